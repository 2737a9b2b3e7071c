//! The methods that derive a manager with another tenant or other scopes.

use std::borrow::Cow;

use super::{EntityManager, Repository};
use crate::statement::{GlobalFilters, RowAccess, Scope, TenantFilter};
use crate::value::{ColumnValue, IntoKey, Value};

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
    ///     origin: Origin,
    /// }
    ///
    /// let notes = DataSource::builder("sqlite::memory:").entity::<Note>().synchronize(true).connect().await?.manager();
    /// notes.for_tenant(1_i64).save(&mut Note::default()).await?;
    /// assert_eq!(notes.for_tenant(2_i64).count::<Note>().await?, 0);
    /// assert_eq!(notes.all_tenants().count::<Note>().await?, 1);
    /// # Ok(()) });
    /// ```
    pub fn for_tenant<K: ColumnValue>(&self, tenant: impl IntoKey<K>) -> Self {
        // This method cannot fail, so a value that cannot be stored is refused by the first call that needs the tenant.
        let tenant = tenant.into_key().to_value().unwrap_or(Value::Null);
        self.with_global_filters(self.global_filters.with_tenant(TenantFilter::One(tenant.into())))
    }

    /// A manager for the rows of every tenant, and for raw SQL. It keeps this manager's scopes and context.
    pub fn all_tenants(&self) -> Self {
        self.with_global_filters(self.global_filters.with_tenant(TenantFilter::All))
    }

    /// The same manager without the filters that [`scoped`](Self::scoped) has added. It keeps the tenant.
    pub fn unscoped(&self) -> Self {
        self.with_global_filters(self.global_filters.without_scopes())
    }

    /// A manager whose writes all act as if they said `with_deleted()`. That is how a `save` or an `insert` can point a
    /// `Ref` at a soft-deleted row, as an import or an audit trail may have to. Its finds stay as they are.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// manager.soft_delete(Post::ID.eq(1)).await?;
    /// assert_eq!(manager.writes_with_deleted().update_all(Post::VIEWS.set(0)).await?, 3);
    /// # Ok(()) });
    /// ```
    pub fn writes_with_deleted(&self) -> Self {
        self.with_global_filters(self.global_filters.with_deleted_in_writes())
    }

    pub(crate) fn with_scope(&self, scope: Scope) -> Self {
        self.with_global_filters(self.global_filters.with_scope(scope))
    }

    /// This manager with only those of its filters that `access` keeps.
    pub(crate) fn with_access(&self, access: RowAccess) -> Cow<'_, Self> {
        match access {
            RowAccess::AllTenants => Cow::Owned(self.unscoped().all_tenants()),
            RowAccess::Unscoped if !self.global_filters.scopes().is_empty() => Cow::Owned(self.unscoped()),
            RowAccess::Unscoped | RowAccess::Scoped => Cow::Borrowed(self),
        }
    }

    fn with_global_filters(&self, global_filters: GlobalFilters) -> Self {
        Self { global_filters, ..self.clone() }
    }
}

impl<E> Repository<E> {
    /// See [`EntityManager::for_tenant`].
    pub fn for_tenant<K: ColumnValue>(&self, tenant: impl IntoKey<K>) -> Self {
        self.manager.for_tenant(tenant).repository()
    }

    /// See [`EntityManager::writes_with_deleted`].
    pub fn writes_with_deleted(&self) -> Self {
        self.manager.writes_with_deleted().repository()
    }

    /// See [`EntityManager::all_tenants`].
    pub fn all_tenants(&self) -> Self {
        self.manager.all_tenants().repository()
    }
}
