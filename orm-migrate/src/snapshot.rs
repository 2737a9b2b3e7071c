//! The committed picture of the tables that the migrations lead to, and the files that move it on.

use std::fs;
use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::Schema;

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};
use crate::files::{Direction, Folder, Name, SNAPSHOT, TextFile, write_new};

/// The first line of a generated migration.
pub(crate) const GENERATED: &str = "-- Generated from the entities.";

pub(crate) fn parse(file: &TextFile) -> Result<Schema> {
    Schema::from_json(&file.text).map_err(|cause| error!(Config, "{}: {cause}", file.path.display()))
}

/// The snapshot, or no tables before the first generated migration.
pub(crate) fn load(folder: &Folder, dialect: &MigrationDialect) -> Result<Schema> {
    if let Some(file) = folder.snapshot(dialect)? {
        return parse(&file);
    }
    match folder.migrations(dialect)?.iter().find(|migration| migration.up.text.contains(GENERATED)) {
        None => Ok(Schema::default()),
        Some(migration) => Err(error!(
            Config,
            "{} is missing, although {} was generated: restore it from version control",
            folder.path(dialect, SNAPSHOT).display(),
            migration.name
        )),
    }
}

/// Replaces the snapshot in one step, and gives its path.
pub(crate) fn store(folder: &Folder, dialect: &MigrationDialect, snapshot: &Schema) -> Result<PathBuf> {
    let (path, draft) = (folder.path(dialect, SNAPSHOT), folder.path(dialect, ".schema.json.new"));
    let replaced = fs::write(&draft, snapshot.to_json()).and_then(|()| fs::rename(&draft, &path));
    replaced.map_err(|cause| file_error("write", &path, &cause)).map(|()| path)
}

/// A migration that is yet to be written.
pub(crate) struct Draft {
    pub(crate) dialect: &'static MigrationDialect,
    pub(crate) up: String,
    pub(crate) down: Option<String>,
    pub(crate) snapshot: Option<Schema>,
}

impl Draft {
    /// Writes all of its files or none, and gives their paths.
    pub(crate) fn write(&self, folder: &Folder, name: &Name) -> Result<Vec<PathBuf>> {
        let mut written = Vec::new();
        let result = self.write_each(folder, name, &mut written);
        if result.is_err() {
            // The first failure is the one to report.
            written.drain(..).for_each(|path| drop(fs::remove_file(path)));
        }
        result.map(|()| written)
    }

    fn write_each(&self, folder: &Folder, name: &Name, written: &mut Vec<PathBuf>) -> Result<()> {
        for (direction, sql) in [(Direction::Up, Some(&self.up)), (Direction::Down, self.down.as_ref())] {
            let Some(sql) = sql else { continue };
            let path = folder.path(self.dialect, &name.file(direction));
            write_new(&path, sql)?;
            written.push(path);
        }
        if let Some(snapshot) = &self.snapshot {
            written.push(store(folder, self.dialect, snapshot)?);
        }
        Ok(())
    }
}
