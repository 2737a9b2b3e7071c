//! What a run tells of itself: printed by the command line, logged by a `Migrator`.

use std::fmt;
use std::time::Duration;

use crate::files::{Direction, Name};
use crate::script::Statement;

pub(crate) type Observer<'a> = &'a (dyn Fn(Event<'_>) + Sync);

pub(crate) enum Event<'a> {
    Waiting,
    Missing(&'a Name),
    OutOfOrder(&'a Name),
    Empty(&'a Name),
    Started(&'a Name, Direction),
    /// How many statements ran before, and of how many.
    Resumed(usize, usize),
    /// The line of a guard that passed in an earlier run, and cannot be run again.
    Unguarded(&'a Name, usize),
    /// A statement is taking long. With what the server says of it.
    Busy(&'a Statement, Duration, Option<String>),
    /// A statement has stepped back from a lock, and is tried again after a pause. With the lock's holder.
    SteppedBack(&'a Statement, Duration, Option<String>),
    Finished(&'a Name, Direction, Duration),
    Faked(&'a Name, Direction),
    /// What a dry run would do.
    Sql(&'a Name, &'a str),
}

impl Event<'_> {
    /// Whether the next event outdates it.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(self, Self::Busy(..) | Self::SteppedBack(..))
    }

    pub(crate) fn is_warning(&self) -> bool {
        matches!(self, Self::Missing(_) | Self::OutOfOrder(_) | Self::Empty(_) | Self::Unguarded(..))
    }
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Waiting => f.write_str("Waiting for another process that is migrating this database"),
            Self::Missing(name) => write!(f, "{name} was applied, but is missing from the migrations"),
            Self::OutOfOrder(name) => write!(f, "{name} is older than an applied migration, and runs out of order"),
            Self::Empty(name) => write!(f, "{name} has no statements; revert it before you fill it in"),
            Self::Started(name, Direction::Up) => write!(f, "Applying {name}"),
            Self::Started(name, Direction::Down) => write!(f, "Reverting {name}"),
            Self::Resumed(done, all) => write!(f, "Going on after statement {done} of {all}"),
            Self::Unguarded(name, line) => {
                write!(f, "the guard at line {line} of {name} no longer fits the tables, so newer rows are not checked")
            }
            Self::Busy(statement, time, news) => {
                let news = news.as_ref().map(|news| format!(" [{news}]")).unwrap_or_default();
                write!(f, "  {}s at line {}{news}: {}", time.as_secs(), statement.line, statement.excerpt())
            }
            Self::SteppedBack(statement, time, holder) => {
                let (line, holder) = (statement.line, holder.as_deref().unwrap_or("another connection"));
                write!(f, "  {}s at line {line} [waiting for a lock of {holder}, and trying again]: ", time.as_secs())?;
                f.write_str(&statement.excerpt())
            }
            Self::Finished(name, Direction::Up, time) => write!(f, "Applied {name} in {time:.1?}"),
            Self::Finished(name, Direction::Down, time) => write!(f, "Reverted {name} in {time:.1?}"),
            Self::Faked(name, Direction::Up) => write!(f, "Recorded {name} as applied, without running it"),
            Self::Faked(name, Direction::Down) => write!(f, "Recorded {name} as pending, without reverting it"),
            Self::Sql(name, sql) => writeln!(f, "-- {name}\n{}", sql.trim_end()),
        }
    }
}
