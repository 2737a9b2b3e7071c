//! Makes sure that the history and the tables are in one PostgreSQL schema.
//!
//! With the search path `tenant, public`, the history of `public` is found while new tables go to `tenant`. It cannot
//! be told whether `tenant` is to get tables of its own, or has only appeared before those of `public`.

use orm_core::Result;

use super::history::TABLE;
use super::status::Entry;
use crate::error::error;
use crate::migration::Known;

/// `home` has the history, and `current` gets new tables. They may differ if a migration has made `current` itself.
pub(super) fn check(entries: &[Entry], home: &str, current: &str) -> Result<()> {
    let makes_it = |entry: &Entry| {
        let Some(Known::Sql(migration)) = entry.migration.as_ref().filter(|_| entry.record.is_some()) else {
            return false;
        };
        let text = migration.up.text.to_lowercase();
        let mut heads = text.split("create schema").skip(1).filter_map(|rest| rest.split(';').next());
        heads.any(|head| {
            let mut words = head.split(|letter: char| letter.is_whitespace() || letter == '"');
            words.any(|word| word == current.to_lowercase() || word == "current_user")
        })
    };
    if home == current || entries.iter().any(makes_it) {
        return Ok(());
    }
    Err(error!(
        Schema,
        "the history of migrations is in the schema `{home}`, but the search path starts with `{current}`. To migrate \
         `{home}`, put it first. To give `{current}` tables of its own, take `{home}` off the path, or give it a \
         history with `CREATE TABLE {current}.{TABLE} (LIKE {home}.{TABLE} INCLUDING ALL)`"
    ))
}
