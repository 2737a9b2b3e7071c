//! Updates and deletes rows by their keys, in as few statements as the database's limits allow.

use super::transaction::Store;
use crate::error::{Error, Result, error};
use crate::metadata::{EntityMeta, TableId};
use crate::statement::{Delete, ExprNode, RowUpdate, Update};
use crate::value::KeyValues;

/// How an update treats the version of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Versioning {
    Keep,
    Advance,
    /// Each row's `matches` end with the version that it must have.
    Check,
}

impl Store<'_> {
    /// Updates rows, all of which must be there.
    pub(crate) async fn update(
        &mut self,
        entity: &EntityMeta,
        rows: Vec<RowUpdate>,
        versioning: Versioning,
    ) -> Result<()> {
        let version = entity.version.filter(|_| versioning != Versioning::Keep);
        let checked = version.filter(|_| versioning == Versioning::Check);
        let matched: Vec<usize> = entity.key.iter().copied().chain(checked).collect();
        if rows.len() > 1 {
            self.begin().await?;
        }
        let mut rows = rows.into_iter();
        while rows.len() > 0 {
            let count = self.dialect.update_batch(rows.as_slice().iter().map(RowUpdate::cost));
            let batch = rows.by_ref().take(count).collect();
            let mut update = Update::of_rows(self.model, entity.id, &entity.key, &matched, batch);
            version.into_iter().for_each(|column| update.advance(self.model, column));
            if self.execute(entity.id, update.render(self.manager)?).await?.rows < count as u64 {
                let name = entity.def.name;
                let gone = || error!(NotFound, "a {name} that is being saved has no row any more");
                return Err(checked
                    .map_or_else(gone, |_| conflict(entity))
                    .with_table(&self.model.tables[entity.id].name));
            }
        }
        Ok(())
    }

    pub(crate) async fn delete(&mut self, table: TableId, by: &[usize], keys: &[KeyValues]) -> Result<()> {
        let batch = self.dialect.max_keys(by.len());
        if keys.len() > batch {
            self.begin().await?;
        }
        for keys in keys.chunks(batch) {
            let filters = vec![ExprNode::is_among(ExprNode::columns(self.model, table, by), keys)];
            self.execute(table, Delete { table, filters }.render(self.manager)?).await?;
        }
        Ok(())
    }
}

pub(crate) fn conflict(entity: &EntityMeta) -> Error {
    error!(Conflict, "a {} has been changed or deleted since it was read; read it again", entity.def.name)
}
