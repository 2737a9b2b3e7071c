//! Keeps a revert from dropping stored values that nobody has given up.
//!
//! Before anything is reverted, [`review`] follows the tables through all the down files, and counts the rows of each
//! drop. If there are none, each drop counts again when its turn comes, under a lock, since rows may have come meanwhile.
//!
//! What a migration in Rust will do cannot be known beforehand, so [`watch`] looks at each statement as it is sent.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use orm_core::schema::ScriptRun;
use orm_core::tooling::{self, Capabilities, Directive, LockedGuard, TableLock};
use orm_core::{EntityManager, Result, Value};

use super::census::{Census, Count};
use super::plan::{Task, Work};
use crate::error::error;
use crate::script::{Effect, Rows};

const WAY_OUT: &str = "If that is meant, add --allow-drop, or call `allow_drop()` on the `Migrator`.";

/// What a revert does about the stored values that it would drop.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Drops {
    Refuse,
    /// The function puts a question to a person, and tells whether the answer is yes.
    Ask(fn(&str) -> bool),
    Allow,
}

impl Drops {
    /// Fails unless the losses in the report may happen.
    fn ask(self, report: &str) -> Result<()> {
        match self {
            Self::Allow => Ok(()),
            Self::Ask(confirm) if confirm(&format!("This revert destroys data:{report} Go on?")) => Ok(()),
            Self::Ask(_) | Self::Refuse => Err(error!(Schema, "this revert would destroy data:{report} {WAY_OUT}")),
        }
    }
}

/// Refuses tasks that would drop values without leave. This gives what holds for the rest of the run.
pub(super) async fn review(
    manager: &EntityManager,
    current_schema: &str,
    tasks: &mut [Task<'_>],
    drops: Drops,
) -> Result<Drops> {
    if matches!(drops, Drops::Allow) || !tasks.iter().any(|task| matches!(task.work, Work::Sql(_))) {
        return Ok(drops);
    }
    let mut census = Census::new(manager, current_schema).await?;
    let mut report = String::new();
    let mut locks = Vec::new();
    for task in tasks {
        let Work::Sql(script) = &mut task.work else { continue };
        let done = task.entry.progress().map_or(0, |progress| progress.done);
        for statement in script.statements.iter_mut().skip(done) {
            let effects = statement.effects();
            let named_tables = effects.iter().filter(|effect| matches!(effect, Effect::DropTable(_))).count();
            let mut lock = TableLock::default();
            for loss in effects.into_iter().flat_map(|effect| census.follow(effect)).collect::<Vec<_>>() {
                if statement.is_known_to_keep_values() {
                    continue;
                }
                let counted = census.count(&loss).await?;
                if let Some(Count { rows: rows @ 1.., is_exact }) = counted {
                    let _ = write!(report, "\n  {}: {}", task.entry.name, loss.describe(rows, is_exact));
                }
                // A table that is missing now may exist by then, under a name that only a migration in Rust gives it.
                let is_countable = counted.map_or(statement.needs_its_tables(), |count| count.is_exact);
                if is_countable && let Some(current) = &loss.current {
                    let problem = format!("would be lost from `{current}`. {WAY_OUT}");
                    lock.guards.push(LockedGuard { problem, sql: census.query(current, &loss.rows) });
                    if !lock.tables.contains(&current.table) {
                        lock.tables.push(current.table.clone());
                    }
                }
            }
            // Under MySQL's lock, a statement can name no other table.
            if lock.tables.len() < named_tables {
                lock.tables.clear();
            }
            if !lock.guards.is_empty() {
                locks.push((statement, lock));
            }
        }
    }
    if !report.is_empty() {
        return drops.ask(&format!("{report}\nNothing has been reverted.")).map(|()| Drops::Allow);
    }
    for (statement, lock) in locks {
        statement.directives.push(Directive::Lock(lock));
    }
    Ok(drops)
}

/// A manager for the `down` of a migration in Rust, which refuses a statement that would drop values without leave.
pub(super) fn watch(manager: &EntityManager, current_schema: &str, drops: Drops) -> EntityManager {
    let current_schema: Arc<str> = current_schema.into();
    let is_allowed = Arc::new(AtomicBool::new(matches!(drops, Drops::Allow)));
    tooling::with_inspector(manager, move |manager, sql, params| {
        let current_schema = Arc::clone(&current_schema);
        let is_allowed = Arc::clone(&is_allowed);
        async move {
            if is_allowed.load(Relaxed) {
                return Ok(());
            }
            let report = report_on(&manager, &current_schema, &sql, params).await?;
            if !report.is_empty() {
                drops.ask(&format!("{report}\nThat statement has not run."))?;
                is_allowed.store(true, Relaxed);
            }
            Ok(())
        }
    })
}

/// A line for each loss of a statement that is about to run.
async fn report_on(manager: &EntityManager, current_schema: &str, sql: &str, params: Vec<Value>) -> Result<String> {
    let effects = Effect::of(Capabilities::of(manager.backend()).syntax, sql);
    let mut losses = Vec::new();
    let mut census = Census::without_catalog(manager, current_schema);
    if let [Effect::Delete { table, rows }] = &effects[..] {
        losses = census.rows_of(table, rows);
    } else if effects.iter().any(Effect::drops_values) {
        census = Census::new(manager, current_schema).await?;
        // To count the rows of a table that is missing would fail the migration's transaction.
        losses.extend(effects.into_iter().flat_map(|effect| census.follow(effect)).filter(|loss| loss.is_listed));
    }
    let mut report = String::new();
    for loss in losses {
        let query = census.query(&loss.stored, &loss.rows);
        let rows = if matches!(loss.rows, Rows::Matching(_)) && !params.is_empty() {
            let row = tooling::rows(manager, &query, params.clone()).await?.concat();
            let [Value::Int(rows)] = row[..] else { return Err(error!(Internal, "a count of rows is no number")) };
            rows.unsigned_abs()
        } else {
            ScriptRun::count(manager, &query, &loss.problem()).await?
        };
        if rows > 0 {
            let _ = write!(report, "\n  {}", loss.describe(rows, loss.rows != Rows::Unknown));
        }
    }
    Ok(report)
}
