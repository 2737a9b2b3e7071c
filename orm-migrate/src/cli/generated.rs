//! The files of a generated migration, and what to tell of them: a snapshot and the entities come in.

use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::{Change, Migration, Plan, Risk, Schema};

use super::context::Context;
use super::output::{list, say, show_warnings, warn};
use crate::branches::{Parts, TableChange};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::{Name, SqlMigration, TextFile, checksum};
use crate::script::{AFTER, FORMAT_2, Script, WRITTEN, arguments};
use crate::snapshot::{Draft, GENERATED};

pub(super) struct Generated {
    pub(super) draft: Draft,
    pub(super) up: Plan,
    /// Why there is no down file.
    impossibility: Option<String>,
}

impl Generated {
    /// The migration from a snapshot to the entities.
    pub(super) fn plan(
        context: &Context,
        dialect: &'static MigrationDialect,
        old: &Schema,
        atomic: bool,
    ) -> Result<Self> {
        let plan = if atomic { Migration::atomic } else { Migration::between };
        let Migration { up, down, snapshot } = plan(old, &context.wanted(dialect)?, dialect.backend)?;

        let in_rust = context.setup.rust.iter().filter_map(|migration| Name::parse(migration.name()));
        let after = in_rust.max_by_key(|name| name.version).filter(|_| !drops(&up).is_empty());
        let after = after.map(|name| format!("-- orm:{AFTER} {name}\n")).unwrap_or_default();
        let impossibility = down.impossibility().map(str::to_owned);
        let down = impossibility.is_none().then(|| file(&down.sql(), ""));
        let text = up_file(&up.sql(), &after, [old, &snapshot], down.as_deref())?;
        Ok(Self { draft: Draft { dialect, up: text, down, snapshot: Some(snapshot) }, up, impossibility })
    }

    pub(super) fn refuse_drops(&self) -> Result<()> {
        let drops = drops(&self.up);
        if drops.is_empty() {
            return Ok(());
        }
        Err(error!(
            Schema,
            "this migration would destroy data:{}\nIf that is meant, add --allow-drop. To rename instead, \
             give the new field or struct `#[orm(renamed_from = \"old\")]`.",
            list(drops)
        ))
    }

    /// Prints its changes, and what to know before it is run.
    pub(super) fn announce(&self, name: &Name) -> Result<()> {
        let dialect = self.draft.dialect;
        say(format_args!("{name} for {}:{}", dialect.name, list(self.up.changes())));
        show_warnings(&self.up);
        let hazards = parse(&self.draft.up, dialect)?.hazards(dialect);
        if !hazards.is_empty() {
            say(format_args!("Not safe under traffic:{}", list(hazards)));
        }
        if let Some(reason) = &self.impossibility {
            warn(format_args!("warning: there is no down file, so it cannot be reverted: {reason}"));
        }
        Ok(())
    }
}

/// The text of an up file whose SQL leads from one snapshot to another. `after` is a directive's line, or empty, and `down`
/// the text of the down file.
pub(super) fn up_file(sql: &str, after: &str, [old, new]: [&Schema; 2], down: Option<&str>) -> Result<String> {
    let mut text = file(sql, after) + "\n-- What this migration assumes and leaves, for `check`, `run` and `rebase`.\n";
    let changes = Parts::parse(&old.to_json())?.changes_to(&Parts::parse(&new.to_json())?);
    text.extend(changes.iter().map(TableChange::line));
    let sum = written_checksum(&text, down);
    Ok(text + &format!("-- orm:{WRITTEN} {sum}\n"))
}

fn file(sql: &str, after: &str) -> String {
    format!("{GENERATED}\n-- orm:{FORMAT_2}\n{after}\n{}\n", sql.trim())
}

/// Whether the files of a generated migration are no longer those that were generated.
pub(super) fn is_edited(migration: &SqlMigration) -> bool {
    let (up, down) = (&migration.up.text, migration.down.as_ref().map(|file| file.text.as_str()));
    arguments(up, WRITTEN).next() != Some(&written_checksum(up, down))
}

/// It leaves out its own line, and empty lines and the space around lines, which editors change.
fn written_checksum(up: &str, down: Option<&str>) -> String {
    let lines = up.lines().filter(|line| arguments(line, WRITTEN).next().is_none());
    let lines = lines.chain(down.unwrap_or_default().lines()).map(str::trim);
    checksum(lines.filter(|line| !line.is_empty())).chars().take(12).collect()
}

fn parse(text: &str, dialect: &MigrationDialect) -> Result<Script> {
    Script::parse(&TextFile { path: PathBuf::from("the new migration"), text: text.to_owned() }, dialect)
}

fn drops(plan: &Plan) -> Vec<&Change> {
    plan.changes().iter().filter(|change| change.risk() == Risk::Destructive).collect()
}
