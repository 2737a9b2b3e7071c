//! The command line.

mod args;
mod authoring;
mod check;
mod context;
mod generated;
mod history;
mod output;
mod project;
mod rebase;
mod tables;

use std::fmt;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use args::{Arguments, Command, NEED_ENTITIES};
use clap::{CommandFactory, FromArgMatches};
use context::Context;
use orm_core::{Conventions, Entities, Entity, ErrorKind, Result};
use output::{Verdict, warn};

use crate::files::{Direction, Folder};
use crate::migration::Migration;
use crate::runner::Setup;

/// The migration commands, for a binary of the application's that knows its entities.
///
/// ```no_run
/// # use orm_core::prelude::*;
/// # #[derive(Entity, Clone)]
/// # struct User { #[orm(primary)] id: i64 }
/// # async fn main_() -> std::process::ExitCode {
/// orm_migrate::Cli::new().entity::<User>().run().await
/// # }
/// ```
#[derive(Clone)]
#[must_use = "nothing happens until `run` is awaited"]
pub struct Cli {
    entities: Option<Entities>,
    conventions: Conventions,
    default_url: Option<String>,
    setup: Setup,
}

impl Cli {
    /// The commands without any entity, on the folder `migrations`.
    pub fn new() -> Self {
        Self {
            entities: None,
            conventions: Conventions::default(),
            default_url: None,
            setup: Setup::new("migrations".into()),
        }
    }

    /// Adds an entity, and every entity that it reaches through relations.
    pub fn entity<E: Entity>(self) -> Self {
        self.entities(Entities::new().entity::<E>())
    }

    /// Adds every entity that is declared in a module or below it, such as `"my_app::entities"`.
    pub fn discover(self, module: impl Into<String>) -> Self {
        self.entities(Entities::new().discover(module))
    }

    /// Adds a set of entities.
    pub fn entities(mut self, entities: Entities) -> Self {
        self.entities = Some(self.entities.unwrap_or_default().merge(entities));
        self
    }

    /// The default names and column types. They must be those of the application's data source.
    pub fn conventions(mut self, conventions: Conventions) -> Self {
        self.conventions = conventions;
        self
    }

    /// Adds a migration in Rust.
    pub fn migration(mut self, migration: impl Migration) -> Self {
        self.setup.rust.push(Arc::new(migration));
        self
    }

    /// The database to use when neither `--url` nor the environment names one.
    pub fn default_url(mut self, url: impl Into<String>) -> Self {
        self.default_url = Some(url.into());
        self
    }

    /// The folder to use without `--dir`: a path, or an [embedded](crate::embed) folder, which is only read.
    pub fn default_dir(mut self, folder: impl Into<Folder>) -> Self {
        self.setup.folder = folder.into();
        self
    }

    /// Runs the command that the process was started with, and gives the code to exit with.
    pub async fn run(self) -> ExitCode {
        let arguments = match self.parse() {
            Ok(arguments) => arguments,
            Err(usage) => {
                let _ = usage.print();
                return if usage.use_stderr() { ExitCode::from(2) } else { ExitCode::SUCCESS };
            }
        };
        match self.execute(arguments).await {
            Ok(Verdict::Fine) => ExitCode::SUCCESS,
            Ok(Verdict::Problem) => ExitCode::from(1),
            Err(error) => {
                warn(format_args!("error: {error}"));
                ExitCode::from(match error.kind() {
                    ErrorKind::Config | ErrorKind::Metadata => 2,
                    ErrorKind::Connection | ErrorKind::Timeout => 4,
                    _ => 3,
                })
            }
        }
    }

    fn parse(&self) -> Result<Arguments, clap::Error> {
        let hide = |command: clap::Command, name| command.mut_subcommand(name, |sub| sub.hide(self.entities.is_none()));
        Arguments::from_arg_matches(&NEED_ENTITIES.into_iter().fold(Arguments::command(), hide).try_get_matches()?)
    }

    async fn execute(self, arguments: Arguments) -> Result<Verdict> {
        let Self { entities, conventions, default_url, mut setup } = self;
        let Arguments { url, dir, lock_timeout, table_lock_wait, table_lock_limit, command } = arguments;
        setup.folder = dir.map_or(setup.folder, Folder::from);
        setup.lock_timeout = lock_timeout.map_or(setup.lock_timeout, Duration::from_secs);
        setup.patience.wait = table_lock_wait.map_or(setup.patience.wait, Duration::from_millis);
        setup.patience.limit = table_lock_limit.map_or(setup.patience.limit, Duration::from_secs);
        let context = Context::new(entities, conventions, url, default_url, setup);
        let verdict = match command {
            Command::Status { json } => history::status(&context, json).await,
            Command::Check { json, online, after } => check::check(&context, json, online, after.as_deref()).await,
            Command::Generate { new, style } => authoring::generate(&context, &new, style).await.map(fine),
            Command::Rebase { migration, style, force } => {
                rebase::rebase(&context, migration.as_deref(), style, force).await.map(fine)
            }
            Command::Create(new) => authoring::create(&context, &new).await.map(fine),
            Command::Baseline { name } => authoring::baseline(&context, &name).await.map(fine),
            Command::Run { to, how } => history::migrate(&context, Direction::Up, to.as_deref(), &how).await.map(fine),
            Command::Revert { to, how } => {
                history::migrate(&context, Direction::Down, to.as_deref(), &how).await.map(fine)
            }
            Command::Repair { migration } => history::repair(&context, &migration).await.map(fine),
            Command::Plan => tables::plan(&context).await.map(fine),
            Command::Sync => tables::sync(&context).await.map(fine),
            Command::Drop { yes } => tables::drop_all(&context, yes).await.map(fine),
            Command::Diagram => tables::diagram(&context).map(fine),
            Command::Init(init) => project::init(&context, &init).map(fine),
            Command::Pull { out, force } => project::pull(&context, &out, force).await.map(fine),
        };
        context.close().await;
        verdict
    }
}

fn fine((): ()) -> Verdict {
    Verdict::Fine
}

impl Default for Cli {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Cli {
    // The URL is left out: it holds a password.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cli")
            .field("entities", &self.entities)
            .field("folder", &self.setup.folder)
            .finish_non_exhaustive()
    }
}
