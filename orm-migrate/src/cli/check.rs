//! `check`: do the entities, the migrations and the database agree?

use orm_core::Result;
use orm_core::schema::{Migration, Plan};
use serde_json::json;

use super::context::Context;
use super::output::{Verdict, list, report, say};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::migration::Known;
use crate::runner::{Entry, Intent, Runner, State};
use crate::script::Script;
use crate::snapshot;

/// One way in which they disagree.
struct Problem {
    /// `branches`, `entities`, `history`, `database` or `online`.
    kind: &'static str,
    dialect: &'static MigrationDialect,
    summary: String,
    details: Vec<String>,
}

pub(super) async fn check(context: &Context, json: bool, online: bool, after: Option<&str>) -> Result<Verdict> {
    context.entities()?;
    let live = match context.url()? {
        Some(_) => Some(MigrationDialect::of(context.source().await?.backend())?),
        None => None,
    };
    let mut dialects = context.setup.folder.dialects()?;
    dialects.extend(live.filter(|live| !dialects.contains(live)));
    if dialects.is_empty() {
        let root = context.setup.folder.root().display();
        return Err(error!(
            Config,
            "there are no migrations in {root} and there is no URL, so there is nothing to check"
        ));
    }
    let mut problems = Vec::new();
    let runner = match live {
        Some(_) => Some(Runner::open(&context.setup, &context.source().await?.manager(), Intent::Read, &report).await?),
        None => None,
    };
    for dialect in dialects {
        let runner = runner.as_ref().filter(|_| live == Some(dialect));
        let summary = format!("Two branches have changed one table for {}; run `rebase`", dialect.name);
        let branches =
            Problem { kind: "branches", dialect, summary, details: super::rebase::clashes(context, dialect)? };
        // Until that is settled, the snapshot is not one that the migrations lead to, if it can be read at all.
        if !branches.details.is_empty() {
            problems.push(branches);
            continue;
        }
        problems.push(against_entities(context, dialect)?);
        if let Some(runner) = runner {
            problems.extend(against_database(context, runner, dialect, online).await?);
        }
        if online && (runner.is_some() || live.is_none()) {
            problems.push(under_traffic(context, runner, dialect, after)?);
        }
    }
    problems.retain(|problem| !problem.details.is_empty());

    if json {
        let item = |Problem { kind, dialect, summary, details }: &Problem| {
            json!({
                "kind": kind,
                "dialect": dialect.name,
                "summary": summary,
                "details": details,
            })
        };
        let items: Vec<_> = problems.iter().map(item).collect();
        say(format_args!(
            "{:#}",
            json!({ "ok": items.is_empty(), "database_checked": live.is_some(), "problems": items })
        ));
    } else if !problems.is_empty() {
        problems.iter().for_each(|problem| say(format_args!("{}:{}", problem.summary, list(&problem.details))));
    } else if online {
        say(
            "The entities and the migrations agree, and no pending migration blocks a table or breaks the running version",
        );
    } else if live.is_some() {
        say("The entities, the migrations and the database agree");
    } else {
        say("The entities and the migrations agree. No database was checked, as there is no URL");
    }
    Ok(if problems.is_empty() { Verdict::Fine } else { Verdict::Problem })
}

fn against_entities(context: &Context, dialect: &'static MigrationDialect) -> Result<Problem> {
    let setup = &context.setup;
    for known in Known::all(&setup.folder, &setup.rust, dialect)? {
        if let Known::Sql(migration) = known {
            [&migration.up]
                .into_iter()
                .chain(&migration.down)
                .try_for_each(|file| Script::parse(file, dialect).map(drop))?;
        }
    }
    let needed =
        Migration::between(&snapshot::load(&setup.folder, dialect)?, &context.wanted(dialect)?, dialect.backend);
    let details = needed.map_or_else(|refusal| vec![refusal.to_string()], |migration| changes(&migration.up));
    let name = dialect.name;
    let summary =
        format!("The entities have changes that no {name} migration makes; run `generate NAME --dialect {name}`");
    Ok(Problem { kind: "entities", dialect, summary, details })
}

/// The hazards of the pending migrations.
fn under_traffic(
    context: &Context,
    runner: Option<&Runner<'_>>,
    dialect: &'static MigrationDialect,
    after: Option<&str>,
) -> Result<Problem> {
    let mut pending = Known::all(&context.setup.folder, &context.setup.rust, dialect)?;
    if let Some(text) = after {
        let last = pending.iter().position(|known| known.name().answers_to(text));
        pending.drain(..=last.ok_or_else(|| error!(Config, "there is no migration `{text}` for {}", dialect.name))?);
    } else if let Some(runner) = runner {
        let is_due = |entry: &&Entry| matches!(entry.state(), State::Pending | State::Unfinished);
        pending = runner.entries.iter().filter(is_due).filter_map(|entry| entry.migration.clone()).collect();
    }
    let mut details = Vec::new();
    for known in pending {
        let Known::Sql(migration) = known else { continue };
        let hazards = Script::parse(&migration.up, dialect)?.hazards(dialect);
        details.extend(hazards.iter().map(|hazard| format!("{}: {hazard}", migration.name)));
    }
    let summary = format!(
        "Pending {} migrations are not safe under traffic; to accept a step, put `-- orm:online REASON` before it",
        dialect.name
    );
    Ok(Problem { kind: "online", dialect, summary, details })
}

async fn against_database(
    context: &Context,
    runner: &Runner<'_>,
    dialect: &'static MigrationDialect,
    allows_pending: bool,
) -> Result<Vec<Problem>> {
    let is_settled = |state| state == State::Applied || (allows_pending && state == State::Pending);
    let unsettled = runner.entries.iter().filter(|entry| !is_settled(entry.state()));
    let details = unsettled.map(|entry| format!("{} is {}", entry.name, entry.state())).collect();
    let summary = "The database's history differs from the migrations".to_owned();
    let mut problems = vec![Problem { kind: "history", dialect, summary, details }];
    // Until every migration has run, the tables are expected to differ.
    if !runner.entries.iter().any(|entry| matches!(entry.state(), State::Pending | State::Unfinished)) {
        let details = match Plan::for_database(runner.manager(), &snapshot::load(&context.setup.folder, dialect)?).await
        {
            Ok(plan) => changes(&plan),
            Err(refusal) if refusal.kind() == orm_core::ErrorKind::Schema => vec![refusal.to_string()],
            Err(failure) => return Err(failure),
        };
        let summary = "The database's tables differ from what the migrations lead to, and would need this".to_owned();
        problems.push(Problem { kind: "database", dialect, summary, details });
    }
    Ok(problems)
}

fn changes(plan: &Plan) -> Vec<String> {
    plan.changes().iter().map(ToString::to_string).collect()
}
