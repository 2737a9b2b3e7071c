//! `remove`, `soft_remove` and `recover`: the keys of the given structs go to `write`, which follows the cascades.

use futures_util::future::BoxFuture;

use super::tracked::Root;
use crate::entity::def::EntityDef;
use crate::entity::{EntitySnapshot, Record};
use crate::error::{Result, error};
use crate::hooks::Operation;
use crate::manager::EntityManager;
use crate::metadata::ColumnId;
use crate::metadata::{EntityMeta, Model};
use crate::persist::store::Store;
use crate::persist::walk::{Editor, Graph, NodeId, Permits};
use crate::persist::write::{InHand, Marked, follows, show_update, show_update_in_snapshot};
use crate::value::{KeyValues, Value};

pub(crate) fn remove<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    roots: Vec<&'a dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let entity = manager.model().entity(def)?;
        let keys: Vec<_> =
            roots.iter().map(|&root| stored_key(manager.model(), entity, root)).collect::<Result<_>>()?;
        let in_hand = keys.iter().map(|key| (entity.id, key.clone())).zip(roots).collect();
        let mut store = Store::new(manager).await;
        loop {
            let outcome = store.remove(entity, keys.clone(), &in_hand).await;
            if store.conclude(outcome).await?.is_some() {
                break;
            }
        }
        store.finish(None).await;
        Ok(())
    })
}

pub(crate) fn mark<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut roots: Vec<&'a mut dyn Root>,
    operation: Operation,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?;
        let keys: Vec<_> = roots.iter().map(|root| stored_key(model, entity, root.record())).collect::<Result<_>>()?;
        let permits = |relation: &_| Permits { insert: false, update: follows(relation, operation) };
        let (graph, records) =
            Graph::walk(model, entity.id, roots.iter().map(|root| root.record()).collect(), permits)?;
        let mut in_hand = InHand::default();
        for (node, record) in graph.nodes.iter().zip(records) {
            let entity = &model.entities[node.entity];
            in_hand.entry((entity.id, model.values(entity, record, &entity.key)?)).or_insert(record);
        }

        let mut store = Store::new(manager).await;
        let marked = loop {
            let outcome = store.mark(entity, keys.clone(), operation, &in_hand).await;
            if let Some(marked) = store.conclude(outcome).await? {
                break marked;
            }
        };
        let mut show = Show { model, graph: &graph, marked: &marked };
        graph.edit(roots.iter_mut().map(|root| root.record_mut()), &mut show)?;
        roots.iter_mut().filter_map(|root| root.baseline_mut()).for_each(|snapshot| show.snapshot(entity, snapshot));
        store.finish(None).await;
        Ok(())
    })
}

/// The key of an entity that has been saved.
pub(crate) fn stored_key(model: &Model, entity: &EntityMeta, record: &dyn Record) -> Result<KeyValues> {
    let (key, columns) = (model.values(entity, record, &entity.key)?, &model.tables[entity.id].columns);
    let is_missing = |(value, &column): (&Value, &ColumnId)| {
        value.is_null() || (columns[column].generated.is_some() && value.is_blank())
    };
    if key.iter().zip(&entity.key).any(is_missing) {
        return Err(error!(InvalidQuery, "this {} has no key: it has never been saved", entity.def.name));
    }
    Ok(key)
}

/// Shows a soft removal or a recovery in the structs.
struct Show<'a> {
    model: &'a Model,
    graph: &'a Graph,
    marked: &'a Marked,
}

impl Show<'_> {
    fn snapshot(&self, entity: &EntityMeta, snapshot: &mut EntitySnapshot) {
        if let Some(set) = self.marked.get(&(entity.id, snapshot.key.clone())) {
            show_update_in_snapshot(entity, snapshot, set);
        }
    }
}

impl Editor for Show<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        for (index, relation) in entity.relations.iter_enumerated() {
            let (target, Some(field)) = (&self.model.entities[relation.target], record.relation_mut(index)) else {
                continue;
            };
            field.before_edits_mut().iter_mut().for_each(|snapshot| self.snapshot(target, snapshot));
        }
        let key = self.model.values(entity, record, &entity.key)?;
        self.marked.get(&(entity.id, key)).map_or(Ok(()), |set| show_update(self.model, entity, record, set))
    }
}
