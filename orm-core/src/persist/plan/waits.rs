//! Finds which writes of a save have to wait for which.
//!
//! A row waits for the row that it refers to, and for the row that gives up a unique value which it takes. Steps at the
//! unique positions 1 and 2 that move to 2 and 3 are two batches, the second step first. If they swap places no order
//! works, so a nullable position is first set to NULL, and a required one is left to the database to refuse.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::order::{Dependency, Schedule, order};
use crate::entity::def::{Orphans, RelationKind};
use crate::metadata::{ColumnId, RelationId};
use crate::metadata::{IndexMeta, Model, RelationMeta, TableId};
use crate::persist::compare::{Cell, Cells, RowId, RowSet};

/// The order of preference. Deleting and updating first frees unique values for the rows that follow.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// An update that moves a row away from one that is deleted, which would take it along.
    Rescue,
    Remove,
    Update,
    Insert,
    /// An update that waits for another write.
    Late,
}

pub(super) type Adjustments = BTreeMap<TableId, Vec<(RowId, Vec<(ColumnId, Cell)>)>>;

pub(super) fn by_table<T>(items: Vec<(TableId, T)>) -> impl Iterator<Item = (TableId, Vec<T>)> {
    let mut tables = BTreeMap::<_, Vec<_>>::new();
    items.into_iter().for_each(|(table, item)| tables.entry(table).or_default().push(item));
    tables.into_iter()
}

pub(super) fn add(adjustments: &mut Adjustments, table: TableId, row: RowId, cells: Vec<(ColumnId, Cell)>) {
    adjustments.entry(table).or_default().push((row, cells));
}

/// Its items are the written rows, and then the removal of orphans.
pub(super) struct Planner<'a> {
    pub(super) model: &'a Model,
    pub(super) rows: &'a RowSet,
    pub(super) written: &'a [RowId],
    pub(super) dependencies: Vec<Dependency>,
    pub(super) released: Adjustments,
}

/// Two items, of which one takes the values of a unique key that the other has.
pub(super) struct Handover<'a> {
    giver: usize,
    taker: usize,
    columns: &'a [ColumnId],
}

impl<'a> Planner<'a> {
    pub(super) fn find_dependencies(&mut self) {
        let items = self.written.iter().enumerate().map(|(item, &row)| (self.rows[row].entity, item)).collect();
        let by_entity: BTreeMap<TableId, Vec<usize>> = by_table(items).collect();
        for (&entity, items) in &by_entity {
            let relations = self.model.entities[entity].relations.iter_enumerated();
            for (index, relation) in relations.filter(|(_, relation)| relation.kind.holds_key()) {
                if let Some(targets) = by_entity.get(&relation.target) {
                    self.wait_for_targets(items, index, relation, targets);
                }
                if relation.kind == RelationKind::OneToOne {
                    self.wait_for_holders(items, index, relation);
                }
            }
        }
    }

    /// The new value of some columns of an item, if the save changes it.
    fn new_key(&self, item: usize, columns: &[ColumnId]) -> Option<Cells> {
        let (id, row) = (self.written[item], &self.rows[self.written[item]]);
        let after = |&column: &ColumnId| match row.cell(column) {
            Some(cell) => cell.clone(),
            None => self.rows.after(&self.model.entities[row.entity], id, column),
        };
        (row.is_new() || row.changes_any(columns)).then(|| columns.iter().map(after).collect())
    }

    /// A row comes after the write that makes what it refers to.
    fn wait_for_targets(&mut self, items: &[usize], index: RelationId, relation: &RelationMeta, targets: &[usize]) {
        let owner = items.first().map(|&item| &self.model.tables[self.rows[self.written[item]].entity]);
        let is_deferred = owner
            .is_some_and(|table| table.foreign_keys.iter().any(|key| key.deferrable && key.columns == relation.local));
        let providers: HashMap<Cells, usize> =
            targets.iter().filter_map(|&target| Some((self.new_key(target, &relation.remote)?, target))).collect();
        for &item in items {
            let Some(key) = self.new_key(item, &relation.local).filter(|key| !key.contains(&Cell::NULL)) else {
                continue;
            };
            let waited_for = key.iter().find_map(|cell| match cell {
                Cell::Of(row, _) => self.written.binary_search(row).ok(),
                Cell::Value(_) => None,
            });
            // A row may refer to itself, if its key is known in time.
            let needs =
                providers.get(&key).copied().or(waited_for).filter(|&needs| needs != item || waited_for.is_some());
            // A deferred key is checked at the commit, so only a value that is yet to be generated is waited for.
            let needs = needs.filter(|_| waited_for.is_some() || !is_deferred);
            let can_wait = relation.optional && self.rows[self.written[item]].is_new();
            self.dependencies.extend(needs.map(|needs| Dependency { item, needs, relation: index, can_wait }));
        }
    }

    /// A row takes over a one-to-one only after the row that had it has let go.
    fn wait_for_holders(&mut self, items: &[usize], index: RelationId, relation: &RelationMeta) {
        let old_key = |item: usize| {
            let row = &self.rows[self.written[item]];
            let key = row.before(&self.model.entities[row.entity], &relation.local)?;
            (!row.is_new() && row.changes_any(&relation.local)).then(|| key.into_iter().map(Cell::Value).collect())
        };
        let holders: HashMap<Cells, usize> = items.iter().filter_map(|&item| Some((old_key(item)?, item))).collect();
        for &item in items.iter().filter(|_| !holders.is_empty()) {
            let Some(&holder) = self.new_key(item, &relation.local).and_then(|key| holders.get(&key)) else { continue };
            if relation.optional {
                let (row, nulls) = (self.written[holder], relation.clears.iter().map(|&column| (column, Cell::NULL)));
                add(&mut self.released, self.rows[row].entity, row, nulls.collect());
            } else {
                self.dependencies.push(Dependency { item, needs: holder, relation: index, can_wait: false });
            }
        }
    }

    /// Finds the rows that take a unique value which another row gives up, by an update or by being deleted.
    pub(super) fn handovers(&self, orphans: &[(RowId, Orphans)]) -> Vec<Handover<'a>> {
        let updated = self.written.iter().copied().zip(0..).filter(|&(row, _)| !self.rows[row].is_new());
        let deleted = orphans.iter().filter(|(_, policy)| *policy == Orphans::Delete);
        let givers = updated.chain(deleted.map(|&(row, _)| (row, self.written.len())));
        let mut handovers = Vec::new();
        for (entity, givers) in by_table(givers.map(|giver| (self.rows[giver.0].entity, giver)).collect()) {
            let (meta, table) = (&self.model.entities[entity], &self.model.tables[entity]);
            let is_one_to_one = |columns: &[ColumnId]| {
                meta.relations
                    .iter()
                    .any(|relation| relation.kind == RelationKind::OneToOne && relation.local == columns)
            };
            for IndexMeta { columns, .. } in table.indexes.iter().filter(|index| index.has_unique_columns()) {
                let given_up = |&(row, item): &(RowId, usize)| {
                    let row = &self.rows[row];
                    let gives = row.is_deleted || (row.changes_any(columns) && !is_one_to_one(columns));
                    Some((gives.then(|| row.before(meta, columns))??.into_iter().map(Cell::Value).collect(), item))
                };
                let holders: HashMap<Cells, usize> = givers.iter().filter_map(given_up).collect();
                let takers = (0..self.written.len()).take_while(|_| !holders.is_empty());
                for taker in takers.filter(|&item| self.rows[self.written[item]].entity == entity) {
                    let giver = self.new_key(taker, columns).and_then(|key| holders.get(&key).copied());
                    handovers.extend(giver.filter(|&giver| giver != taker).map(|giver| Handover {
                        giver,
                        taker,
                        columns,
                    }));
                }
            }
        }
        handovers
    }

    /// Orders the items so that each unique value is free when it is taken, or else frees those that can be NULL first.
    pub(super) fn order_with(
        &mut self,
        groups: &[(Phase, TableId)],
        handovers: Vec<Handover<'_>>,
    ) -> Result<Schedule, usize> {
        let required = self.dependencies.len();
        let waits = |handover: &Handover<'_>| Dependency {
            item: handover.taker,
            needs: handover.giver,
            relation: RelationId::new(0),
            can_wait: false,
        };
        self.dependencies.extend(handovers.iter().map(waits));
        match order(groups, &self.dependencies) {
            Err(_) if !handovers.is_empty() => self.dependencies.truncate(required),
            schedule => return schedule,
        }
        for Handover { giver, columns, .. } in handovers {
            let Some(&id) = self.written.get(giver) else { continue };
            let (row, table) = (&self.rows[id], &self.model.tables[self.rows[id].entity]);
            // Its own update sets the column again.
            let freed = columns.iter().find(|&&column| table.columns[column].nullable && row.cell(column).is_some());
            freed.into_iter().for_each(|&column| add(&mut self.released, row.entity, id, vec![(column, Cell::NULL)]));
        }
        order(groups, &self.dependencies)
    }

    pub(super) fn groups(&mut self, orphans: &[(RowId, Orphans)]) -> Vec<(Phase, TableId)> {
        let endangered = self.endangered(orphans);
        let mut waits = vec![false; self.written.len()];
        self.dependencies.iter().for_each(|dependency| waits[dependency.item] = true);
        let mut groups = Vec::with_capacity(self.written.len() + 1);
        for (item, row) in self.written.iter().map(|&row| &self.rows[row]).enumerate() {
            let leaves = |relation: &RelationMeta| {
                relation.kind.holds_key() && endangered.contains(&relation.target) && row.changes_any(&relation.local)
            };
            let phase = if row.is_new() {
                Phase::Insert
            } else if self.model.entities[row.entity].relations.iter().any(leaves) {
                self.dependencies.push(Dependency {
                    item: self.written.len(),
                    needs: item,
                    relation: RelationId::new(0),
                    can_wait: false,
                });
                Phase::Rescue
            } else if waits[item] {
                Phase::Late
            } else {
                Phase::Update
            };
            groups.push((phase, row.entity));
        }
        groups.extend((!orphans.is_empty()).then_some((Phase::Remove, TableId::new(0))));
        groups
    }

    /// The entities that may lose rows along with the orphans.
    fn endangered(&self, orphans: &[(RowId, Orphans)]) -> Vec<TableId> {
        let mut found: Vec<TableId> = orphans.iter().map(|&(row, _)| self.rows[row].entity).collect();
        found.sort_unstable();
        found.dedup();
        let mut next = 0;
        while let Some(&entity) = found.get(next) {
            next += 1;
            let cascading = self.model.entities[entity].relations.iter();
            let cascading = cascading.filter(|relation| relation.cascade.remove || relation.cascade.soft_remove);
            let referring = self
                .model
                .entities
                .keys()
                .filter(|&other| self.model.tables[other].foreign_keys.iter().any(|key| key.target == entity));
            for other in cascading.map(|relation| relation.target).chain(referring) {
                if !found.contains(&other) {
                    found.push(other);
                }
            }
        }
        found
    }
}
