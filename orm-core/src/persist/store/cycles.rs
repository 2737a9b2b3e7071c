//! Refuses a write that has made a cycle in a `tree` relation.
//!
//! The write notes each row that it gives a parent. Before the commit, the check walks from those rows to their roots,
//! and holds a shared lock on every row on the way.
//!
//! One request moves A under B while another moves B under A. Each holds the row that it has moved and needs the other's,
//! so one of them waits, or loses a deadlock and runs again. Either way it then sees the other's move, and is refused.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::{Grid, Lookup, Purpose, Store, StoredRow, given_key};
use crate::error::{Result, error};
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId, RelationMeta, TableId};
use crate::persist::value_in;
use crate::shortcuts::Shortcuts;
use crate::statement::RowAccess;
use crate::statement::{ExprNode, RowSource, RowUpdate, Select, Visibility};
use crate::value::{KeyValues, Value};

/// Whether a row refers to a parent. `value_of` gives the row's value in a column.
pub(super) fn has_parent<'a>(tree: &RelationMeta, value_of: impl Fn(ColumnId) -> Option<&'a Value>) -> bool {
    tree.local.iter().all(|&column| value_of(column).is_some_and(|value| !value.is_null()))
        && tree.local_cases.iter().all(|case| value_of(case.column).is_some_and(|value| case.holds(value)))
}

/// The primary keys of the rows that a write has given a parent in a tree, by table.
#[derive(Default)]
pub(crate) struct MovedRows(BTreeMap<TableId, HashSet<KeyValues>>);

impl MovedRows {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn note(&mut self, entity: &EntityMeta, keys: impl IntoIterator<Item = KeyValues>) {
        self.0.entry(entity.id).or_default().extend(keys);
    }

    /// Notes a row as it has been written, if it has a parent. `value_of` gives the row's value in a column.
    pub(crate) fn note_written<'a>(&mut self, entity: &EntityMeta, value_of: impl Fn(ColumnId) -> Option<&'a Value>) {
        if entity.trees().any(|tree| has_parent(tree, &value_of)) {
            let key: Option<KeyValues> = entity.key.iter().map(|&column| value_of(column).cloned()).collect();
            self.note(entity, key);
        }
    }

    /// Notes the updates that may give their rows a parent. Tells whether there are any.
    pub(super) fn note_updated(&mut self, entity: &EntityMeta, rows: &[RowUpdate]) -> bool {
        let mut has_moves = false;
        for column in entity.trees().flat_map(RelationMeta::deciding_local) {
            for row in rows.iter().filter(|row| value_in(&row.set, column).is_some_and(|value| !value.is_null())) {
                self.note(entity, [row.matches[..entity.key.len()].into()]);
                has_moves = true;
            }
        }
        has_moves
    }

    /// Checks rows that have just been inserted, or notes them for the walk if only the database can tell.
    /// `equality_of` tells how the keys in some columns of the entity compare.
    pub(super) fn note_inserted(
        &mut self,
        model: &Model,
        entity: &EntityMeta,
        grid: &Grid,
        equality_of: impl Fn(&[ColumnId]) -> KeyEquality,
    ) -> Result<()> {
        let foreign_keys = &model.tables[entity.id].foreign_keys;
        for tree in entity.trees() {
            let is_enforced = foreign_keys.iter().any(|key| key.columns == tree.local && !key.deferrable);
            if is_enforced && equality_of(&tree.remote) != KeyEquality::AskDatabase {
                // While a foreign key holds, no stored row refers to a new one. So new rows can be a cycle only among
                // themselves, and with exact keys that shows without a statement.
                Forest::of_new_rows(tree, grid).refuse_cycles(tree)?;
            } else {
                for row in grid.rows() {
                    self.note_written(entity, |column| row[column].as_ref());
                }
            }
        }
        Ok(())
    }

    /// Walks up from each moved row, and fails if it comes back to one.
    pub(super) async fn refuse_cycles(self, store: &mut Store<'_>) -> Result<()> {
        for (table, keys) in self.0 {
            let entity = &store.model.entities[table];
            let keys = Vec::from_iter(keys);
            for (relation, tree) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.is_tree) {
                Forest::above(store, entity, relation, &keys).await?.refuse_cycles(tree)?;
            }
        }
        Ok(())
    }
}

/// Rows of a tree, each known by its position. The rows that the write has moved come first.
struct Forest {
    /// The position of each row's parent, if that is among the rows.
    parents: Vec<Option<usize>>,
    moved: usize,
}

impl Forest {
    fn of_new_rows(tree: &RelationMeta, grid: &Grid) -> Self {
        let mut positions = KeyMap::new(KeyEquality::Exact);
        for (position, row) in grid.rows().enumerate() {
            if let Some(key) = given_key(row, &tree.remote) {
                positions.insert(key, position);
            }
        }
        let mut parents = Vec::with_capacity(grid.rows().len());
        for row in grid.rows() {
            let link = if has_parent(tree, |column| row[column].as_ref()) { given_key(row, &tree.local) } else { None };
            parents.push(link.and_then(|link| positions.find(&link).copied()));
        }
        Self { moved: parents.len(), parents }
    }

    /// Reads the rows with these primary keys, and locks all rows above them.
    async fn above(
        store: &mut Store<'_>,
        entity: &EntityMeta,
        relation: RelationId,
        keys: &[KeyValues],
    ) -> Result<Self> {
        let tree = &entity.relations[relation];
        let columns: Vec<ColumnId> =
            entity.key.iter().chain(&tree.remote).copied().chain(tree.deciding_local()).collect();
        let link_of = |row: &StoredRow| if row.holds(&tree.local_cases) { row.link(&tree.local) } else { None };

        let mut rows = Lookup::new(entity.id, &entity.key, keys, Purpose::Refer).columns(store, &columns).await?;
        let moved = rows.len();
        let mut by_key = HashMap::<KeyValues, usize>::default();
        for (position, row) in rows.iter().enumerate() {
            by_key.insert(row.key(&entity.key)?, position);
        }
        // The row that each link has been found to refer to, as the database compares keys.
        let mut by_link = HashMap::<KeyValues, Option<usize>>::default();
        // The links of the rows before this position have been followed.
        let mut followed = 0;
        loop {
            let links = rows[followed..].iter().filter_map(link_of);
            let mut open: HashSet<KeyValues> = links.filter(|link| !by_link.contains_key(link)).collect();
            if open.is_empty() {
                break;
            }
            followed = rows.len();
            open.extend(likely_ancestors(store, entity, relation, &Vec::from_iter(open.iter().cloned())).await?);
            let open = Vec::from_iter(open);
            by_link.extend(open.iter().map(|link| (link.clone(), None)));
            let lookup = Lookup { expects_all: true, ..Lookup::new(entity.id, &tree.remote, &open, Purpose::Hold) };
            for (link, row) in lookup.matched_columns(store, &columns).await? {
                let position = *by_key.entry(row.key(&entity.key)?).or_insert(rows.len());
                by_link.insert(open[link].clone(), Some(position));
                if position == rows.len() {
                    rows.push(row);
                }
            }
        }
        let parent_of = |row: &StoredRow| by_link.get(&link_of(row)?).copied().flatten();
        Ok(Self { parents: rows.iter().map(parent_of).collect(), moved })
    }

    /// Refuses a cycle through a moved row. Any other cycle was there before, and is not this write's doing.
    fn refuse_cycles(&self, tree: &RelationMeta) -> Result<()> {
        if self.rows_on_cycles().any(|row| row < self.moved) {
            return Err(error!(InvalidValue, "{tree}: this would make a cycle, in which a row is below itself"));
        }
        Ok(())
    }

    /// The rows that are left when leaves are taken off until there are none.
    fn rows_on_cycles(&self) -> impl Iterator<Item = usize> {
        let mut children = vec![0_usize; self.parents.len()];
        for &parent in self.parents.iter().flatten() {
            children[parent] += 1;
        }
        let mut leaves: Vec<usize> = (0..children.len()).filter(|&row| children[row] == 0).collect();
        while let Some(leaf) = leaves.pop() {
            if let Some(parent) = self.parents[leaf] {
                children[parent] -= 1;
                if children[parent] == 0 {
                    leaves.push(parent);
                }
            }
        }
        (0..children.len()).filter(move |&row| children[row] > 0)
    }
}

/// The links on the way up from these, as one recursive query without locks sees them.
///
/// They are only a guess, which the locking read confirms. A right guess saves a statement for each level.
async fn likely_ancestors(
    store: &Store<'_>,
    entity: &EntityMeta,
    relation: RelationId,
    links: &[KeyValues],
) -> Result<Vec<KeyValues>> {
    if !store.dialect.capabilities.has_recursion || store.manager.shortcuts() == Shortcuts::Off {
        return Ok(Vec::new());
    }
    let tree = &entity.relations[relation];
    let rows =
        Select { visibility: Visibility::WithDeleted, ..Select::new(RowSource::Owned { entity: entity.id, relation }) };
    let start = ExprNode::is_among(ExprNode::owner(store.model, entity.id, tree), links);
    let walk = rows.links_walked(store.model, tree, start, None).derived(tree.local.len());
    let statement = walk.render(&store.manager.with_access(RowAccess::Unscoped))?.statement;

    let columns = &store.model.tables[entity.id].columns;
    let link_of = |row: Vec<Value>| {
        row.into_iter().zip(&tree.local).map(|(part, &column)| part.coerce(&columns[column].ty)).collect()
    };
    store.transaction.session().rows(statement).await?.into_iter().map(link_of).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::entity::Ref;
    use crate::persist::store::fixtures::{Fixture, key};

    #[derive(crate::Entity, Default, Clone)]
    struct Folder {
        #[orm(primary)]
        id: i64,
        #[orm(many_to_one, tree)]
        parent: Ref<Option<Folder>>,
    }

    /// Notes new folders, each given as its id and its parent's.
    fn insert(folders: &[[i64; 2]], equality: KeyEquality) -> Result<MovedRows> {
        let fixture = Fixture::of::<Folder>(Backend::Sqlite);
        let mut grid = Grid::new(2, folders.len());
        for &number in folders.iter().flatten() {
            grid.push(Some(Value::Int(number)));
        }
        let mut moved = MovedRows::default();
        moved.note_inserted(&fixture.model, fixture.entity(), &grid, |_| equality)?;
        Ok(moved)
    }

    #[test]
    fn a_row_below_a_cycle_is_not_on_it() {
        let forest = Forest { parents: vec![Some(1), Some(2), Some(1), None, Some(3), Some(5)], moved: 1 };
        assert_eq!(forest.rows_on_cycles().collect::<Vec<_>>(), [1, 2, 5]);
    }

    #[test]
    fn only_a_cycle_through_a_moved_row_is_refused() {
        let fixture = Fixture::of::<Folder>(Backend::Sqlite);
        let tree = fixture.entity().trees().next().unwrap();
        let parents = vec![Some(1), Some(2), Some(1)];
        assert!(Forest { parents: parents.clone(), moved: 1 }.refuse_cycles(tree).is_ok());
        assert!(Forest { parents, moved: 2 }.refuse_cycles(tree).unwrap_err().to_string().contains("cycle"));
    }

    #[test]
    fn new_rows_are_checked_among_themselves_without_a_walk() {
        assert!(insert(&[[1, 9], [2, 1]], KeyEquality::Exact).unwrap().is_empty());
        assert!(insert(&[[1, 2], [2, 1]], KeyEquality::Exact).is_err_and(|error| error.to_string().contains("cycle")));
    }

    #[test]
    fn new_rows_with_keys_that_only_the_database_can_compare_are_left_to_the_walk() {
        assert!(!insert(&[[1, 9]], KeyEquality::AskDatabase).unwrap().is_empty());
    }

    #[test]
    fn taking_a_parent_away_is_no_move() {
        let fixture = Fixture::of::<Folder>(Backend::Sqlite);
        let with_parent = |parent| [RowUpdate { matches: key(1), set: vec![(fixture.column("parent"), parent)] }];
        assert!(!MovedRows::default().note_updated(fixture.entity(), &with_parent(Value::Null)));
        assert!(MovedRows::default().note_updated(fixture.entity(), &with_parent(Value::Int(2))));
    }
}
