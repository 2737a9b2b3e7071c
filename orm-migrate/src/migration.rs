//! Migrations in Rust, and their place among those in SQL.

use std::sync::Arc;

use orm_core::{Entities, EntityManager, Result, async_trait};

use crate::error::error;
use crate::files::{Name, SqlMigration};

/// A migration written in Rust, for changes to data that SQL cannot express well.
///
/// ```
/// # use orm_sample::*; run(async |Sample { db, manager, .. }| {
/// struct ResetViews;
///
/// #[orm_core::async_trait]
/// impl orm_migrate::Migration for ResetViews {
///     fn name(&self) -> &str {
///         "20270105120000_reset_views"
///     }
///
///     async fn up(&self, manager: &EntityManager) -> orm_core::Result<()> {
///         manager.update_all(Post::VIEWS.set(0)).await.map(drop)
///     }
/// }
///
/// # let folder = env!("CARGO_MANIFEST_DIR");
/// let migrator = orm_migrate::Migrator::new(folder).migration(ResetViews);
/// assert_eq!(migrator.run(&db).await?, ["20270105120000_reset_views"]);
/// assert_eq!(migrator.status(&db).await?[0].state, orm_migrate::State::Applied);
/// # Ok(()) });
/// ```
#[async_trait]
pub trait Migration: Send + Sync + 'static {
    /// A version and a label, such as `20270105120000_fill_slugs`. The version places it among the SQL migrations.
    fn name(&self) -> &str;

    /// Makes the change.
    async fn up(&self, manager: &EntityManager) -> Result<()>;

    /// Undoes the change. Without this method the migration cannot be reverted.
    async fn down(&self, _manager: &EntityManager) -> Result<()> {
        Err(error!(Schema, "it has no `down`: write one, or forget the migration with `revert --fake`"))
    }

    /// The entities that the migration's manager knows, in place of the application's. Copies that describe the tables as they are
    /// at this version keep the migration working after the application's entities have moved on.
    fn entities(&self) -> Option<Entities> {
        None
    }

    /// Whether the migration runs in one transaction with its entry in the history. The default is `true`.
    fn transactional(&self) -> bool {
        true
    }
}

/// A migration of either kind.
#[derive(Clone)]
pub(crate) enum AnyMigration {
    Sql(SqlMigration),
    Rust(Name, Arc<dyn Migration>),
}

impl AnyMigration {
    /// Puts the migrations of both kinds into one list, by version.
    pub(crate) fn merge(sql: Vec<SqlMigration>, rust: &[Arc<dyn Migration>]) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = sql.into_iter().map(Self::Sql).collect();
        for migration in rust {
            let text = migration.name();
            let name = Name::parse(text).ok_or_else(|| {
                error!(
                    Config,
                    "the Rust migration `{text}` is misnamed: use VERSION_NAME, as in 20270105120000_fill_slugs"
                )
            })?;
            if let Some(other) = all.iter().map(Self::name).find(|other| other.version == name.version) {
                return Err(error!(Config, "the Rust migration {name} has the same version as {other}: change one"));
            }
            all.push(Self::Rust(name, Arc::clone(migration)));
        }
        all.sort_by_key(|migration| migration.name().version);
        Ok(all)
    }

    pub(crate) fn name(&self) -> &Name {
        match self {
            Self::Sql(migration) => &migration.name,
            Self::Rust(name, _) => name,
        }
    }

    /// What the history holds to notice an edit. A change to Rust code cannot be noticed.
    pub(crate) fn checksum(&self) -> String {
        match self {
            Self::Sql(migration) => migration.up.checksum(),
            Self::Rust(..) => "rust".to_owned(),
        }
    }
}
