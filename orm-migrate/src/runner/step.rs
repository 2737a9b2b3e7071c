//! Takes one SQL migration up or down, so that the history tells the truth wherever it stops.
//!
//! Statements that can share a transaction commit together with the record of them. Any other statement is recorded
//! as in flight before it is sent, and as done after.

use std::time::{Duration, Instant};

use orm_core::schema::ScriptRun;
use orm_core::tooling::Capabilities;
use orm_core::{EntityManager, Error, ErrorKind, Result, tooling};

use super::aftermath;
use super::event::Event;
use super::history::{History, Progress, Record};
use super::patience::{self, Patience};
use super::watch::Watch;
use crate::error::{advise, at, error};
use crate::files::Direction;
use crate::script::{Script, Statement};

pub(super) struct MigrationStep<'a> {
    pub(super) manager: &'a EntityManager,
    pub(super) history: &'a History,
    pub(super) watch: &'a Watch<'a>,
    pub(super) patience: Patience,
    pub(super) direction: Direction,
    /// What the history is to hold once the migration is applied, and any progress that it holds now.
    pub(super) record: Record,
    pub(super) took_effect: Option<bool>,
}

impl MigrationStep<'_> {
    pub(super) async fn run_sql(&self, script: &Script, mut done: usize) -> Result<()> {
        self.limit_wait(self.patience.wait).await?;
        if done > 0 {
            self.resume(script, done).await?;
        }
        let mut run = ScriptRun::prepare(self.manager, &directives(&script.file.text)).await?;
        let result = self.run_batches(script, &mut run, &mut done).await;
        let restored = run.restore(self.manager).await;
        result.map_err(|cause| self.explain(cause, script, done)).and(restored)
    }

    /// How many statements need not run again.
    pub(super) async fn starting_point(&self, script: &Script) -> Result<usize> {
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
                let seen = aftermath::took_effect(self.manager, self.watch.dialect, script, statement).await?;
                Ok(done + usize::from(self.took_effect.or(seen).map_or_else(|| self.verdict(&what), Ok)?))
            }
            _ => Ok(done),
        }
    }

    pub(super) fn verdict(&self, what: &str) -> Result<bool> {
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
        (self.watch.observer)(Event::Resumed(done, script.statements.len()));
        self.note(self.manager, script, done, false).await?;
        // The transaction that the guards stood before has been committed, and its constraints have taken over.
        let are_guards_spent = script.is_resumable() && self.watch.dialect.capabilities().has_transactional_ddl;
        for statement in script.statements[..done].iter().filter(|_| done < script.statements.len()) {
            if statement.is_guard() && !are_guards_spent {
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
        match self.watch.over(guard, tooling::script(self.manager, &guard.sql)).await {
            Err(cause) if leaves_doubt(&cause) || tooling::has_missed_lock(&cause) => Err(locate(cause, script, guard)),
            Err(_) => {
                (self.watch.observer)(Event::Unguarded(&self.record.name, guard.line));
                Ok(())
            }
            Ok(()) => self.run_one(self.manager, script, &mut ScriptRun::default(), guard).await.map_err(|cause| {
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
            let started = Instant::now();
            for tries in 0.. {
                let result = if batch.atomic {
                    let transaction = tooling::begin(self.manager).await?;
                    let result = self.run_statements(transaction.manager(), script, run, statements, end).await;
                    transaction.end(result).await
                } else {
                    self.run_alone(script, run, *done).await
                };
                let Err(cause) = result else { break };
                self.step_back(cause, statements, batch.atomic, started).await?;
                tokio::time::sleep(patience::pause(tries)).await;
            }
            if !batch.atomic {
                *done = end;
                self.run_statements(self.manager, script, run, &[], end).await?;
            }
            *done = end;
        }
        if script.statements.is_empty() { self.conclude(self.manager).await } else { Ok(()) }
    }

    /// Gives the error back, unless the statements only met another connection's lock and there is time to try again.
    async fn step_back(&self, cause: Error, statements: &[Statement], is_atomic: bool, started: Instant) -> Result<()> {
        let was_undone = is_atomic && Capabilities::of(self.watch.dialect.backend).has_transactional_ddl;
        let can_repeat =
            self.watch.dialect.traffic.is_some() && (was_undone || statements.iter().all(Statement::fails_whole));
        if !can_repeat || !patience::is_worth_another_try(&cause) {
            return Err(cause);
        }
        let sql: String = statements.iter().map(|statement| statement.sql.as_str()).collect();
        let (holder, limit) = (self.watch.holder(&sql).await, self.patience.limit);
        if started.elapsed() >= limit {
            let holder = holder.as_deref().unwrap_or("another connection");
            let advice = format!("A lock of {holder} has been in the way for more than {limit:?}: let that finish.");
            return Err(advise(cause, advice));
        }
        let first = statements.iter().find(|statement| !statement.is_guard()).or(statements.first());
        if let Some(first) = first.filter(|_| started.elapsed() >= Duration::from_secs(1)) {
            (self.watch.observer)(Event::SteppedBack(first, started.elapsed(), holder));
        }
        Ok(())
    }

    async fn limit_wait(&self, wait: Duration) -> Result<()> {
        let Some(traffic) = self.watch.dialect.traffic else { return Ok(()) };
        tooling::script(self.manager, &(traffic.limit_wait)(wait)).await
    }

    /// Runs the statement after the first `done`, outside any transaction.
    async fn run_alone(&self, script: &Script, run: &mut ScriptRun, done: usize) -> Result<()> {
        let statement = &script.statements[done];
        if statement.is_guard() {
            return self.run_one(self.manager, script, run, statement).await;
        }
        if statement.is_concurrent() {
            // Its waiting is in nobody's way, and giving up would throw the whole build away.
            self.limit_wait(self.patience.limit.max(self.patience.wait)).await?;
            self.watch.over(statement, aftermath::clear_invalid_index(self.manager, statement)).await?;
        }
        self.note(self.manager, script, done, true).await?;
        let result = self.run_one(self.manager, script, run, statement).await;
        match &result {
            Err(cause) if leaves_doubt(cause) => return result,
            Err(_) => {
                // If this fails too, the next try clears it.
                _ = aftermath::clear_invalid_index(self.manager, statement).await;
                self.note(self.manager, script, done, false).await?;
            }
            Ok(()) => {}
        }
        if statement.is_concurrent() {
            self.limit_wait(self.patience.wait).await?;
        }
        result
    }

    async fn run_one(
        &self,
        manager: &EntityManager,
        script: &Script,
        run: &mut ScriptRun,
        statement: &Statement,
    ) -> Result<()> {
        let directives = directives(&statement.comments);
        let work = run.statement(manager, &directives, &statement.sql);
        self.watch.over(statement, work).await.map_err(|cause| locate(cause, script, statement))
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
            self.run_one(manager, script, run, statement).await?;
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

    pub(super) async fn conclude(&self, manager: &EntityManager) -> Result<()> {
        self.record_as(manager, self.direction == Direction::Up).await
    }

    pub(super) async fn record_as(&self, manager: &EntityManager, applied: bool) -> Result<()> {
        if applied {
            self.history.save(manager, &Record { unfinished: None, ..self.record.clone() }).await
        } else {
            self.history.forget(manager, &self.record.name).await
        }
    }

    pub(super) async fn save_progress(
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
    matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) && !tooling::has_missed_lock(error)
}

fn directives(text: &str) -> Vec<tooling::Directive> {
    text.lines().filter_map(|line| tooling::Directive::parse(line).ok().flatten()).collect()
}

fn locate(cause: Error, script: &Script, statement: &Statement) -> Error {
    let cause = at(format_args!("{}: line {}", script.file.path.display(), statement.line), cause);
    advise(cause, format_args!("    {}", statement.excerpt()))
}
