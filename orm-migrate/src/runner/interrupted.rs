//! Finds out where to go on with a migration that an earlier run left unfinished.
//!
//! Say the history has 2 statements as done and the next as in flight, and that one adds a column. If the catalog has the
//! column, the statement took effect, and the run goes on with the fourth. If not, it goes on with the third.

use orm_core::schema::Schema;
use orm_core::{EntityManager, Error, ErrorKind, Result, Value, tooling};

use super::journal::Journal;
use super::preflight::has_object;
use crate::dialect::{IndexName, MigrationDialect};
use crate::error::error;
use crate::files::Direction;
use crate::script::{Recovery, Script, Statement};

/// What to do with a statement whose outcome a crash left unknown. The comments on the variants are their `--help`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Interrupted {
    /// It did not take effect: run it again
    Retry,
    /// It took effect: go on after it
    Skip,
}

/// Whether the server may have carried on with a statement whose answer never came.
pub(super) fn leaves_outcome_unknown(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) && !tooling::has_missed_lock(error)
}

/// The error that asks a person to look at what was interrupted.
pub(super) fn ask(what_happened: &str, direction: Direction) -> Error {
    let command = direction.command();
    error!(
        Schema,
        "{what_happened}\nLook in the database whether that took effect. If it did: `{command} --interrupted skip`. \
         If it did not: `{command} --interrupted retry`"
    )
}

/// How many statements of a script need not run again. A person's `choice` overrules what the catalog shows.
pub(super) async fn statements_done(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    script: &Script,
    journal: &Journal<'_>,
    choice: Option<Interrupted>,
) -> Result<usize> {
    let Some(progress) = &journal.row.unfinished else { return Ok(0) };
    let path = script.file.path.display();
    let done = progress.done;
    if script.checksum_of_first(done) != progress.checksum {
        return Err(error!(
            Schema,
            "{path}: its first {done} statement(s) already ran, and have been edited since. Restore them, \
             or undo them by hand and start over with `repair {}`",
            journal.row.name.version
        ));
    }
    if !progress.in_flight {
        return Ok(done);
    }
    let Some(statement) = script.statements.get(done) else { return Ok(done) };
    let choice = match choice {
        Some(choice) => Some(choice),
        None => inspect(manager, dialect, script.recovery(statement)).await?,
    };
    match choice {
        Some(Interrupted::Retry) => Ok(done),
        Some(Interrupted::Skip) => Ok(done + 1),
        None => {
            let what_happened = format!("{path} was interrupted at line {}: {}", statement.line, statement.excerpt());
            Err(ask(&what_happened, journal.direction))
        }
    }
}

/// Decides from the state of the database. Gives `None` if only a person can tell.
async fn inspect(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    recovery: Recovery,
) -> Result<Option<Interrupted>> {
    let took_effect = match recovery {
        Recovery::Ask => return Ok(None),
        Recovery::Repeat => false,
        Recovery::InspectIndex(name) => find_index(manager, dialect, name).await?.is_some_and(|index| index.is_valid),
        Recovery::InspectCatalog(changes) => {
            let live = Schema::from_database(manager).await?;
            let named =
                |name: &str| live.tables.iter().chain(&live.view_definitions).find(|table| table.name.name == name);
            changes.iter().any(|change| {
                // A server that ignores the case of tables may list them in lower case.
                match named(&change.table.name).or_else(|| named(&change.table.name.to_lowercase())) {
                    Some(table) => has_object(table, &change.object) == change.exists_after,
                    None => change.object == tooling::Object::Table && !change.exists_after,
                }
            })
        }
    };
    Ok(Some(if took_effect { Interrupted::Skip } else { Interrupted::Retry }))
}

/// Drops what a failed build of the statement's index has left. That would keep the name taken, and slow every write down.
pub(super) async fn drop_invalid_index(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    script: &Script,
    statement: &Statement,
) -> Result<()> {
    if let Some(indexes) = &dialect.concurrent_indexes
        && let Some(name) = script.concurrent_index(statement)
        && let Some(index) = find_index(manager, dialect, name).await?
        && !index.is_valid
    {
        tooling::script(manager, &format!("{} {}", indexes.drop, index.quoted_name)).await?;
    }
    Ok(())
}

struct FoundIndex {
    quoted_name: String,
    is_valid: bool,
}

async fn find_index(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    name: IndexName,
) -> Result<Option<FoundIndex>> {
    let Some(indexes) = &dialect.concurrent_indexes else {
        return Err(error!(Internal, "{} has no concurrent index to look up", dialect.name));
    };
    let rows = tooling::rows(manager, indexes.find, vec![Value::Text(name.table), Value::Text(name.index)]).await?;
    match &rows.concat()[..] {
        [] => Ok(None),
        [Value::Text(name), Value::Bool(is_valid)] => {
            Ok(Some(FoundIndex { quoted_name: name.clone(), is_valid: *is_valid }))
        }
        _ => Err(error!(Internal, "the query for an index gave an answer of another shape")),
    }
}
