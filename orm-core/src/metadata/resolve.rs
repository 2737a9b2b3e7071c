//! From declarations to a model: a table and a field mapping for each entity.

use super::indexes;
use super::placing::{FieldColumns, distinct, place};
use super::{ColumnSource, Conventions, EntityMeta, Model, Role, TableId, TableMeta};
use super::{columns, relations, validate};
use crate::entity::Entities;
use crate::entity::def::{EntityDef, FieldDef, FieldKind};
use crate::error::Result;

impl Model {
    /// Resolves a set of entities, or says where they contradict each other.
    pub(crate) fn resolve(entities: &Entities, conventions: Conventions) -> Result<Self> {
        let defs = entities.closure()?;
        let by_identity = defs.iter().enumerate().map(|(id, def)| (def.identity(), id)).collect();
        let mut model = Self { tables: Vec::new(), entities: Vec::new(), conventions, by_identity };
        let mut fields = Vec::new();
        for (id, &def) in defs.iter().enumerate() {
            let (table, columns) = table(def, conventions)?;
            model.entities.push(entity(def, id, &table, &columns));
            model.tables.push(table);
            fields.push(columns);
        }
        relations::resolve(&mut model, &fields)?;
        validate::model(&model)?;
        Ok(model)
    }
}

fn table(def: &'static EntityDef, conventions: Conventions) -> Result<(TableMeta, FieldColumns)> {
    let mut table = TableMeta {
        owner: def.name.to_owned(),
        schema: def.schema.map(str::to_owned),
        name: def.table.map_or_else(|| conventions.table(def.name), str::to_owned),
        renamed_from: distinct(def.renamed_from.iter().flat_map(|&old| [old.to_owned(), conventions.table(old)])),
        checks: def.checks.iter().map(|&check| check.to_owned()).collect(),
        named_checks: def.named_checks.iter().map(|&(name, sql)| (name.to_owned(), sql.to_owned())).collect(),
        comment: def.comment.map(str::to_owned),
        view: def.view.map(|sql| sql.trim().trim_end_matches(';').trim_end().to_owned()),
        is_materialized: def.materialized,
        is_read_only: def.read_only,
        ..TableMeta::default()
    };
    let mut fields = FieldColumns(Vec::new());
    let mut declared = Vec::new();
    for field in def.fields {
        let mut positions = Vec::new();
        for column in columns::of_field(def, field, conventions, &mut Vec::new())? {
            let is_join = matches!(field.kind, FieldKind::Relation(_));
            positions.push(place(&mut table, &mut declared, column, is_join)?);
        }
        if field.primary {
            table.primary_key = distinct(table.primary_key.iter().chain(&positions).copied());
        }
        fields.0.push((field.name, positions));
    }
    for &column in &table.primary_key {
        table.columns[column].nullable = false;
    }
    indexes::declare(&mut table, &fields, def)?;
    Ok((table, fields))
}

fn entity(def: &'static EntityDef, id: TableId, table: &TableMeta, fields: &FieldColumns) -> EntityMeta {
    let columns_of = |field: &FieldDef| fields.of(field.name).iter().copied();
    let slots: Vec<usize> = columns::in_slot_order(def.fields).flat_map(columns_of).collect();
    let mut read = slots.clone();
    let mut sources = vec![None; table.columns.len()];
    for (slot, &column) in slots.iter().enumerate() {
        sources[column] = Some(ColumnSource::Slot(slot));
    }
    // Required relations first: an optional one that is NULL does not hold the columns that it shares.
    let mut relations: Vec<_> = def.relations().enumerate().collect();
    read.extend(relations.iter().flat_map(|(_, (name, _))| fields.of(name)));
    relations.sort_by_key(|(_, (_, relation))| relation.optional);
    for (relation, (name, _)) in relations {
        for (part, &column) in fields.of(name).iter().enumerate() {
            sources[column].get_or_insert(ColumnSource::Link { relation, part });
        }
    }
    let with_role = |role| table.columns.iter().position(|column| column.role == Some(role));
    EntityMeta {
        def,
        id,
        slots,
        read,
        key: def.fields.iter().filter(|field| field.primary).flat_map(columns_of).collect(),
        sources: sources.into_iter().flatten().collect(),
        relations: Vec::new(),
        created_at: with_role(Role::CreatedAt),
        updated_at: with_role(Role::UpdatedAt),
        deleted_at: with_role(Role::DeletedAt),
        version: with_role(Role::Version),
    }
}
