//! Inserts rows, or overwrites those that have the same unique key.

mod by_lookup;
mod report;

use std::collections::BTreeMap;
use std::marker::PhantomData;

use foldhash::{HashMap, HashSet};
use futures_util::future::BoxFuture;

use crate::dialect::OnConflict;
use crate::entity::def::EntityDef;
use crate::entity::writable;
use crate::entity::{Entity, LoadState, Receipt, Record, RowStamp};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{ColumnSource, EntityMeta, Model, same_columns};
use crate::persist::maintained::Clock;
use crate::persist::maintained::ambiguous_zero;
use crate::persist::pick;
use crate::persist::store::{Grid, Lookup, Purpose, Store};
use crate::persist::verbs::fields::{Fields, ListedField, columns};
use crate::persist::verbs::insert;
use crate::persist::write::show_link;
use crate::statement::key_order;
use crate::value::{KeyValues, Value};
use typed_index_collections::TiSlice;

/// An upsert, which runs when it is awaited.
#[must_use = "an upsert does nothing until it is awaited"]
pub struct Upsert<'a, E> {
    request: UpsertRequest<'a>,
    entity: PhantomData<fn(E)>,
}

struct UpsertRequest<'a> {
    manager: &'a EntityManager,
    def: &'static EntityDef,
    records: Vec<&'a mut dyn Record>,
    key: Vec<ListedField>,
    overwrite: Option<Vec<ListedField>>,
}

impl<'a, E: Entity> Upsert<'a, E> {
    pub(crate) fn new(manager: &'a EntityManager, entities: &'a mut [E], on: impl Fields<E>) -> Self {
        let records = entities.iter_mut().map(|entity| entity as &mut dyn Record).collect();
        let mut request = UpsertRequest { manager, def: writable::<E>(), records, key: Vec::new(), overwrite: None };
        on.list(&mut request.key);
        Self { request, entity: PhantomData }
    }

    /// Overwrites just these fields of a row that exists.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// let mut post = Post { id: 1, title: "Not kept".into(), views: 99, author: Ref::to(1), ..Default::default() };
    /// posts.upsert(&mut post, Post::ID).overwrite(Post::VIEWS).await?;
    /// assert_eq!((post.title.as_str(), post.views), ("Hello", 99));
    /// # Ok(()) });
    /// ```
    pub fn overwrite(mut self, fields: impl Fields<E>) -> Self {
        fields.list(self.request.overwrite.get_or_insert_default());
        self
    }

    /// Leaves a row that exists as it is.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { users, .. }| {
    /// let mut ann = User { name: "ann".into(), ..Default::default() };
    /// users.upsert(&mut ann, User::NAME).keep_existing().await?;
    /// assert_eq!(ann.id, 1);
    /// # Ok(()) });
    /// ```
    pub fn keep_existing(mut self) -> Self {
        self.request.overwrite = Some(Vec::new());
        self
    }
}

impl<'a, E> IntoFuture for Upsert<'a, E> {
    type Output = Result<()>;
    type IntoFuture = BoxFuture<'a, Result<()>>;

    fn into_future(self) -> Self::IntoFuture {
        self.request.run()
    }
}

impl<E> std::fmt::Debug for Upsert<'_, E> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Upsert").field(&self.request.def.name).finish()
    }
}

impl<'a> UpsertRequest<'a> {
    fn run(mut self) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let entity = self.manager.model().entity(self.def)?;
            let mut store = Store::new(self.manager).await;
            let receipt = store.receipt();
            let copies = loop {
                let outcome = self.write_and_report(&mut store, entity).await;
                outcome.iter().flatten().for_each(|row| store.note_move(entity, |column| row.get(column)));
                let outcome = outcome.and_then(|rows| self.shown(entity, rows, receipt.as_ref()));
                if let Some(copies) = store.conclude(outcome).await? {
                    break copies;
                }
            };
            self.records.iter_mut().zip(copies).try_for_each(|(record, copy)| record.assign(copy))?;
            store.finish(receipt).await;
            Ok(())
        })
    }

    /// Copies of the records that show their stored rows, which may turn out not to fit the fields.
    fn shown(
        &self,
        entity: &EntityMeta,
        rows: Vec<PerColumn<Value>>,
        receipt: Option<&Receipt>,
    ) -> Result<Vec<Box<dyn Record>>> {
        let copies = self.records.iter().map(|record| record.boxed()).zip(rows);
        copies
            .map(|(mut copy, row)| show(self.manager.model(), entity, &mut *copy, &row, receipt).map(|()| copy))
            .collect()
    }

    /// A required `Ref` that is not loaded keeps its stored key. The INSERT needs a value for it all the same.
    async fn fill_in_links(
        store: &mut Store<'_>,
        entity: &EntityMeta,
        key: &[ColumnId],
        required: &[ColumnId],
        grid: &mut Grid,
    ) -> Result<()> {
        let is_lacking =
            |row: &TiSlice<ColumnId, Option<Value>>| required.iter().any(|&column| row[column] == Some(Value::Null));
        let keys: HashSet<_> = grid.rows().filter(|row| is_lacking(row)).filter_map(|row| key_of(row, key)).collect();
        let keys = Vec::from_iter(keys);
        let found = stored(store, Lookup::new(entity.id, key, &keys, Purpose::Update)).await?;
        for row in grid.rows_mut().filter(|row| is_lacking(row)) {
            let stored = key_of(row, key).and_then(|key| found.get(&key));
            for &column in required {
                if row[column] == Some(Value::Null) {
                    let value = stored.map_or(Value::Null, |stored| stored[column].clone());
                    store.model.tables[entity.id].admit(column, &value)?;
                    row[column] = Some(value);
                }
            }
        }
        Ok(())
    }

    /// The columns by which rows collide. On a tenant's manager, a key of those and the tenant serves too.
    fn key(&self, store: &Store<'_>, entity: &EntityMeta) -> Result<Vec<ColumnId>> {
        let (table, named) = (&store.model.tables[entity.id], columns(entity, &self.key));
        let mut widened = named.clone();
        widened.extend(store.tenant_of(entity.id)?.map(|(column, _)| column).filter(|it| !named.contains(it)));
        widened.sort_unstable();
        let uniques = table.indexes.iter().filter(|index| index.has_unique_columns()).map(|index| &index.columns);
        let uniques: Vec<_> = uniques.chain([&entity.key]).collect();
        let is_key = |columns: &[ColumnId]| uniques.iter().any(|key| same_columns(key, columns));
        Ok(if is_key(&widened) && !is_key(&named) { widened } else { named })
    }

    /// Gives the stored row of each record. `before`, if it is asked for, gets the rows that had their keys.
    async fn write(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        before: Option<&mut Vec<PerColumn<Value>>>,
    ) -> Result<Vec<PerColumn<Value>>> {
        let (table, key) = (&store.model.tables[entity.id], self.key(store, entity)?);
        let splits_link = |record: &&mut dyn Record| {
            let overwritten = self.overwritten(store, entity, &key, &**record);
            table.tenancy.is_part_of_link(table.tenancy.column, |column| overwritten.contains(&column))
        };
        let needs_stored_rows = store.guards_links(entity.id) && self.records.iter().any(splits_link);
        let scope = by_lookup::Scope::of(store, entity, &key, needs_stored_rows)?;
        self.check_overwrite(store, entity)?;
        if let [column] = entity.key[..]
            && key == entity.key
            && store.facts.has_zero_key(entity.id)
        {
            let is_zero =
                |record: &&mut dyn Record| matches!(store.model.value(entity, &**record, column), Ok(Value::Int(0)));
            if self.records.iter().any(is_zero) {
                return Err(ambiguous_zero(table, column));
            }
        }
        let is_required_link = |&column: &ColumnId| {
            !table.columns[column].nullable && matches!(entity.sources[column], ColumnSource::Link { .. })
        };
        let required: Vec<ColumnId> = table.columns.keys().filter(is_required_link).collect();
        let mut grid = insert::grid(store, entity, self.records.iter().map(|record| &**record), &required)?;
        if let Some(scope) = scope {
            return Box::pin(self.write_by_lookup(store, entity, (&key, &scope), grid, before)).await;
        }
        Self::fill_in_links(store, entity, &key, &required, &mut grid).await?;
        let rows: Vec<_> = grid.rows().collect();
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let keys: Vec<_> = rows.iter().map(|row| key_of(row, &key)).collect();
        let (sent, indexes): (Vec<KeyValues>, Vec<usize>) = self.one_per_key(&keys).into_iter().unzip();
        let lookup = Lookup::new(entity.id, &key, &sent, Purpose::Glance);
        store.begin_to_read().await?;
        store.begin().await?;
        if let Some(before) = before {
            *before = store.read_whole(Lookup { purpose: Purpose::Save, ..lookup }).await?;
        }
        self.send(store, entity, lookup, indexes.iter().map(|&index| (index, rows[index])).collect()).await?;

        // A row without a whole key collides with nothing.
        let mut plain = Grid::new(table.columns.len(), 0);
        let keyless = rows.iter().zip(&keys).filter(|(_, key)| key.is_none());
        keyless.flat_map(|(row, _)| row.iter()).for_each(|cell| plain.push(cell.clone()));
        store.insert(entity, &mut plain).await?;

        let lookup = Lookup { purpose: Purpose::Refer, is_strict: true, ..lookup };
        let keyed = stored(store, lookup).await?;
        let new_keys: Vec<_> = plain.rows().filter_map(|row| key_of(row, &entity.key)).collect();
        let mut new = stored(store, Lookup { by: &entity.key, keys: &new_keys, ..lookup }).await?;
        let mut new_keys = new_keys.iter();
        let row = |key: &Option<KeyValues>| match key {
            Some(key) => keyed.get(key).cloned(),
            None => new.remove(new_keys.next()?),
        };
        let stored: Vec<_> = keys.iter().map(row).collect::<Option<_>>().ok_or_else(|| {
            let message = "collides with a row that the upsert cannot overwrite, as on another unique key";
            error!(UniqueViolation, "a {} {message}", table.owner).with_table(&table.name)
        })?;
        store.check_upserted_links(entity.id, &rows, &stored).await.map(|()| stored)
    }

    fn check_overwrite(&self, store: &Store<'_>, entity: &EntityMeta) -> Result<()> {
        let is_kept = |column: &ColumnId| {
            entity.key.contains(column)
                || Some(*column) == entity.version
                || store.facts[entity.id].columns[*column].is_read_only
        };
        let (table, chosen) =
            (&store.model.tables[entity.id], columns(entity, self.overwrite.as_deref().unwrap_or_default()));
        let parted = table.choices.iter().filter(|choice| !choice.columns.iter().all(|column| chosen.contains(column)));
        if let Some(&column) = parted.flat_map(|choice| &choice.columns).find(|column| chosen.contains(column)) {
            return Err(
                table.locate(column, error!(InvalidQuery, "an upsert overwrites an enum or an `Option` as a whole"))
            );
        }
        match chosen.into_iter().find(is_kept) {
            Some(column) => Err(table.locate(column, error!(InvalidQuery, "an upsert cannot overwrite this"))),
            None => Ok(()),
        }
    }

    fn keeps_existing(&self) -> bool {
        self.overwrite.as_ref().is_some_and(Vec::is_empty)
    }

    /// Each key and the record that is sent for it: the last, unless nothing is overwritten. They are sorted, so
    /// that concurrent upserts take their locks in one order.
    fn one_per_key(&self, keys: &[Option<KeyValues>]) -> Vec<(KeyValues, usize)> {
        let mut indexed: Vec<_> = keys.iter().zip(0..).filter_map(|(key, index)| Some((key.clone()?, index))).collect();
        if self.keeps_existing() {
            indexed.reverse();
        }
        let mut chosen: Vec<_> = HashMap::from_iter(indexed).into_iter().collect();
        chosen.sort_unstable_by(|(a, _), (b, _)| key_order(a, b));
        chosen
    }

    /// Sends the rows that have the keys of `lookup`, each with the index of its record.
    async fn send(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        lookup: Lookup<'_>,
        rows: Vec<(usize, &TiSlice<ColumnId, Option<Value>>)>,
    ) -> Result<()> {
        let (table, key) = (&store.model.tables[entity.id], lookup.by);
        // Where any unique key sets the upsert off, the primary key is tried first: sending the stored one along makes
        // the right row the one that collides.
        let mut existing = HashMap::default();
        if key != entity.key && !self.keeps_existing() && !store.dialect.capabilities.has_conflict_target {
            let found = store.read_matched(lookup, &[key, &entity.key].concat(), false).await?;
            existing.extend(found.into_iter().map(|(place, row)| (lookup.keys[place].clone(), row)));
        }
        let (mut groups, mut clock) = (BTreeMap::new(), Clock::default());
        for ((index, row), own_key) in rows.into_iter().zip(lookup.keys) {
            let overwrite = self.overwritten(store, entity, key, &*self.records[index]);
            let grid = groups.entry(overwrite).or_insert_with(|| Grid::new(row.len(), 0));
            for (column, cell) in row.iter_enumerated() {
                grid.push(match existing.get(own_key).filter(|_| entity.key.contains(&column)) {
                    Some(stored) => Some(stored[column].clone()),
                    None if Some(column) == entity.updated_at => Some(clock.now(&table.columns[column].ty)),
                    None => cell.clone(),
                });
            }
        }
        for (overwrite, mut grid) in groups {
            let conflict = OnConflict { key, overwrite: &overwrite, version: entity.version };
            for (columns, rows) in grid.groups(table) {
                let rows = grid.take(columns, &rows, &vec![false; table.columns.len()].into());
                store.insert_batches(entity.id, rows, Some(conflict)).await?;
            }
        }
        Ok(())
    }

    /// The columns that a record overwrites.
    fn overwritten(
        &self,
        store: &Store<'_>,
        entity: &EntityMeta,
        key: &[ColumnId],
        record: &dyn Record,
    ) -> Vec<ColumnId> {
        let table = &store.model.tables[entity.id];
        let is_given = |column: ColumnId| match entity.sources[column] {
            ColumnSource::Field(_) => table.columns[column].generated.is_none() && Some(column) != entity.created_at,
            // The key in a column that variants share may be that of the variant which is overwritten.
            ColumnSource::Link { relation, .. } => {
                !entity.relations[relation].local_cases.is_empty()
                    || record.relation(relation).is_none_or(|field| field.load_state() != LoadState::Unloaded)
            }
        };
        let mut chosen = match &self.overwrite {
            Some(fields) => columns(entity, fields),
            None => table.columns.keys().filter(|&column| is_given(column)).collect(),
        };
        let is_touched = self.overwrite.is_some() && entity.updated_at.is_some_and(|column| chosen.contains(&column));
        let is_maintained = |column: ColumnId| {
            let facts = &store.facts[entity.id].columns[column];
            [entity.updated_at, entity.version].contains(&Some(column))
                || facts.is_read_only
                || (facts.follows_updates && self.overwrite.is_none())
        };
        chosen.retain(|column| !key.contains(column) && !entity.key.contains(column) && !is_maintained(*column));
        let updated_at = entity.updated_at.filter(|_| is_touched || !chosen.is_empty());
        chosen.extend(updated_at);
        chosen
    }
}

/// The values of some columns, if none is missing or NULL.
fn key_of(row: &TiSlice<ColumnId, Option<Value>>, columns: &[ColumnId]) -> Option<KeyValues> {
    columns.iter().map(|&column| row[column].clone().filter(|value| !value.is_null())).collect()
}

/// The stored row for each key.
async fn stored(store: &mut Store<'_>, lookup: Lookup<'_>) -> Result<HashMap<KeyValues, PerColumn<Value>>> {
    let rows = store.read_whole_matched(lookup, true).await?;
    Ok(rows.into_iter().map(|(place, row)| (lookup.keys[place].clone(), row)).collect())
}

/// Makes a struct show its stored row.
fn show(
    model: &Model,
    entity: &EntityMeta,
    record: &mut dyn Record,
    row: &PerColumn<Value>,
    receipt: Option<&Receipt>,
) -> Result<()> {
    model.show(entity, record, |column| row.get(column))?;
    let stamp = RowStamp::new(entity.def, &pick(row, &entity.key));
    for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
        let key = pick(row, &relation.local);
        // Unlike a save, an upsert also shows NULL in a `Ref` that was not loaded.
        if let Some(field) = record.relation_mut(index).filter(|field| field.load_state() == LoadState::Unloaded) {
            field.assign_link(None)?;
        }
        show_link(model, entity, record, (index, key), stamp, receipt.map(|receipt| (receipt, true)))?;
    }
    Ok(())
}
