//! Entities from an existing database, which is only read.

mod code;
mod columns;
mod constraints;
mod entities;
mod mapped;
mod names;
mod survey;
mod types;
mod widths;
mod words;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use orm_core::schema::Schema;
use orm_core::{EntityManager, Result, Value, tooling};
use survey::Survey;

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};

/// What a pull wrote, and what it could not.
pub(crate) struct Pulled {
    pub(crate) entities: usize,
    pub(crate) junctions: usize,
    pub(crate) unmapped: Vec<String>,
    pub(crate) uses_decimal: bool,
}

pub(crate) async fn write(manager: &EntityManager, out: &Path, force: bool) -> Result<Pulled> {
    let dialect = MigrationDialect::of(manager.backend())?;
    let mut schema = Schema::from_database(manager).await?;
    let notes = columns::drop_undeclarable_keys(&mut schema, dialect);
    let mut survey = Survey::of(&schema, dialect);
    survey.notes.extend(notes);
    for row in tooling::rows(manager, dialect.triggers, Vec::new()).await? {
        if let [Value::Text(table), Value::Text(name)] = &row[..] {
            survey.notes.push(format!("{table}: the trigger {name}"));
        }
    }
    let (entities, notes) = entities::of(&survey);
    survey.notes.extend(notes);
    if entities.is_empty() && survey.notes.is_empty() {
        return Err(error!(Config, "the database has no tables: check the URL"));
    }
    let mut files = vec![(out.join("mod.rs"), code::module(&entities, &survey.notes))];
    files.extend(entities.iter().map(|entity| (out.join(format!("{}.rs", entity.module)), entity.file())));
    if let Some((path, _)) = files.iter().find(|(path, _)| !force && path.exists()) {
        let path = path.display();
        return Err(error!(
            Config,
            "{path} exists; nothing was written. Choose another --out, or replace it with --force"
        ));
    }
    fs::create_dir_all(out).map_err(|cause| file_error("create", out, &cause))?;
    for (path, text) in &files {
        fs::write(path, text).map_err(|cause| file_error("write", path, &cause))?;
    }
    // The text is tidy as it is. Where there is a rustfmt, it applies the project's own settings.
    let mut rustfmt = Command::new("rustfmt");
    let _ = rustfmt.args(["--edition", "2024", "mod.rs"]).current_dir(out).stderr(Stdio::null()).status();
    Ok(Pulled {
        entities: entities.len(),
        junctions: survey.tables.len() - entities.len(),
        uses_decimal: entities.iter().any(|entity| entity.imports.contains("Decimal")),
        unmapped: survey.notes,
    })
}
