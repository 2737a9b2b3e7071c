//! What a manager carries along to all that it starts: its tenant, its scopes and its context.

use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;

use crate::error::{Error, Result, error};
use crate::manager::{EntityManager, Repository};
use crate::metadata::{ColumnId, TableMeta};
use crate::value::{ColumnValue, IntoKey, Value};

pub(crate) type Erased = Arc<dyn Any + Send + Sync>;

/// `None` for a plain manager, whose clones then cost nothing more. Two are equal if one is a clone of the other.
#[derive(Clone, Default)]
pub(crate) struct Viewpoint(Option<Arc<Choices>>);

#[derive(Clone, Default)]
struct Choices {
    tenancy: Tenancy,
    /// Each is a `statement::Scope`, which this module cannot name: statements are rendered for a manager.
    scopes: Vec<Erased>,
    context: Vec<Erased>,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) enum Tenancy {
    /// No entity that has a tenant can be used.
    #[default]
    Unsaid,
    /// NULL for a value that cannot be stored.
    One(Value),
    All,
}

/// Which rows a write looks at for its own purposes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sight {
    /// Those that a find gives.
    Scoped,
    /// Those of the tenant. A struct stands for its row, whether or not a scope hides that.
    Unscoped,
    /// All, to refuse what would reach another tenant's. Nothing that is read so may go to the caller.
    AllTenants,
}

impl PartialEq for Viewpoint {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }
}

impl Viewpoint {
    pub(crate) fn tenancy(&self) -> &Tenancy {
        self.0.as_ref().map_or(&Tenancy::Unsaid, |choices| &choices.tenancy)
    }

    pub(crate) fn scopes(&self) -> &[Erased] {
        self.0.as_ref().map_or(&[], |choices| &choices.scopes)
    }

    /// The tenant column of a table and the value that it must have, unless all rows may be used.
    #[inline]
    pub(crate) fn tenant_of(&self, table: &TableMeta) -> Result<Option<(ColumnId, Value)>> {
        match (self.tenancy(), table.tenancy.column) {
            _ if !table.tenancy.is_divided => Ok(None),
            (Tenancy::All, _) => Ok(None),
            (Tenancy::One(_), None) if table.is_junction => Ok(None),
            (Tenancy::One(tenant), Some(column)) => match tenant.clone().coerce(&table.columns[column].ty) {
                Ok(tenant) if !tenant.is_null() => Ok(Some((column, tenant))),
                _ => Err(table.locate(column, error!(InvalidQuery, "`for_tenant` was given a value of another type"))),
            },
            _ => Err(lacks_tenant(table)),
        }
    }

    /// Refuses what no tenant's filter can be added to, on a tenant's manager. On a plain one it is refused if it
    /// `touches` a table of tenants.
    pub(crate) fn refuse_unfiltered(&self, what: &str, touches: Option<&TableMeta>) -> Result<()> {
        match (self.tenancy(), touches) {
            (Tenancy::One(_), _) => Err(error!(InvalidQuery, "{what} cannot be kept to one tenant; use `all_tenants`")),
            (Tenancy::Unsaid, Some(TableMeta { owner, .. })) => {
                Err(error!(InvalidQuery, "{what} would reach the {owner} rows of every tenant; use `all_tenants`"))
            }
            _ => Ok(()),
        }
    }
}

#[cold]
fn lacks_tenant(table: &TableMeta) -> Error {
    let owner = &table.owner;
    if table.view.is_some() && table.tenancy.column.is_none() {
        error!(InvalidQuery, "the view {owner} reads rows of all tenants; mark a field `tenant`, or use `all_tenants`")
    } else {
        error!(InvalidQuery, "{owner} belongs to tenants; say which with `for_tenant`, or use `all_tenants`")
    }
}

impl EntityManager {
    /// A manager for which only this tenant's rows exist, in every entity that has a field marked `tenant`. It fills the
    /// tenant into new rows. Making one sends no statement.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { .. }| {
    /// #[derive(Entity, Default, Clone)]
    /// struct Note {
    ///     #[orm(primary, generated)]
    ///     id: i64,
    ///     #[orm(tenant)]
    ///     team: i64,
    /// }
    ///
    /// let notes = DataSource::builder("sqlite::memory:").entity::<Note>().synchronize(true).connect().await?.manager();
    /// notes.for_tenant(1_i64).save(&mut Note::default()).await?;
    /// assert_eq!(notes.for_tenant(2_i64).count::<Note>().await?, 0);
    /// assert_eq!(notes.all_tenants().count::<Note>().await?, 1);
    /// # Ok(()) });
    /// ```
    pub fn for_tenant<K: ColumnValue>(&self, tenant: impl IntoKey<K>) -> Self {
        self.with_tenancy(Tenancy::One(tenant.into_key().to_value().unwrap_or_default()))
    }

    /// A manager for the rows of every tenant, and for raw SQL. Scopes and context stay.
    pub fn all_tenants(&self) -> Self {
        self.with_tenancy(Tenancy::All)
    }

    /// The same manager without what [`scoped`](Self::scoped) has added. The tenant stays.
    pub fn unscoped(&self) -> Self {
        self.choosing(|choices| choices.scopes.clear())
    }

    /// A manager that carries a value for hooks and subscribers, such as who is acting. It holds one value of each type.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// struct Actor(&'static str);
    /// assert_eq!(manager.with_context(Actor("ann")).context::<Actor>().map(|actor| actor.0), Some("ann"));
    /// # Ok(()) });
    /// ```
    pub fn with_context<T: Any + Send + Sync>(&self, value: T) -> Self {
        self.choosing(|choices| {
            choices.context.retain(|other| !other.is::<T>());
            choices.context.push(Arc::new(value));
        })
    }

    /// The value of this type that [`with_context`](Self::with_context) was given.
    pub fn context<T: Any>(&self) -> Option<&T> {
        self.viewpoint.0.as_ref()?.context.iter().find_map(|value| value.downcast_ref())
    }

    pub(crate) fn with_scope(&self, scope: Erased) -> Self {
        self.choosing(|choices| choices.scopes.push(scope))
    }

    pub(crate) fn seeing(&self, sight: Sight) -> Cow<'_, Self> {
        match sight {
            Sight::AllTenants => Cow::Owned(self.unscoped().all_tenants()),
            Sight::Unscoped if !self.viewpoint.scopes().is_empty() => Cow::Owned(self.unscoped()),
            Sight::Unscoped | Sight::Scoped => Cow::Borrowed(self),
        }
    }

    fn with_tenancy(&self, tenancy: Tenancy) -> Self {
        self.choosing(|choices| choices.tenancy = tenancy)
    }

    fn choosing(&self, choose: impl FnOnce(&mut Choices)) -> Self {
        let mut choices = self.viewpoint.0.as_deref().cloned().unwrap_or_default();
        choose(&mut choices);
        let (session, shared) = (self.session.clone(), Arc::clone(&self.shared));
        Self { session, shared, viewpoint: Viewpoint(Some(Arc::new(choices))) }
    }
}

impl<E> Repository<E> {
    /// See [`EntityManager::for_tenant`].
    pub fn for_tenant<K: ColumnValue>(&self, tenant: impl IntoKey<K>) -> Self {
        self.manager.for_tenant(tenant).repository()
    }

    /// See [`EntityManager::all_tenants`].
    pub fn all_tenants(&self) -> Self {
        self.manager.all_tenants().repository()
    }
}
