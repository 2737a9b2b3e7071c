//! A declared index as one database has it.

use super::wanted::new_index;
use crate::catalog::{Index, IndexForm, IndexKey, Table, special_index_name};
use crate::dialect::Dialect;
use crate::dialect::VectorSupport;
use crate::dialect::ddl::{Ddl, enclosed};
use crate::metadata::{ColumnId, IndexMeta, IndexPart, TableMeta};
use crate::value::ColumnType;

/// `None` if the database does without it. The error is why the database cannot have it.
pub(super) fn index(
    ddl: &dyn Ddl,
    owner: &TableMeta,
    table: &Table,
    meta: &IndexMeta,
) -> Result<Option<Index>, String> {
    let dialect = ddl.dialect();
    let name = |&column: &ColumnId| owner.columns[column].name.clone();
    let mut index = new_index(table, meta.columns.iter().map(name).collect(), meta.unique);
    let Some(details) = &meta.details else { return Ok(Some(index)) };
    let is_for_neighbours =
        details.using.as_ref().is_some_and(|method| ["hnsw", "ivfflat"].contains(&method.to_lowercase().as_str()));
    if is_for_neighbours && dialect.capabilities.vectors == VectorSupport::Scanned {
        return Ok(None);
    }
    let key = |part: &IndexPart| match part {
        IndexPart::Column(column)
            if is_for_neighbours && matches!(owner.columns[*column].ty, ColumnType::Vector(_)) =>
        {
            IndexKey::column(&name(column), "vector_cosine_ops")
        }
        IndexPart::Column(column) => IndexKey::column(&name(column), ""),
        IndexPart::Descending(column) => IndexKey::column(&name(column), "DESC"),
        IndexPart::Sql(sql) => dialect.index_key(table, sql),
    };
    let live = details.live.map(|column| format!("{} IS NULL", dialect.quote(&name(&column))));
    let form = IndexForm {
        keys: details.parts.iter().map(key).collect(),
        filter: match (live, &details.filter) {
            (Some(live), Some(filter)) => Some(format!("{live} AND {}", enclosed(filter))),
            (live, filter) => live.or(filter.clone()),
        },
        using: details.using.as_ref().map(|method| method.to_lowercase()).filter(|method| method != "btree"),
        include: details.include.iter().map(name).collect(),
        nulls_not_distinct: details.nulls_not_distinct,
    };
    let made_up = || special_index_name(if meta.unique { "uq" } else { "ix" }, &table.name.name, &form);
    (index.name, index.is_named) = (details.name.clone().unwrap_or_else(made_up), details.name.is_some());
    index.form = Some(form);
    if let Some(objection) = ddl.adapt_index(&mut index) {
        return Err(objection);
    }
    let form = index.form.take().unwrap_or_default();
    Ok(Some(Index { columns: form.columns(), special: form.is_special(), form: form.if_needed(), ..index }))
}

/// The number of keys in the widest key or index that a column is part of, or 0.
pub(super) fn widest_with(dialect: &Dialect, table: &TableMeta, column: ColumnId) -> usize {
    let keys =
        table.foreign_keys.iter().chain(&table.unenforced_keys).map(|key| &key.columns).chain([&table.primary_key]);
    let of_index = |index: &IndexMeta| {
        let Some(details) = &index.details else {
            return index.columns.contains(&column).then_some(index.columns.len());
        };
        let is_read = |part: &IndexPart| matches!(part, IndexPart::Sql(sql) if dialect.mentions(sql, &table.columns[column].name));
        let has_it = index.columns.contains(&column) || details.parts.iter().any(is_read);
        // A filter takes a byte of the key, where a column stands in for it.
        let width = details.parts.len() + usize::from(index.unique && !index.is_key());
        (has_it && details.using.is_none()).then_some(width)
    };
    let keys = keys.filter(|list| list.contains(&column)).map(Vec::len);
    keys.chain(table.indexes.iter().filter_map(of_index)).max().unwrap_or(0)
}
