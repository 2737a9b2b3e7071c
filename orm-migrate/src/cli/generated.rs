//! Writes the plan from a snapshot to the entities as the files of a migration.
//!
//! An up file has a first line that marks it, the statements with their meanings, and the records that `rebase` needs:
//!
//! ```sql
//! -- orm:generated from the entities
//!
//! -- orm:step 6f2c41d7 {"table":"user","creates":[{"column":"bio"}]}
//! ALTER TABLE "user" ADD COLUMN "bio" text;
//!
//! -- What this migration assumes and leaves, for `check`, `run` and `rebase`.
//! -- orm:changes ["user","405fc6fd5ecf","9d1e6a03b7c4",{"from":[],"to":[["columns",{"name":"bio", ..}]]}]
//! -- orm:written ae0a2e0d3436
//! ```

use std::path::PathBuf;

use orm_core::Result;
use orm_core::schema::{Change, Migration, Plan, Risk, Schema};
use orm_core::tooling::{DataLoss, Directive};

use super::args::GenerateOptions;
use super::context::Context;
use super::draft::Draft;
use super::output::{list, say, show_warnings, warn};
use crate::branches::Parts;
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::{Name, SqlMigration, TextFile, short_checksum};
use crate::script::{Script, directives_in, write_step};

/// A generated migration for one database.
pub(super) struct Generated {
    pub(super) draft: Draft,
    pub(super) up: Plan,
    /// The reason why there is no down file, if there is none.
    why_irreversible: Option<String>,
}

impl Generated {
    /// The migration from a snapshot to the entities.
    pub(super) fn plan(
        context: &Context,
        dialect: &'static MigrationDialect,
        old: &Schema,
        options: GenerateOptions,
    ) -> Result<Self> {
        let plan = if options.atomic { Migration::atomic } else { Migration::between };
        let Migration { up, down, snapshot } = plan(old, &context.wanted(dialect)?, dialect.backend)?;

        // A migration in Rust may be what moves the data that this one drops.
        let prerequisite = if destructive_changes(&up).is_empty() {
            None
        } else {
            let names = context.settings.rust_migrations.iter().filter_map(|migration| Name::parse(migration.name()));
            names.max_by_key(|name| name.version)
        };
        let why_irreversible = down.impossibility().map(str::to_owned);
        let down = why_irreversible.is_none().then(|| with_header(&statements(&down, dialect), None));
        let text = with_header(&statements(&up, dialect), prerequisite.as_ref());
        let text = with_records(text, old, &snapshot, down.as_deref())?;
        Ok(Self { draft: Draft { dialect, up: text, down, snapshot: Some(snapshot) }, up, why_irreversible })
    }

    pub(super) fn data_losses(&self) -> Vec<DataLoss> {
        self.up.script().into_iter().filter_map(|step| step.meaning.destroys).collect()
    }

    pub(super) fn refuse_drops(&self) -> Result<()> {
        let drops = destructive_changes(&self.up);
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

    /// Prints the migration's changes, and what to know before it is run.
    pub(super) fn announce(&self, name: &Name) -> Result<()> {
        let dialect = self.draft.dialect;
        say(format_args!("{name} for {}:{}", dialect.name, list(self.up.changes())));
        show_warnings(&self.up);
        // The text is read back, so that the hazards have the lines that `check --online` will name.
        let file = TextFile { path: PathBuf::from("the new migration"), text: self.draft.up.clone() };
        let hazards = Script::parse(&file, dialect)?.hazards();
        if !hazards.is_empty() {
            say(format_args!("Not safe under traffic:{}", list(hazards)));
        }
        if let Some(reason) = &self.why_irreversible {
            warn(format_args!("warning: there is no down file, so it cannot be reverted: {reason}"));
        }
        Ok(())
    }
}

fn destructive_changes(plan: &Plan) -> Vec<&Change> {
    plan.changes().iter().filter(|change| change.risk() == Risk::Destructive).collect()
}

pub(super) fn statements(plan: &Plan, dialect: &MigrationDialect) -> String {
    plan.script().into_iter().map(|step| write_step(step, dialect.syntax())).collect::<Vec<_>>().join("\n")
}

/// The start of a generated file, and its statements.
pub(super) fn with_header(statements: &str, prerequisite: Option<&Name>) -> String {
    let mut text = format!("{}\n", Directive::Generated);
    if let Some(name) = prerequisite {
        text += &format!("{}\n", Directive::After(name.to_string()));
    }
    text + &format!("\n{}\n", statements.trim())
}

/// Ends the text of an up file that leads from the snapshot `old` to `new`. `down` is the text of the down file.
pub(super) fn with_records(mut up: String, old: &Schema, new: &Schema, down: Option<&str>) -> Result<String> {
    up += "\n-- What this migration assumes and leaves, for `check`, `run` and `rebase`.\n";
    for change in Parts::of(old)?.changes_to(&Parts::of(new)?) {
        up += &change.line();
    }
    let written = Directive::Written(written_checksum(&up, down));
    Ok(format!("{up}{written}\n"))
}

/// Whether the files of a generated migration differ from those that were generated.
pub(super) fn is_edited(migration: &SqlMigration) -> bool {
    let up = &migration.up.text;
    let down = migration.down.as_ref().map(|file| file.text.as_str());
    let recorded = directives_in(up).find(|directive| matches!(directive, Directive::Written(_)));
    recorded != Some(Directive::Written(written_checksum(up, down)))
}

/// This is a stored format. It leaves out its own line, and also empty lines and the space around lines, which editors
/// change.
fn written_checksum(up: &str, down: Option<&str>) -> String {
    let up_lines = up.lines().filter(|line| !matches!(Directive::parse(line), Ok(Some(Directive::Written(_)))));
    let lines = up_lines.chain(down.into_iter().flat_map(str::lines)).map(str::trim);
    short_checksum(lines.filter(|line| !line.is_empty()), 12)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOWN: &str = "DROP TABLE a;\n";

    fn up() -> String {
        let text = with_header("CREATE TABLE a (n int);", Name::parse("1_fill").as_ref());
        with_records(text, &Schema::default(), &Schema::default(), Some(DOWN)).unwrap()
    }

    fn counts_as_edited(up: &str, down: Option<&str>) -> bool {
        let file = |text: &str| TextFile { path: "2_a.sql".into(), text: text.into() };
        is_edited(&SqlMigration { name: Name::parse("2_a").unwrap(), up: file(up), down: down.map(file) })
    }

    #[test]
    fn a_file_starts_with_its_mark_and_its_prerequisite() {
        assert!(
            up().starts_with("-- orm:generated from the entities\n-- orm:after 1_fill\n\nCREATE TABLE"),
            "{}",
            up()
        );
    }

    #[test]
    fn space_between_and_around_lines_is_no_edit() {
        assert!(!counts_as_edited(&up(), Some(DOWN)));
        assert!(!counts_as_edited(&up().replace('\n', " \n\n  "), Some(DOWN.trim())));
    }

    #[test]
    fn any_other_change_to_either_file_is_an_edit() {
        assert!(counts_as_edited(&up().replace("int", "text"), Some(DOWN)));
        assert!(counts_as_edited(&format!("{}-- a note\n", up()), Some(DOWN)));
        assert!(counts_as_edited(&up(), None));
        assert!(counts_as_edited("CREATE TABLE a (n int);", Some(DOWN)));
    }
}
