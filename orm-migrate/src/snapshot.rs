//! Reads and writes `schema.json`, the committed snapshot of the tables that the migrations lead to.

use std::fs;
use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::Schema;

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};
use crate::files::{Folder, SNAPSHOT, TextFile};
use crate::script::is_generated;

pub(crate) fn parse(file: &TextFile) -> Result<Schema> {
    Schema::from_json(&file.text).map_err(|cause| error!(Config, "{}: {cause}", file.path.display()))
}

/// The snapshot, or no tables before the first generated migration.
pub(crate) fn load(folder: &Folder, dialect: &MigrationDialect) -> Result<Schema> {
    if let Some(file) = folder.snapshot(dialect)? {
        return parse(&file);
    }
    // Starting from no tables would generate a migration that creates them all again.
    match folder.migrations(dialect)?.iter().find(|migration| is_generated(&migration.up)) {
        None => Ok(Schema::default()),
        Some(migration) => Err(error!(
            Config,
            "{} is missing, although {} was generated: restore it from version control",
            folder.path(dialect, SNAPSHOT).display(),
            migration.name
        )),
    }
}

/// Replaces the snapshot in one step, so that a crash cannot leave half of it, and gives its path.
pub(crate) fn store(folder: &Folder, dialect: &MigrationDialect, snapshot: &Schema) -> Result<PathBuf> {
    let path = folder.path(dialect, SNAPSHOT);
    let draft = folder.path(dialect, ".schema.json.new");
    let replaced = fs::write(&draft, snapshot.to_json()?).and_then(|()| fs::rename(&draft, &path));
    replaced.map_err(|cause| file_error("write", &path, &cause))?;
    Ok(path)
}
