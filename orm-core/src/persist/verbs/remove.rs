//! `remove`, `soft_remove` and `recover`. They take the keys of the given structs, and `removal` follows the cascades.

use futures_util::future::BoxFuture;

use super::tracked::Root;
use crate::entity::def::EntityDef;
use crate::entity::{EntitySnapshot, Record};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, Model};
use crate::persist::removal::{self, ChangedRows, HeldRecords, Removal, show_update};
use crate::persist::store::Store;
use crate::persist::value_in;
use crate::persist::walk::{Editor, Graph, NodeId, Permits};
use crate::value::{KeyValues, Remembered, Value};

pub(crate) fn remove<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    roots: Vec<&'a dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?;
        let keys: Vec<KeyValues> = roots.iter().map(|&root| stored_key(model, entity, root)).collect::<Result<_>>()?;
        let held: HeldRecords<'_> = keys.iter().map(|key| (entity.id, key.clone())).zip(roots).collect();
        let mut store = Store::new(manager).await;
        loop {
            let outcome = removal::remove(&mut store, entity, keys.clone(), &held).await;
            if store.conclude(outcome).await?.is_some() {
                break;
            }
        }
        store.finish(None).await;
        Ok(())
    })
}

/// Soft-deletes or recovers the rows of some structs, and shows that in them and in the structs that they hold.
pub(crate) fn update_deleted_at<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut roots: Vec<&'a mut dyn Root>,
    removal: Removal,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?;
        let keys: Vec<_> = roots.iter().map(|root| stored_key(model, entity, root.record())).collect::<Result<_>>()?;
        let permits = |relation: &_| Permits { insert: false, update: removal.cascades(relation) };
        let (graph, records) =
            Graph::walk(model, entity.id, roots.iter().map(|root| root.record()).collect(), permits)?;
        let mut held = HeldRecords::default();
        for (node, record) in graph.nodes.iter().zip(records) {
            let entity = &model.entities[node.entity];
            held.entry((entity.id, model.values(entity, record, &entity.key)?)).or_insert(record);
        }

        let mut store = Store::new(manager).await;
        let changed = loop {
            let outcome = removal::update_deleted_at(&mut store, entity, keys.clone(), removal, &held).await;
            if let Some(changed) = store.conclude(outcome).await? {
                break changed;
            }
        };
        let mut editor = ShowChanges { model, graph: &graph, changed: &changed };
        graph.edit(roots.iter_mut().map(|root| root.record_mut()), &mut editor)?;
        for snapshot in roots.iter_mut().filter_map(|root| root.baseline_mut()) {
            editor.update_snapshot(entity, snapshot);
        }
        store.finish(None).await;
        Ok(())
    })
}

/// The primary key of a struct, which must have been saved.
pub(crate) fn stored_key(model: &Model, entity: &EntityMeta, record: &dyn Record) -> Result<KeyValues> {
    let key = model.values(entity, record, &entity.key)?;
    let columns = &model.tables[entity.id].columns;
    let is_missing = |(value, &column): (&Value, &ColumnId)| {
        value.is_null() || (columns[column].generated.is_some() && value.is_blank())
    };
    if key.iter().zip(&entity.key).any(is_missing) {
        return Err(error!(InvalidQuery, "this {} has no key: it has never been saved", entity.def.name));
    }
    Ok(key)
}

/// Shows a soft removal or a recovery in the structs of a graph.
struct ShowChanges<'a> {
    model: &'a Model,
    graph: &'a Graph,
    changed: &'a ChangedRows,
}

impl ShowChanges<'_> {
    /// Gives a snapshot the new values too, so that they do not look like edits to the next save.
    fn update_snapshot(&self, entity: &EntityMeta, snapshot: &mut EntitySnapshot) {
        let Some(set) = self.changed.get(&(entity.id, snapshot.key.clone())) else { return };
        for (remembered, &column) in snapshot.fields.iter_mut().zip(&entity.fields) {
            if let Some(value) = value_in(set, column) {
                *remembered = Remembered::Value(value.clone());
            }
        }
    }
}

impl Editor for ShowChanges<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        for (id, relation) in entity.relations.iter_enumerated() {
            let Some(field) = record.relation_mut(id) else { continue };
            for snapshot in field.before_edits_mut() {
                self.update_snapshot(&self.model.entities[relation.target], snapshot);
            }
        }
        let key = self.model.values(entity, record, &entity.key)?;
        match self.changed.get(&(entity.id, key)) {
            Some(set) => show_update(self.model, entity, record, set),
            None => Ok(()),
        }
    }
}
