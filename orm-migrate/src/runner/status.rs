//! Where each migration stands, from the migrations of the program and the rows of the history.

use std::fmt;

use orm_core::Result;

use super::history::{HistoryRow, Progress};
use crate::error::error;
use crate::files::Name;
use crate::migration::AnyMigration;

/// Where a migration stands in one database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The migration ran.
    Applied,
    /// The migration has yet to run.
    Pending,
    /// The migration ran, and its file has changed since.
    Edited,
    /// The migration ran, and the program does not have it.
    Missing,
    /// The migration stopped part of the way up or down.
    Unfinished,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Applied => "applied",
            Self::Pending => "pending",
            Self::Edited => "edited",
            Self::Missing => "missing",
            Self::Unfinished => "unfinished",
        })
    }
}

/// A migration and where it stands.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The version and the label, such as `20270105120000_add_bio`.
    pub name: String,
    /// Where the migration stands.
    pub state: State,
    /// When the migration ran, in RFC 3339, unless it is pending.
    pub applied_at: Option<String>,
    /// Whether the migration is pending although a later version is applied, as after a merge.
    pub out_of_order: bool,
}

/// One version, as the program and the history know it. At least one of them does.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) name: Name,
    pub(crate) migration: Option<AnyMigration>,
    pub(crate) row: Option<HistoryRow>,
    /// The migration is pending although a later version is applied.
    pub(crate) out_of_order: bool,
}

impl Entry {
    /// Pairs the migrations with the rows by version, and sorts them by it.
    pub(super) fn all(migrations: Vec<AnyMigration>, mut rows: Vec<HistoryRow>) -> Vec<Self> {
        let newest_applied = rows.iter().map(|row| row.name.version).max();
        let mut entries = Vec::new();
        for migration in migrations {
            let name = migration.name().clone();
            let row = rows.extract_if(.., |row| row.name.version == name.version).next();
            let out_of_order = row.is_none() && newest_applied.is_some_and(|newest| name.version < newest);
            entries.push(Self { name, migration: Some(migration), row, out_of_order });
        }
        for row in rows {
            entries.push(Self { name: row.name.clone(), migration: None, row: Some(row), out_of_order: false });
        }
        entries.sort_by_key(|entry| entry.name.version);
        entries
    }

    /// The entry that a person means by a version, a label or a whole name.
    pub(crate) fn find<'a>(entries: &'a [Self], text: &str) -> Result<&'a Self> {
        let mut matches = entries.iter().filter(|entry| match &entry.migration {
            Some(migration) => migration.answers_to(text),
            None => entry.name.answers_to(text),
        });
        match (matches.next(), matches.next()) {
            (Some(entry), None) => Ok(entry),
            (Some(one), Some(other)) => {
                Err(error!(Config, "`{text}` could be {} or {}: give the version", one.name, other.name))
            }
            (None, _) => Err(error!(Config, "there is no migration `{text}`; `status` lists them")),
        }
    }

    pub(crate) fn state(&self) -> State {
        match (&self.migration, &self.row) {
            (_, None) => State::Pending,
            (_, Some(row)) if row.unfinished.is_some() => State::Unfinished,
            (None, Some(_)) => State::Missing,
            (Some(migration), Some(row)) if migration.checksum() == row.checksum => State::Applied,
            (Some(_), Some(_)) => State::Edited,
        }
    }

    /// Whether the migration has yet to run, or to run to its end.
    pub(crate) fn is_due(&self) -> bool {
        self.row.as_ref().is_none_or(|row| row.unfinished.is_some())
    }

    pub(super) fn progress(&self) -> Option<&Progress> {
        self.row.as_ref()?.unfinished.as_ref()
    }

    pub(super) fn applied_order(&self) -> Option<i64> {
        self.row.as_ref().map(|row| row.order)
    }

    /// The squash that replaces this migration.
    pub(super) fn squash(&self) -> Option<&Name> {
        self.migration.as_ref()?.squash()
    }

    /// Where each migration stands. A squash counts as one if it is applied whole, or not at all.
    pub(crate) fn statuses(entries: &[Self]) -> Vec<Status> {
        let mut statuses = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let status = entry.status();
            let Some(squash) = entry.squash() else {
                statuses.push(status);
                continue;
            };
            let is_in_squash = |other: &&Self| other.squash() == Some(squash);
            let is_whole = matches!(status.state, State::Applied | State::Pending)
                && entries.iter().filter(is_in_squash).all(|other| other.state() == status.state);
            if !is_whole {
                statuses.push(status);
            } else if !entries[position + 1..].iter().any(|other| is_in_squash(&other)) {
                statuses.push(Status { name: squash.to_string(), ..status });
            }
        }
        statuses
    }

    fn status(&self) -> Status {
        Status {
            name: self.name.to_string(),
            state: self.state(),
            applied_at: self.row.as_ref().map(|row| row.applied_at.clone()),
            out_of_order: self.out_of_order,
        }
    }
}

#[cfg(test)]
pub(super) mod testing {
    use super::*;
    use crate::files::{Direction, SqlMigration, TextFile};

    const SQL: &str = "SELECT 1";

    pub(crate) fn migration(name: &str, up: &str, down: Option<&str>) -> AnyMigration {
        let file = |text: &str| TextFile { path: name.into(), text: text.into() };
        AnyMigration::Sql(SqlMigration { name: Name::parse(name).unwrap(), up: file(up), down: down.map(file) })
    }

    pub(crate) fn entries(names: &[&str], rows: Vec<HistoryRow>) -> Vec<Entry> {
        Entry::all(names.iter().map(|name| migration(name, SQL, Some(SQL))).collect(), rows)
    }

    pub(crate) fn applied(name: &str, order: i64) -> HistoryRow {
        HistoryRow::new(Name::parse(name).unwrap(), migration(name, SQL, None).checksum(), order)
    }

    /// The row of a migration that stopped after its first statement.
    pub(crate) fn unfinished(name: &str, direction: Direction) -> HistoryRow {
        let progress = Progress { direction, done: 1, checksum: String::new(), in_flight: false };
        HistoryRow { unfinished: Some(progress), ..applied(name, 1) }
    }
}

#[cfg(test)]
mod tests {
    use super::testing::{applied, entries, unfinished};
    use super::*;
    use crate::files::Direction;

    #[test]
    fn each_version_gets_its_state() {
        let edited = HistoryRow { checksum: "other".into(), ..applied("3_c", 2) };
        let rows = vec![applied("1_a", 1), edited, applied("4_d", 3), unfinished("5_e", Direction::Up)];
        let entries = entries(&["1_a", "2_b", "3_c", "5_e", "6_f"], rows);
        let states: Vec<_> = entries.iter().map(|entry| entry.state().to_string()).collect();
        assert_eq!(states, ["applied", "pending", "edited", "missing", "unfinished", "pending"]);
        let out_of_order: Vec<_> =
            entries.iter().filter(|entry| entry.out_of_order).map(|entry| entry.name.version).collect();
        assert_eq!(out_of_order, [2]);
    }

    #[test]
    fn a_label_has_to_name_exactly_one_migration() {
        let entries = entries(&["1_fix", "2_fix", "3_add"], Vec::new());
        let find =
            |text| Entry::find(&entries, text).map(|entry| entry.name.version).map_err(|error| error.to_string());
        assert_eq!([find("add"), find("2"), find("1_fix")], [Ok(3), Ok(2), Ok(1)]);
        assert!(find("fix").unwrap_err().contains("could be 1_fix or 2_fix"));
        assert!(find("other").unwrap_err().contains("there is no migration"));
    }
}
