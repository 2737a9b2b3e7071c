//! `remove`, `soft_remove` and `recover`: the keys of the given structs go to `write`, which follows the cascades.

use futures_util::future::BoxFuture;

use super::tracked::Root;
use crate::entity::Record;
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::hooks::Operation;
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model};
use crate::persist::store::Store;
use crate::persist::walk::{Editor, Graph, NodeId, Permits};
use crate::persist::write::{Marked, follows, show_update};
use crate::value::{KeyValues, Value};

pub(crate) fn remove<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    roots: Vec<&'a dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let entity = manager.model().entity(def)?;
        let keys = roots.iter().map(|&root| stored_key(manager.model(), entity, root)).collect::<Result<_>>()?;
        let mut store = Store::new(manager);
        let outcome = store.remove(entity, keys, &roots).await;
        store.conclude(outcome).await?;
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
        let keys = roots.iter().map(|root| stored_key(model, entity, root.record())).collect::<Result<_>>()?;
        let walk = |record: &dyn Record| {
            let permits = |relation: &_| Permits { insert: false, update: follows(relation, operation) };
            Graph::walk(model, entity.id, vec![record], permits).map(|(graph, _)| graph)
        };
        roots.iter().try_for_each(|root| walk(root.record()).map(drop))?;

        let mut store = Store::new(manager);
        let outcome = store.mark(entity, keys, operation).await;
        let marked = store.conclude(outcome).await?;
        let show = |record: &mut dyn Record| {
            let graph = walk(record)?;
            graph.edit([record].into_iter(), &mut Show { model, graph: &graph, marked: &marked })
        };
        for root in &mut roots {
            show(root.record_mut())?;
            root.baseline_mut().map(show).transpose()?;
        }
        store.finish(None).await;
        Ok(())
    })
}

/// The key of an entity that has been saved.
pub(crate) fn stored_key(model: &Model, entity: &EntityMeta, record: &dyn Record) -> Result<KeyValues> {
    let (key, columns) = (model.values(entity, record, &entity.key)?, &model.tables[entity.id].columns);
    let is_missing = |(value, &column): (&Value, &usize)| {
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

impl Editor for Show<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        let key = self.model.values(entity, record, &entity.key)?;
        self.marked.get(&(entity.id, key)).map_or(Ok(()), |set| show_update(entity, record, set))
    }
}
