//! `squash`: replaces the migrations up to a given one by a single file. It needs neither the entities nor a database.
//!
//! [`fold`] turns the generated migrations at the start into one part, which creates their tables as they end up. Every
//! other migration becomes a part with the SQL that it has. The old files move into the folder `replaced`.

mod fold;

use std::fs;
use std::path::{Path, PathBuf};

use orm_core::Result;

use super::args::SquashArguments;
use super::context::Context;
use super::draft::require_writable;
use super::output::say;
use crate::branches::Triage;
use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};
use crate::files::squash::{self, Part, Recorded};
use crate::files::{Direction, Name, REPLACED, TextFile, write_new};
use crate::migration::AnyMigration;
use crate::runner::Settings;
use crate::script::Script;

/// What is to be done for one database.
struct Squash {
    path: PathBuf,
    text: String,
    /// Each file that makes way, with its new path.
    moves: Vec<(PathBuf, PathBuf)>,
    /// Where the file of an earlier squash is put aside, until the new one has taken over its parts.
    superseded: Option<PathBuf>,
    /// What to tell a person once the files are written.
    report: Vec<String>,
}

pub(super) fn squash(context: &Context, arguments: &SquashArguments) -> Result<()> {
    let settings = &context.settings;
    require_writable(&settings.folder)?;
    let mut dialects = settings.folder.dialects()?;
    dialects.retain(|dialect| arguments.dialect.is_empty() || arguments.dialect.contains(dialect));
    // Nothing is written until every database's squash has been accepted.
    let mut squashes = Vec::new();
    let mut is_known = false;
    for dialect in dialects {
        if let Some(outdated) = Triage::of(settings.folder.migrations(dialect)?, None)?.outdated.first() {
            return Err(error!(Schema, "{outdated}: run `rebase` first"));
        }
        let migrations = up_to(settings.migrations(dialect)?, &arguments.migration)?;
        is_known |= !migrations.is_empty();
        squashes.extend(Squash::plan(settings, dialect, &migrations, &arguments.name)?);
    }
    let text = &arguments.migration;
    if !is_known {
        return Err(error!(Config, "there is no migration `{text}` in {}", settings.folder.root().display()));
    }
    if squashes.is_empty() {
        return Err(error!(Config, "there is nothing to squash: up to `{text}`, the SQL is in one file already"));
    }
    squashes.iter().try_for_each(Squash::write)
}

/// The migrations up to the one that a person means by `text`, or none if this database lacks that one.
fn up_to(mut migrations: Vec<AnyMigration>, text: &str) -> Result<Vec<AnyMigration>> {
    let named: Vec<&AnyMigration> = migrations.iter().filter(|migration| migration.answers_to(text)).collect();
    let version = match named[..] {
        [] => return Ok(Vec::new()),
        // An earlier squash cannot be taken apart.
        [one] => one.squash().unwrap_or(one.name()).version,
        [one, other, ..] => {
            return Err(error!(Config, "`{text}` could be {} or {}: give the version", one.name(), other.name()));
        }
    };
    migrations.retain(|migration| migration.name().version <= version || migration.squash().is_some());
    Ok(migrations)
}

impl Squash {
    /// Gives `None` if there are not two files to make one of.
    fn plan(
        settings: &Settings,
        dialect: &'static MigrationDialect,
        migrations: &[AnyMigration],
        label: &str,
    ) -> Result<Option<Self>> {
        let archive = settings.folder.path(dialect, REPLACED);
        let mut sources = Vec::new();
        let mut moves = Vec::new();
        let mut earlier_squash = None;
        for migration in migrations {
            match migration {
                AnyMigration::Rust(name, _) => sources.push(fold::Source::Rust(name.clone())),
                AnyMigration::Sql(files) => {
                    // A quote or a block that is left open would otherwise only be found by the next new database.
                    Script::parse(&files.up, dialect)?;
                    let replaces = vec![Recorded { name: files.name.clone(), checksum: files.up.checksum() }];
                    let part = Part { replaces, sql: files.up.clone() };
                    sources.push(fold::Source::Sql { part, down: files.down.clone(), has_own_files: true });
                    for (direction, file) in [Direction::Up, Direction::Down].into_iter().zip(files.files()) {
                        moves.push((file.path.clone(), archive.join(files.name.file(direction))));
                    }
                }
                AnyMigration::Replaced(replaced) if replaced.part.replaces.first() == Some(&replaced.recorded) => {
                    earlier_squash = Some(replaced.part.sql.path.clone());
                    let is_folded = replaced.part.replaces.len() > 1;
                    let down: Option<TextFile> =
                        if is_folded { None } else { replaced.files.as_ref().and_then(|files| files.down.clone()) };
                    let has_own_files = is_folded || replaced.files.is_some();
                    sources.push(fold::Source::Sql { part: (*replaced.part).clone(), down, has_own_files });
                }
                AnyMigration::Replaced(_) => {}
            }
        }
        let new_files = migrations.iter().filter(|migration| matches!(migration, AnyMigration::Sql(_))).count();
        if new_files + usize::from(earlier_squash.is_some()) < 2 {
            return Ok(None);
        }
        if let Some((_, taken)) = moves.iter().find(|(_, to)| to.exists()) {
            return Err(error!(Config, "{} exists, although no squash replaces it: delete it", taken.display()));
        }

        let fold::Folded { parts, report } = fold::fold(sources, dialect)?;
        let version = parts.iter().flat_map(|part| &part.replaces).map(|recorded| recorded.name.version).max();
        let name = Name::new(version.unwrap_or_default(), label)?;
        let path = settings.folder.path(dialect, &name.file(Direction::Up));
        let superseded = earlier_squash.as_ref().map(|path| PathBuf::from(format!("{}.orig", path.display())));
        moves.extend(earlier_squash.zip(superseded.clone()));
        Ok(Some(Self { path, text: squash::write(&parts), moves, superseded, report }))
    }

    /// Moves the old files and writes the new one, or leaves all as it was.
    fn write(&self) -> Result<()> {
        let mut moved = Vec::new();
        if let Err(cause) = self.move_files(&mut moved).and_then(|()| write_new(&self.path, &self.text)) {
            for (from, to) in moved {
                // The first failure is the one to report.
                let _ = fs::rename(to, from);
            }
            return Err(cause);
        }
        if let Some(path) = &self.superseded {
            fs::remove_file(path).map_err(|cause| file_error("delete", path, &cause))?;
        }
        say(format_args!("Wrote {}", self.path.display()));
        for line in &self.report {
            say(format_args!("  {line}"));
        }
        say(format_args!("  The old files are in {}", self.path.with_file_name(REPLACED).display()));
        Ok(())
    }

    fn move_files<'a>(&'a self, moved: &mut Vec<(&'a Path, &'a Path)>) -> Result<()> {
        for (from, to) in &self.moves {
            let folder = to.parent().map_or(Ok(()), fs::create_dir_all);
            folder.and_then(|()| fs::rename(from, to)).map_err(|cause| file_error("move", from, &cause))?;
            moved.push((from, to));
        }
        Ok(())
    }
}
