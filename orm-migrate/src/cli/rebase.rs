//! `rebase`: after a merge, generates the migrations that clash with another branch's anew, on top of that branch's.
//!
//! Say `2_left` and `3_right` both change the table `user`, and git has left a conflict in the snapshot.
//!
//! 1. [`Triage`] finds that `3_right` is outdated.
//! 2. Undoing its records in either side of the conflict, and replaying those of `2_left`, gives the *base*: the snapshot
//!    after `2_left` alone.
//! 3. The migration from the base to the merged entities replaces `3_right`.

use std::fs;
use std::path::{Path, PathBuf};

use orm_core::Result;
use orm_core::schema::Schema;

use super::args::RebaseArguments;
use super::context::Context;
use super::draft::{next_name, require_writable};
use super::generated::{Generated, is_edited};
use super::output::{say, warn};
use crate::branches::{Lineage, Parts, Triage};
use crate::dialect::MigrationDialect;
use crate::error::{at, error, file_error};
use crate::files::{Folder, Name, SNAPSHOT};
use crate::migration::AnyMigration;
use crate::runner::Access;
use crate::script::{data_losses, is_generated};
use crate::snapshot;

/// What is to be done for one database.
struct Rebase {
    triage: Triage,
    /// The snapshot without the outdated migrations.
    base: Schema,
    /// The migration from the base to the entities.
    replacement: Generated,
    /// The name of the replacement, if any migration is outdated.
    name: Option<Name>,
}

pub(super) async fn rebase(context: &Context, arguments: &RebaseArguments) -> Result<()> {
    context.require_entities()?;
    let folder = &context.settings.folder;
    require_writable(folder)?;
    let named = arguments.migration.as_deref();
    // Nothing is written until every database's rebase has been accepted.
    let mut rebases = Vec::new();
    for dialect in folder.dialects()? {
        let triage = Triage::of(folder.migrations(dialect)?, named)?;
        refuse_applied(context, dialect, &triage).await?;
        let base = base(folder, dialect, &triage.lineage)?;
        let replacement = Generated::plan(context, dialect, &base, arguments.options)?;
        refuse_losses(&triage, &replacement, arguments)?;
        let name = new_name(context, dialect, &triage)?;
        rebases.push(Rebase { triage, base, replacement, name });
    }
    if let Some(text) = named
        && rebases.iter().all(|rebase| rebase.triage.outdated.is_empty())
    {
        return Err(error!(Config, "there is no generated migration `{text}` that records what it changes"));
    }
    rebases.iter().try_for_each(|rebase| rebase.replace_files(folder))
}

/// Refuses to rewrite a migration that the database of the URL has applied.
async fn refuse_applied(context: &Context, dialect: &MigrationDialect, triage: &Triage) -> Result<()> {
    if triage.outdated.is_empty() || context.url()?.is_none() {
        return Ok(());
    }
    let source = match context.source().await {
        Ok(source) => source,
        Err(cause) => {
            warn(format_args!("warning: could not ask the database which migrations it has applied: {cause}"));
            return Ok(());
        }
    };
    // The folders of other kinds of database have nothing to do with this one's history.
    if MigrationDialect::of(source.backend())? != dialect {
        return Ok(());
    }
    let runner = context.runner(Access::Read).await?;
    let Some(entry) = runner.entries.iter().find(|entry| entry.row.is_some() && triage.is_outdated(&entry.name)) else {
        return Ok(());
    };
    Err(error!(
        Schema,
        "{} is applied in this database. If it has not been deployed, `revert` it and rebase again. If it has, name the \
         other branch's migration: `rebase MIGRATION`",
        entry.name
    ))
}

/// The snapshot without the outdated migrations.
fn base(folder: &Folder, dialect: &MigrationDialect, lineage: &Lineage) -> Result<Schema> {
    let path = folder.path(dialect, SNAPSHOT);
    if !path.exists() {
        return snapshot::load(folder, dialect);
    }
    // The folder would refuse the file for its merge markers.
    let bytes = fs::read(&path).map_err(|cause| file_error("read", &path, &cause))?;
    let base = orm_core::tooling::decode_text(&bytes).and_then(|text| resolve_conflict(&text, lineage));
    base.map_err(|cause| at(path.display(), cause))
}

/// Takes both sides of a snapshot to where the kept migrations lead. The two have to arrive at the same tables.
fn resolve_conflict(snapshot: &str, lineage: &Lineage) -> Result<Schema> {
    let sides = ConflictSides::of(snapshot);
    let mut ours = Parts::parse(&sides.ours)?;
    let mut theirs = Parts::parse(&sides.theirs)?;
    lineage.replay(&mut ours);
    lineage.replay(&mut theirs);
    if !ours.changes_to(&theirs).is_empty() {
        return Err(error!(Config, "its two sides differ in what no migration records: settle that by hand"));
    }
    ours.to_schema()
}

/// A text with git's conflict markers, as each of the two branches has it.
#[derive(Default)]
struct ConflictSides {
    ours: String,
    theirs: String,
}

impl ConflictSides {
    fn of(text: &str) -> Self {
        enum Section {
            Shared,
            Ours,
            /// The common ancestor's lines, which the style `diff3` shows.
            Ancestor,
            Theirs,
        }
        let mut sides = Self::default();
        let mut section = Section::Shared;
        for line in text.split(['\r', '\n']) {
            match line.get(..7) {
                Some("<<<<<<<") => section = Section::Ours,
                Some("|||||||") => section = Section::Ancestor,
                Some("=======") => section = Section::Theirs,
                Some(">>>>>>>") => section = Section::Shared,
                _ => {
                    if matches!(section, Section::Shared | Section::Ours) {
                        sides.ours.extend([line, "\n"]);
                    }
                    if matches!(section, Section::Shared | Section::Theirs) {
                        sides.theirs.extend([line, "\n"]);
                    }
                }
            }
        }
        sides
    }
}

/// Refuses to lose what a person wrote into the old files, and to drop data that those files did not drop.
fn refuse_losses(triage: &Triage, replacement: &Generated, arguments: &RebaseArguments) -> Result<()> {
    if triage.outdated.is_empty() {
        return Ok(());
    }
    let old_migrations = || triage.outdated.iter().map(|outdated| &outdated.migration);
    if !arguments.force
        && let Some(edited) = old_migrations().find(|old| is_edited(old))
    {
        return Err(error!(
            Schema,
            "{} was edited after it was generated. With --force it is written anew and kept as .orig, for you to \
             carry the edits over",
            edited.name
        ));
    }
    let accepted: Vec<_> = old_migrations().flat_map(|old| data_losses(&old.up)).collect();
    if arguments.options.allow_drop || replacement.data_losses().iter().all(|loss| accepted.contains(loss)) {
        return Ok(());
    }
    replacement.refuse_drops()
}

/// The name of the last outdated migration, with a new version if it has to move behind the other branch's.
fn new_name(context: &Context, dialect: &MigrationDialect, triage: &Triage) -> Result<Option<Name>> {
    let migrations = context.settings.migrations(dialect)?;
    let (Some(first), Some(last)) = (triage.outdated.first(), triage.outdated.last()) else { return Ok(None) };
    let first = &first.migration.name;
    let last = &last.migration.name;
    let later =
        migrations.iter().filter(|other| other.name().version > first.version && !triage.is_outdated(other.name()));
    let (generated, hand_written): (Vec<_>, Vec<_>) =
        later.partition(|other| other.squash().is_some() || other.up().is_some_and(is_generated));
    let has_to_move = generated.iter().any(|other| other.name().version > last.version);
    for other in hand_written.into_iter().map(AnyMigration::name) {
        if other.version < last.version {
            return Err(error!(
                Schema,
                "{first} and {last} would become one migration, but {other} runs between them: delete the later one, \
                 rebase, and generate it again"
            ));
        }
        if has_to_move {
            warn(format_args!("warning: {other} now runs first; give it a later version if it needs {last}"));
        }
    }
    Ok(Some(if has_to_move { next_name(&context.settings, last.label(), &[dialect])? } else { last.clone() }))
}

/// A file of an outdated migration that has been moved out of the way.
struct Backup<'a> {
    original: &'a Path,
    path: PathBuf,
    has_edits: bool,
}

impl Rebase {
    /// Moves the old files aside, writes the new ones, and only then deletes the old.
    fn replace_files(&self, folder: &Folder) -> Result<()> {
        let mut backups = Vec::new();
        let outcome = self.back_up(&mut backups).and_then(|()| self.write(folder));
        for Backup { original, path, has_edits } in backups {
            if outcome.is_err() {
                // The first failure is the one to report.
                let _ = fs::rename(path, original);
            } else if has_edits {
                say(format_args!("Kept {}", path.display()));
            } else {
                fs::remove_file(&path).map_err(|cause| file_error("delete", &path, &cause))?;
                if !original.exists() {
                    say(format_args!("Deleted {}", original.display()));
                }
            }
        }
        outcome
    }

    fn back_up<'a>(&'a self, backups: &mut Vec<Backup<'a>>) -> Result<()> {
        for outdated in &self.triage.outdated {
            for file in outdated.migration.files() {
                let path = PathBuf::from(format!("{}.orig", file.path.display()));
                fs::rename(&file.path, &path).map_err(|cause| file_error("move", &file.path, &cause))?;
                backups.push(Backup { original: &file.path, path, has_edits: is_edited(&outdated.migration) });
            }
        }
        Ok(())
    }

    /// Writes the replacement, or only the snapshot where nothing is outdated or the other branch has done it all.
    fn write(&self, folder: &Folder) -> Result<()> {
        let dialect = self.replacement.draft.dialect;
        if let Some(name) = &self.name
            && !self.replacement.up.is_empty()
        {
            self.replacement.announce(name)?;
            return self.replacement.draft.write(folder, name);
        }
        let is_current = match folder.snapshot(dialect) {
            Ok(None) => true,
            Ok(Some(file)) => snapshot::parse(&file).is_ok_and(|schema| schema == self.base),
            // The file still has its merge markers.
            Err(_) => false,
        };
        if is_current {
            say(format_args!("The snapshot for {} is what the migrations lead to", dialect.name));
        } else {
            say(format_args!("Wrote {}", snapshot::store(folder, dialect, &self.base)?.display()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_side_of_a_conflict_has_the_shared_lines_and_its_own() {
        let sides = ConflictSides::of("a\n<<<<<<< HEAD\nb\n||||||| base\nc\n=======\nd\n>>>>>>> other\ne");
        assert_eq!(sides.ours, "a\nb\ne\n");
        assert_eq!(sides.theirs, "a\nd\ne\n");
    }
}
