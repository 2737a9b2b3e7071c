//! Stops a generated migration before it starts if a later statement is bound to fail and DDL cannot be rolled back.
//!
//! That is the rule after a sync. Without this check the statements before the failure would run, and they may take
//! foreign keys off.

use orm_core::schema::{Schema, Table};
use orm_core::tooling::{CatalogChange, Object};
use orm_core::{EntityManager, Error, Result};

use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::script::{Assumption, Script};

/// Compares the script's assumptions with the database, and gives the refusal for the first one that does not hold.
pub(super) async fn check(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    script: &Script,
) -> Result<Option<Error>> {
    // Only the files of a database without transactional DDL say what each statement assumes.
    if dialect.has_transactional_ddl() || dialect.lacks_ddl_rollback {
        return Ok(None);
    }
    let assumptions = script.assumptions();
    if assumptions.is_empty() {
        return Ok(None);
    }
    let live = Schema::from_database(manager).await?;
    for Assumption { line, change: CatalogChange { table, object, exists_after } } in assumptions {
        let Some(live_table) = live.tables.iter().find(|live| live.name.name == table.name) else { continue };
        if has_object(live_table, &object) == exists_after {
            let name = object.name().map_or_else(|| table.name.clone(), |name| format!("{}.{name}", table.name));
            let state = if exists_after { "already exists" } else { "is already gone" };
            let path = script.file.path.display();
            return Ok(Some(error!(
                Schema,
                "{path}: line {line} would fail, as `{name}` {state}. Nothing of it was run."
            )));
        }
    }
    Ok(None)
}

/// Whether a table of the database has an object, in any case of letters. A constraint of either kind takes a name.
pub(super) fn has_object(table: &Table, object: &Object) -> bool {
    let same = |a: &str, b: &str| a.to_lowercase() == b.to_lowercase();
    match object {
        Object::Table => true,
        Object::Column(name) => table.columns.iter().any(|column| same(&column.name, name)),
        Object::Index(name) => table.indexes.iter().any(|index| same(&index.name, name)),
        Object::ForeignKey(name) | Object::Check(name) => {
            table.foreign_keys.iter().any(|key| same(&key.name, name))
                || table.checks.iter().any(|check| same(&check.name, name))
        }
        Object::EnumType(_) => false,
    }
}
