//! A migration that is yet to be written: its name, and its files.

use std::fs;
use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::Schema;

use super::output::say;
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::{Direction, Folder, Name, write_new};
use crate::runner::Settings;
use crate::snapshot;

/// The texts of a new migration's files for one database.
pub(super) struct Draft {
    pub(super) dialect: &'static MigrationDialect,
    pub(super) up: String,
    pub(super) down: Option<String>,
    /// The snapshot that the migration leads to, if it was generated.
    pub(super) snapshot: Option<Schema>,
}

impl Draft {
    /// Writes all of the files and prints their paths, or writes none.
    pub(super) fn write(&self, folder: &Folder, name: &Name) -> Result<()> {
        let mut written = Vec::new();
        let result = self.write_each(folder, name, &mut written);
        for path in written {
            if result.is_ok() {
                say(format_args!("Wrote {}", path.display()));
            } else {
                // The first failure is the one to report.
                let _ = fs::remove_file(path);
            }
        }
        result
    }

    fn write_each(&self, folder: &Folder, name: &Name, written: &mut Vec<PathBuf>) -> Result<()> {
        for (direction, sql) in [(Direction::Up, Some(&self.up)), (Direction::Down, self.down.as_ref())] {
            let Some(sql) = sql else { continue };
            let path = folder.path(self.dialect, &name.file(direction));
            write_new(&path, sql)?;
            written.push(path);
        }
        // The snapshot comes last, because its old content could not be brought back after a failure.
        if let Some(snapshot) = &self.snapshot {
            written.push(snapshot::store(folder, self.dialect, snapshot)?);
        }
        Ok(())
    }
}

pub(super) fn require_writable(folder: &Folder) -> Result<()> {
    if folder.is_embedded() {
        return Err(error!(
            Config,
            "the migrations are embedded in this program: name the folder to write to with --dir"
        ));
    }
    Ok(())
}

/// A name that comes after every migration of these databases.
pub(super) fn next_name(settings: &Settings, label: &str, dialects: &[&MigrationDialect]) -> Result<Name> {
    require_writable(&settings.folder)?;
    let mut latest = None;
    for dialect in dialects {
        latest = latest.max(settings.migrations(dialect)?.last().map(|migration| migration.name().version));
    }
    Name::next(label, latest)
}
