//! The handles that every verb hangs on. The verbs themselves are in `query`, `persist`, `transaction` and
//! `viewpoint`.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use crate::cache::Cache;
use crate::dialect::{Backend, Dialect};
use crate::driver::{Session, Statement};
use crate::facts::{FactStore, Facts};
use crate::metadata::{Model, PerTable};
use crate::shortcuts::Shortcuts;
use crate::viewpoint::Viewpoint;

/// Finds and writes entities of any type, on the pool or inside a transaction. Cheap to clone.
///
/// ```
/// # use orm_sample::*; run(async |Sample { db, manager, .. }| {
/// async fn rename(manager: &EntityManager, id: i64, name: &str) -> orm_core::Result<u64> {
///     manager.update_by_id::<User>(id, User::NAME.set(name)).await
/// }
///
/// rename(&db.manager(), 1, "anna").await?;
/// db.transaction(async |tx| rename(&tx, 2, "rob").await).await?;
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct EntityManager {
    pub(crate) session: Session,
    pub(crate) shared: Arc<Shared>,
    pub(crate) viewpoint: Viewpoint,
}

/// What all managers of one data source have in common.
pub(crate) struct Shared {
    pub(crate) model: Model,
    /// Each is a `hooks::Subscription`, which this module cannot name: hooks are given a manager.
    pub(crate) subscribers: Vec<Box<dyn std::any::Any + Send + Sync>>,
    pub(crate) cache: Arc<Cache>,
    /// For each entity, the statement that finds it by its key, without its values: among all rows, and among a tenant's.
    pub(crate) by_key: PerTable<[OnceLock<Statement>; 2]>,
    pub(crate) facts: FactStore,
    pub(crate) shortcuts: Shortcuts,
}

impl Shared {
    pub(crate) fn new(model: Model, dialect: &Dialect, cache: Arc<Cache>) -> Self {
        let by_key = model.entities.iter().map(|_| Default::default()).collect();
        let facts = FactStore::new(&model, dialect);
        Self { model, subscribers: Vec::new(), cache, by_key, facts, shortcuts: Shortcuts::On }
    }
}

impl EntityManager {
    /// A view of this manager for one entity.
    pub fn repository<E>(&self) -> Repository<E> {
        Repository { manager: self.clone(), entity: PhantomData }
    }

    /// The kind of database behind this manager.
    pub fn backend(&self) -> Backend {
        self.dialect().backend
    }

    pub(crate) fn dialect(&self) -> &Dialect {
        self.session.dialect()
    }

    pub(crate) fn model(&self) -> &Model {
        &self.shared.model
    }

    /// Whether the plans of this data source may take short cuts.
    #[allow(dead_code, reason = "read by the planners")]
    pub(crate) fn shortcuts(&self) -> Shortcuts {
        self.shared.shortcuts
    }

    pub(crate) fn facts(&self) -> Arc<Facts> {
        self.shared.facts.get()
    }

    /// Brings the facts up to date. Every call does this before it renders a statement.
    #[inline]
    pub(crate) async fn check_facts(&self) {
        if self.shared.facts.are_stale(&self.session) {
            Box::pin(self.shared.facts.renew(&self.session.on_primary(), self.model())).await;
        } else if self.shared.facts.take_turn_to_renew() {
            let (shared, session) = (Arc::clone(&self.shared), self.session.outside());
            tokio::spawn(async move { shared.facts.renew(&session, &shared.model).await });
        }
    }

    pub(crate) fn with_session(&self, session: Session) -> Self {
        Self { session, shared: Arc::clone(&self.shared), viewpoint: self.viewpoint.clone() }
    }
}

impl fmt::Debug for EntityManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EntityManager").field("backend", &self.backend()).finish_non_exhaustive()
    }
}

/// Finds and writes entities of one type: a thin view of an [`EntityManager`]. Cheap to clone.
///
/// ```
/// # use orm_sample::*; run(async |Sample { db, .. }| {
/// assert_eq!(db.repository::<User>().count().await?, 2);
/// # Ok(()) });
/// ```
pub struct Repository<E> {
    pub(crate) manager: EntityManager,
    entity: PhantomData<fn() -> E>,
}

impl<E> Repository<E> {
    /// The manager that this repository runs on.
    pub fn manager(&self) -> &EntityManager {
        &self.manager
    }
}

impl<E> Clone for Repository<E> {
    fn clone(&self) -> Self {
        self.manager.repository()
    }
}

impl<E> fmt::Debug for Repository<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repository").field(&std::any::type_name::<E>()).finish()
    }
}
