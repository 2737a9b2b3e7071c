//! Takes one migration up or down, so that the history tells the truth wherever it stops.
//!
//! Statements that can share a transaction commit together with the record of them. Any other statement is recorded
//! as in flight before it is sent, and as done after.

use orm_core::schema::ScriptRun;
use orm_core::{EntityManager, Error, ErrorKind, Result, tooling};

use super::event::{Event, Observer};
use super::history::{History, Progress, Record};
use crate::error::{advise, at, error};
use crate::files::Direction;
use crate::migration::Migration;
use crate::script::{Script, Statement};

pub(super) struct MigrationStep<'a> {
    pub(super) manager: &'a EntityManager,
    pub(super) history: &'a History,
    pub(super) observer: Observer<'a>,
    pub(super) direction: Direction,
    /// What the history is to hold once the migration is applied, and any progress that it holds now.
    pub(super) record: Record,
    pub(super) took_effect: Option<bool>,
}

impl MigrationStep<'_> {
    pub(super) async fn run_sql(&self, script: &Script, mut done: usize) -> Result<()> {
        if done > 0 {
            self.resume(script, done).await?;
        }
        let mut run = ScriptRun::prepare(self.manager, &script.file.text).await?;
        let result = self.run_batches(script, &mut run, &mut done).await;
        let restored = run.restore(self.manager).await;
        result.map_err(|cause| self.explain(cause, script, done)).and(restored)
    }

    /// How many statements need not run again.
    pub(super) fn starting_point(&self, script: &Script) -> Result<usize> {
        let Some(progress) = &self.record.unfinished else { return Ok(0) };
        let (path, done) = (script.file.path.display(), progress.done);
        if script.checksum_of_first(done) != progress.checksum {
            return Err(error!(
                Schema,
                "{path}: its first {done} statement(s) already ran, and have been edited since. Restore them, \
                 or undo them by hand and start over with `repair {}`",
                self.record.name.version
            ));
        }
        match script.statements.get(done) {
            Some(statement) if progress.in_flight => {
                let what = format!("{path} was interrupted at line {}: {}", statement.line, statement.excerpt());
                Ok(done + usize::from(self.verdict(&what)?))
            }
            _ => Ok(done),
        }
    }

    fn verdict(&self, what: &str) -> Result<bool> {
        let command = self.direction.command();
        self.took_effect.ok_or_else(|| {
            error!(
                Schema,
                "{what}\nLook in the database whether that took effect. If it did: `{command} --interrupted skip`. \
                 If it did not: `{command} --interrupted retry`"
            )
        })
    }

    /// Repeats the settings among the statements that are done, and the guards, as the rows may have changed since.
    async fn resume(&self, script: &Script, done: usize) -> Result<()> {
        (self.observer)(Event::Resumed(done, script.statements.len()));
        self.note(self.manager, script, done, false).await?;
        for statement in script.statements[..done].iter().filter(|_| done < script.statements.len()) {
            if statement.is_guard() {
                self.repeat_guard(script, statement).await?;
            } else if statement.is_setting()
                && let Err(cause) = tooling::script(self.manager, &statement.sql).await
            {
                // A setting may depend on what later statements removed, and then nothing that is left needs it.
                tracing::warn!("{}", locate(cause, script, statement));
            }
        }
        Ok(())
    }

    async fn repeat_guard(&self, script: &Script, guard: &Statement) -> Result<()> {
        // It may name a column that has been renamed or dropped since.
        match tooling::script(self.manager, &guard.sql).await {
            Err(cause) if leaves_doubt(&cause) => Err(locate(cause, script, guard)),
            Err(_) => {
                (self.observer)(Event::Unguarded(&self.record.name, guard.line));
                Ok(())
            }
            Ok(()) => self.run_alone(script, &mut ScriptRun::default(), guard).await.map_err(|cause| {
                let advice = "This guard passed when the migration began. If what it guards has been done since, \
                              delete its `-- orm:guard` line.";
                advise(cause, advice)
            }),
        }
    }

    async fn run_batches(&self, script: &Script, run: &mut ScriptRun, done: &mut usize) -> Result<()> {
        for batch in &script.batches {
            let range = batch.statements.start.max(*done)..batch.statements.end;
            if range.is_empty() {
                continue;
            }
            let (statements, end) = (&script.statements[range.clone()], range.end);
            if batch.atomic {
                let transaction = tooling::begin(self.manager).await?;
                let result = self.run_statements(transaction.manager(), script, run, statements, end).await;
                transaction.end(result).await?;
            } else {
                self.note(self.manager, script, *done, true).await?;
                if let Err(cause) = self.run_alone(script, run, &statements[0]).await {
                    if !leaves_doubt(&cause) {
                        self.note(self.manager, script, *done, false).await?;
                    }
                    return Err(cause);
                }
                *done = end;
                self.run_statements(self.manager, script, run, &[], end).await?;
            }
            *done = end;
        }
        if script.statements.is_empty() { self.conclude(self.manager).await } else { Ok(()) }
    }

    async fn run_alone(&self, script: &Script, run: &mut ScriptRun, statement: &Statement) -> Result<()> {
        let result = run.statement(self.manager, &statement.comments, &statement.sql).await;
        result.map_err(|cause| locate(cause, script, statement))
    }

    /// Runs statements, and records that the first `end` of the file are done.
    async fn run_statements(
        &self,
        manager: &EntityManager,
        script: &Script,
        run: &mut ScriptRun,
        statements: &[Statement],
        end: usize,
    ) -> Result<()> {
        for statement in statements {
            let result = run.statement(manager, &statement.comments, &statement.sql).await;
            result.map_err(|cause| locate(cause, script, statement))?;
        }
        if !statements.is_empty() {
            run.finish(manager).await.map_err(|cause| at(script.file.path.display(), cause))?;
        }
        self.note(manager, script, end, false).await
    }

    async fn note(&self, manager: &EntityManager, script: &Script, done: usize, in_flight: bool) -> Result<()> {
        if !in_flight && done == script.statements.len() {
            self.conclude(manager).await
        } else if !in_flight && script.only_guards(done) {
            self.record_as(manager, self.direction == Direction::Down).await
        } else {
            self.save_progress(manager, done, script.checksum_of_first(done), in_flight).await
        }
    }

    fn explain(&self, cause: Error, script: &Script, done: usize) -> Error {
        let (name, command, all) = (&self.record.name, self.direction.command(), script.statements.len());
        if leaves_doubt(&cause) {
            advise(cause, format_args!("The next `{command}` finishes {name}, or says what to look at."))
        } else if script.only_guards(done) {
            advise(cause, format_args!("{name} changed nothing."))
        } else {
            advise(
                cause,
                format_args!(
                    "{done} of its {all} statements took effect and cannot be rolled back. That is recorded: \
                     mend the file or the data, and `{command}` goes on from statement {}.",
                    done + 1
                ),
            )
        }
    }

    pub(super) async fn run_rust(&self, migration: &dyn Migration) -> Result<()> {
        let name = &self.record.name;
        if self.record.unfinished.is_some() && self.verdict(&format!("{name} was interrupted"))? {
            return self.conclude(self.manager).await;
        }
        let result = if migration.transactional() {
            let transaction = tooling::begin(self.manager).await?;
            let result = self.call(transaction.manager(), migration).await;
            transaction.end(result).await
        } else {
            self.call(self.manager, migration).await
        };
        let Err(cause) = result.map_err(|cause| at(name, cause)) else { return Ok(()) };
        if leaves_doubt(&cause) {
            return Err(cause);
        }
        if !migration.transactional() {
            self.record_as(self.manager, self.direction == Direction::Down).await?;
            return Err(cause);
        }
        let records = self.history.read(self.manager).await?;
        if records.iter().all(|record| record.name != *name || record.unfinished.is_none()) {
            return Err(cause);
        }
        let command = self.direction.command();
        Err(advise(
            cause,
            format_args!(
                "DDL commits on this database, so part of {name} may have taken effect. Undo that by hand, and start \
                 over with `{command} --interrupted retry`."
            ),
        ))
    }

    async fn call(&self, manager: &EntityManager, migration: &dyn Migration) -> Result<()> {
        // Inside a transaction this is only ever seen if DDL commits it, as MySQL's does.
        self.save_progress(manager, 0, String::new(), true).await?;
        let own = migration.entities().map(|entities| tooling::with_entities(manager, &entities)).transpose()?;
        let given = own.as_ref().unwrap_or(manager);
        match self.direction {
            Direction::Up => migration.up(given).await?,
            Direction::Down => migration.down(given).await?,
        }
        self.conclude(manager).await
    }

    pub(super) async fn conclude(&self, manager: &EntityManager) -> Result<()> {
        self.record_as(manager, self.direction == Direction::Up).await
    }

    async fn record_as(&self, manager: &EntityManager, applied: bool) -> Result<()> {
        if applied {
            self.history.save(manager, &Record { unfinished: None, ..self.record.clone() }).await
        } else {
            self.history.forget(manager, &self.record.name).await
        }
    }

    async fn save_progress(
        &self,
        manager: &EntityManager,
        done: usize,
        checksum: String,
        in_flight: bool,
    ) -> Result<()> {
        let unfinished = Some(Progress { direction: self.direction, done, checksum, in_flight });
        self.history.save(manager, &Record { unfinished, ..self.record.clone() }).await
    }
}

/// Whether the server may have carried on with a statement whose answer never came.
pub(super) fn leaves_doubt(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout)
}

fn locate(cause: Error, script: &Script, statement: &Statement) -> Error {
    let cause = at(format_args!("{}: line {}", script.file.path.display(), statement.line), cause);
    advise(cause, format_args!("    {}", statement.excerpt()))
}
