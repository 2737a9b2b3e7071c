//! Puts the changes of a save into an order that no key objects to.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::order::{Dependency, order};
use crate::entity::def::{Orphans, RelationKind};
use crate::error::{Result, error};
use crate::metadata::{Model, RelationMeta, TableId};
use crate::persist::compare::{Cell, Cells, LinkChanges, RowId, RowSet};

/// Work on one table, which takes one statement unless that would be too large.
pub(crate) enum WriteBatch {
    Unlink(TableId, Vec<Vec<Cell>>),
    /// Sets a few columns without counting as an update: to free a one-to-one's key, or to close a cycle.
    Adjust(TableId, Vec<(RowId, Vec<(usize, Cell)>)>),
    Update(TableId, Vec<RowId>),
    /// Not one table after all: orphans take along whatever their own cascades reach.
    Remove(Vec<(RowId, Orphans)>),
    Insert(TableId, Vec<RowId>),
    Link(TableId, Vec<Vec<Cell>>),
}

/// The order of preference. Deleting and updating first frees unique values for the rows that follow.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// An update that moves a row away from one that is deleted, which would take it along.
    Rescue,
    Remove,
    Update,
    Insert,
    /// An update that waits for another write.
    Late,
}

type Adjustments = BTreeMap<TableId, Vec<(RowId, Vec<(usize, Cell)>)>>;

pub(crate) fn batches(model: &Model, rows: &mut RowSet, mut changes: LinkChanges) -> Result<Vec<WriteBatch>> {
    let written: Vec<RowId> = (0..rows.list.len()).filter(|&row| rows[row].is_written()).collect();
    let mut planner =
        Planner { model, rows, written: &written, dependencies: Vec::new(), released: Adjustments::new() };
    if written.len() > 1 {
        planner.find_dependencies();
    }
    let groups = planner.groups(&changes.orphans);
    let Planner { dependencies, released, .. } = planner;
    let relation = |rows: &RowSet, dependency: &Dependency| {
        &model.entities[rows[written[dependency.item]].entity].relations[dependency.relation]
    };
    let order = order(&groups, &dependencies).map_err(|stuck| {
        let (relation, advice) = (relation(rows, &dependencies[stuck]), "make one of them a `Ref<Option<..>>`");
        error!(InvalidValue, "{relation}: the rows wait for each other in a cycle of required keys; {advice}")
    })?;

    let mut closing = Adjustments::new();
    for dependency in order.postponed.iter().map(|&index| &dependencies[index]) {
        let (id, relation) = (written[dependency.item], relation(rows, dependency));
        let row = &mut rows[id];
        let cells = relation.clears.iter().filter_map(|&column| Some((column, row.cells[column].replace(Cell::NULL)?)));
        let cells = cells.collect();
        add(&mut closing, row.entity, id, cells);
    }

    let mut steps: Vec<WriteBatch> =
        by_table(changes.unlink).map(|(table, rows)| WriteBatch::Unlink(table, rows)).collect();
    steps.extend(released.into_iter().map(|(table, rows)| WriteBatch::Adjust(table, rows)));
    for batch in order.batches {
        let ids = || batch.iter().map(|&item| written[item]).collect();
        steps.extend(batch.first().map(|&first| match groups[first] {
            (Phase::Remove, _) => WriteBatch::Remove(std::mem::take(&mut changes.orphans)),
            (Phase::Insert, table) => WriteBatch::Insert(table, ids()),
            (_, table) => WriteBatch::Update(table, ids()),
        }));
    }
    steps.extend(closing.into_iter().map(|(table, rows)| WriteBatch::Adjust(table, rows)));
    steps.extend(by_table(changes.link).map(|(table, rows)| WriteBatch::Link(table, rows)));
    Ok(steps)
}

fn by_table<T>(items: Vec<(TableId, T)>) -> impl Iterator<Item = (TableId, Vec<T>)> {
    let mut tables = BTreeMap::<_, Vec<_>>::new();
    items.into_iter().for_each(|(table, item)| tables.entry(table).or_default().push(item));
    tables.into_iter()
}

fn add(adjustments: &mut Adjustments, table: TableId, row: RowId, cells: Vec<(usize, Cell)>) {
    adjustments.entry(table).or_default().push((row, cells));
}

/// Its items are the written rows, and then the removal of orphans.
struct Planner<'a> {
    model: &'a Model,
    rows: &'a RowSet,
    written: &'a [RowId],
    dependencies: Vec<Dependency>,
    released: Adjustments,
}

impl Planner<'_> {
    fn find_dependencies(&mut self) {
        let items = self.written.iter().enumerate().map(|(item, &row)| (self.rows[row].entity, item)).collect();
        let by_entity: BTreeMap<TableId, Vec<usize>> = by_table(items).collect();
        for (&entity, items) in &by_entity {
            let relations = self.model.entities[entity].relations.iter().enumerate();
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
    fn new_key(&self, item: usize, columns: &[usize]) -> Option<Cells> {
        let (id, row) = (self.written[item], &self.rows[self.written[item]]);
        let after = |&column: &usize| match row.cell(column) {
            Some(cell) => cell.clone(),
            None => self.rows.after(&self.model.entities[row.entity], id, column),
        };
        (row.is_new() || row.changes_any(columns)).then(|| columns.iter().map(after).collect())
    }

    /// A row comes after the write that makes what it refers to.
    fn wait_for_targets(&mut self, items: &[usize], index: usize, relation: &RelationMeta, targets: &[usize]) {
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
            let can_wait = relation.optional && self.rows[self.written[item]].is_new();
            self.dependencies.extend(needs.map(|needs| Dependency { item, needs, relation: index, can_wait }));
        }
    }

    /// A row takes over a one-to-one only after the row that had it has let go.
    fn wait_for_holders(&mut self, items: &[usize], index: usize, relation: &RelationMeta) {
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

    fn groups(&mut self, orphans: &[(RowId, Orphans)]) -> Vec<(Phase, TableId)> {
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
                    relation: 0,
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
        groups.extend((!orphans.is_empty()).then_some((Phase::Remove, 0)));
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
            let referring = (0..self.model.entities.len())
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
