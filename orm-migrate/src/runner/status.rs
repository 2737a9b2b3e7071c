//! Sets the migrations beside the history.

use std::fmt;

use orm_core::Result;

use super::history::Record;
use crate::error::error;
use crate::files::Name;
use crate::migration::Known;

/// Where a migration stands in one database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// It ran.
    Applied,
    /// It has yet to run.
    Pending,
    /// It ran, and its file has changed since.
    Edited,
    /// It ran, and is no longer among the migrations.
    Missing,
    /// It stopped part of the way up or down.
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
    /// Its version and label, such as `20270105120000_add_bio`.
    pub name: String,
    /// Where it stands.
    pub state: State,
    /// When it ran, in RFC 3339.
    pub applied_at: Option<String>,
    /// Whether it is pending although a later version is applied, as after a merge.
    pub out_of_order: bool,
}

/// One version, as the migrations and the history know it. At least one of them does.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) name: Name,
    pub(crate) migration: Option<Known>,
    pub(crate) record: Option<Record>,
    pub(crate) out_of_order: bool,
}

impl Entry {
    /// Every version, in order.
    pub(super) fn all(known: Vec<Known>, mut records: Vec<Record>) -> Vec<Self> {
        let newest = records.iter().map(|record| record.name.version).max().unwrap_or(0);
        let mut entries = Vec::new();
        for migration in known {
            let name = migration.name().clone();
            let record = records.extract_if(.., |record| record.name.version == name.version).next();
            let out_of_order = record.is_none() && name.version < newest;
            entries.push(Self { name, migration: Some(migration), record, out_of_order });
        }
        for record in records {
            entries.push(Self {
                name: record.name.clone(),
                migration: None,
                record: Some(record),
                out_of_order: false,
            });
        }
        entries.sort_by_key(|entry| entry.name.version);
        entries
    }

    /// The entry that a person means by a version, a label or a whole name.
    pub(crate) fn find<'a>(entries: &'a [Self], text: &str) -> Result<&'a Self> {
        let mut matches = entries.iter().filter(|entry| entry.name.answers_to(text));
        match (matches.next(), matches.next()) {
            (Some(entry), None) => Ok(entry),
            (Some(one), Some(other)) => {
                Err(error!(Config, "`{text}` could be {} or {}: give the version", one.name, other.name))
            }
            (None, _) => Err(error!(Config, "there is no migration `{text}`; `status` lists them")),
        }
    }

    pub(crate) fn state(&self) -> State {
        match (&self.migration, &self.record) {
            (_, None) => State::Pending,
            (_, Some(record)) if record.unfinished.is_some() => State::Unfinished,
            (None, Some(_)) => State::Missing,
            (Some(migration), Some(record)) if migration.checksum() == record.checksum => State::Applied,
            (Some(_), Some(_)) => State::Edited,
        }
    }

    pub(crate) fn status(&self) -> Status {
        Status {
            name: self.name.to_string(),
            state: self.state(),
            applied_at: self.record.as_ref().map(|record| record.applied_at.clone()),
            out_of_order: self.out_of_order,
        }
    }
}
