//! Decides what a save has to read, and files what it finds under the save's rows.
//!
//! A row that may be written is locked by the read that it is compared with, so that the write meets what was read.

use crate::statement::RowAccess;
use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use super::links::StoredLinks;
use super::lists::EditedList;
use super::rows::{Presence, RowId, known};
use crate::error::Result;
use crate::metadata::{RelationMeta, TableId};
use crate::persist::store::{Lookup, Purpose, Store, StoredLink, StoredRow, read_links};
use crate::persist::walk::NodeId;
use crate::statement::ExprNode;
use crate::value::{KeyValues, Value};

impl<'a> Draft<'a> {
    /// Reads the rows that structs declare, with one statement per entity. If one turns out to be absent, the entities
    /// that it holds are declared too, and are read next.
    pub(crate) async fn read_declared(&mut self, store: &mut Store<'_>) -> Result<()> {
        loop {
            let unread = self.unread();
            self.read_rows(store, unread, Purpose::Save).await?;
            if self.rows.has_new_spellings || !self.declare_members_of_new_rows() {
                self.remember();
                return Ok(());
            }
        }
    }

    /// Reads rows by their keys, a table at a time in the model's order, so that all saves lock in one order.
    async fn read_rows(&mut self, store: &mut Store<'_>, mut ids: Vec<RowId>, purpose: Purpose) -> Result<()> {
        ids.retain(|&id| !self.rows[id].is_looked_up());
        ids.sort_unstable_by_key(|&id| (self.rows[id].entity, id));
        ids.dedup();
        let mut rest = &ids[..];
        while let Some(&first) = rest.first() {
            let (table, batch);
            table = self.rows[first].entity;
            (batch, rest) = rest.split_at(rest.partition_point(|&id| self.rows[id].entity == table));
            let (keys, keyed): (Vec<_>, Vec<_>) =
                batch.iter().filter_map(|&id| Some((known(&self.rows[id].key)?, id))).unzip();
            let bars_children = batch.iter().any(|&id| self.rows[id].assigns_list);
            let lookup =
                Lookup { bars_children, ..Lookup::new(table, &self.model.entities[table].key, &keys, purpose) };
            if has_text(&keys) {
                for (place, values) in lookup.matched(store).await? {
                    self.rows.note_stored_key(keyed[place], values.key(lookup.by)?);
                    self.file(table, values)?;
                }
            } else {
                for values in lookup.rows(store).await? {
                    self.file(table, values)?;
                }
            }
            if self.rows.has_new_spellings {
                return Ok(());
            }
            let mut absent = Vec::new();
            for &id in batch {
                let row = &mut self.rows[id];
                if !row.is_looked_up() {
                    row.presence = if row.was_loaded { Presence::Gone } else { Presence::Absent };
                    absent.extend(known(&row.key).filter(|_| purpose == Purpose::Save));
                }
            }
            store.retry.presume_absent(table, absent);
        }
        Ok(())
    }

    fn file(&mut self, entity: TableId, values: StoredRow) -> Result<RowId> {
        let id = self.rows.with_key(entity, values.key(&self.model.entities[entity].key)?);
        let row = &mut self.rows[id];
        if !row.is_looked_up() {
            (row.presence, row.stored) = (Presence::Read, values.into_cells());
        }
        Ok(id)
    }

    /// Reads what the edited lists are compared with, and the rows that are only referred to but may not exist.
    pub(crate) async fn read_lists(
        &mut self,
        store: &mut Store<'_>,
        active: &[NodeId],
        lists: &[EditedList<'a>],
    ) -> Result<StoredLinks> {
        // Two assignments of one list take turns at its owner's row.
        let owners = lists.iter().filter(|list| list.is_whole).map(|list| list.owner).collect();
        self.read_rows(store, owners, Purpose::Update).await?;
        let mut linked = StoredLinks::default();
        let mut by_relation: Vec<(&RelationMeta, Vec<usize>)> = Vec::new();
        for (index, list) in lists.iter().enumerate().filter(|(_, list)| list.is_whole || !list.removed.is_empty()) {
            match by_relation.iter_mut().find(|(relation, _)| std::ptr::eq(*relation, list.relation)) {
                Some((_, indexes)) => indexes.push(index),
                None => by_relation.push((list.relation, vec![index])),
            }
        }
        for (relation, indexes) in by_relation {
            let mut by_owner = HashMap::<KeyValues, Vec<usize>>::default();
            for &index in &indexes {
                let key = self.rows[lists[index].owner].before(self.entity(lists[index].node), &relation.local);
                key.into_iter().for_each(|key| by_owner.entry(key).or_default().push(index));
            }
            let whole = by_owner.iter().filter(|(_, indexes)| indexes.iter().any(|&index| lists[index].is_whole));
            let whole: Vec<KeyValues> = whole.map(|(key, _)| key.clone()).collect();
            let lists_of = |owner: &KeyValues| by_owner.get(owner).into_iter().flatten().copied();

            if let Some(junction) = &relation.junction {
                for StoredLink { owner, target, is_visible: visible } in
                    read_links(store, relation, junction, &whole, Purpose::Delete, RowAccess::Scoped).await?
                {
                    for index in lists_of(&owner).filter(|&index| lists[index].is_whole) {
                        linked.targets.entry(index).or_default().push((target.clone(), visible));
                    }
                }
                continue;
            }
            let edited = indexes.iter().filter(|&&index| !lists[index].is_whole);
            let removed: HashSet<(usize, RowId)> =
                edited.flat_map(|&index| lists[index].removed.iter().map(move |&(row, _)| (index, row))).collect();
            let keys: Vec<_> = removed.iter().filter_map(|&(_, row)| known(&self.rows[row].key)).collect();
            let (table, conditions) =
                (relation.target, &ExprNode::cases(self.model, relation.target, &relation.remote_cases));
            // The members that a scope hides stay. A one-to-one has no room for that.
            let access = if relation.kind.is_many() { RowAccess::Scoped } else { RowAccess::Unscoped };
            let members =
                Lookup { conditions, access, ..Lookup::new(table, &relation.remote, &whole, Purpose::Update) };
            let found = members.matched(store).await?;
            let mut found: Vec<_> = found.into_iter().map(|(owner, values)| (whole[owner].clone(), values)).collect();
            let by = &self.model.entities[table].key;
            let taken_out = Lookup { conditions, ..Lookup::new(table, by, &keys, Purpose::Update) }.rows(store).await?;
            let taken_out = taken_out.into_iter().filter_map(|values| Some((values.link(&relation.remote)?, values)));
            let (plain, doubtful): (Vec<_>, Vec<_>) = taken_out
                .partition(|(owner, _)| by_owner.contains_key(owner) || !has_text(std::slice::from_ref(owner)));
            found.extend(plain);
            // Either they have moved to another owner, or they spell this one's key in another way.
            let doubtful: Vec<_> = doubtful.iter().map(|(_, values)| values.key(by)).collect::<Result<_>>()?;
            for doubtful in doubtful.chunks(store.dialect.max_keys(by.len())) {
                let (owners, among) = (
                    Vec::from_iter(by_owner.keys().cloned()),
                    [ExprNode::is_among(ExprNode::columns(self.model, table, by), doubtful)],
                );
                let lookup =
                    Lookup { conditions: &among, ..Lookup::new(table, &relation.remote, &owners, Purpose::Update) };
                found.extend(
                    lookup.matched(store).await?.into_iter().map(|(owner, values)| (owners[owner].clone(), values)),
                );
            }
            for (owner, values) in found {
                let child = self.file(table, values)?;
                for index in
                    lists_of(&owner).filter(|&index| lists[index].is_whole || removed.contains(&(index, child)))
                {
                    linked.children.entry(index).or_default().push(child);
                }
            }
        }
        self.read_rows(store, claimed_rows(lists), Purpose::Update).await?;
        let unsure = self.unsure(active, lists);
        self.read_rows(store, unsure, Purpose::Refer).await?;
        Ok(linked)
    }

    /// The rows that are only referred to, where a key in a struct does not show that the row exists, or is not the
    /// column that a junction refers to.
    fn unsure(&self, active: &[NodeId], lists: &[EditedList<'a>]) -> Vec<RowId> {
        // A key that was generated shows that its row has been saved.
        let is_assigned = |entity: TableId| {
            let table = &self.model.tables[entity];
            table.primary_key.iter().all(|&column| table.columns[column].generated.is_none())
        };
        let mut rows = Vec::new();
        for EditedList { relation, added, removed, .. } in lists.iter().filter(|list| list.relation.junction.is_some())
        {
            let joins_by_key = relation.remote == self.model.entities[relation.target].key;
            let is_unsure = |child: Option<NodeId>| {
                !joins_by_key
                    || (child.is_some() && is_assigned(relation.target))
                    || self.facts[relation.target].is_any_loose(&relation.remote)
            };
            rows.extend(added.iter().filter(|&&(_, child)| is_unsure(child)).map(|&(row, _)| row));
            rows.extend(removed.iter().filter(|_| !joins_by_key).map(|&(row, _)| row));
        }
        for &node in active {
            for (index, children) in self.graph.edges(node) {
                let relation = &self.entity(node).relations[index];
                if relation.kind.holds_key() && self.is_assigned(node, index) && is_assigned(relation.target) {
                    rows.extend(children.iter().filter_map(|&child| self.roles[child].row));
                }
            }
        }
        rows
    }
}

/// The children whose foreign key a list may set.
fn claimed_rows(lists: &[EditedList<'_>]) -> Vec<RowId> {
    let lists = lists.iter().filter(|list| list.relation.junction.is_none());
    lists.flat_map(|list| list.added.iter().map(|&(row, _)| row).chain(list.rekeyed.iter().copied())).collect()
}

/// Only text can be equal to the database and differ in its bytes.
fn has_text(keys: &[KeyValues]) -> bool {
    keys.iter().take(1).flatten().any(|part| matches!(part, Value::Text(_)))
}
