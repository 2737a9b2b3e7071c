//! Has sea-query write a statement for one database: one that the ORM has lowered, or one of the application's.

mod guard;
mod writer;

use std::panic::{AssertUnwindSafe, catch_unwind};

use sea_query::{MysqlQueryBuilder, PostgresQueryBuilder, QueryStatementBuilder, SqliteQueryBuilder};

use self::writer::Writer;
use crate::dialect::Dialect;
use crate::error::{Result, error};
use crate::value::Value;

/// One of sea-query's query builders.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SeaBuilder {
    Sqlite,
    Postgres,
    MySql,
}

impl Dialect {
    /// The SQL of a statement that the ORM has lowered, and what the statement holds for each placeholder.
    pub(crate) fn write(&self, statement: &impl QueryStatementBuilder) -> (String, Vec<sea_query::Value>) {
        let mut writer = Writer::new(self);
        match self.statements.builder {
            SeaBuilder::Sqlite => statement.build_collect_any_into(&SqliteQueryBuilder, &mut writer),
            SeaBuilder::Postgres => statement.build_collect_any_into(&PostgresQueryBuilder, &mut writer),
            SeaBuilder::MySql => statement.build_collect_any_into(&MysqlQueryBuilder, &mut writer),
        }
        writer.finish()
    }

    /// The SQL and the values of an application's statement. It is an error if sea-query cannot write all of it.
    pub(crate) fn sea_statement(&self, statement: &impl QueryStatementBuilder) -> Result<(String, Vec<Value>)> {
        let checked_sql = || match guard::unwritable_part(statement, self.statements.builder) {
            Some(part) => Err(error!(InvalidQuery, "sea-query cannot write {part} for {}", self.name)),
            None => Ok(self.write(statement)),
        };
        // The guard finds all that depends on the database. sea-query also panics on a statement that is wrong for every
        // database, such as a WITH without a query, and has no way to ask about that.
        let (sql, values) = catch_unwind(AssertUnwindSafe(checked_sql))
            .map_err(|_| error!(InvalidQuery, "sea-query cannot write this statement, which lacks a part"))??;
        Ok((sql, values.into_iter().map(Value::from_sea).collect::<Result<_>>()?))
    }

    /// The SQL and the values of an application's expression.
    pub(crate) fn sea_expression(&self, expression: &sea_query::Expr) -> Result<(String, Vec<Value>)> {
        // sea-query writes only whole statements.
        let (sql, values) = self.sea_statement(sea_query::Query::select().expr(expression.clone()))?;
        let text = sql.strip_prefix("SELECT ").ok_or_else(|| error!(Internal, "a SELECT starts with another word"))?;
        Ok((text.to_owned(), values))
    }
}
