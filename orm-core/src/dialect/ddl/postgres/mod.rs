//! PostgreSQL.

mod alter;
mod catalog;
mod enums;
mod online;
mod types;
mod values;

use super::rows::{CatalogRows, strings};
use super::{Ddl, Purpose, SyncLock, server};
use crate::catalog::{Column, DdlStep, Delta, Schema, Shape, TableName};
use crate::dialect::Dialect;
use crate::error::Result;
use crate::value::Value;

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

    fn obstacle(&self, delta: &Delta<'_>) -> Option<String> {
        delta.kept.iter().find_map(|table| {
            let is_stuck = |(old, new): &(&Column, &Column)| {
                !old.pinned_by.is_empty() && !enums::is_amended(&self.0, delta, old, new)
            };
            let (old, _) = table.retyped_columns().find(is_stuck)?;
            Some(format!(
                "PostgreSQL cannot change the type of `{}.{}` while the view `{}` uses it: drop the view, and make \
                 it again afterwards",
                table.after.name,
                old.name,
                old.pinned_by.join("` or `")
            ))
        })
    }

    fn steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        server::steps(self, delta)
    }
}
