//! The hooks of a save.
//!
//! A `before_` hook may edit all that its entity holds, so the hooks run in *rounds*, parents first. For a user with new
//! posts that is:
//!
//! 1. The graph is compared. The user is to be written, so its hook runs, and perhaps pushes one more post.
//! 2. The graph is compared again. The hooks of all new posts run, also that of the added one.
//! 3. The graph is compared once more. No hook is due, so these changes are the ones to write.
//!
//! Most hooks leave the shape of the graph alone. A round then goes on with the next level, without comparing the whole
//! graph again for each level of a deep one. See `hooked`.

use foldhash::{HashMap, HashSet};

use super::compare::{Changes, PendingHooks, compare};
use super::events::{RowEvent, read_old_values};
use super::fetch::Database;
use super::hooked::HookedStructs;
use super::read::FirstRead;
use super::read_stored;
use super::rows::Rows;
use super::structs::{SaveContext, Structs};
use super::write_back::{Saved, WriteBack};
use crate::entity::{Origin, Receipt, Record};
use crate::error::{Result, error};
use crate::hooks::{Listeners, Moment};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, Model, PerColumn, PerTable, TableId};
use crate::persist::row_builder::{RowId, known};
use crate::persist::store::Store;
use crate::persist::store::events::announce;
use crate::persist::walk::{Editor, Graph, NodeId, Permits};
use crate::value::{KeyValues, Value};

/// Whether any struct that the save may write has hooks or subscribers.
pub(super) fn has_hooks(manager: &EntityManager, graph: &Graph) -> bool {
    let mut entities: Vec<TableId> =
        graph.nodes.iter().filter(|node| node.permits.any()).map(|node| node.entity).collect();
    // The members of a list are neighbours, so this leaves few.
    entities.dedup();
    entities.into_iter().any(|entity| Listeners::of(manager, &manager.model().entities[entity]).is_some())
}

/// A row that a struct writes, and whose entity has listeners.
struct HookedRow<'a> {
    row: RowId,
    author: NodeId,
    listeners: &'a Listeners,
}

/// The listeners of each entity, if it has any.
struct AllListeners(PerTable<Option<Listeners>>);

impl AllListeners {
    fn of(manager: &EntityManager) -> Self {
        Self(manager.model().entities.iter().map(|entity| Listeners::of(manager, entity)).collect())
    }

    fn hooked_rows<'a>(&'a self, rows: &Rows) -> Vec<HookedRow<'a>> {
        let hooked = rows.written().filter_map(|(id, row)| {
            Some(HookedRow { row: id, author: row.author?, listeners: self.0[row.entity].as_ref()? })
        });
        hooked.collect()
    }
}

/// Runs the `before_` hooks, which edit `roots`. Gives the graph and its changes as they are after the last of them.
pub(super) async fn run_before_hooks(
    store: &mut Store<'_>,
    context: SaveContext<'_>,
    entity: TableId,
    roots: &mut [Box<dyn Record>],
    outer_origins: &[Option<&Origin>],
) -> Result<(Graph, Changes)> {
    let mut rounds = Rounds {
        listeners: AllListeners::of(store.manager),
        pending: PendingHooks::FromDepth(0),
        notified: HashSet::default(),
    };
    loop {
        let structs = Structs::walk(context, entity, roots.iter().map(|root| &**root).collect(), outer_origins)?;
        let survey = read_stored(&mut Database(store), &structs, FirstRead::Locked).await?;
        let mut changes = compare(survey, rounds.pending)?;
        match rounds.run_next(store, &structs, &mut changes).await? {
            Some(edits) => {
                let graph = structs.graph;
                edits.apply(context.model, entity, &graph, roots)?;
            }
            // No hook is left to give the structs with blank keys different ones, so they are compared as they are.
            None if changes.awaits_keys_from_hooks => rounds.pending = PendingHooks::None,
            None => return Ok((structs.graph, changes)),
        }
    }
}

/// How far the `before_` hooks have come.
struct Rounds {
    listeners: AllListeners,
    pending: PendingHooks,
    /// The rows whose hooks have run. A row gets them once, although a deeper copy of it may be its author later.
    notified: HashSet<(TableId, KeyValues)>,
}

impl Rounds {
    /// Runs the hooks that are due on copies of their structs, level by level, until they have made `changes` out of
    /// date. It is `None` if none is due, and then `changes` is as it was.
    async fn run_next(
        &mut self,
        store: &mut Store<'_>,
        structs: &Structs<'_>,
        changes: &mut Changes,
    ) -> Result<Option<HookEdits>> {
        let PendingHooks::FromDepth(first_depth) = self.pending else { return Ok(None) };
        let depth_of = |hooked: &HookedRow<'_>| structs.graph.nodes[hooked.author].depth;
        let mut due = self.listeners.hooked_rows(&changes.rows);
        due.retain(|hooked| {
            let row = &changes.rows[hooked.row];
            depth_of(hooked) >= first_depth
                && known(&row.key).is_none_or(|key| !self.notified.contains(&(row.entity, key)))
        });
        if due.is_empty() {
            return Ok(None);
        }
        due.sort_by_key(depth_of);

        let model = structs.context.model;
        let mut hooked = HookedStructs::new(structs, changes);
        let mut for_copies = HashMap::default();
        let mut depth = first_depth;
        for level in due.chunk_by(|a, b| depth_of(a) == depth_of(b)) {
            depth = depth_of(&level[0]);
            // A hook may read and write in the save's transaction, and all of that has to be undone with the save.
            store.transaction.begin_to_read_and_write().await?;
            store.prepare_for_concurrent_inserts().await?;
            let earlier_writes = store.transaction.writes();

            for &HookedRow { row: id, author, listeners } in level {
                let mut record = hooked.record(author).boxed();
                let RowEvent { event, .. } = RowEvent::planned(store, hooked.rows(), id);
                listeners.notify(Moment::Before, &mut *record, &event).await?;

                // A blank key is no row's key yet, so it tells neither copies nor rows that have been notified.
                let row = &hooked.rows()[id];
                if !row.has_blank_key()
                    && let Some(key) = known(&row.key)
                {
                    if hooked.has_copies(id) {
                        let entity = structs.entity(author);
                        let columns =
                            edited_columns(model.row(entity, hooked.record(author))?, model.row(entity, &*record)?);
                        for_copies.insert((row.entity, key.clone()), columns);
                    }
                    self.notified.insert((row.entity, key));
                }
                hooked.replace(author, record);
            }
            if store.transaction.writes() != earlier_writes {
                hooked.note_writes();
            }
            if hooked.are_changes_outdated() {
                break;
            }
        }
        self.pending = PendingHooks::FromDepth(depth + 1);
        Ok(Some(HookEdits { depth, records: hooked.into_records(), for_copies }))
    }
}

/// A column that a hook has changed.
struct EditedColumn {
    column: ColumnId,
    before: Value,
    after: Value,
}

fn edited_columns(before: PerColumn<Value>, after: PerColumn<Value>) -> Vec<EditedColumn> {
    let columns = before.into_iter_enumerated().zip(after);
    let edits = columns.map(|((column, before), after)| EditedColumn { column, before, after });
    edits.filter(|edit| edit.before != edit.after).collect()
}

/// What the hooks of one round have made of their structs.
struct HookEdits {
    /// The depth of the last structs whose hooks have run.
    depth: usize,
    records: HashMap<NodeId, Box<dyn Record>>,
    /// The edits to the rows that several structs stand for, by entity and key.
    for_copies: HashMap<(TableId, KeyValues), Vec<EditedColumn>>,
}

impl HookEdits {
    fn apply(self, model: &Model, entity: TableId, graph: &Graph, roots: &mut [Box<dyn Record>]) -> Result<()> {
        let Self { depth, records, for_copies } = self;
        graph.edit(roots.iter_mut().map(|root| &mut **root), &mut Replace { graph, depth, records })?;
        if for_copies.is_empty() {
            return Ok(());
        }
        // The hooks may have changed the shape of the graph.
        let (graph, _) = Graph::walk(model, entity, roots.iter().map(|root| &**root).collect(), Permits::of_save)?;
        graph.edit(roots.iter_mut().map(|root| &mut **root), &mut RepeatInCopies { model, graph: &graph, for_copies })
    }
}

/// Puts the structs that hooks have edited in the place of their nodes. Below `depth` the shape of the graph may have changed.
struct Replace<'a> {
    graph: &'a Graph,
    depth: usize,
    records: HashMap<NodeId, Box<dyn Record>>,
}

impl Editor for Replace<'_> {
    fn enters(&self, _holder: NodeId, first: NodeId) -> bool {
        self.graph.nodes[first].depth <= self.depth
    }

    fn enter(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        match self.records.remove(&node) {
            Some(edited) => record.assign(edited),
            None => Ok(()),
        }
    }

    fn edit(&mut self, _node: NodeId, _record: &mut dyn Record) -> Result<()> {
        Ok(())
    }
}

/// Repeats what a hook did to one struct of a row in the other structs of that row, which would otherwise contradict it.
struct RepeatInCopies<'a> {
    model: &'a Model,
    graph: &'a Graph,
    for_copies: HashMap<(TableId, KeyValues), Vec<EditedColumn>>,
}

impl Editor for RepeatInCopies<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        let key = self.model.values(entity, record, &entity.key)?;
        let Some(edits) = self.for_copies.get(&(entity.id, key)) else { return Ok(()) };
        // A copy that had another value than the hook's struct has an edit of its own, and keeps it.
        let own = self.model.row(entity, record)?;
        let edit_for = |column: ColumnId| edits.iter().find(|edit| edit.column == column && edit.before == own[column]);
        self.model.show(entity, record, |column| edit_for(column).map(|edit| &edit.after))
    }
}

/// The `after_` hooks of a save, whose events are made before its rows are written.
pub(super) struct AfterHooks {
    /// The struct and the listeners for each event.
    recipients: Vec<(NodeId, Listeners)>,
    events: Vec<RowEvent>,
}

impl AfterHooks {
    pub(super) async fn prepare(store: &mut Store<'_>, rows: &Rows) -> Result<Self> {
        let mut hooks = Self { recipients: Vec::new(), events: Vec::new() };
        for HookedRow { row, author, listeners } in AllListeners::of(store.manager).hooked_rows(rows) {
            hooks.recipients.push((author, listeners.clone()));
            hooks.events.push(RowEvent::planned(store, rows, row));
        }
        read_old_values(store, rows, &mut hooks.events).await?;
        Ok(hooks)
    }

    /// Brings `roots` up to date with what was saved, and runs the hooks on copies of their structs.
    pub(super) async fn write_back_and_run(
        self,
        store: &mut Store<'_>,
        context: SaveContext<'_>,
        saved: &Saved,
        roots: &mut [Box<dyn Record>],
        receipt: Option<&Receipt>,
    ) -> Result<()> {
        let copies = self.recipients.iter().map(|(node, _)| (*node, None)).collect();
        let mut editor = WriteBackAndCopy { write_back: WriteBack::new(context, saved, receipt), copies };
        saved.graph.edit(roots.iter_mut().map(|root| &mut **root), &mut editor)?;
        // The new origins are complete only once the write-back has been dropped, and a hook may save its struct.
        let WriteBackAndCopy { write_back, mut copies } = editor;
        drop(write_back);
        for ((node, listeners), planned) in self.recipients.into_iter().zip(self.events) {
            let Some(Some(record)) = copies.remove(&node) else {
                return Err(error!(Internal, "a struct was saved that the write-back did not reach"));
            };
            announce(store, &listeners, record, planned.completed(&saved.written.rows)).await?;
        }
        Ok(())
    }
}

/// Writes back, and keeps a copy of some structs as they are then.
struct WriteBackAndCopy<'a> {
    write_back: WriteBack<'a>,
    /// The nodes to copy, each with its copy once that has been made.
    copies: HashMap<NodeId, Option<Box<dyn Record>>>,
}

impl Editor for WriteBackAndCopy<'_> {
    fn enters(&self, holder: NodeId, first: NodeId) -> bool {
        self.write_back.enters(holder, first)
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        self.write_back.edit(node, record)?;
        if let Some(copy) = self.copies.get_mut(&node) {
            *copy = Some(record.boxed());
        }
        Ok(())
    }
}
