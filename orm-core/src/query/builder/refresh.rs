//! Renews a materialized view.

use super::Pending;
use crate::catalog::TableName;
use crate::driver::{Statement, TransactionMode};
use crate::entity::Entity;
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::manager::{EntityManager, Repository};

impl EntityManager {
    /// Runs the query of a `materialized` view again, and replaces its rows all at once.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { .. }| {
    /// #[derive(Entity, Clone)]
    /// #[orm(view = "SELECT count(*) AS total FROM post", materialized)]
    /// struct Statistics { total: i64 }
    ///
    /// let builder = DataSource::builder("sqlite::memory:").entity::<Post>().entity::<Statistics>();
    /// builder.synchronize(true).connect().await?.manager().refresh::<Statistics>().await?;
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Awaiting it gives `InvalidQuery` if the entity is not a `materialized` view.
    pub fn refresh<E: Entity>(&self) -> Pending<()> {
        Pending::without_result(refresh(self.clone(), E::def()))
    }
}

impl<E: Entity> Repository<E> {
    /// Runs the query of this `materialized` view again, as [`EntityManager::refresh`] does.
    pub fn refresh(&self) -> Pending<()> {
        self.manager.refresh::<E>()
    }
}

async fn refresh(manager: EntityManager, def: &'static EntityDef) -> Result<()> {
    let id = manager.model().entity(def)?.id;
    let dialect = manager.dialect();
    let table = &manager.model().tables[id];
    if !table.is_materialized {
        return Err(error!(InvalidQuery, "{} is not a `materialized` view, so it is always up to date", def.name));
    }
    if table.tenancy.is_divided {
        manager.global_filters.refuse_unfiltered("`refresh`", Some(table))?;
    }
    let schema = if dialect.capabilities.has_schemas { table.schema.clone() } else { None };
    let name = TableName { schema, name: table.name.clone() };
    let columns: Vec<_> = table.columns.iter().map(|column| column.name.clone()).collect();
    let invalidation = manager.shared.cache.invalidation([id].into_iter().collect());
    let outcome = async {
        // Where a table stands in for the view, it is emptied and filled again, and nobody may see it empty.
        let transaction = manager.session.on_primary().atomic(TransactionMode::default()).await?;
        for sql in dialect.refresh_view(&name, &columns) {
            transaction.session().execute(Statement::write(sql, Vec::new())).await?;
        }
        transaction.commit().await
    };
    invalidation.conclude(&manager.session, outcome.await).await
}
