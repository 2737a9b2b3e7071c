//! Takes one SQL migration up or down, so that the history tells the truth wherever it stops.
//!
//! Statements that share a transaction commit together with the record of them. Any other statement is recorded as in
//! flight before it is sent, and as done after. On MySQL, `ALTER TABLE ..; UPDATE ..; UPDATE ..` goes like this:
//!
//! ```text
//! history: 0 done, the next in flight
//! ALTER TABLE ..
//! history: 1 done
//! BEGIN; UPDATE ..; UPDATE ..; history: applied; COMMIT
//! ```

use std::time::Duration;

use orm_core::schema::ScriptRun;
use orm_core::tooling::LockTries;
use orm_core::{EntityManager, Error, Result, tooling};

use super::event::{Event, Observer};
use super::history::Progress;
use super::interrupted::{drop_invalid_index, leaves_outcome_unknown};
use super::journal::Journal;
use super::lock_timeouts::{self, LockTimeouts};
use super::monitor::{self, Monitor};
use super::small_tables;
use crate::dialect::MigrationDialect;
use crate::error::{advise, at};
use crate::script::{Batch, Script, Statement};

/// The run of one file.
pub(super) struct SqlRun<'a> {
    pub(super) manager: &'a EntityManager,
    pub(super) dialect: &'a MigrationDialect,
    pub(super) script: &'a Script,
    pub(super) journal: &'a Journal<'a>,
    pub(super) monitor: &'a Monitor<'a>,
    pub(super) observer: Observer<'a>,
    pub(super) timeouts: LockTimeouts,
}

impl SqlRun<'_> {
    /// Runs the statements after the first `done`.
    pub(super) async fn run(&self, mut done: usize) -> Result<()> {
        self.limit_lock_wait(self.timeouts.table.per_try).await?;
        if done > 0 {
            self.resume(done).await?;
        }
        let mut executor = ScriptRun::prepare(self.manager, &self.script.directives, self.timeouts.table).await?;
        let result = self.run_batches(&mut executor, &mut done).await;
        let restored = executor.restore(self.manager).await;
        result.map_err(|cause| self.say_how_far_it_came(cause, done)).and(restored)
    }

    /// Repeats the settings among the statements that are done, and the guards, as the rows may have changed since.
    async fn resume(&self, done: usize) -> Result<()> {
        let total = self.script.statements.len();
        (self.observer)(Event::Resumed { done, total });
        self.record_done(self.manager, done).await?;
        if done == total {
            return Ok(());
        }
        for statement in &self.script.statements[..done] {
            if statement.is_guard() && self.script.repeats_guards() {
                self.repeat_guard(statement).await?;
            } else if statement.is_setting()
                && let Err(cause) = tooling::script(self.manager, &statement.sql).await
            {
                // A setting may depend on what later statements removed, and then nothing that is left needs it.
                tracing::warn!("{}", self.locate(cause, statement));
            }
        }
        Ok(())
    }

    async fn repeat_guard(&self, guard: &Statement) -> Result<()> {
        // The guard first runs as a plain query, because it may name a column that has been renamed or dropped since.
        match self.monitor.watch(guard, tooling::script(self.manager, &guard.sql)).await {
            Err(cause) if leaves_outcome_unknown(&cause) || tooling::has_missed_lock(&cause) => {
                Err(self.locate(cause, guard))
            }
            Err(_) => {
                (self.observer)(Event::GuardSkipped { name: &self.journal.row.name, line: guard.line });
                Ok(())
            }
            Ok(()) => {
                let advice = "This guard passed when the migration began. If what it guards has been done since, \
                              delete its `-- orm:guard` line.";
                self.send(self.manager, &mut ScriptRun::default(), guard).await.map_err(|cause| advise(cause, advice))
            }
        }
    }

    /// `done` counts the statements that have taken effect, also when this fails.
    async fn run_batches(&self, executor: &mut ScriptRun, done: &mut usize) -> Result<()> {
        if self.script.statements.is_empty() {
            return self.journal.record_finished(self.manager).await;
        }
        for batch in &self.script.batches {
            let rest = Batch { statements: batch.statements.start.max(*done)..batch.statements.end, ..*batch };
            if rest.statements.is_empty() {
                continue;
            }
            self.run_with_retries(executor, &rest).await?;
            *done = rest.statements.end;
            // A transaction has recorded itself.
            if !rest.is_transaction {
                self.record_done(self.manager, *done).await?;
            }
        }
        Ok(())
    }

    /// Runs a batch, again and again while only another connection's lock is in its way and there is time left.
    async fn run_with_retries(&self, executor: &mut ScriptRun, batch: &Batch) -> Result<()> {
        let statements = &self.script.statements[batch.statements.clone()];
        let sql = statements.iter().map(|statement| statement.sql.as_str()).collect::<Vec<_>>().join(";\n");
        let mut tries = LockTries::start(self.timeouts.table);
        loop {
            let result = if batch.is_transaction {
                let transaction = tooling::begin_for(self.manager, &sql).await?;
                let result = self.run_together(transaction.manager(), executor, batch).await;
                transaction.end(result).await
            } else {
                self.run_alone(executor, batch.statements.start).await
            };
            let Err(cause) = result else { return Ok(()) };
            if !self.can_try_again(batch) || !lock_timeouts::is_worth_another_try(&cause) {
                return Err(cause);
            }

            let lock_holder = &self.monitor.lock_holder(&sql).await;
            let elapsed = tries.elapsed();
            let limit = self.timeouts.table.in_total;
            if elapsed >= limit {
                let advice =
                    format!("A lock of {lock_holder} has been in the way for more than {limit:?}: let that finish.");
                return Err(advise(cause, advice));
            }
            // A guard only reads, so the first other statement is the likelier one to have waited.
            let waiter = statements.iter().find(|statement| !statement.is_guard()).or(statements.first());
            if elapsed >= monitor::INTERVAL
                && let Some(statement) = waiter
            {
                (self.observer)(Event::Retrying { statement, elapsed, lock_holder });
            }
            tries.pause().await;
        }
    }

    /// Whether the runner has cut the batch's wait short, and a failure leaves nothing of the batch behind.
    fn can_try_again(&self, batch: &Batch) -> bool {
        let is_rolled_back = batch.is_transaction && self.dialect.has_transactional_ddl();
        let statements = &self.script.statements[batch.statements.clone()];
        self.dialect.traffic.is_some()
            && (is_rolled_back || statements.iter().all(|statement| self.script.fails_whole(statement)))
    }

    /// Runs a batch inside its transaction, and records it there.
    async fn run_together(&self, transaction: &EntityManager, executor: &mut ScriptRun, batch: &Batch) -> Result<()> {
        for statement in &self.script.statements[batch.statements.clone()] {
            self.send(transaction, executor, statement).await?;
        }
        executor.finish(transaction).await.map_err(|cause| at(self.script.file.path.display(), cause))?;
        self.record_done(transaction, batch.statements.end).await
    }

    /// Runs the statement at a position of the script outside any transaction.
    async fn run_alone(&self, executor: &mut ScriptRun, position: usize) -> Result<()> {
        let Self { manager, dialect, script, .. } = *self;
        let statement = &script.statements[position];
        // A guard changes nothing, so a crash during it leaves nothing to find out.
        if statement.is_guard() {
            return self.send(manager, executor, statement).await;
        }
        if statement.is_concurrent() {
            // Its waiting is in nobody's way, and giving up would throw the whole build away.
            self.limit_lock_wait(self.timeouts.table.in_total.max(self.timeouts.table.per_try)).await?;
            self.monitor.watch(statement, drop_invalid_index(manager, dialect, script, statement)).await?;
        }
        self.journal.record_progress(manager, Progress { in_flight: true, ..self.progress(position) }).await?;
        let result = self.send(manager, executor, statement).await;
        match &result {
            Ok(()) => {}
            // The statement stays in flight, and the next run finds out what became of it.
            Err(cause) if leaves_outcome_unknown(cause) => return result,
            Err(_) => {
                // If this fails too, the next try drops the index.
                let _ = drop_invalid_index(manager, dialect, script, statement).await;
                self.record_done(manager, position).await?;
            }
        }
        if statement.is_concurrent() {
            self.limit_lock_wait(self.timeouts.table.per_try).await?;
        }
        result
    }

    async fn send(&self, manager: &EntityManager, executor: &mut ScriptRun, statement: &Statement) -> Result<()> {
        let work = async {
            let Err(cause) = executor.statement(manager, &statement.directives, &statement.sql).await else {
                return Ok(());
            };
            match small_tables::locking_form(manager, self.dialect, statement, &cause).await? {
                Some(sql) => executor.statement(manager, &statement.directives, sql).await,
                None => Err(cause),
            }
        };
        self.monitor.watch(statement, Box::pin(work)).await.map_err(|cause| self.locate(cause, statement))
    }

    async fn limit_lock_wait(&self, wait: Duration) -> Result<()> {
        tooling::limit_lock_wait(self.manager, wait).await
    }

    /// Records that the first `done` statements have taken effect, and that none is in flight.
    async fn record_done(&self, manager: &EntityManager, done: usize) -> Result<()> {
        if done == self.script.statements.len() {
            self.journal.record_finished(manager).await
        } else if self.script.changes_nothing_before(done) {
            self.journal.record_not_started(manager).await
        } else {
            self.journal.record_progress(manager, self.progress(done)).await
        }
    }

    fn progress(&self, done: usize) -> Progress {
        let checksum = self.script.checksum_of_first(done).to_owned();
        Progress { direction: self.journal.direction, done, checksum, in_flight: false }
    }

    /// Adds the file, the line and the start of a statement to its error.
    fn locate(&self, cause: Error, statement: &Statement) -> Error {
        let cause = at(format_args!("{}: line {}", self.script.file.path.display(), statement.line), cause);
        advise(cause, format_args!("    {}", statement.excerpt()))
    }

    fn say_how_far_it_came(&self, cause: Error, done: usize) -> Error {
        let name = &self.journal.row.name;
        let command = self.journal.direction.command();
        let advice = if leaves_outcome_unknown(&cause) {
            format!("The next `{command}` finishes {name}, or says what to look at.")
        } else if self.script.changes_nothing_before(done) {
            format!("{name} changed nothing.")
        } else {
            format!(
                "{done} of its {} statements took effect and cannot be rolled back. That is recorded: \
                 mend the file or the data, and `{command}` goes on from statement {}.",
                self.script.statements.len(),
                done + 1
            )
        };
        advise(cause, advice)
    }
}
