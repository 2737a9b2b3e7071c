//! PostgreSQL.

mod alter;
mod catalog;
mod comments;
mod conduct;
mod dependents;
mod enums;
mod online;
mod types;
mod values;

use super::rows::{CatalogRows, strings};
use super::{Comparison, NOCASE, enclosed};
use super::{Ddl, Purpose, SyncLock, server};
use crate::catalog::Conduct;
use crate::catalog::{Column, DdlStep, Delta, Schema, Shape, TableName};
use crate::dialect::Dialect;
use crate::error::Result;
use crate::value::Value;

/// The collation that stands for `nocase`, which a migration creates when it first needs it.
const NOCASE_NAME: &str = "orm_nocase";

pub(super) struct Postgres(pub(super) Dialect);

impl Ddl for Postgres {
    fn dialect(&self) -> &Dialect {
        &self.0
    }

    fn typed_column(&self, purpose: &Purpose<'_>) -> Column {
        types::typed_column(&self.0, purpose)
    }

    fn shape(&self, column: &Column) -> Shape {
        types::shape(&self.0, column)
    }

    fn serves_as(&self, have: &Column, want: &Column) -> bool {
        types::normal(&self.0, &have.sql_type) == types::normal(&self.0, &want.sql_type)
    }

    fn literal(&self, value: &Value) -> String {
        values::literal(&self.0, value)
    }

    fn now(&self, _digits: u32) -> String {
        "now()".into()
    }

    fn converted(&self, value: &str, from: &Column, to: &Column, early: bool) -> String {
        values::converted(self, value, from, to, early)
    }

    fn typed_value(&self, value: &str, column: &Column) -> String {
        format!("CAST({value} AS {})", types::early_type(column))
    }

    fn catalog_queries(&self) -> Vec<String> {
        catalog::queries()
    }

    fn read_catalog(&self, results: Vec<CatalogRows>) -> Result<Schema> {
        catalog::read(&self.0, results)
    }

    fn spelling_query(&self, defaults: &[(&str, &Column)]) -> Option<String> {
        // EXPLAIN parses and simplifies the expressions without running them.
        let values: Vec<_> = defaults.iter().map(|(sql, column)| self.typed_value(sql, column)).collect();
        (!values.is_empty()).then(|| format!("EXPLAIN (VERBOSE, FORMAT JSON) SELECT {}", values.join(", ")))
    }

    fn read_spellings(&self, rows: CatalogRows) -> Vec<String> {
        let plans = strings(Some(rows)).filter_map(|[plan]| serde_json::from_str::<serde_json::Value>(&plan).ok());
        plans
            .flat_map(|plan| serde_json::from_value::<Vec<_>>(plan[0]["Plan"]["Output"].clone()).unwrap_or_default())
            .collect()
    }

    fn seeing_all_rows(&self) -> Option<[&'static str; 2]> {
        Some(["SET row_security = off", "RESET row_security"])
    }

    fn conduct_queries(&self, tables: &[TableName]) -> Vec<(String, Vec<Value>)> {
        conduct::queries(tables)
    }

    fn read_conduct(&self, tables: &[TableName], results: Vec<CatalogRows>) -> Vec<Option<Conduct>> {
        conduct::read(&self.0, tables, results)
    }

    fn sync_lock(&self) -> SyncLock {
        // The key is "orm_sync" in ASCII. The isolation level lets the waiter see what the holder made.
        SyncLock::InTransaction(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(8030601341344771683)",
        )
    }

    fn lock_tables(&self, tables: &[&TableName]) -> Option<String> {
        let names: Vec<_> = tables.iter().map(|table| self.0.quote_table_name(table)).collect();
        (!names.is_empty()).then(|| format!("LOCK TABLE {}", names.join(", ")))
    }

    fn collation(&self, name: &str) -> String {
        if name == NOCASE { NOCASE_NAME.to_owned() } else { self.0.quote(name) }
    }

    fn comparison(&self, table: Option<&TableName>, [stored, declared]: [&str; 2]) -> Option<Comparison> {
        let a = enclosed(stored);
        let b = enclosed(declared);
        let Some(table) = table else {
            // A list of texts is printed in one way at first, and in another once that has been read back. So the stored
            // query, which comes first, is also compared as it stands.
            let stored = self.0.text_literal(stored);
            return Some(Comparison {
                script: format!("CREATE TEMP VIEW orm_a AS {a}; CREATE TEMP VIEW orm_b AS {b}"),
                query: Some(format!(
                    "SELECT pg_get_viewdef('pg_temp.orm_a', true), {stored}, pg_get_viewdef('pg_temp.orm_b', true)"
                )),
                finds_same: |dialect, rows| {
                    strings(Some(rows))
                        .any(|[a, stored, b]| a == b || dialect.same_sql(&stored, b.trim_end_matches(';')))
                },
            });
        };
        let query =
            format!("EXPLAIN (VERBOSE, FORMAT JSON) SELECT {a}, {b} FROM ONLY {}", self.0.quote_table_name(table));
        let finds_same =
            |dialect: &Dialect, rows| matches!(&Self(dialect.clone()).read_spellings(rows)[..], [a, b] if a == b);
        Some(Comparison { script: String::new(), query: Some(query), finds_same })
    }

    fn dependents_query(&self) -> Option<[&'static str; 2]> {
        Some([dependents::QUERY, "SELECT count(to_regclass($1))"])
    }

    fn steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        server::steps(self, delta)
    }
}
