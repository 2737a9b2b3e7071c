//! Reads the profiles of some tables from SQLite's catalog.

use crate::catalog::{Index, TableName, TableProfile};
use crate::dialect::Dialect;
use crate::dialect::ddl::documents::JsonOperators;
use crate::dialect::ddl::rows::{CatalogRows, Results};
use crate::value::Value;

pub(super) fn queries(tables: &[TableName]) -> Vec<(String, Vec<Value>)> {
    let names = Value::Array(tables.iter().map(|table| Value::Text(table.name.clone())).collect());
    let query = "SELECT wanted.key, s.type, s.sql FROM json_each(?) AS wanted JOIN sqlite_schema s \
                 ON s.tbl_name = wanted.value COLLATE NOCASE WHERE s.sql IS NOT NULL \
                 AND s.name NOT GLOB 'orm_search*' ORDER BY s.type <> 'table'";
    vec![(query.into(), vec![names])]
}

pub(super) fn read(dialect: &Dialect, tables: &[TableName], results: Vec<CatalogRows>) -> Vec<Option<TableProfile>> {
    let mut found = vec![None::<TableProfile>; tables.len()];
    for [place, kind, sql] in Results::new(results).take().strings() {
        let Some(profile) = place.parse::<usize>().ok().and_then(|place| found.get_mut(place)) else { continue };
        let profile = profile.get_or_insert_default();
        if kind == "index" {
            profile.add_index(dialect, &sql, JsonOperators::Sqlite);
        }
        match kind.as_str() {
            "table" if !sql.starts_with("CREATE VIRTUAL") => {
                profile.table = super::catalog::read_table(dialect, "", &sql);
                let primary_key =
                    Index { columns: profile.table.primary_key.clone(), unique: true, ..Index::default() };
                profile.all_indexes = profile.table.indexes.iter().cloned().chain([primary_key]).collect();
                let collated =
                    profile.table.columns.iter().filter(|column| dialect.mentions(&column.options, "collate"));
                profile.loose_columns = collated.map(|column| column.name.clone()).collect();
            }
            "index" if sql.starts_with("CREATE UNIQUE") => {
                let form = dialect.index_form(&profile.table, &sql);
                if form.keys.iter().all(|key| !key.is_expression) {
                    let columns = form.columns();
                    profile.table.indexes.push(Index { columns, unique: true, form: Some(form), ..Index::default() });
                }
            }
            // SQLite's triggers cannot change a row before it is inserted.
            "trigger" => profile.has_triggers = true,
            _ => {}
        }
    }
    found
}
