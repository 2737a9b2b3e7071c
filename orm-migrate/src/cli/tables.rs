//! The commands that go straight from the entities to tables: `plan`, `sync`, `drop` and `diagram`.

use orm_core::Result;

use super::args::DropArguments;
use super::context::Context;
use super::output::{list, report, say, show_warnings};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::runner::{Access, Runner};

pub(super) async fn plan(context: &Context) -> Result<()> {
    context.require_entities()?;
    let plan = context.source().await?.schema().plan().await?;
    show_warnings(&plan);
    let sql = plan.sql();
    say(if plan.is_empty() { "-- The database matches the entities" } else { sql.trim_end() });
    Ok(())
}

pub(super) async fn sync(context: &Context) -> Result<()> {
    context.require_entities()?;
    let waits = context.settings.lock_timeouts.table;
    let schema = context.source().await?.schema().table_lock_wait(waits.per_try).table_lock_limit(waits.in_total);
    let plan = schema.sync().await?;
    show_warnings(&plan);
    say(if plan.is_empty() {
        "The database matches the entities".to_owned()
    } else {
        format!("Done:{}", list(plan.changes()))
    });
    Ok(())
}

pub(super) async fn drop_all(context: &Context, arguments: &DropArguments) -> Result<()> {
    context.require_entities()?;
    let source = context.source().await?;
    if !arguments.yes {
        let wanted = context.wanted(MigrationDialect::of(source.backend())?)?;
        let tables = list(wanted.tables.iter().chain(&wanted.view_definitions).map(|table| &table.name));
        return Err(error!(
            Config,
            "this would drop these tables with all their rows, and the history of migrations:{tables}\n\
             If that is meant, add --yes."
        ));
    }
    let runner = Runner::open(&context.settings, &source.manager(), Access::Write, &report).await?;
    let plan = runner.manager().schema().drop_tables().await?;
    runner.drop_history().await?;
    say(if plan.is_empty() {
        "None of the entities' tables exists".to_owned()
    } else {
        format!("Done:{}", list(plan.changes()))
    });
    Ok(())
}

pub(super) fn diagram(context: &Context) -> Result<()> {
    context.require_entities()?;
    let dialect = context.possible_dialects()?.first().copied().unwrap_or(MigrationDialect::DEFAULT);
    say(crate::diagram::mermaid(&context.wanted(dialect)?));
    Ok(())
}
