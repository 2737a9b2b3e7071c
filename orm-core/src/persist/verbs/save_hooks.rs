//! A save whose entities have hooks. A hook may edit all that its entity holds, so the graph is compared again after
//! each level of hooks, parents first.

use foldhash::{HashMap, HashSet};

use super::save_events::{complete, planned};
use super::save_plan::prepare;
use crate::entity::{EntitySnapshot, Receipt, Record};
use crate::error::Result;
use crate::hooks::{Listeners, Moment};
use crate::metadata::{ColumnId, PerColumn, PerTable};
use crate::metadata::{Model, TableId};
use crate::persist::compare::{cascades, known};
use crate::persist::store::Store;
use crate::persist::store::events::announce;
use crate::persist::walk::{Editor, Graph, NodeId};
use crate::persist::write::WriteBack;
use crate::value::{KeyValues, Value};

pub(super) async fn with_hooks(
    store: &mut Store<'_>,
    entity: TableId,
    roots: &mut [Box<dyn Record>],
    tracked: &[Option<&EntitySnapshot>],
    receipt: Option<&Receipt>,
) -> Result<()> {
    let (manager, model) = (store.manager, store.model);
    let listeners: PerTable<_> = model.entities.iter().map(|entity| Listeners::of(manager, entity)).collect();

    // A hook can edit whatever its entity holds, so the hooks run a level at a time, each on a fresh plan.
    let (mut level, mut notified) = (0, HashSet::default());
    let mut plan = loop {
        let (graph, records) = Graph::walk(model, entity, roots.iter().map(|root| &**root).collect(), cascades)?;
        let plan = prepare(store, graph, &records, tracked, Some(level)).await?;
        let depth = |node: NodeId| plan.graph.nodes[node].depth;
        let mut due: Vec<_> =
            plan.authored().filter_map(|(node, row)| Some((node, row, listeners[row.entity].as_ref()?))).collect();
        due.retain(|(node, row, _)| depth(*node) >= level && !notified.contains(&(row.entity, known(&row.key))));
        let Some(next) = due.iter().map(|(node, ..)| depth(*node)).min() else {
            if !plan.is_tentative {
                break plan;
            }
            level = usize::MAX;
            continue;
        };
        due.retain(|(node, ..)| depth(*node) == next);
        level = next + 1;

        store.transaction.begin_to_read_and_write().await?;
        store.prepare_for_concurrent_inserts().await?;
        let mut edited = Replace { graph: &plan.graph, level: next, records: HashMap::default() };
        let (mut copies, mut amendments) = (vec![0_usize; plan.rows.list.len()], Amendments::default());
        plan.roles.iter().filter_map(|role| role.row).for_each(|row| copies[row] += 1);
        for (node, row, listeners) in due {
            let (mut record, event) = (records[node].boxed(), planned(store, &plan.rows, plan.row_of(node)));
            listeners.notify(Moment::Before, &mut *record, &event).await?;
            if let Some(key) = known(&row.key).filter(|_| !row.has_blank_key()) {
                if plan.roles[node].row.is_some_and(|row| copies[row] > 1) {
                    let entity = &model.entities[row.entity];
                    amendments.insert(
                        (row.entity, key.clone()),
                        edits(model.row(entity, records[node])?, model.row(entity, &*record)?),
                    );
                }
                notified.insert((row.entity, Some(key)));
            }
            edited.records.insert(node, record);
        }
        plan.graph.edit(roots.iter_mut().map(|root| &mut **root), &mut edited)?;
        if !amendments.is_empty() {
            let (graph, _) = Graph::walk(model, entity, roots.iter().map(|root| &**root).collect(), cascades)?;
            graph.edit(roots.iter_mut().map(|root| &mut **root), &mut Amend { model, graph: &graph, amendments })?;
        }
    };

    let due = plan.authored().filter(|(_, row)| listeners[row.entity].is_some());
    let nodes: Vec<_> = due.map(|(node, _)| node).collect();
    let rows = nodes.iter().map(|&node| plan.row_of(node));
    let mut events: Vec<_> = rows.map(|row| (row, planned(store, &plan.rows, row))).collect();
    plan.old_values(store, &mut events).await?;
    plan.run(store).await?;
    let wanted = nodes.iter().map(|&node| (node, None)).collect();
    let mut saved = Capture { inner: plan.write_back(model, receipt), records: wanted };
    plan.graph.edit(roots.iter_mut().map(|root| &mut **root), &mut saved)?;
    for (node, (row, mut event)) in nodes.into_iter().zip(events) {
        complete(&mut event, &plan.rows, row);
        if let Some((listeners, record)) = listeners[event.entity].as_ref().zip(saved.records.remove(&node).flatten()) {
            announce(store, listeners, record, event).await?;
        }
    }
    Ok(())
}

/// Puts the records that hooks have edited, all of one level, in the place of their nodes.
struct Replace<'a> {
    graph: &'a Graph,
    level: usize,
    records: HashMap<NodeId, Box<dyn Record>>,
}

impl Editor for Replace<'_> {
    fn enters(&self, _: NodeId, first: NodeId) -> bool {
        self.graph.nodes[first].depth <= self.level
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        if let Some(edited) = self.records.remove(&node) {
            record.assign(edited)?;
        }
        Ok(())
    }
}

/// Columns that a hook has changed, each with its value before and after.
type Edits = Vec<(ColumnId, Value, Value)>;
type Amendments = HashMap<(TableId, KeyValues), Edits>;

fn edits(before: PerColumn<Value>, after: PerColumn<Value>) -> Edits {
    let columns = before.keys().zip(before.into_iter().zip(after)).filter(|(_, (before, after))| before != after);
    columns.map(|(column, (before, after))| (column, before, after)).collect()
}

/// Repeats what a hook did to one copy of a row in the other copies, which would otherwise contradict it.
struct Amend<'a> {
    model: &'a Model,
    graph: &'a Graph,
    amendments: Amendments,
}

impl Editor for Amend<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        let key = self.model.values(entity, record, &entity.key)?;
        let Some(edits) = self.amendments.get(&(entity.id, key)) else { return Ok(()) };
        let own = self.model.row(entity, record)?;
        let due = |column: ColumnId| edits.iter().find(|(other, before, _)| *other == column && own[column] == *before);
        self.model.show(entity, record, |column| due(column).map(|(.., after)| after))
    }
}

/// Writes back, and keeps a copy of some nodes as they are then.
struct Capture<'a> {
    inner: WriteBack<'a>,
    records: HashMap<NodeId, Option<Box<dyn Record>>>,
}

impl Editor for Capture<'_> {
    fn enters(&self, holder: NodeId, first: NodeId) -> bool {
        self.inner.enters(holder, first)
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        self.inner.edit(node, record)?;
        if let Some(copy) = self.records.get_mut(&node) {
            *copy = Some(record.boxed());
        }
        Ok(())
    }
}
