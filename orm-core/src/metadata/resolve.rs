//! From declarations to a model: a table and a field mapping for each entity.

use super::placing::{FieldColumns, distinct, place};
use super::{ColumnSource, Conventions, EntityMeta, IndexMeta, Model, Role, TableId, TableMeta};
use super::{columns, relations, validate};
use crate::entity::Entities;
use crate::entity::def::{EntityDef, FieldDef, FieldKind};
use crate::error::{Result, error};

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
    field_indexes(&mut table, &fields, def.fields, "")?;
    for index in def.indexes {
        add_index(&mut table, &fields, index.fields, index.unique)?;
    }
    Ok((table, fields))
}

fn field_indexes(table: &mut TableMeta, columns: &FieldColumns, fields: &[FieldDef], prefix: &str) -> Result<()> {
    for field in fields {
        let path = format!("{prefix}{}", field.name);
        if field.unique || field.index {
            add_index(table, columns, &[&path], field.unique)?;
        }
        if let FieldKind::Embedded { fields, .. } = field.kind {
            field_indexes(table, columns, fields, &format!("{path}."))?;
        }
    }
    Ok(())
}

fn add_index(table: &mut TableMeta, fields: &FieldColumns, paths: &[&str], unique: bool) -> Result<()> {
    let mut columns = Vec::new();
    for &path in paths {
        let embedded = table.columns.iter().position(|column| column.field == path);
        match (fields.of(path), embedded) {
            ([], None) => {
                return Err(error!(Metadata, "{}: an index names `{path}`, which has no column", table.owner));
            }
            ([], Some(column)) => columns.push(column),
            (found, _) => columns.extend(found),
        }
    }
    table.add_index(IndexMeta { columns: distinct(columns), unique });
    Ok(())
}

impl TableMeta {
    /// Adds an index unless the primary key or another index is the same.
    pub(super) fn add_index(&mut self, index: IndexMeta) {
        match self.indexes.iter_mut().find(|other| other.columns == index.columns) {
            Some(same) => same.unique |= index.unique,
            None if index.columns == self.primary_key => {}
            None => self.indexes.push(index),
        }
    }

    /// Whether the primary key or a unique index has just these columns, in any order.
    pub(crate) fn is_unique(&self, columns: &[usize]) -> bool {
        let uniques = self.indexes.iter().filter(|index| index.unique).map(|index| &index.columns);
        uniques.chain([&self.primary_key]).any(|key| {
            key.iter().all(|column| columns.contains(column)) && columns.iter().all(|column| key.contains(column))
        })
    }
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
