//! Puts the rows of a removal in an order that no foreign key objects to. Finding it needs no database.
//!
//! Author 3 has the mentor 2, who has the mentor 1. They are deleted as 3, 2, 1. If author 1 also has the mentor 3, no
//! order works, so the optional `mentor` is first set to NULL.

use std::collections::BTreeMap;

use super::reach::Reached;
use crate::error::{Result, error};
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::{EntityMeta, Model, RelationId, TableId};
use crate::persist::order::{Dependency, order};
use crate::persist::store::{ReadBacks, Store, StoredRow, Versioning, update_rows};
use crate::statement::RowUpdate;
use crate::value::{KeyValues, Value};

/// The statements that delete some rows.
#[derive(Debug, PartialEq)]
pub(super) struct DeleteOrder {
    /// The updates that break cycles, by table. They run first.
    pub(super) unlinks: BTreeMap<TableId, Vec<RowUpdate>>,
    /// The primary keys for each DELETE, in order.
    pub(super) deletes: Vec<(TableId, Vec<KeyValues>)>,
}

/// One of the rows to delete. Dependencies name it by its position among them all.
struct Item<'a> {
    entity: &'a EntityMeta,
    row: &'a StoredRow,
}

impl DeleteOrder {
    pub(super) fn of(model: &Model, reached: &Reached) -> Result<Self> {
        let mut items = Vec::new();
        for (&table, rows) in reached {
            items.extend(rows.iter().map(|row| Item { entity: &model.entities[table], row }));
        }
        let tables: Vec<TableId> = items.iter().map(|item| item.entity.id).collect();
        let dependencies = references(model, reached, &items);
        // In a cycle of required keys, only the database's own rules can help.
        let schedule = order(&tables, &dependencies).or_else(|_| order(&tables, &dependencies[..0]));
        let schedule = schedule.map_err(|_| error!(Internal, "rows without dependencies cannot be ordered"))?;

        let mut cleared = BTreeMap::<usize, Vec<_>>::new();
        for dependency in &schedule.postponed {
            let columns = &items[dependency.item].entity.relations[dependency.reason].clears;
            cleared.entry(dependency.item).or_default().extend(columns.iter().map(|&column| (column, Value::Null)));
        }
        let key_of = |item: usize| items[item].row.key(&items[item].entity.key);
        let mut unlinks = BTreeMap::<TableId, Vec<RowUpdate>>::new();
        for (item, set) in cleared {
            unlinks.entry(tables[item]).or_default().push(RowUpdate { matches: key_of(item)?, set });
        }
        // The schedule is the order in which the rows could be inserted.
        let mut deletes = Vec::new();
        for batch in schedule.batches.iter().rev() {
            if let Some(&first) = batch.first() {
                deletes.push((tables[first], batch.iter().map(|&item| key_of(item)).collect::<Result<_>>()?));
            }
        }
        Ok(Self { unlinks, deletes })
    }

    /// Sends the updates that break cycles, and gives the deletes that are left to do.
    pub(super) async fn break_cycles(self, store: &mut Store<'_>) -> Result<Vec<(TableId, Vec<KeyValues>)>> {
        for (table, updates) in self.unlinks {
            let entity = &store.model.entities[table];
            update_rows(store, entity, updates, Versioning::Keep, &mut ReadBacks::default()).await?;
        }
        Ok(self.deletes)
    }
}

/// Finds which of the items, which are sorted by table, refer to which.
fn references(model: &Model, reached: &Reached, items: &[Item<'_>]) -> Vec<Dependency<RelationId>> {
    let items_of = |table: TableId| {
        items.partition_point(|item| item.entity.id < table)..items.partition_point(|item| item.entity.id <= table)
    };
    let mut dependencies = Vec::new();
    for entity in reached.keys().map(|&table| &model.entities[table]) {
        for (id, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
            // A link may spell its key in another case. Taking two keys for equal that are not only costs an order that
            // was not needed, so the database is not asked.
            let mut targets = KeyMap::new(KeyEquality::Folded);
            for target in items_of(relation.target) {
                if let Some(key) = items[target].row.link(&relation.remote) {
                    targets.insert(key, target);
                }
            }
            for item in items_of(entity.id).filter(|&item| items[item].row.holds(&relation.local_cases)) {
                let Some(link) = items[item].row.link(&relation.local) else { continue };
                let Some(&needs) = targets.find(&link) else { continue };
                // MySQL does not delete even a row that refers to itself, so such a link is cleared if it can be.
                if needs != item || relation.optional {
                    dependencies.push(Dependency { item, needs, reason: id, can_wait: relation.optional });
                }
            }
        }
    }
    dependencies
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture, key};

    /// The authors whose mentor is cleared, and the authors of each DELETE. Each author is an id and a mentor.
    fn order_of(authors: &[(i64, Option<i64>)]) -> (Vec<KeyValues>, Vec<Vec<KeyValues>>) {
        let fixture = Fixture::of::<Author>(Backend::MySql);
        let row = |&(id, mentor): &(i64, Option<i64>)| {
            let mentor = mentor.map_or(Value::Null, Value::Int);
            StoredRow::new(
                fixture.table(),
                [(fixture.column("id"), Ok(Value::Int(id))), (fixture.column("mentor"), Ok(mentor))],
            )
        };
        let reached = Reached::from([(fixture.entity().id, authors.iter().map(row).collect())]);
        let order = DeleteOrder::of(&fixture.model, &reached).unwrap();
        let unlinked = order.unlinks.into_values().flatten().map(|update| update.matches).collect();
        (unlinked, order.deletes.into_iter().map(|(_, keys)| keys).collect())
    }

    #[test]
    fn rows_that_refer_to_none_of_the_others_go_together() {
        assert_eq!(order_of(&[(1, None), (2, Some(9))]), (vec![], vec![vec![key(1), key(2)]]));
    }

    #[test]
    fn a_row_goes_before_the_row_that_it_refers_to() {
        let (unlinked, deletes) = order_of(&[(1, None), (2, Some(1)), (3, Some(2))]);
        assert!(unlinked.is_empty());
        assert_eq!(deletes, [[key(3)], [key(2)], [key(1)]]);
    }

    #[test]
    fn a_cycle_of_optional_links_is_cleared_first() {
        assert_eq!(order_of(&[(1, Some(2)), (2, Some(1))]), (vec![key(1), key(2)], vec![vec![key(1), key(2)]]));
    }

    #[test]
    fn a_link_of_a_row_to_itself_is_cleared_first() {
        assert_eq!(order_of(&[(1, Some(1))]), (vec![key(1)], vec![vec![key(1)]]));
    }
}
