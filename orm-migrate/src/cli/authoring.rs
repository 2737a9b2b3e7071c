//! The commands that write migrations: `generate`, `create` and `baseline`.

use orm_core::Result;
use orm_core::schema::{Migration, Plan, Schema, Table};

use super::args::{NewMigration, Style};
use super::context::Context;
use super::generated::Generated;
use super::output::{list, report, say, show_warnings, warn};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::{Direction, Name};
use crate::migration::Known;
use crate::runner::{HISTORY_TABLE, Intent, Request, Runner};
use crate::snapshot::{self, Draft};

pub(super) async fn generate(context: &Context, new: &NewMigration, style: Style) -> Result<()> {
    context.entities()?;
    let dialects = context.dialects(&new.dialect).await?;
    let name = next_name(context, &new.name, &dialects)?;
    let mut migrations = Vec::new();
    for dialect in dialects {
        if let Some(clash) = super::rebase::clashes(context, dialect)?.first() {
            return Err(error!(Schema, "{clash}: run `rebase` first"));
        }
        let old = snapshot::load(&context.setup.folder, dialect)?;
        let migration = Generated::plan(context, dialect, &old, style.atomic)?;
        if migration.up.is_empty() {
            say(format_args!("Nothing to generate for {}: the entities match its last migration", dialect.name));
            show_warnings(&migration.up);
            continue;
        }
        if !style.allow_drop {
            migration.refuse_drops()?;
        }
        migrations.push(migration);
    }
    for migration in migrations {
        migration.announce(&name)?;
        write(context, &migration.draft, &name)?;
    }
    Ok(())
}

pub(super) async fn create(context: &Context, new: &NewMigration) -> Result<()> {
    let dialects = context.dialects(&new.dialect).await?;
    let name = next_name(context, &new.name, &dialects)?;
    for dialect in dialects {
        let (up, down) = ("-- The SQL that makes the change.\n", "-- The SQL that undoes the change.\n");
        write(context, &Draft { dialect, up: up.to_owned(), down: Some(down.to_owned()), snapshot: None }, &name)?;
    }
    Ok(())
}

pub(super) async fn baseline(context: &Context, label: &str) -> Result<()> {
    context.entities()?;
    let manager = context.source().await?.manager();
    let dialect = MigrationDialect::of(manager.backend())?;
    let runner = Runner::open(&context.setup, &manager, Intent::Write, &report).await?;
    if runner.entries.iter().any(|entry| entry.record.is_some()) {
        return Err(error!(Schema, "this database already has a history of migrations; `status` shows it"));
    } else if let Some(first) = runner.entries.first() {
        let (name, version) = (&first.name, first.name.version);
        return Err(error!(
            Schema,
            "there is a first migration already, {name}. If this database has its tables, record it with \
             `run --fake --to {version}`"
        ));
    }
    let wanted = context.wanted(dialect)?;
    let plan = Plan::for_database(runner.manager(), &wanted).await?;
    if !plan.is_empty() {
        return Err(error!(
            Schema,
            "the entities differ from the database, which would need this:{}\nMake the entities match it \
             (`pull` writes such entities), and change them after the baseline.",
            list(plan.changes())
        ));
    }
    let live = Schema::from_database(runner.manager()).await?;
    let adopted = wanted.adopt(&live, dialect.backend);
    let migration = Migration::atomic(&Schema::default(), &adopted, dialect.backend)?;
    let omitted = [omissions(&live, &migration.snapshot), crate::extras::list(runner.manager(), &live).await?].concat();
    let name = next_name(context, label, &[dialect])?;
    // No down file: reverting one step too many must not drop the tables that were there before.
    let draft = Generated::of(context, dialect, &Schema::default(), migration)?.draft;
    write(context, &Draft { down: None, ..draft }, &name)?;
    if !omitted.is_empty() {
        warn(format_args!(
            "warning: no entity describes these, so a new database will not get them from the baseline:{}",
            list(omitted)
        ));
    }
    runner.reload().await?.migrate(Request { fake: true, ..Request::new(Direction::Up) }).await.map(drop)
}

/// The tables, views, columns, indexes and constraints of a database that its first snapshot lacks.
fn omissions(live: &Schema, snapshot: &Schema) -> Vec<String> {
    let parts = |table: &Table| -> Vec<String> {
        let columns = table.columns.iter().map(|column| format!("the column {}", column.name));
        let indexes = table.indexes.iter().filter(|index| !index.special);
        let indexes = indexes.map(|index| format!("the index on {}", index.columns.join(", ")));
        let checks = table.checks.iter().filter(|check| check.lists.is_none());
        let keys = table.foreign_keys.iter().map(|key| format!("the foreign key on {}", key.columns.join(", ")));
        columns.chain(indexes).chain(checks.map(|check| format!("the check {}", check.sql))).chain(keys).collect()
    };
    let mut lines: Vec<String> = live.views.iter().map(ToString::to_string).collect();
    for table in live.tables.iter().filter(|table| table.name.name != HISTORY_TABLE) {
        match snapshot.table(&table.name).map(parts) {
            None => lines.push(table.name.to_string()),
            Some(kept) => {
                let lacking = parts(table).into_iter().filter(|part| !kept.contains(part));
                lines.extend(lacking.map(|part| format!("{}: {part}", table.name)));
            }
        }
    }
    lines
}

pub(super) fn next_name(context: &Context, label: &str, dialects: &[&MigrationDialect]) -> Result<Name> {
    let setup = &context.setup;
    if setup.folder.is_embedded() {
        return Err(error!(
            Config,
            "the migrations are embedded in this program: name the folder to write to with --dir"
        ));
    }
    let mut latest = 0;
    for dialect in dialects {
        let known = Known::all(&setup.folder, &setup.rust, dialect)?;
        latest = known.iter().map(|migration| migration.name().version).fold(latest, i64::max);
    }
    Name::next(label, latest)
}

pub(super) fn write(context: &Context, draft: &Draft, name: &Name) -> Result<()> {
    draft.write(&context.setup.folder, name)?.iter().for_each(|path| say(format_args!("Wrote {}", path.display())));
    Ok(())
}
