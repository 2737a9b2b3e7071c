//! Resolves the declared indexes of an entity to the columns of its table.

use super::members::in_declared_order;
use super::placing::{FieldColumns, distinct};
use super::{Conventions, IndexDetails, IndexMeta, IndexPart, Role, SearchMeta, TableMeta};
use crate::catalog::search_name;
use crate::entity::def::{EntityDef, IndexDef, IndexPartDef};
use crate::error::{Result, error};
use crate::ids::ColumnId;
use crate::value::ColumnType;

/// Adds the indexes that the entity and its fields declare to its table.
pub(super) fn declare(
    table: &mut TableMeta,
    fields: &FieldColumns,
    def: &EntityDef,
    conventions: Conventions,
) -> Result<()> {
    for at in in_declared_order(def.fields, &fields.members) {
        let member = &fields.members[at];
        let field = fields.members[at].field;
        let is_plain_view = table.view.is_some() && !table.is_materialized;
        // TypeORM has an index on the tag of single-table inheritance.
        let is_indexed_tag = member.is_tag() && conventions == Conventions::TypeOrm && !is_plain_view;
        if field.index && is_plain_view {
            let path = member.path();
            return Err(error!(Metadata, "{}.{path}: only a `materialized` view can have an index", table.owner));
        } else if field.unique || field.index || is_indexed_tag {
            // Where variants share the column, a value is unique within its variant.
            let tags = if field.unique { fields.distinguishing_tags(at) } else { Vec::new() };
            let columns = tags.iter().map(|case| case.column).chain(fields.columns[at].iter().copied());
            table.add_index(IndexMeta::plain(distinct(columns), field.unique));
        }
    }
    for index in def.indexes {
        table.add_index(of_entity(table, fields, index)?);
    }
    if !def.searched.is_empty() {
        table.search = Some(search(table, fields, def.searched)?);
    }
    Ok(())
}

fn search(table: &TableMeta, fields: &FieldColumns, paths: &[&str]) -> Result<SearchMeta> {
    let mut columns = Vec::new();
    for path in paths {
        let own = columns_of(table, fields, path)?;
        if own.iter().any(|&column| table.columns[column].ty != ColumnType::Text) {
            return Err(error!(Metadata, "{}: `search` names `{path}`, which is not text", table.owner));
        }
        columns.extend(own);
    }
    let has_integer_key = match table.primary_key[..] {
        [] => return Err(error!(Metadata, "{}: `search` needs a primary key", table.owner)),
        [key] => table.columns[key].ty.is_integer() && table.columns[key].sql_type.is_none(),
        _ => false,
    };
    let columns = distinct(columns);
    let names: Vec<_> = columns.iter().map(|&column| table.columns[column].name.clone()).collect();
    Ok(SearchMeta { name: search_name(&table.name, &names, has_integer_key), columns })
}

fn of_entity(table: &TableMeta, fields: &FieldColumns, def: &IndexDef) -> Result<IndexMeta> {
    let mut parts = Vec::new();
    let mut include = Vec::new();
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
    let live = if def.live { table.columns.position(|column| column.role == Some(Role::DeletedAt)) } else { None };
    if def.live && live.is_none() {
        return Err(error!(Metadata, "{}: a `live` index needs a `deleted_at` field", table.owner));
    }
    let parts = distinct(parts);
    let column = |part: &IndexPart| match part {
        IndexPart::Column(column) | IndexPart::Descending(column) => Some(*column),
        IndexPart::Sql(_) => None,
    };
    let columns = distinct(parts.iter().filter_map(column));
    let has_options = def.name.or(def.filter).or(def.using).is_some()
        || def.live
        || def.nulls_not_distinct
        || !include.is_empty()
        || parts.iter().any(|part| !matches!(part, IndexPart::Column(_)));
    let [name, filter, using] = [def.name, def.filter, def.using].map(|text| text.map(|text| text.trim().to_owned()));
    let details =
        IndexDetails { name, parts, live, filter, using, include, nulls_not_distinct: def.nulls_not_distinct };
    Ok(IndexMeta { columns, unique: def.unique, details: has_options.then_some(details) })
}

fn columns_of(table: &TableMeta, fields: &FieldColumns, path: &str) -> Result<Vec<ColumnId>> {
    let columns = fields.of(path);
    if columns.is_empty() {
        return Err(error!(Metadata, "{}: an index names `{path}`, which has no column", table.owner));
    }
    Ok(columns)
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
    pub(crate) fn is_unique(&self, columns: &[ColumnId]) -> bool {
        let uniques = self.indexes.iter().filter(|index| index.is_key()).map(|index| &index.columns);
        uniques.chain([&self.primary_key]).any(|key| same_columns(key, columns))
    }
}

/// Whether two lists have the same columns, in any order.
pub(crate) fn same_columns(a: &[ColumnId], b: &[ColumnId]) -> bool {
    a.iter().all(|column| b.contains(column)) && b.iter().all(|column| a.contains(column))
}
