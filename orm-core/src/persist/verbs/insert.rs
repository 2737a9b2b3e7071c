//! `insert`: entities as plain rows, without their cascades.

use futures_util::future::BoxFuture;

use super::remove::stored_key;
use crate::entity::def::EntityDef;
use crate::entity::{Mode, Record};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model};
use crate::persist::compare::disagreement;
use crate::persist::maintained::{Clock, initial, is_ours_to_fill};
use crate::persist::store::{Grid, Store};
use crate::value::Value;

pub(crate) fn insert<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut records: Vec<&'a mut dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let (model, entity) = (manager.model(), manager.model().entity(def)?);
        let mut grid = grid(model, entity, records.iter().map(|record| &**record))?;
        let mut store = Store::new(manager);
        let outcome = store.insert(entity, &mut grid).await;
        store.conclude(outcome).await?;

        let table = &model.tables[entity.id];
        let is_joined = |column| {
            entity.relations.iter().any(|relation| relation.kind.holds_key() && relation.local.contains(&column))
        };
        let slots = entity.slots.iter().copied().enumerate();
        let slots: Vec<_> =
            slots.filter(|&(_, column)| table.columns[column].is_maintained() || is_joined(column)).collect();
        for (record, row) in records.iter_mut().zip(grid.rows_mut()) {
            for &(slot, column) in &slots {
                let Some(value) = row[column].take() else { continue };
                record.set_slot(slot, value).map_err(|error| table.locate(column, error))?;
            }
        }
        store.finish(None).await;
        Ok(())
    })
}

/// The new rows of some entities.
pub(crate) fn grid<'a>(
    model: &Model,
    entity: &EntityMeta,
    records: impl ExactSizeIterator<Item = &'a dyn Record>,
) -> Result<Grid> {
    let table = &model.tables[entity.id];
    let (mut grid, mut clock) = (Grid::new(table.columns.len(), records.len()), Clock::default());
    let mut row = vec![None; table.columns.len()];
    for record in records {
        for (slot, &column) in entity.slots.iter().enumerate() {
            let value = record.slot(slot).map_err(|error| table.locate(column, error))?;
            row[column] = (!is_ours_to_fill(&table.columns[column], &value)).then_some(value);
        }
        add_links(model, entity, record, &mut row)?;
        for (position, (column, cell)) in table.columns.iter().zip(&mut row).enumerate() {
            let value = cell.take().or_else(|| initial(column, &mut clock));
            value.iter().try_for_each(|value| table.admit(position, value))?;
            grid.push(value);
        }
    }
    Ok(grid)
}

fn add_links(model: &Model, entity: &EntityMeta, record: &dyn Record, row: &mut [Option<Value>]) -> Result<()> {
    for (index, relation) in entity.relations.iter().enumerate().filter(|(_, relation)| relation.kind.holds_key()) {
        let Some(field) = record.relation(index).filter(|field| field.mode() != Mode::Unloaded) else { continue };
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
            if row[column].as_ref().is_some_and(|other| *other != value && !other.is_blank()) {
                return Err(disagreement(&model.tables[entity.id], column, relation));
            }
            row[column] = Some(value);
        }
    }
    Ok(())
}
