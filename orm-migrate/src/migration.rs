//! Migrations in Rust, and their place among those in SQL.

use std::sync::Arc;

use orm_core::{Entities, EntityManager, Result, async_trait};

use crate::error::error;
use crate::files::squash::Replaced;
use crate::files::{Name, SqlMigration, TextFile};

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

/// A migration of any kind.
#[derive(Clone)]
pub(crate) enum AnyMigration {
    Sql(SqlMigration),
    Rust(Name, Arc<dyn Migration>),
    /// A squash stands among the migrations as those that it replaces.
    Replaced(Box<Replaced>),
}

impl AnyMigration {
    /// Puts the migrations of all kinds into one list, by version.
    pub(crate) fn merge(
        sql: Vec<SqlMigration>,
        replaced: Vec<Replaced>,
        rust: &[Arc<dyn Migration>],
    ) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = sql.into_iter().map(Self::Sql).collect();
        for migration in replaced {
            let Replaced { recorded, squash, .. } = &migration;
            if let Some(other) = all.iter().find(|other| other.name().version == recorded.name.version) {
                let name = &recorded.name;
                return Err(match other.squash() {
                    Some(other) => {
                        error!(Config, "{name} is replaced by {other} and by {squash}: delete the earlier squash")
                    }
                    None if other.name() == name => {
                        error!(Config, "{name} is replaced by {squash}: move its files into the folder `replaced`")
                    }
                    None => error!(Config, "{} has the same version as {name} in {squash}: change it", other.name()),
                });
            }
            all.push(Self::Replaced(Box::new(migration)));
        }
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
            Self::Replaced(replaced) => &replaced.recorded.name,
        }
    }

    /// The squash that replaces this migration.
    pub(crate) fn squash(&self) -> Option<&Name> {
        match self {
            Self::Sql(_) | Self::Rust(..) => None,
            Self::Replaced(replaced) => Some(&replaced.squash),
        }
    }

    /// Whether a person means this migration by `text`. The name of a squash means the last one that it replaces.
    pub(crate) fn answers_to(&self, text: &str) -> bool {
        let name = self.name();
        name.answers_to(text)
            || self.squash().is_some_and(|squash| squash.version == name.version && squash.answers_to(text))
    }

    /// The SQL that tells what applying the migration does.
    pub(crate) fn up(&self) -> Option<&TextFile> {
        match self {
            Self::Sql(migration) => Some(&migration.up),
            Self::Rust(..) => None,
            Self::Replaced(replaced) => replaced.up(),
        }
    }

    /// What the history holds to notice an edit. A change to Rust code cannot be noticed.
    pub(crate) fn checksum(&self) -> String {
        match self {
            Self::Sql(migration) => migration.up.checksum(),
            Self::Rust(..) => "rust".to_owned(),
            Self::Replaced(replaced) => replaced.recorded.checksum.clone(),
        }
    }
}
