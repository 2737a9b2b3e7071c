//! The schema that a database has.

use crate::catalog::Schema;
use crate::driver::{Session, Statement};
use crate::error::Result;
use crate::manager::EntityManager;

impl Schema {
    /// Every table of the database, read in a fixed number of queries.
    pub async fn from_database(manager: &EntityManager) -> Result<Self> {
        Self::read(&manager.session.on_primary()).await
    }

    pub(super) async fn read(session: &Session) -> Result<Self> {
        let ddl = session.dialect().ddl();
        let mut results = Vec::new();
        for query in ddl.catalog_queries() {
            results.push(session.rows(Statement::read(query, Vec::new())).await?);
        }
        let mut schema = ddl.read_catalog(results)?;
        schema.sort();
        Ok(schema)
    }

    /// These tables as `live` names them, and without those that it has as views, which are not ours to change.
    pub(super) fn seen_from(&self, live: &Self) -> Self {
        let mut schema = self.clone();
        for table in &mut schema.tables {
            for name in table.foreign_keys.iter_mut().map(|key| &mut key.target).chain([&mut table.name]) {
                name.schema.take_if(|namespace| live.default_namespace.as_ref() == Some(namespace));
            }
            table.foreign_keys.retain(|key| !live.views.contains(&key.target));
        }
        schema.tables.retain(|table| !live.views.contains(&table.name));
        schema.sort();
        schema
    }
}
