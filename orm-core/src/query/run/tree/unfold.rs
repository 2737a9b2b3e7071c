//! Turns rows that name their owners into levels: links come in, and for each level its rows and their holders go out.
//!
//! Row 1 has the children 2 and 3, and 3 has 1. From 1, the first level is `[2, 3]`, and the second is empty, because 1 is
//! on the way to 3 already. A row that several ways lead to is in its level once for each, unless `Ref`s share it.

use foldhash::HashMap;

use crate::entity::MAX_NESTING;
use crate::error::{Result, error};
use crate::query::run::owners::Groups;

/// Lists that lead to the same rows again and again can multiply them without end.
const MOST_COPIES: usize = 1 << 22;

/// An entity, by the numbers of two keys.
#[derive(Clone, Copy)]
pub(super) struct Node {
    /// Tells it from all others.
    pub(super) own: Option<usize>,
    /// The owner's key of the rows that it holds.
    pub(super) onward: Option<usize>,
}

#[derive(Default)]
pub(super) struct Level {
    pub(super) rows: Vec<usize>,
    /// For each entity of the level above, whether its `Ref` stays unloaded, as it would close a cycle.
    pub(super) is_cut: Vec<bool>,
    /// For each of the others, one after the other, the places in `rows` of what it holds, and where those end.
    pub(super) picks: Vec<usize>,
    pub(super) ends: Vec<usize>,
}

pub(super) struct Links<'a> {
    pub(super) groups: &'a Groups,
    pub(super) owner_of_row: &'a [usize],
    pub(super) onward: &'a [Option<usize>],
    pub(super) is_ref: bool,
    /// How many rows of each list are left out, and how many are then taken.
    pub(super) window: (u64, Option<u64>),
}

impl Links<'_> {
    /// Whether a row belongs to none of the first `starts` keys and to no other row.
    pub(super) fn has_strays(&self, starts: usize) -> bool {
        let mut is_held = vec![false; self.groups.owner_count()];
        self.onward.iter().flatten().copied().chain(0..starts).for_each(|key| is_held[key] = true);
        self.owner_of_row.iter().any(|&owner| !is_held[owner])
    }

    /// Up to `levels` levels below `starts`. The last is empty if the rows end before that.
    pub(super) fn unfold(&self, starts: &[Node], levels: u32) -> Result<Vec<Level>> {
        let may_repeat = self.at_or_below_cycles();
        // Every entity so far, with the place of the one that holds it.
        let mut all: Vec<(Node, Option<usize>)> = starts.iter().map(|&start| (start, None)).collect();
        let (mut unfolded, mut first) = (Vec::new(), 0);
        while first < all.len() && unfolded.len() < levels as usize {
            let (mut level, mut shared, end) = (Level::default(), HashMap::default(), all.len());
            for holder in first..end {
                let mut is_cut = false;
                for &row in self.held_by(all[holder].0) {
                    let own = if self.is_ref { Some(self.owner_of_row[row]) } else { self.onward[row] };
                    let mut way = std::iter::successors(Some(holder), |&place| all[place].1);
                    if own.is_some_and(|own| may_repeat[own]) && way.any(|place| all[place].0.own == own) {
                        is_cut = self.is_ref;
                        continue;
                    }
                    let next = level.rows.len();
                    let pick = if self.is_ref { *shared.entry(row).or_insert(next) } else { next };
                    if pick == next {
                        level.rows.push(row);
                        all.push((Node { own, onward: self.onward[row] }, Some(holder)));
                    }
                    level.picks.push(pick);
                }
                level.is_cut.push(is_cut);
                level.ends.extend((!is_cut).then_some(level.picks.len()));
                if all.len() > starts.len() + self.onward.len() + MOST_COPIES {
                    return Err(error!(
                        InvalidQuery,
                        "the tree would hold over {MOST_COPIES} copies of rows; give it a `max_depth`"
                    ));
                }
            }
            if unfolded.len() == MAX_NESTING && !level.rows.is_empty() {
                return Err(error!(InvalidQuery, "the tree is over {MAX_NESTING} deep; give it a `max_depth`"));
            }
            unfolded.push(level);
            first = end;
        }
        Ok(unfolded)
    }

    fn held_by(&self, node: Node) -> &[usize] {
        let (rows, count) = (self.groups.of(node.onward), |count: u64| usize::try_from(count).unwrap_or(usize::MAX));
        let rows = rows.get(count(self.window.0)..).unwrap_or_default();
        self.window.1.and_then(|take| rows.get(..count(take))).unwrap_or(rows)
    }

    /// For each key, whether a cycle leads to it. Only for those is the way to a row searched for that row.
    fn at_or_below_cycles(&self) -> Vec<bool> {
        let mut holders = vec![0_usize; self.groups.owner_count()];
        self.onward.iter().flatten().for_each(|&key| holders[key] += 1);
        let mut free: Vec<_> = (0..holders.len()).filter(|&key| holders[key] == 0).collect();
        while let Some(key) = free.pop() {
            for next in self.groups.of(Some(key)).iter().filter_map(|&row| self.onward[row]) {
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

    /// The keys at each level below the key 0, where each link is an owner and a row that it holds.
    fn levels(links: &[(usize, usize)], most: u32) -> Vec<Vec<usize>> {
        let (owner_of_row, onward): (Vec<_>, Vec<_>) = links.iter().map(|&(owner, row)| (owner, Some(row))).unzip();
        let groups = Groups::new(10, &owner_of_row, None);
        let rows =
            Links { groups: &groups, owner_of_row: &owner_of_row, onward: &onward, is_ref: false, window: (0, None) };
        let unfolded = rows.unfold(&[Node { own: Some(0), onward: Some(0) }], most).unwrap();
        unfolded.iter().map(|level| level.rows.iter().map(|&row| links[row].1).collect()).collect()
    }

    #[test]
    fn a_cycle_ends_the_walk() {
        assert_eq!(levels(&[(0, 1), (0, 2), (2, 0), (2, 3), (3, 2)], u32::MAX), [vec![1, 2], vec![3], vec![]]);
    }

    #[test]
    fn a_row_comes_once_for_each_way_to_it() {
        let diamond = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 4)];
        assert_eq!(levels(&diamond, u32::MAX), [vec![1, 2], vec![3, 3], vec![4, 4], vec![]]);
        assert_eq!(levels(&diamond, 1), [[1, 2]]);
    }
}
