//! Applies and reverts migrations on one connection.

mod aftermath;
mod event;
mod hints;
mod history;
mod lock;
mod patience;
mod place;
mod preflight;
mod rust_step;
mod select;
mod status;
mod step;
mod watch;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use event::{Event, Observer};
pub(crate) use history::TABLE as HISTORY_TABLE;
use history::{History, Record};
use orm_core::{EntityManager, Result, Value, tooling};
use patience::Patience;
pub(crate) use select::Request;
use select::Work;
pub(crate) use status::Entry;
pub use status::{State, Status};
use step::MigrationStep;
use watch::Watch;

use crate::dialect::MigrationDialect;
use crate::error::error;
use crate::files::{Direction, Folder};
use crate::migration::{Known, Migration};

/// The migrations, and how long to wait for the right to run them.
#[derive(Clone)]
pub(crate) struct Setup {
    pub(crate) folder: Folder,
    pub(crate) rust: Vec<Arc<dyn Migration>>,
    pub(crate) lock_timeout: Duration,
    pub(crate) patience: Patience,
}

/// Whether a runner is going to change the database, and so needs the lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    Read,
    Write,
}

/// A database with its history, as read under the lock.
pub(crate) struct Runner<'a> {
    setup: &'a Setup,
    observer: Observer<'a>,
    manager: EntityManager,
    dialect: &'static MigrationDialect,
    history: History,
    watch: Watch<'a>,
    pub(crate) entries: Vec<Entry>,
    _lock: Option<lock::Lock>,
}

impl Setup {
    pub(crate) fn new(folder: Folder) -> Self {
        Self { folder, rust: Vec::new(), lock_timeout: Duration::from_secs(600), patience: Patience::default() }
    }

    /// Fails where finding nothing to run would only hide a mistake.
    pub(crate) fn require_migrations(&self, dialect: &MigrationDialect) -> Result<()> {
        let root = self.folder.root().display();
        if !self.folder.exists() && self.rust.is_empty() {
            return Err(error!(
                Config,
                "there is no folder {root}: write a first migration with `generate` or `create`, or name \
                 the right folder"
            ));
        }
        let present: Vec<&str> = self.folder.dialects()?.iter().map(|dialect| dialect.name).collect();
        if present.is_empty() || present.contains(&dialect.name) {
            return Ok(());
        }
        let (present, name) = (present.join(" and "), dialect.name);
        Err(error!(
            Config,
            "{root} has migrations for {present}, but this database is {name}: write its own with \
             `generate NAME --dialect {name}`"
        ))
    }
}

impl<'a> Runner<'a> {
    pub(crate) async fn open(
        setup: &'a Setup,
        manager: &EntityManager,
        intent: Intent,
        observer: Observer<'a>,
    ) -> Result<Self> {
        let dialect = MigrationDialect::of(manager.backend())?;
        let (pool, manager) = (manager.clone(), tooling::pin(manager).await?);
        let whereabouts = tooling::rows(&manager, dialect.whereabouts, Vec::new()).await?.concat();
        let [Value::Text(schema), Value::Text(place), Value::Text(current)] = &whereabouts[..] else {
            return Err(error!(
                Config,
                "the connection has no current database or schema: name one that exists in the URL"
            ));
        };
        let on_wait = || observer(Event::Waiting);
        let lock = match intent {
            Intent::Write => Some(lock::acquire(&manager, dialect.locking, place, setup.lock_timeout, on_wait).await?),
            Intent::Read => None,
        };
        let history = History::new(dialect, &manager, schema);
        let id = match dialect.traffic {
            Some(traffic) => tooling::rows(&manager, traffic.own_id, Vec::new()).await?.concat().pop(),
            None => None,
        };
        let watch = Watch { dialect, observer, pool, id: id.unwrap_or_default() };
        let runner = Self { setup, observer, manager, dialect, history, watch, entries: Vec::new(), _lock: lock };
        let runner = runner.reload().await?;
        place::check(&runner.entries, schema, current).map(|()| runner)
    }

    /// Reads the migrations and the history, and keeps the lock.
    pub(crate) async fn reload(mut self) -> Result<Self> {
        let known = Known::all(&self.setup.folder, &self.setup.rust, self.dialect)?;
        self.entries = Entry::all(known, self.history.read(&self.manager).await?);
        Ok(self)
    }

    /// Gives the names of the migrations that it applied or reverted.
    pub(crate) async fn migrate(self, request: Request<'_>) -> Result<Vec<String>> {
        let chosen = select::select(&self.entries, &request, self.dialect)?;
        for entry in self.entries.iter().filter(|entry| entry.state() == State::Missing) {
            (self.observer)(Event::Missing(&entry.name));
        }
        if !chosen.is_empty() && !request.dry_run {
            self.history.create(&self.manager).await?;
            if let Some(remember) = self.dialect.remember {
                tooling::script(&self.manager, remember).await?;
            }
        }
        let last = self.entries.iter().filter_map(|entry| Some(entry.record.as_ref()?.order)).max().unwrap_or(0);
        for ((entry, work), order) in chosen.iter().zip(last + 1..) {
            if entry.out_of_order {
                (self.observer)(Event::OutOfOrder(&entry.name));
            }
            if request.dry_run {
                self.show(entry, work);
            } else {
                let step = self.step(entry, &request, order);
                self.perform(&step, work).await?;
            }
        }
        Ok(chosen.iter().map(|(entry, _)| entry.name.to_string()).collect())
    }

    fn step(&self, entry: &Entry, request: &Request<'_>, order: i64) -> MigrationStep<'_> {
        let record = match (request.direction, &entry.record) {
            (Direction::Down, Some(record)) => record.clone(),
            (_, earlier) => Record {
                unfinished: earlier.as_ref().and_then(|record| record.unfinished.clone()),
                ..Record::new(
                    entry.name.clone(),
                    entry.migration.as_ref().map(Known::checksum).unwrap_or_default(),
                    order,
                )
            },
        };
        let Self { manager, history, watch, .. } = self;
        MigrationStep {
            manager,
            history,
            watch,
            patience: self.setup.patience,
            direction: request.direction,
            record,
            took_effect: request.took_effect,
        }
    }

    async fn perform(&self, step: &MigrationStep<'_>, work: &Work) -> Result<()> {
        let (name, direction, started) = (&step.record.name, step.direction, Instant::now());
        match work {
            Work::Fake => {
                step.conclude(&self.manager).await?;
                (self.observer)(Event::Faked(name, direction));
                return Ok(());
            }
            Work::Rust(migration) => {
                (self.observer)(Event::Started(name, direction));
                step.run_rust(&**migration).await?;
            }
            Work::Sql(script) => {
                (self.observer)(Event::Started(name, direction));
                if script.statements.is_empty() && direction == Direction::Up {
                    (self.observer)(Event::Empty(name));
                }
                let done = step.starting_point(script).await?;
                let outcome = async {
                    if direction == Direction::Up && done == 0 {
                        preflight::check(&self.manager, self.dialect, script).await?;
                    }
                    step.run_sql(script, done).await
                };
                if let Err(cause) = outcome.await {
                    let snapshot = self.setup.folder.snapshot(self.dialect).ok().flatten();
                    return Err(hints::add(cause, &self.manager, (name, direction), script, snapshot).await);
                }
            }
        }
        if let Some(reset) = self.dialect.reset {
            tooling::script(&self.manager, reset).await?;
        }
        (self.observer)(Event::Finished(name, direction, started.elapsed()));
        Ok(())
    }

    fn show(&self, entry: &Entry, work: &Work) {
        let progress = entry.record.as_ref().and_then(|record| record.unfinished.as_ref());
        let sql = match (work, progress) {
            (Work::Fake, _) => "-- Only the history would change.".to_owned(),
            (Work::Rust(_), _) => "-- A migration in Rust.".to_owned(),
            (Work::Sql(script), None) => script.file.text.clone(),
            (Work::Sql(script), Some(progress)) => {
                let rest = script.statements.iter().skip(progress.done);
                rest.map(|statement| format!("{}{};\n", statement.comments, statement.sql)).collect()
            }
        };
        (self.observer)(Event::Sql(&entry.name, &sql));
    }

    /// Makes the history agree with what a person has settled about one migration, and says what it did.
    pub(crate) async fn repair(self, migration: &str) -> Result<String> {
        let entry = Entry::find(&self.entries, migration)?;
        let name = &entry.name;
        let (Some(record), State::Edited | State::Missing | State::Unfinished) = (&entry.record, entry.state()) else {
            return Err(error!(Config, "{name} is neither edited, missing nor unfinished: there is nothing to repair"));
        };
        match (&entry.migration, record.unfinished.as_ref().map(|progress| progress.direction)) {
            (Some(migration), None | Some(Direction::Down)) => {
                let record =
                    Record { name: name.clone(), checksum: migration.checksum(), unfinished: None, ..record.clone() };
                self.history.save(&self.manager, &record).await?;
                Ok(format!("Recorded {name} as applied, as its file stands now"))
            }
            _ => {
                self.history.forget(&self.manager, name).await?;
                Ok(format!("Removed {name} from the history"))
            }
        }
    }

    /// The connection that holds the lock.
    pub(crate) fn manager(&self) -> &EntityManager {
        &self.manager
    }

    pub(crate) async fn drop_history(self) -> Result<()> {
        self.history.drop_table(&self.manager).await
    }
}
