//! MySQL and MariaDB.

mod alter;
mod binary_defaults;
mod catalog;
mod online;
mod types;
mod values;

use super::rows::CatalogRows;
use super::{Ddl, Purpose, SyncLock, server};
use crate::catalog::{Column, DdlStep, Delta, Schema, Shape, Table};
use crate::dialect::{Backend, Dialect};
use crate::error::Result;
use crate::metadata::Conventions;
use crate::value::Value;

pub(super) struct MySql(pub(super) Dialect);

impl MySql {
    fn is_mariadb(&self) -> bool {
        self.0.backend == Backend::MariaDb
    }

    fn is_mysql_8(&self) -> bool {
        !self.is_mariadb() && self.0.version >= (8, 0, 0)
    }
}

impl Ddl for MySql {
    fn dialect(&self) -> &Dialect {
        &self.0
    }

    fn typed_column(&self, purpose: &Purpose<'_>) -> Column {
        types::typed_column(self, purpose)
    }

    fn table_collation(&self, conventions: Conventions) -> Option<String> {
        let collation = match conventions {
            Conventions::TypeOrm => "utf8mb4_general_ci",
            Conventions::Standard if self.is_mariadb() => "utf8mb4_nopad_bin",
            Conventions::Standard => "utf8mb4_bin",
        };
        Some(collation.into())
    }

    fn objection(&self, table: &Table) -> Option<String> {
        // MariaDB keeps long values unique by a hash.
        let uniques =
            table.indexes.iter().filter(|index| index.unique && !self.is_mariadb()).map(|index| &index.columns);
        let keys = table.foreign_keys.iter().map(|key| &key.columns).chain([&table.primary_key]).chain(uniques);
        let long =
            keys.flatten().filter_map(|name| table.column(name)).find(|column| types::is_long(&self.0, column))?;
        Some(format!(
            "`{}` is `{}`, which cannot be a key or unique here: give it a `length`",
            long.name, long.sql_type
        ))
    }

    fn shape(&self, column: &Column) -> Shape {
        types::shape(&self.0, column)
    }

    fn serves_as(&self, have: &Column, want: &Column) -> bool {
        types::normal(&self.0, &have.sql_type) == types::normal(&self.0, &want.sql_type)
    }

    fn takes_default(&self, column: &Column) -> bool {
        self.is_mariadb() || !types::is_long(&self.0, column)
    }

    fn literal(&self, value: &Value) -> String {
        self.0.common_literal(value)
    }

    fn now(&self, digits: u32) -> String {
        if digits == 0 { "CURRENT_TIMESTAMP".into() } else { format!("CURRENT_TIMESTAMP({digits})") }
    }

    fn converted(&self, value: &str, from: &Column, to: &Column, _early: bool) -> String {
        let value = self.0.relabelled(value, from, to);
        match to.collation.as_ref().filter(|_| to.collation != from.collation) {
            Some(collation) => format!("CONVERT({value} USING {}) COLLATE {collation}", types::charset(collation)),
            None => value,
        }
    }

    fn catalog_queries(&self) -> Vec<String> {
        catalog::queries(self)
    }

    fn read_catalog(&self, results: Vec<CatalogRows>) -> Result<Schema> {
        Ok(catalog::read(self, results))
    }

    fn garbled_defaults_query(&self, table: &Table) -> Option<String> {
        binary_defaults::query(self, table)
    }

    fn read_garbled_defaults(&self, table: &mut Table, row: Vec<Value>) {
        binary_defaults::read(self, table, row);
    }

    fn rewrite_column(&self, table: &Table, column: &Column, value: &str) -> DdlStep {
        self.update(table, column, value)
    }

    fn sync_lock(&self) -> SyncLock {
        // Lock names are server-wide, and at most 64 characters long.
        SyncLock::OnConnection {
            take: "SELECT GET_LOCK(CONCAT('orm_sync_', RIGHT(DATABASE(), 55)), 3600)",
            free: "DO RELEASE_LOCK(CONCAT('orm_sync_', RIGHT(DATABASE(), 55)))",
        }
    }

    fn steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        server::steps(self, delta)
    }
}
