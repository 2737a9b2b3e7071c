//! The schema that the entities call for on one database.

use super::{wanted_indexes, wanted_variants};
use crate::catalog::{
    Check, Column, ForeignKey, Index, Readable, Rule, Schema, Shape, Table, TableName, check_name, object_name,
};
use crate::dialect::VectorSupport;
use crate::dialect::ddl::enclosed;
use crate::dialect::ddl::{Ddl, DefaultForm, Purpose};
use crate::dialect::{Backend, Dialect};
use crate::error::{Result, error};
use crate::metadata::{
    Action, ColumnDefault, ColumnId, ColumnMeta, Conventions, Entities, Generated, Model, Role, TableMeta,
};
use crate::value::{ColumnType, EnumType};

impl Schema {
    /// The tables of the entities. It needs no database.
    pub fn from_entities(entities: &Entities, conventions: Conventions, backend: Backend) -> Result<Self> {
        Self::from_model(&*Dialect::new(backend).ddl(), &Model::resolve(entities, conventions)?)
    }

    pub(super) fn from_model(ddl: &dyn Ddl, model: &Model) -> Result<Self> {
        model.check_for(ddl.capabilities())?;
        let mut schema = Self { knows_fields: true, ..Self::default() };
        for meta in &model.tables {
            let refuse = |objection| error!(Metadata, "{}: {objection}", meta.owner).with_table(&meta.name);
            let table = table(ddl, model, meta).map_err(refuse)?;
            if meta.view.is_some() {
                schema.view_definitions.push(as_view(ddl, table));
            } else if let Some(objection) = ddl.objection(&table) {
                return Err(refuse(objection));
            } else {
                schema.tables.push(table);
            }
        }
        if ddl.capabilities().shares_enums {
            check_enum_names(&schema)?;
        }
        schema.sort();
        Ok(schema)
    }
}

fn table_name(ddl: &dyn Ddl, meta: &TableMeta) -> TableName {
    TableName { schema: meta.schema.clone().filter(|_| ddl.capabilities().has_schemas), name: meta.name.clone() }
}

/// A view has no key, and no rules for its rows. A `primary` or `unique` field only tells the ORM how to find them.
fn as_view(ddl: &dyn Ddl, mut view: Table) -> Table {
    let key = std::mem::take(&mut view.primary_key);
    view.indexes.extend((!key.is_empty()).then(|| new_index(&view, key, true)));
    view.indexes.retain(|_| view.is_materialized);
    let is_copy = view.is_materialized && !ddl.capabilities().has_materialized_views;
    for column in &mut view.columns {
        let Column { name, sql_type, labels, nullable, collation, comment, .. } = std::mem::take(column);
        *column = Column { name, sql_type, labels, nullable, collation, comment, ..Column::default() };
        column.collation.take_if(|_| !is_copy);
    }
    view
}

/// The error is why the database cannot have it.
fn table(ddl: &dyn Ddl, model: &Model, meta: &TableMeta) -> Result<Table, String> {
    let names = |table: &TableMeta, positions: &[ColumnId]| -> Vec<String> {
        positions.iter().map(|&position| table.columns[position].name.clone()).collect()
    };
    let mut table = Table {
        name: table_name(ddl, meta),
        primary_key: names(meta, &meta.primary_key),
        collation: ddl.table_collation(model.conventions),
        renamed_from: meta.renamed_from.clone(),
        is_junction: meta.is_junction,
        query: meta.view.clone(),
        is_materialized: meta.is_materialized,
        comment: meta.comment.clone(),
        is_read_only: meta.is_read_only,
        ..Table::default()
    };
    for (position, column_meta) in meta.columns.iter_enumerated() {
        if matches!(column_meta.ty, ColumnType::Vector(_)) && ddl.capabilities().vectors == VectorSupport::None {
            return Err(format!("`{}` is a vector, which needs PostgreSQL with pgvector, or SQLite", column_meta.name));
        }
        let index_width = wanted_indexes::widest_with(ddl.dialect(), meta, position);
        let purpose = Purpose { meta: column_meta, table: &table.name, conventions: model.conventions, index_width };
        let mut column = column(ddl, &purpose);
        column.collation.take_if(|name| table.collation.as_ref() == Some(name));
        table.columns.push(column);
    }
    // TypeORM has no such check, and gives the columns of all its variants their defaults.
    if model.conventions != Conventions::TypeOrm && meta.view.is_none() && !meta.is_read_only {
        let name = table.name.clone();
        wanted_variants::add(ddl, meta, &mut table, |occupant| {
            let own = ColumnMeta {
                default: occupant.default.clone(),
                backfill: None,
                ..meta.columns[occupant.column].clone()
            };
            let index_width = wanted_indexes::widest_with(ddl.dialect(), meta, occupant.column);
            let own = column(ddl, &Purpose { meta: &own, table: &name, conventions: model.conventions, index_width });
            own.default.or(own.fill)
        });
    }
    for index in &meta.indexes {
        let Some(index) = wanted_indexes::index(ddl, meta, &table, index)? else { continue };
        if !table.indexes.contains(&index) {
            table.indexes.push(index);
        }
    }
    table
        .indexes
        .extend(meta.search.iter().map(|search| Index::search(search.name.clone(), names(meta, &search.columns))));
    // MySQL counts up only in a column that starts an index, which a later part of the primary key does not.
    let counter = names(meta, meta.counter().as_slice());
    if ddl.capabilities().keys_need_indexes && !table.is_indexed_by(&counter) {
        table.indexes.push(new_index(&table, counter, false));
    }
    table.checks.extend(meta.named_checks.iter().map(|(name, sql)| Check {
        name: name.clone(),
        sql: sql.trim().to_owned(),
        ..Check::default()
    }));
    for sql in &meta.checks {
        let check = Check { name: check_name(&meta.name, sql), sql: sql.trim().to_owned(), ..Check::default() };
        if !table.checks.contains(&check) {
            table.checks.push(check);
        }
    }
    for (key, is_enforced) in
        meta.foreign_keys.iter().map(|key| (key, true)).chain(meta.unenforced_keys.iter().map(|key| (key, false)))
    {
        if key.deferrable && !ddl.capabilities().defers_keys {
            return Err("this database cannot defer a foreign key".into());
        }
        let columns = names(meta, &key.columns);
        let target = &model.tables[key.target];
        let rivals = table.foreign_keys.iter().filter(|other| other.columns == columns).count();
        let kind = if key.deferrable { DEFERRED_KIND } else { "fk" };
        let kind = if rivals == 0 { kind.to_owned() } else { format!("{kind}{}", rivals + 1) };
        let list = if is_enforced { &mut table.foreign_keys } else { &mut table.unenforced_keys };
        list.push(ForeignKey {
            name: key.name.clone().unwrap_or_else(|| object_name(&kind, &meta.name, &columns)),
            is_named: key.name.is_some(),
            columns,
            target: table_name(ddl, target),
            referenced: names(target, &key.referenced),
            on_delete: rule(ddl, key.on_delete),
            on_update: rule(ddl, key.on_update),
            options: if key.deferrable { ForeignKey::DEFERRED.into() } else { String::new() },
        });
    }
    for key in longest_first(&[&table.foreign_keys[..], &table.unenforced_keys].concat()) {
        if !table.is_indexed_by(&key.columns) {
            let implied = table.foreign_keys.contains(&key);
            table.indexes.push(Index { implied, ..new_index(&table, key.columns, false) });
        }
    }
    Ok(table)
}

/// Stands in the name of a key that was declared `deferrable`, which tells it from one that was made so by hand.
pub(super) const DEFERRED_KIND: &str = "fkd";

/// The index of a long foreign key may also serve a shorter one.
pub(super) fn longest_first(keys: &[ForeignKey]) -> Vec<ForeignKey> {
    let mut keys = keys.to_vec();
    keys.sort_by_key(|key| std::cmp::Reverse(key.columns.len()));
    keys
}

pub(super) fn new_index(table: &Table, columns: Vec<String>, unique: bool) -> Index {
    let name = object_name(if unique { "uq" } else { "ix" }, &table.name.name, &columns);
    Index { name, columns, unique, ..Index::default() }
}

fn rule(ddl: &dyn Ddl, action: Action) -> Rule {
    match action {
        Action::Restrict if !ddl.capabilities().restricts_by_default => Rule::Restrict,
        Action::NoAction | Action::Restrict => Rule::NoAction,
        Action::Cascade => Rule::Cascade,
        Action::SetNull => Rule::SetNull,
    }
}

fn column(ddl: &dyn Ddl, purpose: &Purpose<'_>) -> Column {
    let meta = purpose.meta;
    let is_stamped = matches!(meta.role, Some(Role::CreatedAt | Role::UpdatedAt | Role::Version));
    let as_text = (meta.is_tag && purpose.conventions == Conventions::TypeOrm)
        .then(|| ColumnMeta { ty: ColumnType::Text, ..meta.clone() });
    let mut column = Column {
        name: meta.name.clone(),
        nullable: meta.nullable || (meta.formula.is_some() && !ddl.capabilities().requires_computed),
        increment: meta.generated == Some(Generated::Increment),
        managed: meta.default.is_none() && (is_stamped || meta.generated == Some(Generated::Uuid)),
        holds_uuids: meta.ty == ColumnType::Uuid,
        renamed_from: meta.renamed_from.clone(),
        moved_from: meta.moved_from.clone(),
        renamed_labels: renamed_labels(meta),
        reads: Readable::of(&meta.ty),
        has_given_type: meta.sql_type.is_some(),
        holds_decimals: meta.ty == ColumnType::Decimal,
        computed: meta.formula.as_ref().map(|sql| format!("GENERATED ALWAYS AS {} STORED", enclosed(sql))),
        formula: meta.formula.clone(),
        comment: meta.comment.clone(),
        collation: meta.collation.as_ref().map(|name| ddl.collation(name)),
        declares_collation: meta.collation.is_some(),
        reads_other_labels: labels(meta).is_some_and(|labels| labels.has_other),
        ..ddl.typed_column(&Purpose { meta: as_text.as_ref().unwrap_or(meta), ..*purpose })
    };
    let shape = ddl.shape(&column);
    match (&meta.default, meta.role, &shape) {
        _ if column.increment => {}
        (Some(ColumnDefault::Value(value)), ..) if value.is_null() => {}
        (Some(ColumnDefault::Value(value)), ..) if ddl.takes_default(&column) => {
            column.default = Some(ddl.literal(value))
        }
        (Some(ColumnDefault::Value(value)), ..) => column.fill = Some(ddl.literal(value)),
        (Some(ColumnDefault::Sql(sql)), ..) => match (ddl.dialect().default_form(Some(sql), &shape), &shape) {
            (DefaultForm::Now, Shape::DateTime { digits, .. }) => column.default = Some(ddl.now(*digits)),
            (DefaultForm::Literal(value), _) if value.is_null() => {}
            (DefaultForm::Literal(_), _) if ddl.takes_default(&column) => column.default = Some(sql.clone()),
            (DefaultForm::Literal(_), _) => column.fill = Some(sql.clone()),
            _ => column.default = Some(ddl.default_expression(sql)),
        },
        (None, Some(Role::CreatedAt | Role::UpdatedAt), Shape::DateTime { digits, .. }) => {
            column.default.get_or_insert_with(|| ddl.now(*digits));
        }
        (None, Some(Role::Version), _) if purpose.conventions == Conventions::TypeOrm => column.fill = Some("1".into()),
        (None, Some(Role::Version), _) => column.default = Some("1".into()),
        _ => {}
    }
    column.newer_default = column.fill.clone().filter(|_| meta.default.is_some());
    if let Some(value) = meta.backfill.as_ref().filter(|value| !value.is_null()) {
        column.fill = Some(ddl.literal(value));
    }
    column
}

fn renamed_labels(meta: &ColumnMeta) -> Vec<(String, String)> {
    labels(meta).iter().flat_map(|labels| labels.renamed).map(|&(old, new)| (old.to_owned(), new.to_owned())).collect()
}

fn labels(meta: &ColumnMeta) -> Option<&'static EnumType> {
    if let ColumnType::Enum(labels) | ColumnType::Array(&ColumnType::Enum(labels)) = meta.ty {
        Some(labels)
    } else {
        None
    }
}

fn check_enum_names(schema: &Schema) -> Result<()> {
    let enums: Vec<_> = schema.columns().filter(|column| !column.labels.is_empty()).collect();
    let clashes = |a: &Column, b: &Column| a.element_type() == b.element_type() && a.labels != b.labels;
    match enums.iter().find(|a| enums.iter().any(|b| clashes(a, b))) {
        Some(column) => Err(error!(
            Metadata,
            "two enums would share the type {}: give one of them `#[orm(name = \"..\")]`",
            column.element_type()
        )),
        None => Ok(()),
    }
}
