//! PostgreSQL.

mod alter;
mod catalog;
mod comments;
mod dependents;
mod enums;
mod online;
mod profile;
mod types;
mod values;

use std::time::Duration;

use super::{
    CatalogRows, ColumnSpec, Comparison, Ddl, DependentsQueries, LockWaitSql, NOCASE, Setting, SyncLock, Timing,
    enclosed, server,
};
use crate::catalog::{Column, DdlStep, Delta, Index, Schema, Shape, Table, TableName, TableProfile};
use crate::dialect::Dialect;
use crate::error::Result;
use crate::metadata::Conventions;
use crate::value::Value;

/// The collation that stands for `nocase`, which a migration creates when it first needs it.
const NOCASE_NAME: &str = "orm_nocase";

pub(super) struct Postgres {
    pub(super) dialect: Dialect,
}

impl Ddl for Postgres {
    fn dialect(&self) -> &Dialect {
        &self.dialect
    }

    fn typed_column(&self, spec: &ColumnSpec<'_>) -> Column {
        types::typed_column(&self.dialect, spec)
    }

    fn table_collation(&self, _conventions: Conventions) -> Option<String> {
        None
    }

    fn why_unsupported(&self, _table: &Table) -> Option<String> {
        None
    }

    fn adapt_index(&self, _index: &mut Index) -> Result<(), String> {
        Ok(())
    }

    fn adapt_to_version(&self, _wanted: &mut Schema) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn shape(&self, column: &Column) -> Shape {
        types::shape(&self.dialect, column)
    }

    fn serves_as(&self, have: &Column, want: &Column) -> bool {
        types::normal(&self.dialect, &have.sql_type) == types::normal(&self.dialect, &want.sql_type)
    }

    fn auto_increments(&self, _table: &Table, column: &Column) -> bool {
        column.increment
    }

    fn takes_default(&self, _column: &Column) -> bool {
        true
    }

    fn literal(&self, value: &Value) -> String {
        values::literal(&self.dialect, value)
    }

    fn now(&self, _digits: u32) -> String {
        "now()".into()
    }

    fn converted(&self, value: &str, from: &Column, to: &Column, timing: Timing) -> String {
        values::converted(self, value, from, to, timing)
    }

    fn typed_value(&self, value: &str, column: &Column) -> String {
        format!("CAST({value} AS {})", types::early_type(column))
    }

    fn catalog_queries(&self) -> Vec<String> {
        catalog::queries()
    }

    fn read_catalog(&self, results: Vec<CatalogRows>) -> Result<Schema> {
        catalog::read(&self.dialect, results)
    }

    fn spelling_query(&self, values: &[String]) -> Option<String> {
        // EXPLAIN parses and simplifies the expressions without running them.
        Some(format!("EXPLAIN (VERBOSE, FORMAT JSON) SELECT {}", values.join(", ")))
    }

    fn read_spellings(&self, rows: CatalogRows) -> Vec<String> {
        explained_output(rows)
    }

    fn no_hidden_rows(&self) -> Option<Setting> {
        Some(Setting { set: "SET row_security = off", reset: "RESET row_security" })
    }

    fn profile_queries(&self, tables: &[TableName]) -> Vec<(String, Vec<Value>)> {
        profile::queries(tables)
    }

    fn read_profiles(&self, tables: &[TableName], results: Vec<CatalogRows>) -> Vec<Option<TableProfile>> {
        profile::read(&self.dialect, tables, results)
    }

    fn lock_wait(&self, wait: Duration) -> Option<LockWaitSql> {
        // 0 would mean no limit.
        let milliseconds = wait.as_millis().clamp(1, i32::MAX as u128);
        Some(LockWaitSql {
            for_session: format!("SET lock_timeout = {milliseconds}"),
            for_transaction: Some(format!("SET LOCAL lock_timeout = {milliseconds}")),
            reset: "RESET lock_timeout",
        })
    }

    fn sync_lock(&self) -> SyncLock {
        // The key is "orm_sync" in ASCII. The isolation level lets the waiter see what the holder made.
        SyncLock::InTransaction(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(8030601341344771683)",
        )
    }

    fn lock_tables(&self, tables: &[TableName]) -> Option<String> {
        let names: Vec<_> = tables.iter().map(|table| self.dialect.quote_table_name(table)).collect();
        Some(format!("LOCK TABLE {}", names.join(", ")))
    }

    fn collation(&self, name: &str) -> String {
        if name == NOCASE { NOCASE_NAME.to_owned() } else { self.dialect.quote(name) }
    }

    fn comparison(&self, table: Option<&TableName>, stored: &str, declared: &str) -> Option<Comparison> {
        let a = enclosed(stored);
        let b = enclosed(declared);
        let Some(table) = table else {
            // A list of texts is printed in one way at first, and in another once that has been read back. So the stored
            // query, which comes first, is also compared as it stands.
            let stored = self.dialect.text_literal(stored);
            return Some(Comparison {
                script: format!("CREATE TEMP VIEW orm_a AS {a}; CREATE TEMP VIEW orm_b AS {b}"),
                query: Some(format!(
                    "SELECT pg_get_viewdef('pg_temp.orm_a', true), {stored}, pg_get_viewdef('pg_temp.orm_b', true)"
                )),
                finds_same: |dialect, rows| {
                    rows.strings().any(|[a, stored, b]| a == b || dialect.same_sql(&stored, b.trim_end_matches(';')))
                },
            });
        };
        let query = format!(
            "EXPLAIN (VERBOSE, FORMAT JSON) SELECT {a}, {b} FROM ONLY {}",
            self.dialect.quote_table_name(table)
        );
        let finds_same = |_: &Dialect, rows| matches!(&explained_output(rows)[..], [a, b] if a == b);
        Some(Comparison { script: String::new(), query: Some(query), finds_same })
    }

    fn dependents_queries(&self) -> Option<DependentsQueries> {
        Some(DependentsQueries { statements: dependents::QUERY, count_named: "SELECT count(to_regclass($1))" })
    }

    fn steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        server::steps(self, delta)
    }
}

/// The items of a query's select list as the server spells them, from the result of `EXPLAIN (VERBOSE, FORMAT JSON)`.
/// A plan of another shape gives none, and then nothing counts as the same.
fn explained_output(rows: CatalogRows) -> Vec<String> {
    let plans = rows.strings().filter_map(|[plan]| serde_json::from_str::<serde_json::Value>(&plan).ok());
    plans
        .flat_map(|plan| serde_json::from_value::<Vec<_>>(plan[0]["Plan"]["Output"].clone()).unwrap_or_default())
        .collect()
}
