//! Turns rows that name their owners into the levels of a tree.
//!
//! Say that row 1 has the children 2 and 3, and that 3 has 1. Below 1, the first level is `[2, 3]`. The second is empty,
//! because 1 is on the way to 3 already. A row that several ways lead to is in its level once for each way, unless
//! `Ref`s lead to it: those share one entity.

use std::ops::Range;

use foldhash::HashMap;

use crate::entity::MAX_NESTING;
use crate::error::{Result, error};
use crate::keys::{KeyId, PerKey};
use crate::query::run::groups::RowGroups;

/// The most extra copies of rows in one tree. Lists that lead to the same rows again and again can double them at
/// every level.
const MAX_COPIES: usize = 1 << 22;

/// Whether the relation that is followed holds the key of its one row, or is the other side.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RelationShape {
    Ref,
    List,
}

/// An entity of the tree.
#[derive(Clone, Copy)]
pub(super) struct Node {
    /// The key that tells it from all other entities.
    pub(super) identity: Option<KeyId>,
    /// The key of the rows that it holds.
    pub(super) onward: Option<KeyId>,
}

/// One level of a tree, and what each entity of the level above holds of it.
#[derive(Default)]
pub(super) struct Level {
    /// The loaded rows that the level consists of.
    pub(super) rows: Vec<usize>,
    /// Positions in `rows`: those that the first entity above holds, then those of the second, and so on.
    picks: Vec<usize>,
    /// For each entity above, its range of `picks`. It is `None` for a `Ref` that would close a cycle.
    held: Vec<Option<Range<usize>>>,
}

impl Level {
    /// For each entity of the level above, the positions in `rows` that it holds, or `None` if it stays unloaded.
    pub(super) fn held_by_each(&self) -> impl Iterator<Item = Option<&[usize]>> {
        self.held.iter().map(|range| range.clone().map(|range| &self.picks[range]))
    }
}

/// The loaded rows, and the keys by which they hang together.
pub(super) struct Graph<'a> {
    pub(super) groups: &'a RowGroups,
    /// For each row, the key by which it is held.
    pub(super) key_of_row: &'a [KeyId],
    /// For each row, the key of the rows that it holds.
    pub(super) onward: &'a [Option<KeyId>],
    pub(super) shape: RelationShape,
    /// Which rows of each list are kept.
    pub(super) kept_rows: Range<u64>,
}

/// A row that has been placed in a level. It is small, since there are millions before a tree turns out to be too large.
#[derive(Clone, Copy)]
struct Placed {
    row: u32,
    /// The position of the entity that holds it, in the level above.
    holder: u32,
}

impl Graph<'_> {
    /// Whether there is a row that neither a start nor another row holds.
    pub(super) fn has_orphans(&self, starts: &[Node]) -> bool {
        let mut is_held: PerKey<bool> = vec![false; self.groups.key_count()].into();
        for key in starts.iter().map(|start| start.onward).chain(self.onward.iter().copied()).flatten() {
            is_held[key] = true;
        }
        self.key_of_row.iter().any(|&key| !is_held[key])
    }

    /// Up to `max_levels` levels below `starts`. If the rows end before that, the last level is an empty one.
    pub(super) fn unfold(&self, starts: &[Node], max_levels: u32) -> Result<Vec<Level>> {
        // The levels take six times the memory of the walk alone, so they are built only once they are known to fit.
        if self.onward.len().saturating_mul(starts.len()) > MAX_COPIES || self.has_row_with_several_ways() {
            self.check_size(starts, max_levels)?;
        }
        let mut levels = Vec::new();
        self.walk(starts, max_levels, Some(&mut levels))?;
        Ok(levels)
    }

    /// Fails if the tree would be too deep, or hold too many copies.
    pub(super) fn check_size(&self, starts: &[Node], max_levels: u32) -> Result<()> {
        self.walk(starts, max_levels, None)
    }

    /// Whether two rows lead on by one key. Otherwise each start has each row below it at most once.
    fn has_row_with_several_ways(&self) -> bool {
        let mut is_taken: PerKey<bool> = vec![false; self.groups.key_count()].into();
        self.onward.iter().flatten().any(|&key| std::mem::replace(&mut is_taken[key], true))
    }

    /// Goes through the levels, and adds each to `levels` if there are any.
    fn walk(&self, starts: &[Node], max_levels: u32, mut levels: Option<&mut Vec<Level>>) -> Result<()> {
        let too_large =
            || error!(InvalidQuery, "the tree would hold over {MAX_COPIES} copies of rows; give it a `max_depth`");
        let small = |position: usize| u32::try_from(position).map_err(|_| too_large());
        let may_repeat = self.at_or_below_cycles();
        let mut room = self.onward.len() + MAX_COPIES;
        let mut placed: Vec<Vec<Placed>> = Vec::new();
        while placed.len() < max_levels as usize {
            let holders = placed.last().map_or(starts.len(), Vec::len);
            if holders == 0 {
                break;
            }
            let rows_of = |holder: usize| match placed.last() {
                Some(above) => self.rows_held_by(self.node_of(above[holder].row as usize)),
                None => self.rows_held_by(starts[holder]),
            };
            // A vector that grows by itself would need three times the memory at its last step.
            let most_rows: usize = (0..holders).map(|holder| rows_of(holder).len()).sum();
            let mut here = Vec::with_capacity(most_rows.min(room));
            let mut level = Level::default();
            let mut shared_rows = HashMap::default();
            for holder in 0..holders {
                let first_pick = level.picks.len();
                let mut closes_cycle = false;
                for &row in rows_of(holder) {
                    let identity = self.node_of(row).identity;
                    if identity.is_some_and(|key| may_repeat[key] && self.is_on_the_way(starts, &placed, holder, key)) {
                        closes_cycle = true;
                        continue;
                    }
                    let position = match self.shape {
                        RelationShape::Ref => *shared_rows.entry(row).or_insert(here.len()),
                        RelationShape::List => here.len(),
                    };
                    if position == here.len() {
                        room = room.checked_sub(1).ok_or_else(too_large)?;
                        here.push(Placed { row: small(row)?, holder: small(holder)? });
                    }
                    if levels.is_some() {
                        level.picks.push(position);
                    }
                }
                if levels.is_some() {
                    // A list just goes without that row. A `Ref` without its row would claim that the row is missing.
                    let stays_unloaded = closes_cycle && self.shape == RelationShape::Ref;
                    level.held.push(if stays_unloaded { None } else { Some(first_pick..level.picks.len()) });
                }
            }
            if placed.len() == MAX_NESTING && !here.is_empty() {
                return Err(error!(InvalidQuery, "the tree is over {MAX_NESTING} deep; give it a `max_depth`"));
            }
            if let Some(levels) = &mut levels {
                levels.push(Level { rows: here.iter().map(|placed| placed.row as usize).collect(), ..level });
            }
            here.shrink_to_fit();
            placed.push(here);
        }
        Ok(())
    }

    /// Whether the entity at `position` of the last placed level, or one of those that hold it, has this identity.
    fn is_on_the_way(&self, starts: &[Node], placed: &[Vec<Placed>], mut position: usize, identity: KeyId) -> bool {
        for level in placed.iter().rev() {
            let Placed { row, holder } = level[position];
            if self.node_of(row as usize).identity == Some(identity) {
                return true;
            }
            position = holder as usize;
        }
        starts[position].identity == Some(identity)
    }

    fn node_of(&self, row: usize) -> Node {
        let onward = self.onward[row];
        match self.shape {
            RelationShape::Ref => Node { identity: Some(self.key_of_row[row]), onward },
            RelationShape::List => Node { identity: onward, onward },
        }
    }

    fn rows_held_by(&self, node: Node) -> &[usize] {
        let rows = self.groups.rows_of(node.onward);
        let clamped = |bound: u64| usize::try_from(bound).map_or(rows.len(), |bound| bound.min(rows.len()));
        &rows[clamped(self.kept_rows.start)..clamped(self.kept_rows.end)]
    }

    /// For each key, whether a cycle leads to it. Searching the way to a row takes time, and only these rows can be on
    /// their own way.
    ///
    /// This is Kahn's algorithm: it peels off the keys that nothing holds until only cycles, and what they hold, remain.
    fn at_or_below_cycles(&self) -> PerKey<bool> {
        let mut holders: PerKey<usize> = vec![0; self.groups.key_count()].into();
        for &key in self.onward.iter().flatten() {
            holders[key] += 1;
        }
        let mut free: Vec<KeyId> = holders.keys().filter(|&key| holders[key] == 0).collect();
        while let Some(key) = free.pop() {
            for next in self.groups.rows_of(Some(key)).iter().filter_map(|&row| self.onward[row]) {
                holders[next] -= 1;
                if holders[next] == 0 {
                    free.push(next);
                }
            }
        }
        holders.into_iter().map(|count| count > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rows, each as the key that it is held by and the key of the rows that it holds.
    struct Rows {
        groups: RowGroups,
        key_of_row: Vec<KeyId>,
        onward: Vec<Option<KeyId>>,
    }

    impl Rows {
        fn new(links: &[(usize, usize)]) -> Self {
            let key_of_row: Vec<_> = links.iter().map(|&(held_by, _)| KeyId::new(held_by)).collect();
            let onward = links.iter().map(|&(_, onward)| Some(KeyId::new(onward))).collect();
            Self { groups: RowGroups::new(10, &key_of_row), key_of_row, onward }
        }

        fn graph(&self, shape: RelationShape) -> Graph<'_> {
            let kept_rows = 0..u64::MAX;
            Graph { groups: &self.groups, key_of_row: &self.key_of_row, onward: &self.onward, shape, kept_rows }
        }
    }

    fn node(identity: usize, onward: usize) -> Node {
        Node { identity: Some(KeyId::new(identity)), onward: Some(KeyId::new(onward)) }
    }

    /// The keys of the children at each level below the key 0.
    fn children(graph: &Graph<'_>, max_levels: u32) -> Vec<Vec<usize>> {
        let levels = graph.unfold(&[node(0, 0)], max_levels).unwrap();
        let key_of = |row: &usize| graph.onward[*row].unwrap().index();
        levels.iter().map(|level| level.rows.iter().map(key_of).collect()).collect()
    }

    #[test]
    fn a_cycle_ends_the_walk() {
        let rows = Rows::new(&[(0, 1), (0, 2), (2, 0), (2, 3), (3, 2)]);
        assert_eq!(children(&rows.graph(RelationShape::List), u32::MAX), [vec![1, 2], vec![3], vec![]]);
    }

    #[test]
    fn a_row_comes_once_for_each_way_to_it() {
        let diamond = Rows::new(&[(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)]);
        let graph = diamond.graph(RelationShape::List);
        assert_eq!(children(&graph, u32::MAX), [vec![1, 2], vec![3, 3], vec![4, 4], vec![]]);
        assert_eq!(children(&graph, 1), [[1, 2]]);
    }

    #[test]
    fn skip_and_take_count_for_each_list() {
        let rows = Rows::new(&[(0, 1), (0, 2), (0, 3), (2, 4), (2, 5)]);
        let graph = Graph { kept_rows: 1..2, ..rows.graph(RelationShape::List) };
        assert_eq!(children(&graph, u32::MAX), [vec![2], vec![5], vec![]]);
    }

    #[test]
    fn refs_to_one_row_share_it() {
        let rows = Rows::new(&[(3, 9)]);
        let levels = rows.graph(RelationShape::Ref).unfold(&[node(1, 3), node(2, 3)], 1).unwrap();
        assert_eq!(levels[0].rows, [0]);
        assert_eq!(levels[0].held_by_each().collect::<Vec<_>>(), [Some(&[0][..]); 2]);
    }

    #[test]
    fn a_ref_that_would_close_a_cycle_stays_unloaded() {
        let rows = Rows::new(&[(2, 1), (1, 2)]);
        let levels = rows.graph(RelationShape::Ref).unfold(&[node(1, 2)], u32::MAX).unwrap();
        assert_eq!(levels.len(), 2);
        assert_eq!(levels[1].held_by_each().collect::<Vec<_>>(), [None]);
    }

    #[test]
    fn a_row_that_nothing_holds_is_an_orphan() {
        assert!(!Rows::new(&[(0, 1), (1, 2)]).graph(RelationShape::List).has_orphans(&[node(0, 0)]));
        assert!(Rows::new(&[(0, 1), (5, 2)]).graph(RelationShape::List).has_orphans(&[node(0, 0)]));
    }
}
