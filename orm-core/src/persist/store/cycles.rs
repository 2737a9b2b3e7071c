//! Refuses a write that has made a cycle of a `tree` relation: the rows that it moved come in, and an error may go out.
//!
//! Before the commit, it walks from each of them to the root, and holds a shared lock on every row on the way. One
//! request moves A under B while another moves B under A. Each holds the row that it has moved and needs the other's, so
//! one of them waits, or loses a deadlock and runs again. Either way it then sees the other's move, and is refused.

use foldhash::{HashMap, HashSet};

use super::{Grid, Lookup, Purpose, Store};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, PerColumn, RelationId};
use crate::metadata::{EntityMeta, RelationMeta};
use crate::persist::{pick, value_in};
use crate::statement::{ExprNode, RowSource, RowUpdate, Select, Visibility};
use crate::value::{KeyValues, Value};
use typed_index_collections::TiSlice;

/// Whether a row refers to a parent.
pub(super) fn has_parent<'a>(tree: &RelationMeta, value_of: impl Fn(ColumnId) -> Option<&'a Value>) -> bool {
    tree.local.iter().all(|&column| value_of(column).is_some_and(|value| !value.is_null()))
        && tree.local_cases.iter().all(|case| value_of(case.column).is_some_and(|value| case.holds(value)))
}

impl Store<'_> {
    pub(crate) fn note_moves(&mut self, entity: &EntityMeta, keys: impl IntoIterator<Item = KeyValues>) {
        self.attempt.moved.entry(entity.id).or_default().extend(keys);
    }

    /// Notes a row as it has been written, if that has a parent.
    pub(crate) fn note_move<'a>(&mut self, entity: &EntityMeta, value_of: impl Fn(ColumnId) -> Option<&'a Value>) {
        if entity.trees().any(|tree| has_parent(tree, &value_of)) {
            self.note_moves(entity, entity.key.iter().map(|&column| value_of(column).cloned()).collect::<Option<_>>());
        }
    }

    /// Notes the updates that give a row a parent, and makes sure that they can be taken back.
    pub(super) async fn will_move(&mut self, entity: &EntityMeta, rows: &[RowUpdate]) -> Result<()> {
        for column in entity.trees().flat_map(RelationMeta::deciding_local) {
            for row in rows.iter().filter(|row| value_in(&row.set, column).is_some_and(|value| !value.is_null())) {
                self.begin_to_read().await?;
                self.begin().await?;
                self.note_moves(entity, [row.matches[..entity.key.len()].into()]);
            }
        }
        Ok(())
    }

    /// While a foreign key holds, no stored row refers to a new one, so new rows can only be a cycle among themselves.
    pub(super) fn check_new_nodes(&mut self, entity: &EntityMeta, grid: &Grid) -> Result<()> {
        for tree in entity.trees() {
            let mut keys = self.model.tables[entity.id].foreign_keys.iter();
            let holds = keys.any(|key| key.columns == tree.local && !key.deferrable);
            if !holds || self.facts[entity.id].is_any_loose(&tree.remote) {
                grid.rows().for_each(|row| self.note_move(entity, |column| row[column].as_ref()));
                continue;
            }
            let key = |row: &TiSlice<ColumnId, Option<Value>>, columns: &[ColumnId]| {
                columns.iter().map(|&column| row[column].clone()).collect()
            };
            let places: HashMap<Option<KeyValues>, usize> =
                grid.rows().map(|row| key(row, &tree.remote)).zip(0..).collect();
            let parent = |row: &TiSlice<ColumnId, Option<Value>>| {
                places.get(&key(row, &tree.local)).copied().filter(|_| has_parent(tree, |column| row[column].as_ref()))
            };
            let parents: Vec<_> = grid.rows().map(parent).collect();
            check(tree, &parents, parents.len())?;
        }
        Ok(())
    }

    pub(super) async fn refuse_cycles(&mut self) -> Result<()> {
        for (id, keys) in std::mem::take(&mut self.attempt.moved) {
            let (entity, keys) = (&self.model.entities[id], Vec::from_iter(HashSet::from_iter(keys)));
            for (index, tree) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.is_tree) {
                let (parents, moved) = self.ways_up(entity, index, &keys).await?;
                check(tree, &parents, moved)?;
            }
        }
        Ok(())
    }

    /// Numbers the moved rows and then all above them. Gives the parent of each, and how many are moved ones.
    async fn ways_up(
        &mut self,
        entity: &EntityMeta,
        index: RelationId,
        keys: &[KeyValues],
    ) -> Result<(Vec<Option<usize>>, usize)> {
        let tree = &entity.relations[index];
        let columns: Vec<_> = entity.key.iter().chain(&tree.remote).copied().chain(tree.deciding_local()).collect();
        let link_of =
            |row: &PerColumn<Value>| has_parent(tree, |column| row.get(column)).then(|| pick(row, &tree.local));
        let mut rows = self.read(Lookup::new(entity.id, &entity.key, keys, Purpose::Refer), &columns).await?;
        let mut by_key: HashMap<_, _> = rows.iter().map(|row| pick(row, &entity.key)).zip(0..).collect();
        // The row that each parent's key has been found to stand for, as the database compares them.
        let (mut by_link, moved) = (HashMap::<KeyValues, Option<usize>>::default(), rows.len());
        let mut followed = 0;
        loop {
            let links = rows[followed..].iter().filter_map(link_of);
            let mut open: HashSet<_> = links.filter(|link| !by_link.contains_key(link)).collect();
            if open.is_empty() {
                let parent = |row: &PerColumn<Value>| by_link.get(&link_of(row)?).copied().flatten();
                return Ok((rows.iter().map(parent).collect(), moved));
            }
            open.extend(self.likely_ancestors(entity, index, &Vec::from_iter(open.iter().cloned())).await?);
            let open = Vec::from_iter(open);
            by_link.extend(open.iter().map(|link| (link.clone(), None)));
            followed = rows.len();
            let lookup = Lookup::new(entity.id, &tree.remote, &open, Purpose::Hold);
            for (place, row) in self.read_matched(lookup, &columns, true).await? {
                let number = *by_key.entry(pick(&row, &entity.key)).or_insert(rows.len());
                by_link.insert(open[place].clone(), Some(number));
                rows.extend((number == rows.len()).then_some(row));
            }
        }
    }

    /// The keys on the way up from these, as a read without locks sees them. That saves a statement for each level.
    async fn likely_ancestors(
        &self,
        entity: &EntityMeta,
        relation: RelationId,
        links: &[KeyValues],
    ) -> Result<Vec<KeyValues>> {
        if !self.dialect.capabilities.has_recursion {
            return Ok(Vec::new());
        }
        let rows = Select {
            visibility: Visibility::WithDeleted,
            ..Select::new(RowSource::Owned { entity: entity.id, relation })
        };
        let (tree, columns) = (&entity.relations[relation], &self.model.tables[entity.id].columns);
        let start = ExprNode::is_among(ExprNode::owner(self.model, entity.id, tree), links);
        let walk = rows.links_walked(self.model, tree, start, None).derived(tree.local.len());
        let key = |row: Vec<Value>| {
            row.into_iter().zip(&tree.local).map(|(part, &column)| part.coerce(&columns[column].ty)).collect()
        };
        self.session.rows(walk.render(&self.unscoped())?.statement).await?.into_iter().map(key).collect()
    }
}

/// Refuses a cycle through one of the first `moved` rows. Another was there before, and is not this write's doing.
fn check(tree: &RelationMeta, parents: &[Option<usize>], moved: usize) -> Result<()> {
    if on_cycles(parents).any(|row| row < moved) {
        return Err(error!(InvalidValue, "{tree}: this would make a cycle, in which a row is below itself"));
    }
    Ok(())
}

/// The rows that are left when leaves are taken off until there are none.
fn on_cycles(parents: &[Option<usize>]) -> impl Iterator<Item = usize> {
    let mut children = vec![0_usize; parents.len()];
    parents.iter().flatten().for_each(|&parent| children[parent] += 1);
    let mut leaves: Vec<_> = (0..parents.len()).filter(|&row| children[row] == 0).collect();
    while let Some(leaf) = leaves.pop() {
        if let Some(parent) = parents[leaf] {
            children[parent] -= 1;
            leaves.extend((children[parent] == 0).then_some(parent));
        }
    }
    (0..parents.len()).filter(move |&row| children[row] > 0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_row_below_a_cycle_is_not_on_it() {
        let parents = [Some(1), Some(2), Some(1), None, Some(3), Some(5)];
        assert_eq!(super::on_cycles(&parents).collect::<Vec<_>>(), [1, 2, 5]);
    }
}
