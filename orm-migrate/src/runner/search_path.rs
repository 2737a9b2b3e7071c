//! Makes sure that the history and the tables are in one PostgreSQL schema.
//!
//! With the search path `tenant, public`, the history of `public` is found while new tables go to `tenant`. Nobody can
//! tell whether `tenant` is to get tables of its own, or has only appeared before those of `public`.

use orm_core::Result;

use super::history::{Location, TABLE};
use super::status::Entry;
use crate::error::error;
use crate::migration::AnyMigration;

/// The two schemas may differ only if an applied migration has made the one that new tables go to.
pub(super) fn check(entries: &[Entry], location: &Location) -> Result<()> {
    let Location { history_schema: home, current_schema: current, .. } = location;
    let has_made_it = |entry: &Entry| match (entry.migration.as_ref().and_then(AnyMigration::up), &entry.row) {
        (Some(up), Some(_)) => creates_schema(&up.text, current),
        _ => false,
    };
    if home == current || entries.iter().any(has_made_it) {
        return Ok(());
    }
    Err(error!(
        Schema,
        "the history of migrations is in the schema `{home}`, but the search path starts with `{current}`. To migrate \
         `{home}`, put it first. To give `{current}` tables of its own, take `{home}` off the path, or give it a \
         history with `CREATE TABLE {current}.{TABLE} (LIKE {home}.{TABLE} INCLUDING ALL)`"
    ))
}

/// This searches the plain text, so that it also finds a `CREATE SCHEMA` inside a `DO` block.
fn creates_schema(sql: &str, schema: &str) -> bool {
    let sql = sql.to_lowercase();
    let schema = schema.to_lowercase();
    let statements = sql.split("create schema").skip(1).filter_map(|rest| rest.split(';').next());
    let mut words = statements.flat_map(|rest| rest.split(|letter: char| letter.is_whitespace() || letter == '"'));
    // `AUTHORIZATION CURRENT_USER` makes the schema that comes first on the default search path.
    words.any(|word| word == schema || word == "current_user")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schema_counts_only_if_create_schema_names_it() {
        assert!(creates_schema(r#"CREATE SCHEMA IF NOT EXISTS "App";"#, "App"));
        assert!(creates_schema("create schema authorization current_user", "ann"));
        assert!(!creates_schema("CREATE SCHEMA apple; CREATE TABLE app (n int)", "app"));
    }
}
