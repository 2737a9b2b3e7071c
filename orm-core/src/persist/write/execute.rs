//! Runs the batches of a save. Each resolves the cells that point at keys which earlier batches have generated.

use std::collections::BTreeMap;

use crate::entity::def::Orphans;
use crate::error::Result;
use crate::metadata::ColumnId;
use crate::metadata::EntityMeta;
use crate::persist::compare::{Cell, RowId, RowSet};
use crate::persist::plan::WriteBatch;
use crate::persist::removal::{HeldRecords, Removal, remove, update_deleted_at};
use crate::persist::store::{self, Grid, ReadBacks, Store, Versioning, needed_later};
use crate::statement::{RowUpdate, key_order};
use crate::value::KeyValues;

impl Store<'_> {
    /// Leaves the generated values in the rows' cells.
    pub(crate) async fn run(
        &mut self,
        steps: Vec<WriteBatch>,
        rows: &mut RowSet,
        read_backs: &mut ReadBacks,
    ) -> Result<()> {
        let entities = &self.model.entities;
        if steps.len() > 1 {
            if read_backs.is_empty() && Box::pin(self.run_as_bundle(&steps, rows)).await? {
                return Ok(());
            }
            self.transaction.begin().await?;
        }
        for step in steps {
            match step {
                WriteBatch::Insert(entity, ids) => self.insert_rows(&entities[entity], ids, rows, read_backs).await?,
                WriteBatch::Mark(entity, ids) => {
                    let keys: Vec<_> = ids.iter().map(|&id| rows.resolve_all(&rows[id].key)).collect();
                    store::rewrite_rows(self, &entities[entity], &keys).await?;
                }
                WriteBatch::Update(entity, ids) => self.update_rows(&entities[entity], &ids, rows, read_backs).await?,
                WriteBatch::Adjust(entity, changes) => {
                    self.adjust_rows(&entities[entity], changes, rows, read_backs).await?
                }
                WriteBatch::Remove(orphans) => self.remove_orphans(&orphans, rows).await?,
                WriteBatch::Link(table, links) => store::insert_links(self, table, resolved(&links, rows)).await?,
                WriteBatch::Unlink(table, links) => {
                    store::delete_rows(self, table, &self.model.tables[table].primary_key, &resolved(&links, rows))
                        .await?;
                }
            }
        }
        Ok(())
    }

    async fn insert_rows(
        &mut self,
        entity: &EntityMeta,
        mut ids: Vec<RowId>,
        rows: &mut RowSet,
        read_backs: &mut ReadBacks,
    ) -> Result<()> {
        // Concurrent writers of the same new keys then wait for each other in one order.
        if ids.len() > 1 && ids.iter().all(|&id| rows[id].key.iter().all(|cell| cell.value().is_some())) {
            let mut keyed: Vec<_> = ids.iter().map(|&id| (rows.resolve_all(&rows[id].key), id)).collect();
            keyed.sort_by(|(a, _), (b, _)| key_order(a, b));
            ids = keyed.into_iter().map(|(_, id)| id).collect();
        }
        let needed = needed_later(entity, &self.model.tables[entity.id]);
        let mut grid = Grid::new(needed.len(), ids.len());
        for &id in &ids {
            for column in self.model.tables[entity.id].columns.keys() {
                grid.push(rows[id].cells[column].take().map(|cell| match cell {
                    Cell::Value(value) => value,
                    Cell::Of(..) => rows.resolve(&cell).clone(),
                }));
            }
        }
        let id_source = self.id_source(entity.id);
        store::insert_rows(self, entity, id_source, &mut grid, read_backs).await?;
        for (&id, values) in ids.iter().zip(grid.rows_mut()) {
            rows[id].cells.iter_mut().zip(values).for_each(|(cell, value)| *cell = value.take().map(Cell::Value));
        }
        Ok(())
    }

    async fn update_rows(
        &mut self,
        entity: &EntityMeta,
        ids: &[RowId],
        rows: &RowSet,
        read_backs: &mut ReadBacks,
    ) -> Result<()> {
        let (mut checked, mut unchecked) = (Vec::new(), Vec::new());
        for row in ids.iter().map(|&id| &rows[id]) {
            let cells = row.cells.iter_enumerated();
            let set: Vec<_> =
                cells.filter_map(|(column, cell)| Some((column, rows.resolve(cell.as_ref()?).clone()))).collect();
            let mut matches = rows.resolve_all(&row.key);
            matches.extend(row.version.clone());
            if row.version.is_some() {
                checked.push(RowUpdate { matches, set });
            } else if self.retry.is_optimistic() && row.is_looked_up() && !set.is_empty() {
                let expected = row.agreed.iter().filter_map(|&column| Some((column, row.stored(column)?.clone())));
                return store::update_if_unchanged(
                    self,
                    entity,
                    RowUpdate { matches, set },
                    expected.collect(),
                    read_backs,
                )
                .await;
            } else if !set.is_empty() {
                unchecked.push(RowUpdate { matches, set });
            }
        }
        if ids.len() > 1 {
            self.transaction.begin().await?;
        }
        store::update_rows(self, entity, checked, Versioning::Check, read_backs).await?;
        store::update_rows(self, entity, unchecked, Versioning::Advance, read_backs).await
    }

    async fn adjust_rows(
        &mut self,
        entity: &EntityMeta,
        changes: Vec<(RowId, Vec<(ColumnId, Cell)>)>,
        rows: &mut RowSet,
        read_backs: &mut ReadBacks,
    ) -> Result<()> {
        let mut updates = BTreeMap::<RowId, RowUpdate>::new();
        for (id, cells) in changes {
            for (column, cell) in cells {
                let (matches, value) = (rows.resolve_all(&rows[id].key), rows.resolve(&cell).clone());
                let update = updates.entry(id).or_insert(RowUpdate { matches, set: Vec::new() });
                update.set.retain(|(other, _)| *other != column);
                update.set.push((column, value));
                // A stored row gets its final value from its own update.
                if rows[id].is_new() {
                    rows[id].cells[column] = Some(cell);
                }
            }
        }
        store::update_rows(self, entity, updates.into_values().collect::<Vec<_>>(), Versioning::Keep, read_backs).await
    }

    async fn remove_orphans(&mut self, orphans: &[(RowId, Orphans)], rows: &RowSet) -> Result<()> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for &(id, policy) in orphans {
            groups
                .entry((rows[id].entity, policy == Orphans::Delete))
                .or_default()
                .push(rows.resolve_all(&rows[id].key));
        }
        for ((entity, is_final), keys) in groups {
            let entity = &self.model.entities[entity];
            if is_final {
                remove(self, entity, keys, &HeldRecords::default()).await?;
            } else {
                update_deleted_at(self, entity, keys, Removal::SoftDelete, &HeldRecords::default()).await?;
            }
        }
        Ok(())
    }
}

fn resolved(links: &[Vec<Cell>], rows: &RowSet) -> Vec<KeyValues> {
    links.iter().map(|cells| rows.resolve_all(cells)).collect()
}
