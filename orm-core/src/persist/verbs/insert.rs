//! `insert`: entities as plain rows, without their cascades.

use crate::hooks::{ColumnChange, Operation};
use crate::metadata::{ColumnId, PerColumn, RelationId};
use futures_util::future::BoxFuture;
use typed_index_collections::TiSlice;

use super::remove::stored_key;
use crate::entity::def::EntityDef;
use crate::entity::{LoadState, Record, RowStamp};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model};
use crate::persist::compare::disagreement;
use crate::persist::maintained::{Clock, initial, is_ours_to_fill};
use crate::persist::store::Echo;
use crate::persist::store::{Grid, Store};
use crate::persist::value_in;
use crate::persist::write::show_link;
use crate::value::{KeyValues, Value};

pub(crate) fn insert<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut records: Vec<&'a mut dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let (model, entity) = (manager.model(), manager.model().entity(def)?);
        let mut store = Store::new(manager).await;
        let (mut grid, echoes) = loop {
            let mut grid = grid(&store, entity, records.iter().map(|record| &**record), &[])?;
            let outcome = write_and_report(&mut store, entity, &mut grid).await;
            if let Some(echoes) = store.conclude(outcome).await? {
                break (grid, echoes);
            }
        };
        let mut echoes = echoes.into_iter();
        let table = &model.tables[entity.id];
        let refs: Vec<_> =
            entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()).collect();
        let is_joined = |column| refs.iter().any(|(_, relation)| relation.local.contains(&column));
        let slots = entity.fields.keys().zip(entity.fields.iter().copied());
        let slots: Vec<_> = slots
            .filter(|&(_, column)| {
                table.columns[column].is_maintained() || is_joined(column) || table.tenancy.column == Some(column)
            })
            .collect();
        for (record, row) in records.iter_mut().zip(grid.rows_mut()) {
            if let Some(echo) = echoes.next() {
                model.show(entity, &mut **record, |column| value_in(&echo, column))?;
                echo.into_iter().for_each(|(column, value)| row[column] = Some(value));
            }
            let values = |columns: &[ColumnId]| {
                columns.iter().map(|&column| row[column].clone().unwrap_or_default()).collect::<KeyValues>()
            };
            for &(index, relation) in &refs {
                let stamp = RowStamp::new(def, &values(&entity.key));
                show_link(model, entity, &mut **record, (index, values(&relation.local)), stamp, None)?;
            }
            for &(slot, column) in &slots {
                let Some(value) = row[column].take() else { continue };
                record.set_field(slot, value).map_err(|error| table.locate(column, error))?;
            }
        }
        store.finish(None).await;
        Ok(())
    })
}

async fn write_and_report(store: &mut Store<'_>, entity: &EntityMeta, grid: &mut Grid) -> Result<Vec<Echo>> {
    let Some(listeners) = store.bulk_listeners(entity.id).await? else { return write(store, entity, grid).await };
    // The insert moves most values out of the grid.
    let sent: Vec<_> = grid.rows().map(TiSlice::to_vec).collect();
    let echoes = Box::pin(write(store, entity, grid)).await?;
    for (index, (sent, kept)) in sent.into_iter().zip(grid.rows()).enumerate() {
        let change = |(column, sent): (ColumnId, Option<Value>)| {
            let echoed = echoes.get(index).and_then(|echo| value_in(echo, column));
            ColumnChange { column, old: None, new: echoed.or(kept[column].as_ref()).cloned().or(sent) }
        };
        let key = entity.key.iter().map(|&column| kept[column].clone()).collect();
        let changes = sent.into_iter_enumerated().map(change).collect();
        Box::pin(listeners.after_bulk(&store.event(entity.id, Operation::Insert, key, changes))).await?;
    }
    Ok(echoes)
}

/// Gives what the database has made of each row, if that may be other than what was sent.
async fn write(store: &mut Store<'_>, entity: &EntityMeta, grid: &mut Grid) -> Result<Vec<Echo>> {
    let mut is_echoed = false;
    if !store.facts[entity.id].is_inert() {
        for row in grid.rows() {
            is_echoed |= store.expect_echo(
                entity,
                false,
                row.iter_enumerated().filter_map(|(column, value)| Some((column, value.as_ref()?))),
            );
        }
    }
    if !is_echoed {
        return store.insert(entity, grid).await.map(|()| Vec::new());
    }
    store.begin().await?;
    store.insert(entity, grid).await?;
    let key = |row: &TiSlice<ColumnId, Option<Value>>| {
        entity.key.iter().map(|&column| row[column].clone().unwrap_or_default()).collect()
    };
    Box::pin(store.echoes(entity, &grid.rows().map(key).collect::<Vec<_>>())).await
}

/// The new rows of some entities. The required columns in `may_lack` are left NULL where a record has no value.
pub(crate) fn grid<'a>(
    store: &Store<'_>,
    entity: &EntityMeta,
    records: impl ExactSizeIterator<Item = &'a dyn Record>,
    may_lack: &[ColumnId],
) -> Result<Grid> {
    let (model, facts) = (store.model, &store.facts[entity.id]);
    let table = &model.tables[entity.id];
    let (mut grid, mut clock) = (Grid::new(table.columns.len(), records.len()), Clock::default());
    let has_links = entity.relations.iter().any(|relation| relation.kind.holds_key());
    let tenant = store.tenant_of(entity.id)?;
    for record in records {
        let row = grid.add_row();
        for (slot, &column) in entity.fields.iter_enumerated() {
            let value = record.field(slot).map_err(|error| table.locate(column, error))?;
            // Of the variants that share a column, all but one give NULL.
            if !is_ours_to_fill(&table.columns[column], &value) && (row[column].is_none() || !value.is_null()) {
                row[column] = Some(value);
            }
        }
        if has_links {
            add_links(model, entity, record, row)?;
        }
        if let Some((column, tenant)) = tenant.as_ref().filter(|it| row[it.0].as_ref().is_none_or(Value::is_blank)) {
            row[*column] = Some(tenant.clone());
        }
        if !table.choices.is_empty() {
            let shape: PerColumn<_> = row.keys().map(|column| model.shape_value(entity, record, column)).collect();
            table
                .admit_variants(|column| shape.get(column), |column| row[column].as_ref().is_none_or(Value::is_null))?;
        }
        for (position, (column, cell)) in table.columns.keys().zip(table.columns.iter().zip(row)) {
            if facts.columns[position].is_read_only {
                *cell = None;
            } else if cell.is_none() {
                *cell = initial(column, &mut clock);
            }
            if let Some(value) = cell.as_ref().filter(|value| !value.is_null() || !may_lack.contains(&position)) {
                table.admit(position, value)?;
            }
        }
    }
    Ok(grid)
}

fn add_links(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    row: &mut TiSlice<ColumnId, Option<Value>>,
) -> Result<()> {
    for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
        let Some(field) = record.relation(index).filter(|field| field.load_state() != LoadState::Unloaded) else {
            continue;
        };
        let target = &model.entities[relation.target];
        let key = match field.item(0) {
            Some(held) if stored_key(model, target, held).is_err() => {
                let name = target.def.name;
                return Err(error!(InvalidValue, "{relation} holds a {name} that is not saved; only `save` cascades"));
            }
            Some(held) => Some(model.values(target, held, &relation.remote)?),
            None => field.link().map_err(|error| error.context(relation))?,
        };
        let (columns, key) = match key {
            Some(key) => (&relation.local, key),
            None => (&relation.clears, relation.clears.iter().map(|_| Value::Null).collect()),
        };
        for (&column, value) in columns.iter().zip(key) {
            row[column].take_if(|_| relation.is_conditional);
            // Beside a `Ref` that is as it was read, a plain field that differs is the one that was edited.
            if row[column].as_ref().is_some_and(|other| *other != value) && is_as_read(model, entity, record, index)? {
                continue;
            } else if row[column].as_ref().is_some_and(|other| *other != value && !other.is_blank()) {
                return Err(disagreement(&model.tables[entity.id], column, relation));
            }
            row[column] = Some(value);
        }
    }
    Ok(())
}

/// Whether a `Ref` was read for this very row, and has not been set since.
fn is_as_read(model: &Model, entity: &EntityMeta, record: &dyn Record, index: RelationId) -> Result<bool> {
    let stamp = RowStamp::new(entity.def, &model.values(entity, record, &entity.key)?).link(index);
    let field = record.relation(index).filter(|field| field.link_stamp() == stamp && field.before_edits().is_none());
    Ok(field.is_some_and(|field| field.stored_link().is_some()))
}
