//! Updates and deletes rows by their keys, in as few statements as the database's limits allow.

use super::{Matched, Store};
use crate::error::{Error, ErrorKind, Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{EntityMeta, TableId};
use crate::statement::{Delete, ExprNode, RowUpdate, Update, Visibility, key_order};
use crate::value::{KeyValues, Value};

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
        mut rows: Vec<RowUpdate>,
        versioning: Versioning,
    ) -> Result<()> {
        let version = entity.version.filter(|_| versioning != Versioning::Keep);
        let checked = version.filter(|_| versioning == Versioning::Check);
        let matched: Vec<ColumnId> = entity.key.iter().copied().chain(checked).collect();
        self.check_updated_links(entity, &rows).await?;
        self.will_move(entity, &rows).await?;
        if rows.len() > 1 {
            // Concurrent writers of the same rows then lock them in one order.
            rows.sort_unstable_by(|a, b| key_order(&a.matches, &b.matches));
            self.begin().await?;
        }
        let is_respelled = self.dialect.capabilities.keeps_times_as_text
            || entity.key.iter().any(|&column| self.facts[entity.id].columns[column].respells());
        let mut rows = rows.into_iter();
        while rows.len() > 0 {
            let count = self.dialect.update_batch(rows.as_slice().iter().map(|row| row.cost(is_respelled)));
            let batch = rows.by_ref().take(count).collect();
            let mut update = Update::of_rows(self.model, entity.id, &entity.key, &matched, batch);
            version.into_iter().for_each(|column| update.advance(self.model, column));
            if self.send_update(update).await? < count as u64 {
                let error = if checked.is_some() { conflict(entity) } else { gone(entity) };
                return Err(error.with_table(&self.model.tables[entity.id].name));
            }
        }
        Ok(())
    }

    /// Gives the number of rows that it matched.
    async fn send_update(&mut self, update: Update) -> Result<u64> {
        let (table, returning) = (update.table, self.to_return(update.table, true));
        let statement = update.render_returning(&self.unscoped(), &ExprNode::columns(self.model, table, &returning))?;
        let Matched { count, rows } = self.send_matching(table, statement, !returning.is_empty()).await?;
        rows.into_iter().for_each(|row| self.note_returned(table, row));
        Ok(count)
    }

    /// Updates a row that was read without a lock, provided that the columns in `expected` still have those values.
    /// Otherwise the save runs again, with locks.
    pub(crate) async fn update_if_unchanged(
        &mut self,
        entity: &EntityMeta,
        row: RowUpdate,
        expected: Vec<(ColumnId, Value)>,
    ) -> Result<()> {
        self.check_updated_links(entity, std::slice::from_ref(&row)).await?;
        self.will_move(entity, std::slice::from_ref(&row)).await?;
        let bytes = row.cost(false).1 + expected.iter().map(|(_, value)| value.size()).sum::<usize>();
        let mut update = Update::of_rows(self.model, entity.id, &entity.key, &entity.key, vec![row]);
        let is_unchanged = |(column, value)| ExprNode::column(self.model, entity.id, column).identical_to(value);
        update.filters.extend(expected.into_iter().map(is_unchanged));
        if bytes <= self.dialect.capabilities.max_bytes / 2 {
            match self.send_update(update).await {
                Ok(rows) if rows > 0 => return Ok(()),
                // A column of a type that we do not know may refuse the comparison.
                Err(error)
                    if !matches!(
                        error.kind(),
                        ErrorKind::InvalidQuery | ErrorKind::InvalidValue | ErrorKind::Schema
                    ) =>
                {
                    return Err(error);
                }
                _ => {}
            }
        }
        self.attempt.was_overtaken = true;
        Err(conflict(entity))
    }

    /// Writes rows as they are, where that is what tells other transactions that their lists have changed.
    pub(crate) async fn rewrite(&mut self, entity: &EntityMeta, keys: &[KeyValues]) -> Result<()> {
        let columns = &self.model.tables[entity.id].columns;
        // An identity column may refuse any assignment.
        let column =
            entity.key.iter().copied().chain(columns.keys()).find(|&column| {
                columns[column].generated.is_none() && !self.facts[entity.id].columns[column].is_read_only
            });
        let Some(column) = column.or(entity.key.first().copied()) else { return Ok(()) };
        for keys in keys.chunks(self.dialect.max_keys(entity.key.len())) {
            let update = Update {
                table: entity.id,
                assignments: vec![(column, ExprNode::column(self.model, entity.id, column))],
                filters: vec![ExprNode::is_among(ExprNode::columns(self.model, entity.id, &entity.key), keys)],
                visibility: Visibility::WithDeleted,
            };
            self.session.execute(update.render(&self.unscoped())?).await?;
        }
        Ok(())
    }

    pub(crate) async fn delete(&mut self, table: TableId, by: &[ColumnId], keys: &[KeyValues]) -> Result<()> {
        let batch = self.dialect.max_keys(by.len());
        if keys.len() > batch {
            self.begin().await?;
        }
        for keys in keys.chunks(batch) {
            let filters = vec![ExprNode::is_among(ExprNode::columns(self.model, table, by), keys)];
            self.execute(table, Delete { table, filters }.render(&self.unscoped(), &[])?).await?;
        }
        Ok(())
    }
}

pub(crate) fn conflict(entity: &EntityMeta) -> Error {
    error!(Conflict, "a {} has been changed or deleted since it was read; read it again", entity.def.name)
}

pub(crate) fn gone(entity: &EntityMeta) -> Error {
    error!(NotFound, "a {} that is being saved has no row any more", entity.def.name)
}
