//! PostgreSQL's answers.

mod capabilities;
mod json;
mod numbers;
mod search;
mod statements;
mod text;
mod times;

pub(crate) use search::search_vector;

use super::{Backend, Dialect, Version, ddl};
use crate::value::ColumnType;

pub(super) const OLDEST_TESTED_VERSION: Version = (15, 0, 0);

/// Implements the traits of `dialect::query`, one in each file of this folder.
struct Postgres;

pub(super) fn dialect(version: Version) -> Dialect {
    Dialect {
        backend: Backend::Postgres,
        name: "PostgreSQL",
        telemetry_name: "postgresql",
        version,
        capabilities: capabilities::at(version),
        text: &Postgres,
        numbers: &Postgres,
        times: &Postgres,
        json: &Postgres,
        search: &Postgres,
        statements: &statements::RULES,
        parameter_type,
        new_ddl: ddl::for_postgres,
    }
}

/// PostgreSQL takes a parameter for text unless it is told otherwise.
fn parameter_type(ty: &ColumnType) -> Option<&'static str> {
    match ty {
        ColumnType::Bool => Some("boolean"),
        ColumnType::F32 | ColumnType::F64 => Some("double precision"),
        ColumnType::Decimal | ColumnType::U64 => Some("numeric"),
        ColumnType::Bytes => Some("bytea"),
        ColumnType::Uuid => Some("uuid"),
        ColumnType::Date => Some("date"),
        ColumnType::Time => Some("time"),
        ColumnType::DateTime => Some("timestamp"),
        ColumnType::Timestamp => Some("timestamptz"),
        ColumnType::Json => Some("jsonb"),
        ColumnType::Vector(_) => Some("vector"),
        _ if ty.is_integer() => Some("bigint"),
        _ => None,
    }
}
