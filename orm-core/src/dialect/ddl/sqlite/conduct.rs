//! Asks SQLite how the entities' tables treat their rows.

use crate::catalog::{Conduct, Index, TableName};
use crate::dialect::Dialect;
use crate::dialect::ddl::rows::{CatalogRows, strings};
use crate::value::Value;

pub(super) fn queries(tables: &[TableName]) -> Vec<(String, Vec<Value>)> {
    let names = Value::Array(tables.iter().map(|table| Value::Text(table.name.clone())).collect());
    let query = "SELECT wanted.key, s.type, s.sql FROM json_each(?) AS wanted JOIN sqlite_schema s \
                 ON s.tbl_name = wanted.value COLLATE NOCASE WHERE s.sql IS NOT NULL \
                 AND s.name NOT GLOB 'orm_search*' ORDER BY s.type <> 'table'";
    vec![(query.into(), vec![names])]
}

pub(super) fn read(dialect: &Dialect, tables: &[TableName], results: Vec<CatalogRows>) -> Vec<Option<Conduct>> {
    let mut found = vec![None::<Conduct>; tables.len()];
    for [place, kind, sql] in strings(results.into_iter().next()) {
        let Some(conduct) = place.parse::<usize>().ok().and_then(|place| found.get_mut(place)) else { continue };
        let conduct = conduct.get_or_insert_default();
        match kind.as_str() {
            "table" if !sql.starts_with("CREATE VIRTUAL") => {
                conduct.table = super::catalog::read_table(dialect, "", &sql);
                let collated =
                    conduct.table.columns.iter().filter(|column| dialect.mentions(&column.options, "collate"));
                conduct.loose_columns = collated.map(|column| column.name.clone()).collect();
            }
            "index" if sql.starts_with("CREATE UNIQUE") => {
                let form = dialect.index_form(&conduct.table, &sql);
                let columns = Some(form.columns()).filter(|columns| columns.len() == form.keys.len());
                let index = |columns| Index { columns, unique: true, form: Some(form), ..Index::default() };
                conduct.table.indexes.extend(columns.map(index));
            }
            "trigger" => {
                conduct.has_triggers = true;
                conduct.triggers_may_set_ids = true;
            }
            _ => {}
        }
    }
    found
}
