//! One save from start to end, with its hooks.

use foldhash::{HashMap, HashSet};
use futures_util::future::BoxFuture;

use super::draft::{Draft, Standing, cascades};
use super::graph::{Editor, Graph, NodeId};
use super::plan::{self, Step};
use super::rows::{Row, Rows, known};
use super::tracked::Root;
use super::write_back::WriteBack;
use super::writer::Writer;
use crate::entity::def::EntityDef;
use crate::entity::{Receipt, Record};
use crate::error::Result;
use crate::hooks::{Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{Model, TableId};

/// A save that is ready to run. It borrows nothing from the structs.
struct Plan {
    graph: Graph,
    standings: Vec<Standing>,
    rows: Rows,
    steps: Vec<Step>,
}

impl Plan {
    fn write_back<'a>(&'a self, model: &'a Model, receipt: Option<&'a Receipt>) -> WriteBack<'a> {
        WriteBack { model, graph: &self.graph, standings: &self.standings, rows: &self.rows, receipt }
    }

    /// The rows whose own structs have changed them, and those structs' nodes.
    fn authored(&self) -> impl Iterator<Item = (NodeId, &Row)> {
        self.rows.list.iter().filter(|row| row.is_written()).filter_map(|row| Some((row.author?, row)))
    }
}

pub(super) fn save<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut roots: Vec<&'a mut dyn Root>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?.id;
        let mut writer = Writer::new(manager);
        let receipt = writer.receipt();
        let baselines: Vec<_> = roots.iter().filter_map(|root| root.baseline()).collect();
        let (graph, records) = Graph::walk(model, entity, roots.iter().map(|root| root.record()).collect(), cascades)?;

        let mut entities: Vec<TableId> =
            graph.nodes.iter().filter(|node| node.permits.any()).map(|node| node.entity).collect();
        entities.dedup();
        if entities.iter().any(|&entity| Listeners::of(manager, &model.entities[entity]).is_some()) {
            // Hooks may edit the structs and may fail, so they get copies, which replace the originals in the end.
            let mut copies: Vec<_> = roots.iter().map(|root| root.record().boxed()).collect();
            let outcome = Box::pin(with_hooks(&mut writer, entity, &mut copies, &baselines, receipt.as_ref())).await;
            writer.conclude(outcome).await?;
            roots.iter_mut().zip(copies).for_each(|(root, copy)| root.record_mut().assign(copy));
        } else {
            let outcome = async {
                let mut plan = prepare(&mut writer, graph, &records, &baselines).await?;
                writer.run(std::mem::take(&mut plan.steps), &mut plan.rows).await.map(|()| plan)
            };
            let outcome = outcome.await;
            let plan = writer.conclude(outcome).await?;
            let records = roots.iter_mut().map(|root| root.record_mut());
            plan.graph.edit(records, &mut plan.write_back(model, receipt.as_ref()))?;
        }
        roots.iter_mut().for_each(|root| root.rebase(receipt.as_ref()));
        writer.finish(receipt).await;
        Ok(())
    })
}

async fn prepare(
    writer: &mut Writer<'_>,
    graph: Graph,
    records: &[&dyn Record],
    baselines: &[&dyn Record],
) -> Result<Plan> {
    let model = writer.model;
    let mut draft = Draft::new(model, &graph, records)?;
    if let Some(root) = graph.nodes.first().filter(|_| !baselines.is_empty()) {
        draft.remember(root.entity, baselines.to_vec())?;
    }
    let unread = draft.unread();
    draft.read_rows(writer, unread).await?;
    let active = draft.activate();
    let lists = draft.lists(&active)?;
    let linked = draft.read_lists(writer, &active, &lists).await?;

    active.iter().try_for_each(|&node| draft.merge(node))?;
    draft.check_targets(&active)?;
    draft.claim(&lists)?;
    let changes = draft.link_changes(&lists, &linked)?;
    draft.complete()?;
    let Draft { standings, mut rows, .. } = draft;
    let steps = plan::steps(model, &mut rows, changes)?;
    Ok(Plan { graph, standings, rows, steps })
}

async fn with_hooks(
    writer: &mut Writer<'_>,
    entity: TableId,
    roots: &mut [Box<dyn Record>],
    baselines: &[&dyn Record],
    receipt: Option<&Receipt>,
) -> Result<()> {
    let (manager, model) = (writer.manager, writer.model);
    let listeners: Vec<_> = model.entities.iter().map(|entity| Listeners::of(manager, entity)).collect();
    let operation = |row: &Row| if row.is_new() { Operation::Insert } else { Operation::Update };

    // A hook can edit whatever its entity holds, so the hooks run a level at a time, each on a fresh plan.
    let (mut level, mut notified) = (0, HashSet::default());
    let mut plan = loop {
        let (graph, records) = Graph::walk(model, entity, roots.iter().map(|root| &**root).collect(), cascades)?;
        let plan = prepare(writer, graph, &records, baselines).await?;
        let depth = |node: NodeId| plan.graph.nodes[node].depth;
        let mut due: Vec<_> =
            plan.authored().filter_map(|(node, row)| Some((node, row, listeners[row.entity].as_ref()?))).collect();
        due.retain(|(node, row, _)| depth(*node) >= level && !notified.contains(&(row.entity, known(&row.key))));
        let Some(next) = due.iter().map(|(node, ..)| depth(*node)).min() else { break plan };
        due.retain(|(node, ..)| depth(*node) == next);
        level = next + 1;

        writer.begin().await?;
        let mut edited = Replace { graph: &plan.graph, level: next, records: HashMap::default() };
        for (node, row, listeners) in due {
            let (mut record, event) = (records[node].boxed(), writer.event(row.entity, operation(row), row.changed()));
            listeners.notify(Moment::Before, &mut *record, &event).await?;
            edited.records.insert(node, record);
            notified.extend(known(&row.key).map(|key| (row.entity, Some(key))));
        }
        plan.graph.edit(roots.iter_mut().map(|root| &mut **root), &mut edited)?;
    };

    let due = plan.authored().filter(|(_, row)| listeners[row.entity].is_some());
    let events: Vec<_> =
        due.map(|(node, row)| (node, writer.event(row.entity, operation(row), row.changed()))).collect();
    writer.run(std::mem::take(&mut plan.steps), &mut plan.rows).await?;
    let wanted = events.iter().map(|(node, _)| (*node, None)).collect();
    let mut saved = Capture { inner: plan.write_back(model, receipt), records: wanted };
    plan.graph.edit(roots.iter_mut().map(|root| &mut **root), &mut saved)?;
    for (node, event) in events {
        if let Some((listeners, record)) = listeners[event.entity].as_ref().zip(saved.records.remove(&node).flatten()) {
            writer.announce(listeners, record, event).await?;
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
    fn descends(&self, node: NodeId) -> bool {
        self.graph.nodes[node].depth < self.level
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        if let Some(edited) = self.records.remove(&node) {
            record.assign(edited);
        }
        Ok(())
    }
}

/// Writes back, and keeps a copy of some nodes as they are then.
struct Capture<'a> {
    inner: WriteBack<'a>,
    records: HashMap<NodeId, Option<Box<dyn Record>>>,
}

impl Editor for Capture<'_> {
    fn descends(&self, node: NodeId) -> bool {
        self.inner.descends(node)
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        self.inner.edit(node, record)?;
        if let Some(copy) = self.records.get_mut(&node) {
            *copy = Some(record.boxed());
        }
        Ok(())
    }
}
