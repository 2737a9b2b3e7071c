//! One save from start to end, with its hooks.

use foldhash::{HashMap, HashSet};
use futures_util::future::BoxFuture;

use super::draft::{Draft, Standing, cascades};
use super::graph::{Editor, Graph, NodeId};
use super::lists::LinkChanges;
use super::rows::{Row, Rows, known};
use super::tracked::Root;
use super::write_back::WriteBack;
use super::writer::Writer;
use super::{merge, plan};
use crate::entity::def::EntityDef;
use crate::entity::{Receipt, Record};
use crate::error::Result;
use crate::hooks::{Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{Model, TableId};
use crate::value::{KeyValues, Value};

/// What a save is to write. It borrows nothing from the structs.
struct Plan {
    graph: Graph,
    standings: Vec<Standing>,
    rows: Rows,
    changes: LinkChanges,
    /// Whether structs with one blank key were taken for different rows, which only their hooks can make true.
    is_tentative: bool,
}

impl Plan {
    /// The values are checked only here, since hooks may mend them.
    async fn run(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        merge::admit(writer.model, &self.rows)?;
        let steps = plan::steps(writer.model, &mut self.rows, std::mem::take(&mut self.changes))?;
        writer.run(steps, &mut self.rows).await
    }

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
                let mut plan = prepare(&mut writer, graph, &records, &baselines, usize::MAX).await?;
                plan.run(&mut writer).await.map(|()| plan)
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

/// From the depth `unhooked` on, the hooks are still to run.
async fn prepare(
    writer: &mut Writer<'_>,
    graph: Graph,
    records: &[&dyn Record],
    baselines: &[&dyn Record],
    unhooked: usize,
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

    let mut is_tentative = false;
    for &node in &active {
        is_tentative |= graph.nodes[node].depth >= unhooked && draft.set_apart(node)?;
        draft.merge(node)?;
    }
    draft.check_targets(&active)?;
    draft.claim(&lists)?;
    let changes = draft.link_changes(&lists, &linked)?;
    draft.complete();
    let Draft { standings, rows, .. } = draft;
    Ok(Plan { graph, standings, rows, changes, is_tentative })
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
        let plan = prepare(writer, graph, &records, baselines, level).await?;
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

        writer.begin().await?;
        let mut edited = Replace { graph: &plan.graph, level: next, records: HashMap::default() };
        let (mut copies, mut amendments) = (vec![0_usize; plan.rows.list.len()], Amendments::default());
        plan.standings.iter().filter_map(|standing| standing.row).for_each(|row| copies[row] += 1);
        for (node, row, listeners) in due {
            let (mut record, event) = (records[node].boxed(), writer.event(row.entity, operation(row), row.changed()));
            listeners.notify(Moment::Before, &mut *record, &event).await?;
            if let Some(key) = known(&row.key).filter(|_| !row.has_blank_key()) {
                if plan.standings[node].row.is_some_and(|row| copies[row] > 1) {
                    let slots = model.entities[row.entity].slots.len();
                    amendments.insert((row.entity, key.clone()), edits(slots, records[node], &*record)?);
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
    let events: Vec<_> =
        due.map(|(node, row)| (node, writer.event(row.entity, operation(row), row.changed()))).collect();
    plan.run(writer).await?;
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
    fn enters(&self, _: NodeId, first: NodeId) -> bool {
        self.graph.nodes[first].depth <= self.level
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        if let Some(edited) = self.records.remove(&node) {
            record.assign(edited);
        }
        Ok(())
    }
}

/// Slots that a hook has changed, each with its value before and after.
type Edits = Vec<(usize, Value, Value)>;
type Amendments = HashMap<(TableId, KeyValues), Edits>;

fn edits(slots: usize, before: &dyn Record, after: &dyn Record) -> Result<Edits> {
    let mut edits =
        (0..slots).map(|slot| Ok((slot, before.slot(slot)?, after.slot(slot)?))).collect::<Result<Edits>>()?;
    edits.retain(|(_, before, after)| before != after);
    Ok(edits)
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
        for (slot, before, after) in self.amendments.get(&(entity.id, key)).into_iter().flatten() {
            if record.slot(*slot)? == *before {
                record.set_slot(*slot, after.clone())?;
            }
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
