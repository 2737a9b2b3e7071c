//! Takes a database from one set of entities to the next, once by sync and once by generated migrations.

use std::ops::Deref;
use std::path::PathBuf;

use orm_core::schema::{Migration, Schema};
use orm_core::{Backend, Conventions, DataSource, Entities, Entity, Error, ErrorKind, Plan};
use orm_migrate::Migrator;
use orm_tests::{Database, Result};
use tempfile::TempDir;

/// Declares versions of the table `note`, each with a generated `id` before its own fields.
macro_rules! notes {
    ($($(#[$attribute:meta])* $name:ident { $($fields:tt)* })+) => {$(
        #[derive(orm_core::Entity, Clone)]
        #[orm(table = "note")]
        $(#[$attribute])*
        struct $name {
            #[orm(primary, generated)]
            id: i64,
            $($fields)*
        }
    )+};
}
pub(crate) use notes;

/// A database and the way in which its schema changes.
pub struct Way {
    db: Database,
    history: Option<History>,
}

struct History {
    folder: TempDir,
    /// The text of the snapshot after each migration that has been applied.
    snapshots: Vec<String>,
    /// Why the last migration cannot be reverted.
    impossibility: Option<String>,
}

impl Deref for Way {
    type Target = Database;

    fn deref(&self) -> &Database {
        &self.db
    }
}

impl Way {
    pub fn by_sync(db: Database) -> Self {
        Self { db, history: None }
    }

    pub fn by_migrations(db: Database) -> Result<Self> {
        if db.is_behind_pgbouncer() {
            return orm_tests::skip("migrations need a session of their own");
        }
        let history =
            History { folder: TempDir::new()?, snapshots: vec![Schema::default().to_json()?], impossibility: None };
        Ok(Self { db, history: Some(history) })
    }

    /// Behind PgBouncer in transaction mode, where migrations are refused, both go by sync.
    pub async fn both(db: Database) -> Result<[Self; 2]> {
        let second = Database::create(db.backend(), db.url()).await?;
        let second = if db.is_behind_pgbouncer() { Self::by_sync(second) } else { Self::by_migrations(second)? };
        Ok([Self::by_sync(db), second])
    }

    pub fn migrates(&self) -> bool {
        self.history.is_some()
    }

    /// Why `generate` would write no down file for the last migration.
    pub fn impossibility(&self) -> Option<&str> {
        self.history.as_ref()?.impossibility.as_deref()
    }

    /// Moves to an entity and all that it reaches, and checks that the next plan is empty.
    pub async fn to<E: Entity>(&mut self) -> Result<Plan> {
        self.reach(Entities::new().entity::<E>()).await
    }

    pub async fn reach(&mut self, entities: Entities) -> Result<Plan> {
        let source = self.db.builder().entities(entities.clone()).connect().await?;
        let wanted = Schema::from_entities(&entities, Conventions::Standard, self.backend())?;
        let plan = match &mut self.history {
            None => source.schema().sync().await?,
            Some(history) => history.advance(&source, &wanted).await?,
        };
        assert_settled(&source).await?;
        source.close().await;
        Ok(plan)
    }

    /// Fails to move to an entity, with an error that has all these words, and leaves the schema as it was.
    pub async fn refuses<E: Entity>(&mut self, words: &[&str]) -> Result {
        let before = self.schema().await?;
        let error = self.to::<E>().await.err().ok_or("the change was not refused")?;
        assert_eq!(error.downcast_ref::<Error>().map(Error::kind), Some(ErrorKind::Schema), "{error}");
        assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
        assert_eq!(self.schema().await?, before);
        Ok(())
    }

    /// Reverts the last migration.
    pub async fn revert(&mut self) -> Result {
        let source = self.db.builder().connect().await?;
        let history = self.history.as_mut().ok_or("a sync cannot be reverted")?;
        Migrator::new(history.folder.path()).allow_drop().revert(&source).await?.ok_or("nothing was reverted")?;
        history.snapshots.pop();
        history.forget_next(source.backend())?;
        let snapshot = Schema::from_json(history.snapshots.last().ok_or("no snapshot")?)?;
        let plan = Plan::for_database(&source.manager(), &snapshot).await?;
        assert!(plan.is_empty(), "after the revert: {plan}");
        source.close().await;
        Ok(())
    }

    /// The live tables as lines in a stable order, without the order of their columns.
    pub async fn schema(&self) -> Result<Vec<String>> {
        let source = self.db.builder().connect().await?;
        let mut live = Schema::from_database(&source.manager()).await?;
        source.close().await;
        live.tables.retain(|table| table.name.name != "orm_migrations");
        let mut lines = Vec::new();
        for table in &mut live.tables {
            table.columns.sort_by(|a, b| a.name.cmp(&b.name));
            if self.backend() == Backend::Sqlite {
                // These names are never used again, so they do not follow a rename.
                table.foreign_keys.iter_mut().for_each(|key| key.name.clear());
                table.foreign_keys.sort_by(|a, b| a.columns.cmp(&b.columns));
            }
            lines.push(format!("{table:?}"));
        }
        Ok(lines)
    }
}

impl History {
    /// The files of the next migration.
    fn paths(&self, backend: Backend) -> [PathBuf; 2] {
        let folder = self.folder.path().join(format!("{backend:?}").to_lowercase());
        ["up", "down"].map(|way| folder.join(format!("204001010000{:02}_step.{way}.sql", self.snapshots.len())))
    }

    fn forget_next(&self, backend: Backend) -> Result {
        Ok(self.paths(backend).iter().try_for_each(std::fs::remove_file)?)
    }

    async fn advance(&mut self, source: &DataSource, wanted: &Schema) -> Result<Plan> {
        let backend = source.backend();
        let snapshot = Schema::from_json(self.snapshots.last().ok_or("no snapshot")?)?;
        let Migration { up, down, snapshot } = Migration::between(&snapshot, wanted, backend)?;
        for (path, plan) in self.paths(backend).iter().zip([&up, &down]) {
            std::fs::create_dir_all(path.parent().ok_or("no folder")?)?;
            std::fs::write(path, plan.sql())?;
        }
        if let Err(error) = Box::pin(Migrator::new(self.folder.path()).run(source)).await {
            self.forget_next(backend)?;
            return Err(error.into());
        }
        let text = snapshot.to_json()?;
        let next = Migration::between(&Schema::from_json(&text)?, wanted, backend)?;
        assert!(next.up.is_empty(), "generated twice: {}", next.up);
        self.snapshots.push(text);
        self.impossibility = down.impossibility().map(str::to_owned);
        Ok(up)
    }
}

pub async fn assert_settled(source: &DataSource) -> Result {
    let plan = source.schema().plan().await?;
    assert!(plan.is_empty() && plan.changes().is_empty(), "still planned: {plan}{}", plan.sql());
    Ok(())
}

/// The kind of error that a statement ends in.
pub async fn failure(db: &Database, sql: &str) -> Option<ErrorKind> {
    db.sql(sql).await.err().map(|error| error.kind())
}
