//! Ordering, limits, locks and plans.

use super::Form;
use crate::dialect::sql::Sql;
use crate::dialect::{Backend, Dialect};
use crate::error::{Result, error};
use crate::value::Value;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Lock {
    /// `None` where only a way to wait was asked for, which is an error.
    pub(crate) exclusive: Option<bool>,
    pub(crate) wait: LockWait,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum LockWait {
    #[default]
    Wait,
    Fail,
    Skip,
}

impl Dialect {
    /// One term of ORDER BY. `nulls_first` is `None` where `{0}` is never NULL.
    pub(crate) fn sort(&self, descending: bool, nulls_first: Option<bool>) -> Form {
        let natural = descending == (self.backend == Backend::Postgres);
        let forced = nulls_first.filter(|&first| first != natural);
        Form::from(match (descending, forced, self.is_mysql_family()) {
            (false, None, _) => "{0}",
            (true, None, _) => "{0} DESC",
            (false, Some(_), true) => "{0} IS NULL, {0}",
            (true, Some(_), true) => "{0} IS NOT NULL, {0} DESC",
            (false, Some(true), _) => "{0} NULLS FIRST",
            (false, Some(false), _) => "{0} NULLS LAST",
            (true, Some(true), _) => "{0} DESC NULLS FIRST",
            (true, Some(false), _) => "{0} DESC NULLS LAST",
        })
    }

    pub(crate) fn has_window_functions(&self) -> bool {
        self.backend != Backend::MySql || self.version >= (8, 0, 0)
    }

    /// Whether a subquery with a limit needs another query around it to stand in IN.
    pub(crate) fn refuses_limit_inside_in(&self) -> bool {
        self.is_mysql_family()
    }

    /// Whether a subquery of an UPDATE or DELETE must read the written table through a copy.
    pub(crate) fn hides_written_table(&self) -> bool {
        self.is_mysql_family()
    }

    /// Whether that also holds for a subquery in an assignment.
    pub(crate) fn hides_table_from_assignments(&self) -> bool {
        self.backend == Backend::MySql
    }

    /// Whether an assignment in an UPDATE sees what the ones before it have set.
    pub(crate) fn assigns_in_turn(&self) -> bool {
        self.is_mysql_family()
    }

    pub(crate) fn explain_prefix(&self) -> &'static str {
        if self.backend == Backend::Sqlite { "EXPLAIN QUERY PLAN " } else { "EXPLAIN " }
    }

    /// The columns of a plan's rows that are of no use to a reader.
    pub(crate) fn explain_noise(&self) -> usize {
        if self.backend == Backend::Sqlite { 3 } else { 0 }
    }
}

impl Sql<'_> {
    pub(crate) fn limit(&mut self, skip: u64, take: Option<u64>) {
        let count = |count: u64| Value::Int(i64::try_from(count).unwrap_or(i64::MAX));
        match take {
            None if skip == 0 => return,
            // The planner can make use of a limit that it sees.
            Some(1) => self.push(" LIMIT 1"),
            _ => self.push(" LIMIT ").bind(count(take.unwrap_or(u64::MAX).min((u64::MAX >> 1).saturating_sub(skip)))),
        };
        if skip > 0 {
            self.push(" OFFSET ").bind(count(skip));
        }
    }

    /// Locks the rows that the query reads from the table with this alias.
    pub(crate) fn lock(&mut self, lock: Lock, alias: &str) -> Result<()> {
        let Dialect { backend, version, .. } = *self.dialect;
        let exclusive = lock
            .exclusive
            .ok_or_else(|| error!(InvalidQuery, "`nowait` and `skip_locked` need `for_update` or `for_share`"))?;
        let (method, wait, mariadb_since) = match lock.wait {
            LockWait::Wait => ("for_share", "", (0, 0, 0)),
            LockWait::Fail => ("nowait", " NOWAIT", (10, 3, 0)),
            LockWait::Skip => ("skip_locked", " SKIP LOCKED", (10, 6, 0)),
        };
        let is_modern = backend == Backend::Postgres || (backend == Backend::MySql && version >= (8, 0, 1));
        match backend {
            // A transaction holds the lock on the whole database from its start.
            Backend::Sqlite if exclusive && wait.is_empty() => {}
            _ if is_modern => {
                _ = self.push(if exclusive { " FOR UPDATE OF " } else { " FOR SHARE OF " }).name(alias).push(wait)
            }
            Backend::MariaDb | Backend::MySql
                if wait.is_empty() || (backend == Backend::MariaDb && version >= mariadb_since) =>
            {
                self.push(if exclusive { " FOR UPDATE" } else { " LOCK IN SHARE MODE" }).push(wait);
            }
            _ => return Err(error!(InvalidQuery, "this database has no `{method}`; use a plain `for_update`")),
        }
        Ok(())
    }
}
