//! Decides where a part of a squash runs, and where the migrations that it replaces do.
//!
//! Say a part replaces `1_a`, `2_b` and `3_c`. An empty database runs the part. One that has applied `1_a` runs the files
//! of `2_b` and `3_c` from the folder `replaced`. Both end up with the same three rows in their history.

use std::sync::Arc;

use orm_core::Result;

use super::history::HistoryRow;
use super::plan::{Request, Task};
use super::status::Entry;
use crate::error::error;
use crate::files::squash::{Part, Replaced};
use crate::files::{Direction, REPLACED, SqlMigration};
use crate::migration::AnyMigration;

/// What an unfinished row has for a checksum, if its progress counts the statements of a part and not those of its own
/// migration. This is a stored format.
const PART_UNDER_WAY: &str = "squash";

/// Migrations that run as one.
pub(super) struct Group<'a> {
    pub(super) entries: Vec<&'a Entry>,
    /// The part that runs for them. Without one, the group is a single migration that runs as itself.
    pub(super) part: Option<&'a Part>,
}

/// The chosen migrations in their order, with each part that can run in the place of the first that it replaces.
pub(super) fn group<'a>(entries: &'a [Entry], chosen: &[&'a Entry], request: &Request<'_>) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    for &entry in chosen {
        if groups.iter().any(|group| group.entries.iter().any(|other| other.name == entry.name)) {
            continue;
        }
        let alone = Group { entries: vec![entry], part: None };
        groups.push(match replaced(entry) {
            Some(Replaced { part, .. }) if request.direction == Direction::Up && !request.fake => {
                let is_member = |other: &&Entry| replaced(other).is_some_and(|other| Arc::ptr_eq(&other.part, part));
                let members: Vec<&Entry> = entries.iter().filter(is_member).collect();
                if runs_as_part(&members, chosen) { Group { entries: members, part: Some(part) } } else { alone }
            }
            _ => alone,
        });
    }
    groups
}

fn runs_as_part(members: &[&Entry], chosen: &[&Entry]) -> bool {
    // A part of one migration has that migration's own SQL.
    let [first, .., last] = members else { return true };
    if last.row.as_ref().is_some_and(|row| row.checksum == PART_UNDER_WAY) {
        return true;
    }
    let is_new = |member: &&Entry| member.row.is_none() && chosen.iter().any(|other| other.name == member.name);
    // Another branch, or a program that did not squash, may have a migration that expects the tables of that time.
    let versions = first.name.version..=last.name.version;
    let is_interleaved = chosen.iter().filter(|other| versions.contains(&other.name.version)).count() > members.len();
    let has_own_files = |member: &&Entry| replaced(member).is_some_and(|replaced| replaced.files.is_some());
    members.iter().all(is_new) && !(is_interleaved && members.iter().all(has_own_files))
}

fn replaced(entry: &Entry) -> Option<&Replaced> {
    match &entry.migration {
        Some(AnyMigration::Replaced(replaced)) => Some(replaced),
        Some(AnyMigration::Sql(_) | AnyMigration::Rust(..)) | None => None,
    }
}

/// The row that holds a part's progress, given the row of the last migration that it replaces.
pub(super) fn row_under_way(last: HistoryRow) -> HistoryRow {
    HistoryRow { checksum: PART_UNDER_WAY.to_owned(), ..last }
}

pub(super) fn own_files(replaced: &Replaced, direction: Direction) -> Result<&SqlMigration> {
    replaced.files.as_ref().ok_or_else(|| {
        error!(
            Schema,
            "this `{}` needs {} by itself, which {} has replaced: restore its files to {} from version control",
            direction.command(),
            replaced.recorded.name,
            replaced.squash,
            replaced.part.sql.path.with_file_name(REPLACED).display()
        )
    })
}

/// The checksum to record for a replaced migration whose own file runs. If that file or the part has been edited since
/// the squash, the two may differ in what they do, and the migration then shows as edited.
pub(super) fn checksum_of_own_file(entry: &Entry, request: &Request<'_>) -> Option<String> {
    if request.fake || request.direction == Direction::Down {
        return None;
    }
    Some(replaced(entry)?.files.as_ref()?.up.checksum())
}

/// The names of the migrations that the tasks apply or revert. A squash that is applied whole counts as one.
pub(super) fn names(entries: &[Entry], tasks: &[Task<'_>], direction: Direction) -> Vec<String> {
    let mut names = Vec::new();
    for task in tasks {
        let is_whole = |squash| {
            let of_squash = tasks.iter().filter(|other| other.entry.squash() == Some(squash));
            let done: usize = of_squash.map(|other| other.replaced.len().max(1)).sum();
            direction == Direction::Up && done == entries.iter().filter(|entry| entry.squash() == Some(squash)).count()
        };
        match task.entry.squash() {
            Some(squash) if is_whole(squash) => {
                if !names.contains(&squash.to_string()) {
                    names.push(squash.to_string());
                }
            }
            _ if task.replaced.is_empty() => names.push(task.entry.name.to_string()),
            _ => names.extend(task.replaced.iter().map(|row| row.name.to_string())),
        }
    }
    names
}
