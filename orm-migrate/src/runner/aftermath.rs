//! What a statement outside a transaction has left in the database, when it failed or when nobody saw it end.

use orm_core::schema::Schema;
use orm_core::{EntityManager, Result, Value, tooling};

use super::preflight::has;
use crate::dialect::MigrationDialect;
use crate::script::{ConcurrentIndex, Object, Premise, Script, Statement};

/// Whether an interrupted statement need not run again, unless only a person can tell.
pub(super) async fn took_effect(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    script: &Script,
    statement: &Statement,
) -> Result<Option<bool>> {
    let syntax = dialect.capabilities().syntax;
    if statement.is_repeatable(syntax) {
        return Ok(Some(false));
    }
    if let Some(index) = statement.concurrent_index() {
        return Ok(Some(find(manager, index).await?.is_some_and(|(_, is_valid)| is_valid)));
    }
    let Some(traces) = statement.traces(syntax).filter(|_| script.is_resumable()) else { return Ok(None) };
    let live = Schema::from_database(manager).await?;
    let has_changed = |trace: &Premise| {
        let named = |name: &str| live.tables.iter().chain(&live.view_definitions).find(|table| table.name.name == name);
        // A server that ignores the case of tables may list them in lower case.
        let table = named(&trace.table).or_else(|| named(&trace.table.to_lowercase()));
        table.map_or(trace.object == Object::Table && trace.exists, |table| has(table, trace) != trace.exists)
    };
    Ok(Some(traces.iter().any(has_changed)))
}

/// Drops what a failed build of the statement's index has left. That would take its name, and slow down every write.
pub(super) async fn clear_invalid_index(manager: &EntityManager, statement: &Statement) -> Result<()> {
    let Some(index) = statement.concurrent_index() else { return Ok(()) };
    match find(manager, index).await? {
        Some((name, false)) => tooling::script(manager, &format!("DROP INDEX CONCURRENTLY IF EXISTS {name}")).await,
        _ => Ok(()),
    }
}

/// The index's name as SQL, and whether it is valid.
async fn find(manager: &EntityManager, index: ConcurrentIndex) -> Result<Option<(String, bool)>> {
    let query = "SELECT indexrelid::regclass::text, indisvalid FROM pg_index JOIN pg_class c ON c.oid = indexrelid \
                 WHERE indrelid = to_regclass($1) AND c.relname::text = $2";
    let rows = tooling::rows(manager, query, vec![Value::Text(index.table), Value::Text(index.name)]).await?;
    Ok(match &rows.concat()[..] {
        [Value::Text(name), Value::Bool(is_valid)] => Some((name.clone(), *is_valid)),
        _ => None,
    })
}
