//! `check`: do the entities, the migrations and the database agree?

use orm_core::Result;
use orm_core::schema::{Migration, Plan};
use serde_json::json;

use super::context::Context;
use super::output::{Verdict, list, report, say};
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::migration::Known;
use crate::runner::{Intent, Runner, State};
use crate::script::Script;
use crate::snapshot;

/// One way in which they disagree.
struct Problem {
    /// `entities`, `history` or `database`.
    kind: &'static str,
    dialect: &'static MigrationDialect,
    summary: String,
    details: Vec<String>,
}

pub(super) async fn check(context: &Context, json: bool) -> Result<Verdict> {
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
    for dialect in dialects {
        problems.push(against_entities(context, dialect)?);
    }
    if let Some(dialect) = live {
        problems.extend(against_database(context, dialect).await?);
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

async fn against_database(context: &Context, dialect: &'static MigrationDialect) -> Result<Vec<Problem>> {
    let runner = Runner::open(&context.setup, &context.source().await?.manager(), Intent::Read, &report).await?;
    let unsettled = runner.entries.iter().filter(|entry| entry.state() != State::Applied);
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
