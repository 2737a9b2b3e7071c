//! `rebase`: after a merge, generates the migrations that clash with another branch's anew, on top of that branch's.

use std::fs;
use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::Schema;

use super::args::Style;
use super::authoring::{next_name, write};
use super::context::Context;
use super::generated::{Generated, is_edited};
use super::output::{say, warn};
use crate::branches::{Lineage, Parts, TableChange};
use crate::dialect::MigrationDialect;
use crate::error::{at, error, file_error};
use crate::files::{Name, SNAPSHOT, SqlMigration};
use crate::migration::Known;
use crate::runner::Intent;
use crate::snapshot::{self, GENERATED};

/// The migrations of one database, sorted into those that stay and those that are outdated.
struct Sorting {
    lineage: Lineage,
    /// Each with what is wrong with it.
    outdated: Vec<(SqlMigration, String)>,
}

impl Sorting {
    fn new(context: &Context, dialect: &MigrationDialect, named: Option<&str>) -> Result<Self> {
        let mut sorting = Self { lineage: Lineage::default(), outdated: Vec::new() };
        for migration in context.setup.folder.migrations(dialect)? {
            let changes = TableChange::read_all(&migration.up)?;
            let is_named = named.is_some_and(|text| migration.name.answers_to(text)) && !changes.is_empty();
            match sorting.lineage.clash(&changes).or(is_named.then(|| "was named".to_owned())) {
                Some(clash) => {
                    sorting.lineage.set_aside(&migration.name, changes);
                    sorting.outdated.push((migration, clash));
                }
                None => sorting.lineage.keep(&migration.name, changes),
            }
        }
        Ok(sorting)
    }

    fn has(&self, name: &Name) -> bool {
        self.outdated.iter().any(|(migration, _)| migration.name == *name)
    }
}

/// A sentence for each migration that was generated for tables which another has changed since.
pub(super) fn clashes(context: &Context, dialect: &MigrationDialect) -> Result<Vec<String>> {
    let outdated = Sorting::new(context, dialect, None)?.outdated;
    Ok(outdated.iter().map(|(migration, clash)| format!("{} {clash}", migration.name)).collect())
}

pub(super) async fn rebase(context: &Context, named: Option<&str>, style: Style, force: bool) -> Result<()> {
    context.entities()?;
    let dialects = context.setup.folder.dialects()?;
    // The same check as `generate` makes, that there is a folder to write to.
    next_name(context, "rebase", &dialects)?;
    let mut jobs = Vec::new();
    for dialect in dialects {
        let sorting = Sorting::new(context, dialect, named)?;
        refuse_applied(context, dialect, &sorting).await?;
        let base = base(context, dialect, &sorting.lineage)?;
        let migration = Generated::plan(context, dialect, &base, style.atomic)?;
        if !sorting.outdated.is_empty() {
            refuse_losses(&sorting, &migration, style, force)?;
        }
        let name = new_name(context, dialect, &sorting)?;
        jobs.push((sorting, base, migration, name));
    }
    if let Some(text) = named.filter(|_| jobs.iter().all(|(sorting, ..)| sorting.outdated.is_empty())) {
        return Err(error!(Config, "there is no generated migration `{text}` that records what it changes"));
    }
    for (sorting, base, migration, name) in jobs {
        replace(context, &sorting, &base, &migration, name.as_ref())?;
    }
    Ok(())
}

async fn refuse_applied(context: &Context, dialect: &'static MigrationDialect, sorting: &Sorting) -> Result<()> {
    if sorting.outdated.is_empty() || context.url()?.is_none() {
        return Ok(());
    }
    match context.source().await {
        Ok(source) if source.backend() == dialect.backend => {}
        Ok(_) => return Ok(()),
        Err(cause) => {
            warn(format_args!("warning: could not ask the database which migrations it has applied: {cause}"));
            return Ok(());
        }
    }
    let runner = context.runner(Intent::Read).await?;
    let Some(entry) = runner.entries.iter().find(|entry| entry.record.is_some() && sorting.has(&entry.name)) else {
        return Ok(());
    };
    Err(error!(
        Schema,
        "{} is applied in this database. If it has not been deployed, `revert` it and rebase again. If it has, name the \
         other branch's migration: `rebase MIGRATION`",
        entry.name
    ))
}

/// The snapshot without the outdated migrations. The two sides of a merge conflict must lead to the same.
fn base(context: &Context, dialect: &MigrationDialect, lineage: &Lineage) -> Result<Schema> {
    let path = context.setup.folder.path(dialect, SNAPSHOT);
    if !path.exists() {
        return snapshot::load(&context.setup.folder, dialect);
    }
    let bytes = fs::read(&path).map_err(|cause| file_error("read", &path, &cause))?;
    let settle = || {
        let [ours, theirs] = sides(&orm_core::tooling::decode_text(&bytes)?).map(|side| Parts::parse(&side));
        let (mut ours, mut theirs) = (ours?, theirs?);
        lineage.settle(&mut ours);
        lineage.settle(&mut theirs);
        if !ours.changes_to(&theirs).is_empty() {
            return Err(error!(Config, "its two sides differ in what no migration records: settle that by hand"));
        }
        ours.to_schema()
    };
    settle().map_err(|cause| at(path.display(), cause))
}

/// A text with git's conflict markers, as each of the two branches has it.
fn sides(text: &str) -> [String; 2] {
    let (mut sides, mut belongs) = ([String::new(), String::new()], [true; 2]);
    for line in text.split(['\r', '\n']) {
        match line.get(..7) {
            Some("<<<<<<<") => belongs = [true, false],
            Some("|||||||") => belongs = [false, false],
            Some("=======") => belongs = [false, true],
            Some(">>>>>>>") => belongs = [true, true],
            _ => sides.iter_mut().zip(belongs).filter(|(_, has)| *has).for_each(|(side, _)| side.extend([line, "\n"])),
        }
    }
    sides
}

/// Refuses to lose what a person wrote into the old files, and to drop what those did not.
fn refuse_losses(sorting: &Sorting, migration: &Generated, style: Style, force: bool) -> Result<()> {
    for (old, _) in &sorting.outdated {
        if !force && is_edited(old) {
            return Err(error!(
                Schema,
                "{} was edited after it was generated. With --force it is written anew and kept as .orig, for you to \
                 carry the edits over",
                old.name
            ));
        }
    }
    let was_dropped = |note: &str| sorting.outdated.iter().any(|(old, _)| old.up.text.lines().any(|line| line == note));
    let mut drops = migration.draft.up.lines().filter(|line| line.starts_with("-- Destroys data"));
    if style.allow_drop || drops.all(was_dropped) { Ok(()) } else { migration.refuse_drops() }
}

/// The last outdated migration's name, with a new version if it must move behind the other branch's.
fn new_name(context: &Context, dialect: &'static MigrationDialect, sorting: &Sorting) -> Result<Option<Name>> {
    let (Some((first, _)), Some((last, _))) = (sorting.outdated.first(), sorting.outdated.last()) else {
        return Ok(None);
    };
    let known = Known::all(&context.setup.folder, &context.setup.rust, dialect)?;
    let later = known.iter().filter(|other| other.name().version > first.name.version && !sorting.has(other.name()));
    let (generated, by_hand): (Vec<_>, Vec<_>) =
        later.partition(|other| matches!(other, Known::Sql(sql) if sql.up.text.contains(GENERATED)));
    let moves = generated.iter().any(|other| other.name().version > last.name.version);
    for other in by_hand.iter().map(|other| other.name()) {
        if other.version < last.name.version {
            return Err(error!(
                Schema,
                "{} and {} would become one migration, but {other} runs between them: delete the later one, rebase, \
                 and generate it again",
                first.name,
                last.name
            ));
        } else if moves {
            warn(format_args!("warning: {other} now runs first; give it a later version if it needs {}", last.name));
        }
    }
    Ok(Some(if moves { next_name(context, last.name.label(), &[dialect])? } else { last.name.clone() }))
}

/// Moves the old files aside, writes the new ones, and only then deletes the old.
fn replace(
    context: &Context,
    sorting: &Sorting,
    base: &Schema,
    migration: &Generated,
    name: Option<&Name>,
) -> Result<()> {
    let (folder, dialect) = (&context.setup.folder, migration.draft.dialect);
    let mut moved = Vec::new();
    let mut attempt = || {
        for (old, _) in &sorting.outdated {
            for file in [&old.up].into_iter().chain(&old.down) {
                let aside = PathBuf::from(format!("{}.orig", file.path.display()));
                fs::rename(&file.path, &aside).map_err(|cause| file_error("move", &file.path, &cause))?;
                moved.push((&file.path, aside, is_edited(old)));
            }
        }
        match name.filter(|_| !migration.up.is_empty()) {
            Some(name) => migration.announce(name).and_then(|()| write(context, &migration.draft, name)),
            None if folder
                .snapshot(dialect)
                .is_ok_and(|file| is_current(file.as_ref().map(|file| &*file.text), base)) =>
            {
                say(format_args!("The snapshot for {} is what the migrations lead to", dialect.name));
                Ok(())
            }
            None => snapshot::store(folder, dialect, base).map(|path| say(format_args!("Wrote {}", path.display()))),
        }
    };
    let outcome = attempt();
    for (path, aside, was_edited) in moved {
        if outcome.is_err() {
            // The first failure is the one to report.
            _ = fs::rename(aside, path);
        } else if was_edited {
            say(format_args!("Kept {}", aside.display()));
        } else {
            fs::remove_file(&aside).map_err(|cause| file_error("delete", &aside, &cause))?;
            if !path.exists() {
                say(format_args!("Deleted {}", path.display()));
            }
        }
    }
    outcome
}

fn is_current(snapshot: Option<&str>, base: &Schema) -> bool {
    snapshot.is_none_or(|text| Schema::from_json(text).is_ok_and(|schema| schema == *base))
}
