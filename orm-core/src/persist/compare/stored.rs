//! Decides what a save has to read, and files what it finds.

use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use super::lists::{EditedList, StoredLinks};
use super::rows::{Presence, RowId, known};
use crate::error::Result;
use crate::metadata::{RelationMeta, TableId};
use crate::persist::pick;
use crate::persist::store::{Lookup, Store};
use crate::persist::walk::NodeId;
use crate::value::{KeyValues, Value};

impl<'a> Draft<'a> {
    /// Reads rows by their keys, with one statement per entity.
    pub(crate) async fn read_rows(&mut self, store: &mut Store<'_>, mut ids: Vec<RowId>) -> Result<()> {
        ids.retain(|&id| self.rows[id].presence == Presence::Unread);
        ids.sort_unstable_by_key(|&id| (self.rows[id].entity, id));
        ids.dedup();
        let mut rest = &ids[..];
        while let Some(&first) = rest.first() {
            let (table, batch);
            table = self.rows[first].entity;
            (batch, rest) = rest.split_at(rest.partition_point(|&id| self.rows[id].entity == table));
            let keys: Vec<_> = batch.iter().filter_map(|&id| known(&self.rows[id].key)).collect();
            let by = &self.model.entities[table].key;
            for values in store.read_whole(Lookup::new(table, by, &keys)).await? {
                self.file(table, values);
            }
            for &id in batch {
                if self.rows[id].presence == Presence::Unread {
                    self.rows[id].presence = Presence::Absent;
                }
            }
        }
        Ok(())
    }

    fn file(&mut self, entity: TableId, values: Vec<Value>) -> RowId {
        let id = self.rows.with_key(entity, pick(&values, &self.model.entities[entity].key));
        let row = &mut self.rows[id];
        if row.presence == Presence::Unread {
            (row.presence, row.stored) = (Presence::Read, values.into_iter().map(Some).collect());
        }
        id
    }

    /// Reads what the edited lists are compared with, and the rows that are only referred to but may not exist.
    pub(crate) async fn read_lists(
        &mut self,
        store: &mut Store<'_>,
        active: &[NodeId],
        lists: &[EditedList<'a>],
    ) -> Result<StoredLinks> {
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
                for (owner, target, visible) in store.read_links(relation, junction, &whole).await? {
                    for index in lists_of(&owner).filter(|&index| lists[index].is_whole) {
                        linked.targets.entry(index).or_default().push((target.clone(), visible));
                    }
                }
                continue;
            }
            let edited = indexes.iter().filter(|&&index| !lists[index].is_whole);
            let removed: HashSet<(usize, RowId)> =
                edited.flat_map(|&index| lists[index].removed.iter().map(move |&row| (index, row))).collect();
            let keys: Vec<_> = removed.iter().filter_map(|&(_, row)| known(&self.rows[row].key)).collect();
            let table = relation.target;
            let mut found = store.read_whole(Lookup::new(table, &relation.remote, &whole).locked()).await?;
            let by = &self.model.entities[table].key;
            found.extend(store.read_whole(Lookup::new(table, by, &keys).locked()).await?);
            for values in found {
                let owner = pick(&values, &relation.remote);
                let child = self.file(table, values);
                for index in
                    lists_of(&owner).filter(|&index| lists[index].is_whole || removed.contains(&(index, child)))
                {
                    linked.children.entry(index).or_default().push(child);
                }
            }
        }
        let unsure = self.unsure(active, lists);
        self.read_rows(store, unsure).await?;
        Ok(linked)
    }

    /// The rows outside the cascades whose keys do not tell enough.
    fn unsure(&self, active: &[NodeId], lists: &[EditedList<'a>]) -> Vec<RowId> {
        // A key that was generated shows that its row has been saved.
        let is_assigned = |entity: TableId| {
            let table = &self.model.tables[entity];
            table.primary_key.iter().all(|&column| table.columns[column].generated.is_none())
        };
        let mut rows = Vec::new();
        for EditedList { relation, added, removed, .. } in lists {
            let joins_by_key =
                relation.junction.is_some() && relation.remote == self.model.entities[relation.target].key;
            let is_unsure = |child: Option<NodeId>| !joins_by_key || (child.is_some() && is_assigned(relation.target));
            rows.extend(added.iter().filter(|&&(_, child)| is_unsure(child)).map(|&(row, _)| row));
            rows.extend(removed.iter().filter(|_| relation.junction.is_some() && !joins_by_key));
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
