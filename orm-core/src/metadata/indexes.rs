//! Resolves the declared indexes of an entity to the columns of its table.

use super::placing::{FieldColumns, distinct};
use super::{IndexDetails, IndexMeta, IndexPart, Role, TableMeta};
use crate::entity::def::{EntityDef, FieldDef, FieldKind, IndexDef, IndexPartDef};
use crate::error::{Result, error};

pub(super) fn declare(table: &mut TableMeta, fields: &FieldColumns, def: &EntityDef) -> Result<()> {
    of_fields(table, fields, def.fields, "")?;
    for index in def.indexes {
        table.add_index(of_entity(table, fields, index)?);
    }
    Ok(())
}

fn of_fields(table: &mut TableMeta, columns: &FieldColumns, fields: &[FieldDef], prefix: &str) -> Result<()> {
    for field in fields {
        let path = format!("{prefix}{}", field.name);
        if field.index && table.view.is_some() && !table.is_materialized {
            return Err(error!(Metadata, "{}.{path}: only a `materialized` view can have an index", table.owner));
        } else if field.unique || field.index {
            table.add_index(IndexMeta::plain(distinct(columns_of(table, columns, &path)?), field.unique));
        }
        if let FieldKind::Embedded { fields, .. } = field.kind {
            of_fields(table, columns, fields, &format!("{path}."))?;
        }
    }
    Ok(())
}

fn of_entity(table: &TableMeta, fields: &FieldColumns, def: &IndexDef) -> Result<IndexMeta> {
    let (mut parts, mut include) = (Vec::new(), Vec::new());
    for part in def.parts {
        match *part {
            IndexPartDef::Field(path) => {
                parts.extend(columns_of(table, fields, path)?.into_iter().map(IndexPart::Column))
            }
            IndexPartDef::Descending(path) => {
                parts.extend(columns_of(table, fields, path)?.into_iter().map(IndexPart::Descending));
            }
            IndexPartDef::Sql(sql) => parts.push(IndexPart::Sql(sql.trim().to_owned())),
        }
    }
    for path in def.include {
        include.extend(columns_of(table, fields, path)?);
    }
    let live = table.columns.iter().position(|column| def.live && column.role == Some(Role::DeletedAt));
    if def.live && live.is_none() {
        return Err(error!(Metadata, "{}: a `live` index needs a `deleted_at` field", table.owner));
    }
    let parts = distinct(parts);
    let column = |part: &IndexPart| match part {
        IndexPart::Column(column) | IndexPart::Descending(column) => Some(*column),
        IndexPart::Sql(_) => None,
    };
    let columns = distinct(parts.iter().filter_map(column));
    let says_more = def.name.or(def.filter).or(def.using).is_some()
        || def.live
        || def.nulls_not_distinct
        || !include.is_empty()
        || parts.iter().any(|part| !matches!(part, IndexPart::Column(_)));
    let [name, filter, using] = [def.name, def.filter, def.using].map(|text| text.map(|text| text.trim().to_owned()));
    let details =
        IndexDetails { name, parts, live, filter, using, include, nulls_not_distinct: def.nulls_not_distinct };
    Ok(IndexMeta { columns, unique: def.unique, details: says_more.then_some(details) })
}

fn columns_of(table: &TableMeta, fields: &FieldColumns, path: &str) -> Result<Vec<usize>> {
    match (fields.of(path), table.columns.iter().position(|column| column.field == path)) {
        ([], None) => Err(error!(Metadata, "{}: an index names `{path}`, which has no column", table.owner)),
        ([], Some(embedded)) => Ok(vec![embedded]),
        (found, _) => Ok(found.to_vec()),
    }
}

impl TableMeta {
    /// Adds an index unless the primary key or another index is the same.
    pub(super) fn add_index(&mut self, index: IndexMeta) {
        match self.indexes.iter_mut().find(|other| other.columns == index.columns && other.details == index.details) {
            Some(same) => same.unique |= index.unique,
            None if index.columns == self.primary_key && index.details.is_none() => {}
            None => self.indexes.push(index),
        }
    }

    /// Whether the primary key or a unique index of all rows has just these columns, in any order.
    pub(crate) fn is_unique(&self, columns: &[usize]) -> bool {
        let uniques = self.indexes.iter().filter(|index| index.is_key()).map(|index| &index.columns);
        uniques.chain([&self.primary_key]).any(|key| same_columns(key, columns))
    }
}

/// Whether two lists have the same columns, in any order.
pub(crate) fn same_columns(a: &[usize], b: &[usize]) -> bool {
    a.iter().all(|column| b.contains(column)) && b.iter().all(|column| a.contains(column))
}
