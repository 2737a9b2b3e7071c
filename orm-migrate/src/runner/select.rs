//! Decides what a `run` or a `revert` has to do, and finds what is wrong before anything runs.

use std::sync::Arc;

use orm_core::Result;

use super::status::{Entry, State};
use crate::branches::{Lineage, TableChange};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::Direction;
use crate::migration::{Known, Migration};
use crate::script::Script;

/// A `run` or a `revert`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) direction: Direction,
    pub(crate) to: Option<&'a str>,
    pub(crate) dry_run: bool,
    pub(crate) fake: bool,
    /// Whether an interrupted statement took effect, once a person has looked.
    pub(crate) took_effect: Option<bool>,
}

impl Request<'_> {
    pub(crate) fn new(direction: Direction) -> Self {
        Self { direction, to: None, dry_run: false, fake: false, took_effect: None }
    }
}

pub(super) enum Work {
    Sql(Script),
    Rust(Arc<dyn Migration>),
    /// Only the history changes.
    Fake,
}

/// The migrations to apply or revert, in order.
pub(super) fn select<'a>(
    entries: &'a [Entry],
    request: &Request<'_>,
    dialect: &MigrationDialect,
) -> Result<Vec<(&'a Entry, Work)>> {
    let limit = match request.to {
        Some("0") => Some(0),
        Some(text) => Some(Entry::find(entries, text)?.name.version),
        None => None,
    };
    let mut chosen: Vec<&Entry> = entries.iter().collect();
    match request.direction {
        Direction::Up => {
            chosen.retain(|entry| matches!(entry.state(), State::Pending | State::Unfinished));
            chosen.retain(|entry| limit.is_none_or(|limit| entry.name.version <= limit));
        }
        Direction::Down => {
            chosen.retain(|entry| entry.record.is_some() && limit.is_none_or(|limit| entry.name.version > limit));
            chosen.sort_by_key(|entry| std::cmp::Reverse(entry.record.as_ref().map(|record| record.order)));
        }
    }
    chosen.sort_by_key(|entry| entry.state() != State::Unfinished);
    if request.direction == Direction::Down && limit.is_none() {
        chosen.truncate(1);
    }
    for entry in entries {
        let is_chosen = chosen.iter().any(|other| other.name == entry.name);
        if !(is_chosen && request.fake) {
            check(entry, request.direction, is_chosen)?;
        }
    }
    if request.direction == Direction::Up && !request.fake {
        check_branches(entries, &chosen)?;
    }
    chosen.into_iter().map(|entry| Ok((entry, work(entries, entry, request, dialect)?))).collect()
}

/// Refuses a migration that was generated for tables which another has changed since, or is about to.
fn check_branches(entries: &[Entry], chosen: &[&Entry]) -> Result<()> {
    let mut applied: Vec<_> = entries.iter().filter(|entry| entry.record.is_some()).collect();
    applied.sort_by_key(|entry| entry.record.as_ref().map(|record| record.order));
    let mut lineage = Lineage::default();
    for entry in applied.into_iter().chain(chosen.iter().copied().filter(|entry| entry.record.is_none())) {
        let Some(Known::Sql(migration)) = &entry.migration else { continue };
        let changes = TableChange::read_all(&migration.up)?;
        if let Some(clash) = lineage.clash(&changes).filter(|_| entry.record.is_none()) {
            let name = &entry.name;
            return Err(error!(
                Schema,
                "{name} {clash}. Nothing was run: write it anew with `rebase {}`", name.version
            ));
        }
        lineage.keep(&entry.name, changes);
    }
    Ok(())
}

/// Keeps a program that lacks a migration in Rust from dropping the data that this was to move.
fn check_prerequisites(entries: &[Entry], entry: &Entry, script: &Script) -> Result<()> {
    let Some(missing) = script.prerequisites().find(|text| !entries.iter().any(|other| other.name.answers_to(text)))
    else {
        return Ok(());
    };
    Err(error!(
        Config,
        "{} must come after {missing}, which this program does not have: run the project's own `migrate` binary",
        entry.name
    ))
}

fn check(entry: &Entry, direction: Direction, is_chosen: bool) -> Result<()> {
    let (name, version) = (&entry.name, entry.name.version);
    if entry.state() == State::Edited {
        return Err(error!(
            Schema,
            "{name} was edited after it was applied. Restore the file and put the change into a new migration, \
             or accept the file as it is with `repair {version}`"
        ));
    }
    match entry.record.as_ref().and_then(|record| record.unfinished.as_ref()) {
        Some(progress) if progress.direction != direction || !is_chosen => Err(error!(
            Schema,
            "{name} is unfinished, after {} of its statements. Finish it with `{}`, or undo those by hand \
             and then `repair {version}`",
            progress.done,
            progress.direction.command(),
        )),
        _ => Ok(()),
    }
}

fn work(entries: &[Entry], entry: &Entry, request: &Request<'_>, dialect: &MigrationDialect) -> Result<Work> {
    let name = &entry.name;
    let migration = match &entry.migration {
        _ if request.fake => return Ok(Work::Fake),
        Some(Known::Sql(migration)) => migration,
        Some(Known::Rust(_, migration)) => return Ok(Work::Rust(Arc::clone(migration))),
        None => {
            let version = name.version;
            return Err(error!(
                Schema,
                "{name} is missing from the migrations: restore it, or forget it with `repair {version}`"
            ));
        }
    };
    let up = Script::parse(&migration.up, dialect);
    if request.direction == Direction::Up {
        return up.and_then(|up| check_prerequisites(entries, entry, &up).map(|()| Work::Sql(up)));
    }
    match migration.down.as_ref().map(|down| Script::parse(down, dialect)).transpose()? {
        Some(down) if !down.statements.is_empty() || up.is_ok_and(|up| up.statements.is_empty()) => Ok(Work::Sql(down)),
        _ => Err(error!(
            Schema,
            "{name} cannot be reverted: write its undoing into {}, or forget the migration with `revert --fake`",
            name.file(Direction::Down)
        )),
    }
}
