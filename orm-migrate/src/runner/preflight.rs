//! Where DDL cannot be rolled back, stops a generated migration before it starts if a later statement is bound to fail.
//!
//! After a sync that is the rule, and the statements before the failure may have taken foreign keys off.

use orm_core::schema::{Schema, Table};
use orm_core::{EntityManager, Result};

use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::script::{Object, Premise, Script};
use crate::snapshot::GENERATED;

pub(super) async fn check(manager: &EntityManager, dialect: &MigrationDialect, script: &Script) -> Result<()> {
    if dialect.capabilities().has_transactional_ddl || !script.file.text.contains(GENERATED) {
        return Ok(());
    }
    let live = Schema::from_database(manager).await?;
    for premise in script.premises(dialect.capabilities().syntax) {
        let table = live.tables.iter().find(|table| table.name.name == premise.table);
        if table.is_some_and(|table| has(table, &premise) != premise.exists) {
            let Premise { line, object, table, name, exists } = premise;
            let name = if object == Object::Table { name } else { format!("{table}.{name}") };
            let (path, state) = (script.file.path.display(), if exists { "is already gone" } else { "already exists" });
            return Err(error!(Schema, "{path}: line {line} would fail, as `{name}` {state}. Nothing of it was run."));
        }
    }
    Ok(())
}

pub(super) fn has(table: &Table, premise: &Premise) -> bool {
    let is_it = |name: &String| name.to_lowercase() == premise.name.to_lowercase();
    match premise.object {
        Object::Table => true,
        Object::Column => table.columns.iter().any(|column| is_it(&column.name)),
        Object::Index => table.indexes.iter().any(|index| is_it(&index.name)),
        Object::Constraint => {
            table.foreign_keys.iter().any(|key| is_it(&key.name)) || table.checks.iter().any(|check| is_it(&check.name))
        }
    }
}
