//! Leads a graph through the comparison, and keeps the outcome for the write and the write-back.

use crate::entity::{EntitySnapshot, Receipt, Record};
use crate::error::Result;
use crate::metadata::Model;
use crate::metadata::TableId;
use crate::persist::compare::RowId;
use crate::persist::compare::{Cell, Draft, LinkChanges, NodeRole, Presence, RowSet, SavedRow, admit};
use crate::persist::plan::WriteBatch;
use crate::persist::plan::batches;
use crate::persist::store::{LinkTargets, ReadBacks, RowChange, Store, check_all_links, guards_links};
use crate::persist::walk::{Graph, NodeId};
use crate::persist::write::WriteBack;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What a save is to write. It borrows nothing from the structs.
pub(super) struct SavePlan {
    pub(super) graph: Graph,
    pub(super) roles: Vec<NodeRole>,
    pub(super) rows: RowSet,
    pub(super) changes: LinkChanges,
    /// Whether structs with one blank key were taken for different rows, which only their hooks can make true.
    pub(super) is_tentative: bool,
}

impl SavePlan {
    /// The values are checked only here, since hooks may mend them.
    pub(super) async fn run(&mut self, store: &mut Store<'_>) -> Result<()> {
        admit(store.model, &self.rows)?;
        if store.model.has_tenants {
            Box::pin(check_all_links(store, self.referred(store))).await?;
        }
        let has_subscribers = store.manager.has_subscribers();
        let unhooked = if has_subscribers { Some(Box::pin(self.unhooked_writes(store)).await?) } else { None };
        let steps = batches(store.model, &mut self.rows, std::mem::take(&mut self.changes))?;
        let mut read_backs = ReadBacks::default();
        let echoed = self.expect_echoes(store, &steps, &mut read_backs);
        store.prepare_for_concurrent_inserts().await?;
        if !echoed.is_empty() {
            store.transaction.begin().await?;
        }
        store.run(steps, &mut self.rows, &mut read_backs).await?;
        for (table, ids) in echoed {
            let keys: Vec<_> = ids.iter().map(|&id| self.rows.resolve_all(&self.rows[id].key)).collect();
            let echoes = Box::pin(read_backs.collect(store, &store.model.entities[table], &keys)).await?;
            ids.into_iter().zip(echoes).for_each(|(id, echo)| self.rows[id].echo = echo);
        }
        if let Some(unhooked) = unhooked {
            Box::pin(unhooked.report(store, &self.rows)).await?;
        }
        Ok(())
    }

    /// The rows of tenants that the save links to, without those that it has read or is about to insert.
    fn referred<'a>(&self, store: &Store<'a>) -> LinkTargets<'a> {
        let (model, mut referred) = (store.model, LinkTargets::default());
        for row in self
            .rows
            .list
            .iter()
            .filter(|row| row.is_written() && guards_links(model, &store.manager.global_filters, row.entity))
        {
            referred.add(model, row.entity, |column| self.rows.origin(row.cell(column)?).value());
        }
        for (table, cells) in
            self.changes.link.iter().filter(|(table, _)| guards_links(model, &store.manager.global_filters, *table))
        {
            referred.add(model, *table, |column| self.rows.origin(&cells[column.index()]).value());
        }
        for row in
            self.rows.list.iter().filter(|row| row.presence == Presence::Read || row.is_new() && row.is_written())
        {
            referred.forget(row.entity, |column| row.cell(column).map_or(row.stored(column), Cell::value));
        }
        referred
    }

    /// The rows that may not hold what their structs show once the steps have run, by table.
    fn expect_echoes(
        &self,
        store: &Store<'_>,
        steps: &[WriteBatch],
        read_backs: &mut ReadBacks,
    ) -> BTreeMap<TableId, Vec<RowId>> {
        let (model, mut echoed) = (store.model, BTreeMap::<_, Vec<_>>::new());
        let has_triggers =
            |step: &WriteBatch| step.tables(&self.rows).into_iter().any(|table| store.facts[table].has_triggers);
        if steps.iter().any(has_triggers) {
            let active = self.roles.iter().filter(|role| role.active).filter_map(|role| role.row);
            let written = (0..self.rows.list.len()).filter(|&id| self.rows[id].is_written());
            for id in active.chain(written).collect::<BTreeSet<_>>().into_iter().filter(|&id| !self.rows[id].is_deleted)
            {
                echoed.entry(self.rows[id].entity).or_default().push(id);
            }
            echoed.keys().for_each(|&table| read_backs.expect_whole_row(&model.entities[table]));
            return echoed;
        }
        for step in steps {
            let (WriteBatch::Insert(table, ids) | WriteBatch::Update(table, ids)) = step else { continue };
            for &id in if store.facts[*table].is_inert() { &[][..] } else { ids } {
                let row = &self.rows[id];
                let values =
                    row.cells.iter_enumerated().filter_map(|(column, cell)| Some((column, cell.as_ref()?.value()?)));
                if read_backs.expect(
                    &store.facts[*table],
                    &model.entities[*table],
                    if row.is_new() { RowChange::Insert } else { RowChange::Update },
                    values,
                ) {
                    echoed.entry(*table).or_default().push(id);
                }
            }
        }
        echoed
    }

    pub(super) fn write_back<'a>(&'a self, model: &'a Model, receipt: Option<&'a Receipt>) -> WriteBack<'a> {
        let has_deleted = self.rows.list.iter().any(|row| row.is_deleted);
        WriteBack { model, graph: &self.graph, roles: &self.roles, rows: &self.rows, has_deleted, receipt }
    }

    pub(super) fn row_of(&self, node: NodeId) -> RowId {
        self.roles[node].row.unwrap_or_default()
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
    tracked: &[Option<&EntitySnapshot>],
    unhooked: Option<usize>,
) -> Result<SavePlan> {
    let (manager, model) = (store.manager, store.model);
    let (facts, mut rows) = (Arc::clone(&store.facts), RowSet::default());
    // It starts again when a key turns out to be stored in another spelling, which may make two rows one.
    let (mut draft, active, lists, linked) = loop {
        let mut draft = Draft::new((model, &facts, &manager.global_filters), &graph, records, tracked, rows)?;
        if unhooked.is_none() && draft.is_single_row() {
            store.retry.try_without_locks();
        }
        draft.read_declared(store).await?;
        if !draft.rows.has_new_spellings {
            let active = draft.activate();
            let lists = draft.lists(&active)?;
            let linked = draft.read_lists(store, &active, &lists).await?;
            if !draft.rows.has_new_spellings {
                break (draft, active, lists, linked);
            }
        }
        rows = draft.rows.emptied();
    };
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
