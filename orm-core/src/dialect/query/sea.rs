//! Renders an application's sea-query expressions as SQL with placeholders.

use crate::dialect::{Backend, Dialect};
use crate::error::{Result, error};
use crate::value::Value;

impl Dialect {
    /// The SQL and the values of a sea-query expression.
    pub(crate) fn sea_query(&self, expression: &sea_query::Expr) -> Result<(String, Vec<Value>)> {
        let mut select = sea_query::Query::select();
        select.expr(expression.clone());
        // sea-query panics on an operator that the database lacks.
        let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match self.backend {
            Backend::Sqlite => select.build(sea_query::SqliteQueryBuilder),
            Backend::Postgres => select.build(sea_query::PostgresQueryBuilder),
            Backend::MariaDb | Backend::MySql => select.build(sea_query::MysqlQueryBuilder),
        }));
        let (sql, values) =
            built.map_err(|_| error!(InvalidQuery, "sea-query cannot write this for {:?}", self.backend))?;
        let values = values.0.into_iter().map(sea_value).collect::<Result<_>>()?;
        Ok((sql.strip_prefix("SELECT ").unwrap_or(&sql).to_owned(), values))
    }
}

fn sea_value(value: sea_query::Value) -> Result<Value> {
    use sea_query::Value as Sea;

    use crate::value::Field;
    #[allow(unreachable_patterns, reason = "an application can turn on more of sea-query's types")]
    match value {
        Sea::Bool(value) => value.encode(),
        Sea::TinyInt(value) => value.encode(),
        Sea::SmallInt(value) => value.encode(),
        Sea::Int(value) => value.encode(),
        Sea::BigInt(value) => value.encode(),
        Sea::TinyUnsigned(value) => value.encode(),
        Sea::SmallUnsigned(value) => value.encode(),
        Sea::Unsigned(value) => value.encode(),
        Sea::BigUnsigned(value) => value.encode(),
        Sea::Float(value) => value.encode(),
        Sea::Double(value) => value.encode(),
        Sea::String(value) => value.encode(),
        Sea::Char(value) => value.map(String::from).encode(),
        Sea::Bytes(value) => value.encode(),
        _ => Err(error!(
            InvalidValue,
            "a sea-query expression takes numbers, text and bytes; bind other values with `sql`"
        )),
    }
}
