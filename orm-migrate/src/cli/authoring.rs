//! The commands that write migrations: `generate`, `create` and `baseline`.

use orm_core::Result;
use orm_core::schema::{Plan, Schema};

use super::args::{NewMigration, Style};
use super::context::Context;
use super::generated::{Generated, up_file};
use super::output::{list, report, say, show_warnings, warn};
use crate::dialect::MigrationDialect;
use crate::dump::Dump;
use crate::error::error;
use crate::files::{Direction, Name};
use crate::migration::Known;
use crate::runner::{Intent, Request, Runner};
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
    let snapshot = wanted.adopt(&Schema::from_database_for(runner.manager(), &wanted).await?, dialect.backend);
    let dump = Dump::of(runner.manager()).await?;
    let up = up_file(&dump.sql(), "", [&Schema::default(), &snapshot], None)?;
    // No down file: reverting one step too many must not drop the tables that were there before.
    write(
        context,
        &Draft { dialect, up, down: None, snapshot: Some(snapshot) },
        &next_name(context, label, &[dialect])?,
    )?;
    if !dump.omitted.is_empty() {
        warn(format_args!("warning: a new database will not get these from the baseline:{}", list(&dump.omitted)));
    }
    runner.reload().await?.migrate(Request { fake: true, ..Request::new(Direction::Up) }).await.map(drop)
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
