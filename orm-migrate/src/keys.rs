//! What a table's keys say about its rows.

use orm_core::schema::Table;

/// Whether two lists have the same columns, in any order.
pub(crate) fn same_columns(a: &[String], b: &[String]) -> bool {
    a.len() == b.len() && a.iter().all(|column| b.contains(column))
}

/// Whether the primary key or a unique index is on exactly these columns.
pub(crate) fn is_unique(table: &Table, columns: &[String]) -> bool {
    same_columns(&table.primary_key, columns)
        || table.indexes.iter().any(|index| index.unique && !index.special && same_columns(&index.columns, columns))
}
