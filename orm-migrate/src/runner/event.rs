//! What a run reports about itself. The command line prints these events, and a `Migrator` logs them.

use std::fmt;
use std::time::Duration;

use crate::files::{Direction, Name};
use crate::script::Statement;

pub(crate) type Observer<'a> = &'a (dyn Fn(Event<'_>) + Sync);

pub(crate) enum Event<'a> {
    WaitingForOtherProcess,
    /// The history has this migration, and the program does not.
    Missing(&'a Name),
    /// This migration is about to run although a later one is applied.
    OutOfOrder(&'a Name),
    /// This migration has no statements.
    Empty(&'a Name),
    Started(&'a Name, Direction),
    /// The migration goes on after the statements that an earlier run got through.
    Resumed {
        done: usize,
        total: usize,
    },
    /// A guard that passed in an earlier run cannot be run again.
    GuardSkipped {
        name: &'a Name,
        line: usize,
    },
    /// A statement is taking long. `activity` is what the server says of it.
    Busy {
        statement: &'a Statement,
        elapsed: Duration,
        activity: Option<String>,
    },
    /// A statement has given up waiting for a lock, and is tried again after a pause.
    Retrying {
        statement: &'a Statement,
        elapsed: Duration,
        lock_holder: &'a str,
    },
    Finished(&'a Name, Direction, Duration),
    /// Only the history was changed.
    Faked(&'a Name, Direction),
    /// A real run would send this SQL.
    DryRun {
        name: &'a Name,
        sql: &'a str,
    },
}

impl Event<'_> {
    /// Whether the event tells of a statement under way, so that the next event outdates it.
    pub(crate) fn is_progress(&self) -> bool {
        matches!(self, Self::Busy { .. } | Self::Retrying { .. })
    }

    pub(crate) fn is_warning(&self) -> bool {
        matches!(self, Self::Missing(_) | Self::OutOfOrder(_) | Self::Empty(_) | Self::GuardSkipped { .. })
    }
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WaitingForOtherProcess => f.write_str("Waiting for another process that is migrating this database"),
            Self::Missing(name) => write!(f, "{name} was applied, but is missing from the migrations"),
            Self::OutOfOrder(name) => write!(f, "{name} is older than an applied migration, and runs out of order"),
            Self::Empty(name) => write!(f, "{name} has no statements; revert it before you fill it in"),
            Self::Started(name, Direction::Up) => write!(f, "Applying {name}"),
            Self::Started(name, Direction::Down) => write!(f, "Reverting {name}"),
            Self::Resumed { done, total } => write!(f, "Going on after statement {done} of {total}"),
            Self::GuardSkipped { name, line } => {
                write!(f, "the guard at line {line} of {name} no longer fits the tables, so newer rows are not checked")
            }
            Self::Busy { statement, elapsed, activity } => {
                write!(f, "  {}s at line {}", elapsed.as_secs(), statement.line)?;
                if let Some(activity) = activity {
                    write!(f, " [{activity}]")?;
                }
                write!(f, ": {}", statement.excerpt())
            }
            Self::Retrying { statement, elapsed, lock_holder } => {
                write!(f, "  {}s at line {}", elapsed.as_secs(), statement.line)?;
                write!(f, " [waiting for a lock of {lock_holder}, and trying again]: {}", statement.excerpt())
            }
            Self::Finished(name, Direction::Up, time) => write!(f, "Applied {name} in {time:.1?}"),
            Self::Finished(name, Direction::Down, time) => write!(f, "Reverted {name} in {time:.1?}"),
            Self::Faked(name, Direction::Up) => write!(f, "Recorded {name} as applied, without running it"),
            Self::Faked(name, Direction::Down) => write!(f, "Recorded {name} as pending, without reverting it"),
            Self::DryRun { name, sql } => writeln!(f, "-- {name}\n{}", sql.trim_end()),
        }
    }
}
