//! Orders the new rows of a table that refers to itself, so that each is sent after the rows that it refers to.
//!
//! An import has the categories `1 → 2` and `2 → nothing`. MySQL checks a foreign key after each row, and the other
//! databases after each statement, of which a long insert has several. So category 2 is sent first.

use super::grid::{Grid, RowGroup, given_key};
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::{TableId, TableMeta};
use crate::persist::order::{Dependency, order};

impl Grid {
    /// The [`groups`](Self::groups) in an order in which the table's foreign keys to itself hold.
    pub(crate) fn groups_with_parents_first(&self, id: TableId, table: &TableMeta) -> Vec<RowGroup> {
        let groups = self.groups(table);
        let references = self.references(id, table);
        if references.is_empty() {
            return groups;
        }
        let mut group_of = vec![0; self.rows().len()];
        for (number, group) in groups.iter().enumerate() {
            for &row in &group.rows {
                group_of[row] = number;
            }
        }
        if references.iter().all(|child| (group_of[child.needs], child.needs) < (group_of[child.item], child.item)) {
            return groups;
        }
        let Ok(schedule) = order(&group_of, &references) else { return groups };

        // One statement takes several levels, since its rows are inserted in their order.
        let levels = schedule.batches.concat();
        let runs = levels.chunk_by(|&left, &right| group_of[left] == group_of[right]);
        runs.map(|rows| RowGroup { columns: groups[group_of[rows[0]]].columns.clone(), rows: rows.to_vec() }).collect()
    }

    /// Says for each row that refers to another of these rows which one that is.
    fn references(&self, id: TableId, table: &TableMeta) -> Vec<Dependency<()>> {
        let mut references = Vec::new();
        for key in table.foreign_keys.iter().filter(|key| key.target == id) {
            if self.rows().all(|row| given_key(row, &key.columns).is_none()) {
                continue;
            }
            // The database may ignore case. If it does not, a needless reference only changes the order.
            let mut positions = KeyMap::new(KeyEquality::Folded);
            for (position, row) in self.rows().enumerate() {
                if let Some(referenced) = given_key(row, &key.referenced) {
                    positions.insert(referenced, position);
                }
            }
            for (item, row) in self.rows().enumerate() {
                if let Some(link) = given_key(row, &key.columns)
                    && let Some(&needs) = positions.find(&link)
                    && needs != item
                {
                    // No order helps rows that refer to each other in a circle. The database decides about those.
                    references.push(Dependency { item, needs, reason: (), can_wait: true });
                }
            }
        }
        references
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::entity::Ref;
    use crate::persist::store::fixtures::Fixture;
    use crate::value::Value;

    #[derive(crate::Entity, Default, Clone)]
    struct Folder {
        #[orm(primary)]
        id: i64,
        #[orm(many_to_one)]
        parent: Ref<Option<Folder>>,
    }

    /// The positions in each statement of some folders, each given as its id and its parent's.
    fn statements(folders: &[[i64; 2]]) -> Vec<Vec<usize>> {
        let fixture = Fixture::of::<Folder>(Backend::MySql);
        let mut grid = Grid::new(2, folders.len());
        for &number in folders.iter().flatten() {
            grid.push(Some(Value::Int(number)));
        }
        let groups = grid.groups_with_parents_first(fixture.entity().id, fixture.table());
        groups.into_iter().map(|group| group.rows).collect()
    }

    #[test]
    fn a_chain_in_reverse_is_turned_round_within_one_statement() {
        assert_eq!(statements(&[[1, 2], [2, 3], [3, 9]]), [[2, 1, 0]]);
    }

    #[test]
    fn rows_that_are_in_order_stay_so() {
        assert_eq!(statements(&[[1, 9], [2, 1], [3, 3]]), [[0, 1, 2]]);
    }

    #[test]
    fn a_circle_is_sent_whole() {
        assert_eq!(statements(&[[1, 2], [2, 1]]), [[0, 1]]);
    }
}
