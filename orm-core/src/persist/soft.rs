//! Sets and clears `deleted_at`, through the cascades.

use foldhash::HashMap;
use futures_util::future::BoxFuture;

use super::graph::{Editor, Graph, NodeId, Permits};
use super::insert::Clock;
use super::pick;
use super::reach::{deleted_at, follows};
use super::remove::stored_key;
use super::tracked::Root;
use super::writer::{Versioning, Writer};
use crate::dialect::RowUpdate;
use crate::entity::Record;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::hooks::{Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model, TableId};
use crate::value::{KeyValues, Value};

/// The new values of each row that was changed.
type Marked = HashMap<(TableId, KeyValues), Vec<(usize, Value)>>;

pub(super) fn mark<'a>(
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

        let mut writer = Writer::new(manager);
        let outcome = writer.mark(entity, keys, operation).await;
        let marked = writer.conclude(outcome).await?;
        let show = |record: &mut dyn Record| {
            let graph = walk(record)?;
            graph.edit([record].into_iter(), &mut Show { model, graph: &graph, marked: &marked })
        };
        for root in &mut roots {
            show(root.record_mut())?;
            root.baseline_mut().map(show).transpose()?;
        }
        writer.finish(None).await;
        Ok(())
    })
}

impl Writer<'_> {
    pub(super) async fn mark(
        &mut self,
        root: &EntityMeta,
        keys: Vec<KeyValues>,
        operation: Operation,
    ) -> Result<Marked> {
        deleted_at(root)?;
        let (mut marked, mut notices, mut clock) = (Marked::default(), Vec::new(), Clock::default());
        for (id, rows) in self.reach(root, &keys, operation).await? {
            let (entity, table) = (&self.model.entities[id], &self.model.tables[id]);
            let column = deleted_at(entity)?;
            let value =
                if operation == Operation::Recover { Value::Null } else { clock.now(&table.columns[column].ty) };
            let mut set = vec![(column, value)];
            set.extend(entity.updated_at.map(|column| (column, clock.now(&table.columns[column].ty))));
            let keys: Vec<_> = rows.iter().map(|row| pick(row, &entity.key)).collect();

            let mut updates = Vec::new();
            if let Some(listeners) = Listeners::of(self.manager, entity) {
                for record in self.read_entities(entity, &keys).await?.records_mut() {
                    let matches = self.model.values(entity, record, &entity.key)?;
                    let set = self.consult(&listeners, entity, record, &set, operation).await?;
                    let event = self.event(id, operation, set.iter().map(|(column, _)| *column).collect());
                    apply(entity, record, &set)?;
                    notices.push((listeners.clone(), record.boxed(), event));
                    updates.push(RowUpdate { matches, set });
                }
            } else {
                updates.extend(keys.into_iter().map(|matches| RowUpdate { matches, set: set.clone() }));
            }
            self.update(entity, &updates, Versioning::Advance).await?;
            marked.extend(updates.into_iter().map(|update| ((id, update.matches), update.set)));
        }
        for (listeners, record, event) in notices {
            self.announce(&listeners, record, event).await?;
        }
        Ok(marked)
    }

    /// Runs the `before_update` hooks on a stored entity, and adds the columns that they edit to `set`.
    async fn consult(
        &self,
        listeners: &Listeners,
        entity: &EntityMeta,
        record: &mut dyn Record,
        set: &[(usize, Value)],
        operation: Operation,
    ) -> Result<Vec<(usize, Value)>> {
        let is_free = |column: &usize| {
            !entity.key.contains(column)
                && Some(*column) != entity.version
                && set.iter().all(|(other, _)| other != column)
        };
        let columns: Vec<usize> = (0..entity.sources.len()).filter(is_free).collect();
        let before = self.model.values(entity, record, &columns)?;
        let event = self.event(entity.id, operation, set.iter().map(|(column, _)| *column).collect());
        listeners.notify(Moment::Before, record, &event).await?;
        let mut set = set.to_vec();
        for (column, before) in columns.into_iter().zip(before) {
            let after = self.model.value(entity, record, column)?;
            if after != before {
                self.model.tables[entity.id].admit(column, &after)?;
                set.push((column, after));
            }
        }
        Ok(set)
    }
}

/// Shows an update in a struct. The version moves by one, so that a stale struct stays stale.
fn apply(entity: &EntityMeta, record: &mut dyn Record, set: &[(usize, Value)]) -> Result<()> {
    for (slot, &column) in entity.slots.iter().enumerate() {
        if let Some((_, value)) = set.iter().find(|(other, _)| *other == column) {
            record.set_slot(slot, value.clone())?;
        } else if Some(column) == entity.version
            && let Value::Int(version) = record.slot(slot)?
        {
            record.set_slot(slot, Value::Int(version.saturating_add(1)))?;
        }
    }
    Ok(())
}

struct Show<'a> {
    model: &'a Model,
    graph: &'a Graph,
    marked: &'a Marked,
}

impl Editor for Show<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        let key = self.model.values(entity, record, &entity.key)?;
        self.marked.get(&(entity.id, key)).map_or(Ok(()), |set| apply(entity, record, set))
    }
}
