//! Ordering, limits, locks and plans.

use super::Form;
use crate::dialect::sql::Sql;
use crate::dialect::{Backend, Dialect, RowLocks};
use crate::error::{Result, error};
use crate::value::Value;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Lock {
    /// `None` where only a way to wait was asked for, which is an error.
    pub(crate) strength: Option<LockStrength>,
    pub(crate) wait: LockWait,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LockStrength {
    Share,
    /// Keeps other writers out. On PostgreSQL others can still add rows that refer to the locked one.
    KeepingKey,
    Exclusive,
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

    /// For a text `{0}` with at least so many characters, its length times 2^32 plus a checksum of how those sort. NULL
    /// for a shorter one. Only where `sorted_characters` is set.
    pub(crate) fn sort_prefix(&self, characters: usize) -> Form {
        let checksum = format!("CRC32(COALESCE(WEIGHT_STRING(LEFT({{0}}, {characters})), ''))");
        format!("CASE WHEN CHAR_LENGTH({{0}}) >= {characters} THEN CHAR_LENGTH({{0}}) * 4294967296 + {checksum} END")
            .into()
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
            _ => {
                let take = take.unwrap_or(u64::MAX).min((u64::MAX >> 1).saturating_sub(skip));
                // SQLite plans with a bare parameter's value, and so would parse the statement again for each call.
                let hidden = if self.dialect.backend == Backend::Sqlite { " + 0" } else { "" };
                self.push(" LIMIT ").bind(count(take)).push(hidden)
            }
        };
        if skip > 0 {
            self.push(" OFFSET ").bind(count(skip));
        }
    }

    /// Locks the rows that the query reads from the table with this alias.
    pub(crate) fn lock(&mut self, lock: Lock, alias: &str) -> Result<()> {
        let can = self.dialect.capabilities;
        let strength = lock
            .strength
            .ok_or_else(|| error!(InvalidQuery, "`nowait` and `skip_locked` need `for_update` or `for_share`"))?;
        let exclusive = strength != LockStrength::Share;
        let (method, wait, is_known) = match lock.wait {
            LockWait::Wait => ("for_share", "", exclusive || self.dialect.backend != Backend::Sqlite),
            LockWait::Fail => ("nowait", " NOWAIT", can.has_nowait),
            LockWait::Skip => ("skip_locked", " SKIP LOCKED", can.has_skip_locked),
        };
        if !is_known {
            return Err(error!(InvalidQuery, "this database has no `{method}`; use a plain `for_update`"));
        }
        // On SQLite a transaction holds the lock on the whole database from its start.
        if can.row_locks == RowLocks::NamedTable {
            let clause = match strength {
                LockStrength::Share => " FOR SHARE OF ",
                LockStrength::KeepingKey if self.dialect.backend == Backend::Postgres => " FOR NO KEY UPDATE OF ",
                LockStrength::KeepingKey | LockStrength::Exclusive => " FOR UPDATE OF ",
            };
            self.push(clause).name(alias).push(wait);
        } else if can.row_locks == RowLocks::AllTables {
            self.push(if exclusive { " FOR UPDATE" } else { " LOCK IN SHARE MODE" }).push(wait);
        }
        Ok(())
    }
}
