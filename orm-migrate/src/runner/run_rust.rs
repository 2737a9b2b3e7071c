//! Takes one migration in Rust up or down.

use orm_core::tooling::{LockTries, TableLockWaits};
use orm_core::{EntityManager, Result, tooling};

use super::history::Progress;
use super::interrupted::{self, Interrupted, leaves_outcome_unknown};
use super::journal::Journal;
use crate::dialect::MigrationDialect;
use crate::error::{advise, at};
use crate::files::Direction;
use crate::migration::Migration;

/// Gives the manager that a migration's `down` works with.
type Watch<'a> = &'a (dyn Fn(&EntityManager) -> EntityManager + Sync);

pub(super) async fn run(
    manager: &EntityManager,
    journal: &Journal<'_>,
    migration: &dyn Migration,
    watch: Watch<'_>,
    choice: Option<Interrupted>,
    waits: TableLockWaits,
) -> Result<()> {
    let name = &journal.row.name;
    if journal.row.unfinished.is_some() {
        match choice {
            Some(Interrupted::Retry) => {}
            Some(Interrupted::Skip) => return journal.record_finished(manager).await,
            None => return Err(interrupted::ask(&format!("{name} was interrupted"), journal.direction)),
        }
    }
    // Where DDL commits, the connection repeats the one statement that has missed a lock. Elsewhere that statement has
    // spoiled its transaction, so the migration starts from the top, as it would in the next run.
    let starts_over = MigrationDialect::of_server(manager)?.has_transactional_ddl();
    let mut tries = LockTries::start(waits);
    tooling::limit_table_lock_waits(manager, Some(waits));
    let result = loop {
        match try_once(manager, journal, migration, watch).await {
            Err(cause) if starts_over && tries.allow_another(&cause).await => {}
            result => break result,
        }
    };
    tooling::limit_table_lock_waits(manager, None);
    let Err(cause) = result.map_err(|cause| at(name, cause)) else { return Ok(()) };
    if leaves_outcome_unknown(&cause) {
        return Err(cause);
    }
    if !migration.transactional() {
        // Such a migration has to bear being repeated, so the next run starts it from the top.
        journal.record_not_started(manager).await?;
        return Err(cause);
    }
    // The rollback has taken the note of progress away again, unless DDL committed it.
    if !journal.is_unfinished(manager).await? {
        return Err(cause);
    }
    let command = journal.direction.command();
    Err(advise(
        cause,
        format_args!(
            "DDL commits on this database, so part of {name} may have taken effect. Undo that by hand, and start \
             over with `{command} --interrupted retry`."
        ),
    ))
}

async fn try_once(
    manager: &EntityManager,
    journal: &Journal<'_>,
    migration: &dyn Migration,
    watch: Watch<'_>,
) -> Result<()> {
    if !migration.transactional() {
        return call(manager, journal, migration, watch).await;
    }
    let transaction = tooling::begin(manager).await?;
    let result = call(transaction.manager(), journal, migration, watch).await;
    transaction.end(result).await
}

async fn call(
    manager: &EntityManager,
    journal: &Journal<'_>,
    migration: &dyn Migration,
    watch: Watch<'_>,
) -> Result<()> {
    // Inside a transaction this note is only ever seen if DDL commits it, as MySQL's does.
    let started = Progress { direction: journal.direction, done: 0, checksum: String::new(), in_flight: true };
    journal.record_progress(manager, started).await?;
    let own_manager = match migration.entities() {
        Some(entities) => tooling::with_entities(manager, &entities)?,
        None => manager.clone(),
    };
    match journal.direction {
        Direction::Up => migration.up(&own_manager).await?,
        Direction::Down => migration.down(&watch(&own_manager)).await?,
    }
    journal.record_finished(manager).await
}
