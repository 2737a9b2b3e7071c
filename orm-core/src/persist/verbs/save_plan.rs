//! Leads a graph through the comparison, and keeps the outcome for the write and the write-back.

use crate::entity::{Receipt, Record, Snapshot};
use crate::error::Result;
use crate::metadata::Model;
use crate::persist::compare::{Draft, LinkChanges, NodeRole, RowSet, SavedRow, admit};
use crate::persist::plan::batches;
use crate::persist::store::Store;
use crate::persist::walk::{Graph, NodeId};
use crate::persist::write::WriteBack;

/// What a save is to write. It borrows nothing from the structs.
pub(super) struct SavePlan {
    pub(super) graph: Graph,
    pub(super) roles: Vec<NodeRole>,
    pub(super) rows: RowSet,
    changes: LinkChanges,
    /// Whether structs with one blank key were taken for different rows, which only their hooks can make true.
    pub(super) is_tentative: bool,
}

impl SavePlan {
    /// The values are checked only here, since hooks may mend them.
    pub(super) async fn run(&mut self, store: &mut Store<'_>) -> Result<()> {
        admit(store.model, &self.rows)?;
        let steps = batches(store.model, &mut self.rows, std::mem::take(&mut self.changes))?;
        store.prepare_for_rivals().await?;
        store.run(steps, &mut self.rows).await
    }

    pub(super) fn write_back<'a>(&'a self, model: &'a Model, receipt: Option<&'a Receipt>) -> WriteBack<'a> {
        let has_deleted = self.rows.list.iter().any(|row| row.is_deleted);
        WriteBack { model, graph: &self.graph, roles: &self.roles, rows: &self.rows, has_deleted, receipt }
    }

    /// The rows whose own structs have changed them, and those structs' nodes.
    pub(super) fn authored(&self) -> impl Iterator<Item = (NodeId, &SavedRow)> {
        self.rows.list.iter().filter(|row| row.is_written()).filter_map(|row| Some((row.author?, row)))
    }
}

/// `tracked` has the snapshot of each root that has one. In a save with hooks, `unhooked` is the depth from which on
/// they are still to run.
pub(super) async fn prepare(
    store: &mut Store<'_>,
    graph: Graph,
    records: &[&dyn Record],
    tracked: &[Option<&Snapshot>],
    unhooked: Option<usize>,
) -> Result<SavePlan> {
    let model = store.model;
    let mut draft = Draft::new(model, &graph, records, tracked)?;
    if unhooked.is_none() && draft.is_single_row() {
        store.try_without_locks();
    }
    draft.read_declared(store).await?;
    let active = draft.activate();
    let lists = draft.lists(&active)?;
    let linked = draft.read_lists(store, &active, &lists).await?;

    let mut is_tentative = false;
    // Only a struct that declares its row can insert it, so those come first.
    for was_loaded in [false, true] {
        for &node in &active {
            if draft.roles[node].was_loaded == was_loaded {
                is_tentative |=
                    unhooked.is_some_and(|depth| graph.nodes[node].depth >= depth) && draft.set_apart(node)?;
                draft.merge(node)?;
            }
        }
    }
    draft.check_targets(&active)?;
    draft.claim(&lists)?;
    let mut changes = draft.link_changes(&lists, &linked)?;
    changes.marked.retain(|_| store.dialect.capabilities.locks_leave_no_trace);
    draft.complete();
    let Draft { roles, rows, .. } = draft;
    Ok(SavePlan { graph, roles, rows, changes, is_tentative })
}
