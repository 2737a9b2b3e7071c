//! `check`: do the entities, the migrations and the database agree?

use orm_core::schema::{Migration, Plan, Schema};
use orm_core::{ErrorKind, Result};
use serde_json::json;

use super::args::CheckArguments;
use super::context::Context;
use super::output::{Verdict, list, report, say};
use crate::branches::Triage;
use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::SqlMigration;
use crate::migration::AnyMigration;
use crate::runner::{Access, Entry, Runner, State};
use crate::script::Script;
use crate::snapshot;

/// One way in which things disagree.
struct Problem {
    kind: ProblemKind,
    dialect: &'static MigrationDialect,
    details: Vec<String>,
}

#[derive(Clone, Copy)]
enum ProblemKind {
    Branches,
    Entities,
    History,
    Database,
    Online,
}

impl Problem {
    /// The kind, as `--json` names it.
    fn kind_name(&self) -> &'static str {
        match self.kind {
            ProblemKind::Branches => "branches",
            ProblemKind::Entities => "entities",
            ProblemKind::History => "history",
            ProblemKind::Database => "database",
            ProblemKind::Online => "online",
        }
    }

    fn summary(&self) -> String {
        let name = self.dialect.name;
        match self.kind {
            ProblemKind::Branches => format!("Two branches have changed one table for {name}; run `rebase`"),
            ProblemKind::Entities => {
                format!(
                    "The entities have changes that no {name} migration makes; run `generate NAME --dialect {name}`"
                )
            }
            ProblemKind::History => "The database's history differs from the migrations".to_owned(),
            ProblemKind::Database => {
                "The database's tables differ from what the migrations lead to, and would need this".to_owned()
            }
            ProblemKind::Online => format!(
                "Pending {name} migrations are not safe under traffic; to accept a step, put `-- orm:online REASON` \
                 before it"
            ),
        }
    }
}

pub(super) async fn check(context: &Context, arguments: &CheckArguments) -> Result<Verdict> {
    context.require_entities()?;
    let mut database = None;
    if context.url()?.is_some() {
        let source = context.source().await?;
        let runner = Runner::open(&context.settings, &source.manager(), Access::Read, &report).await?;
        database = Some((MigrationDialect::of(source.backend())?, runner));
    }
    let mut dialects = context.settings.folder.dialects()?;
    if let Some((live, _)) = &database
        && !dialects.contains(live)
    {
        dialects.push(live);
    }
    if dialects.is_empty() {
        let root = context.settings.folder.root().display();
        return Err(error!(
            Config,
            "there are no migrations in {root} and there is no URL, so there is nothing to check"
        ));
    }

    let mut problems = Vec::new();
    for dialect in dialects {
        let checker = Checker { context, arguments, dialect };
        let mut report = |kind, details: Vec<String>| {
            if !details.is_empty() {
                problems.push(Problem { kind, dialect, details });
            }
        };
        let clashes = checker.clashes()?;
        // Until the clashes are settled, the snapshot is not one that the migrations lead to, if it can be read at all.
        if !clashes.is_empty() {
            report(ProblemKind::Branches, clashes);
            continue;
        }
        checker.parse_every_file()?;
        report(ProblemKind::Entities, checker.ungenerated_changes()?);
        match &database {
            Some((live, runner)) if *live == dialect => {
                report(ProblemKind::History, checker.unsettled_migrations(runner));
                report(ProblemKind::Database, checker.drift(runner).await?);
                report(ProblemKind::Online, checker.hazards(Some(runner)).await?);
            }
            // This folder is for another kind of database, so nobody knows which of its migrations are pending.
            Some(_) => {}
            None => report(ProblemKind::Online, checker.hazards(None).await?),
        }
    }

    if arguments.json {
        let items: Vec<_> = problems.iter().map(to_json).collect();
        say(format_args!(
            "{:#}",
            json!({ "ok": items.is_empty(), "database_checked": database.is_some(), "problems": items })
        ));
    } else if !problems.is_empty() {
        for problem in &problems {
            say(format_args!("{}:{}", problem.summary(), list(&problem.details)));
        }
    } else if arguments.online {
        say(
            "The entities and the migrations agree, and no pending migration blocks a table or breaks the running version",
        );
    } else if database.is_some() {
        say("The entities, the migrations and the database agree");
    } else {
        say("The entities and the migrations agree. No database was checked, as there is no URL");
    }
    Ok(if problems.is_empty() { Verdict::Fine } else { Verdict::Problem })
}

fn to_json(problem: &Problem) -> serde_json::Value {
    json!({
        "kind": problem.kind_name(),
        "dialect": problem.dialect.name,
        "summary": problem.summary(),
        "details": problem.details,
    })
}

/// The checks for one kind of database. Each gives a line for everything that it finds wrong.
struct Checker<'a> {
    context: &'a Context,
    arguments: &'a CheckArguments,
    dialect: &'static MigrationDialect,
}

impl Checker<'_> {
    fn clashes(&self) -> Result<Vec<String>> {
        let triage = Triage::of(self.context.settings.folder.migrations(self.dialect)?, None)?;
        Ok(triage.outdated.iter().map(ToString::to_string).collect())
    }

    /// Finds a malformed file before a deployment does.
    fn parse_every_file(&self) -> Result<()> {
        for migration in self.context.settings.migrations(self.dialect)? {
            let files = match migration {
                AnyMigration::Sql(files) => Some(files),
                AnyMigration::Rust(..) => None,
                AnyMigration::Replaced(replaced) => {
                    if replaced.is_last_of_part() {
                        Script::parse(&replaced.part.sql, self.dialect)?;
                    }
                    replaced.files
                }
            };
            for file in files.iter().flat_map(SqlMigration::files) {
                Script::parse(file, self.dialect)?;
            }
        }
        Ok(())
    }

    /// What `generate` would write, or why it would refuse.
    fn ungenerated_changes(&self) -> Result<Vec<String>> {
        let snapshot = snapshot::load(&self.context.settings.folder, self.dialect)?;
        Ok(match Migration::between(&snapshot, &self.context.wanted(self.dialect)?, self.dialect.backend) {
            Ok(migration) => changes(&migration.up),
            Err(refusal) => vec![refusal.to_string()],
        })
    }

    fn unsettled_migrations(&self, runner: &Runner<'_>) -> Vec<String> {
        let is_settled = |state| state == State::Applied || (self.arguments.online && state == State::Pending);
        let unsettled = Entry::statuses(&runner.entries).into_iter().filter(|status| !is_settled(status.state));
        unsettled.map(|status| format!("{} is {}", status.name, status.state)).collect()
    }

    /// What the database would need to have the snapshot's tables.
    async fn drift(&self, runner: &Runner<'_>) -> Result<Vec<String>> {
        // Until every migration has run, the tables are expected to differ.
        if runner.entries.iter().any(Entry::is_due) {
            return Ok(Vec::new());
        }
        let snapshot = snapshot::load(&self.context.settings.folder, self.dialect)?;
        match Plan::for_database(runner.manager(), &snapshot).await {
            Ok(plan) => Ok(changes(&plan)),
            Err(refusal) if refusal.kind() == ErrorKind::Schema => Ok(vec![refusal.to_string()]),
            Err(failure) => Err(failure),
        }
    }

    /// The hazards of the pending migrations, if `--online` asks for them.
    async fn hazards(&self, runner: Option<&Runner<'_>>) -> Result<Vec<String>> {
        let mut details = Vec::new();
        if self.arguments.online {
            let mut live = match runner {
                Some(runner) => Some(Schema::from_database(runner.manager()).await?),
                None => None,
            };
            for migration in self.pending(runner)? {
                let Some(up) = migration.up() else { continue };
                let hazards = Script::parse(up, self.dialect)?.hazards_on(live.as_mut());
                details.extend(hazards.iter().map(|hazard| format!("{}: {hazard}", migration.name())));
            }
        }
        Ok(details)
    }

    /// The migrations after `--after`, or else those that the database lacks, or else all.
    fn pending(&self, runner: Option<&Runner<'_>>) -> Result<Vec<AnyMigration>> {
        let mut all = self.context.settings.migrations(self.dialect)?;
        match (&self.arguments.after, runner) {
            (Some(text), _) => match all.iter().position(|migration| migration.answers_to(text)) {
                Some(last_deployed) => Ok(all.split_off(last_deployed + 1)),
                None => Err(error!(Config, "there is no migration `{text}` for {}", self.dialect.name)),
            },
            (None, Some(runner)) => Ok(runner
                .entries
                .iter()
                .filter(|entry| entry.is_due())
                .filter_map(|entry| entry.migration.clone())
                .collect()),
            (None, None) => Ok(all),
        }
    }
}

fn changes(plan: &Plan) -> Vec<String> {
    plan.changes().iter().map(ToString::to_string).collect()
}
