//! Orders items that depend on each other into as few batches as it can.
//!
//! With the users 0 and 1 in one group, and in another the post 2, which needs 0, the batches are `[0, 1]` and `[2]`.
//! If user 0 also needs post 2 and that can wait, user 0 still goes before the post, and that dependency is reported as
//! postponed.

use crate::metadata::RelationId;

/// `item` comes after `needs`.
pub(crate) struct Dependency {
    pub(crate) item: usize,
    pub(crate) needs: usize,
    /// The relation behind it, among those of the item's entity.
    pub(crate) relation: RelationId,
    /// Whether it can be left out at first, and made good at the end.
    pub(crate) can_wait: bool,
}

pub(crate) struct Schedule {
    /// Each batch has items of one group, in their own order.
    pub(crate) batches: Vec<Vec<usize>>,
    /// The dependencies that were left out to break cycles.
    pub(crate) postponed: Vec<usize>,
}

#[derive(Default)]
struct Group {
    ready: Vec<usize>,
    waiting: usize,
}

/// Orders items, each of which belongs to a group. Where there is a choice, lower groups go first.
///
/// The error is a dependency on a cycle that cannot be broken.
pub(crate) fn order<G: Ord + Copy>(groups: &[G], dependencies: &[Dependency]) -> Result<Schedule, usize> {
    let mut unmet = vec![0_usize; groups.len()];
    dependencies.iter().for_each(|dependency| unmet[dependency.item] += 1);
    let mut by_need: Vec<usize> = (0..dependencies.len()).collect();
    by_need.sort_by_key(|&index| dependencies[index].needs);
    let mut open = vec![true; dependencies.len()];

    let mut queue = std::collections::BTreeMap::<G, Group>::new();
    for (item, &group) in groups.iter().enumerate() {
        let group = queue.entry(group).or_default();
        if unmet[item] == 0 { group.ready.push(item) } else { group.waiting += 1 }
    }

    let mut order = Schedule { batches: Vec::new(), postponed: Vec::new() };
    loop {
        // A group that can go whole costs one statement; any other costs at least two.
        let next = queue.values_mut().filter(|group| !group.ready.is_empty()).min_by_key(|group| group.waiting > 0);
        let met = if let Some(group) = next {
            let mut batch = std::mem::take(&mut group.ready);
            batch.sort_unstable();
            let mut met = Vec::new();
            for &item in batch.iter().filter(|_| !by_need.is_empty()) {
                let first = by_need.partition_point(|&index| dependencies[index].needs < item);
                met.extend(by_need[first..].iter().take_while(|&&index| dependencies[index].needs == item));
            }
            order.batches.push(batch);
            met
        } else {
            let Some(stuck) = open.iter().position(|&open| open) else { return Ok(order) };
            let mut soft =
                (0..dependencies.len()).filter(|&index| open[index] && dependencies[index].can_wait).peekable();
            let Some(&first) = soft.peek() else { return Err(on_cycle(dependencies, &open, stuck)) };
            let group = groups[dependencies[first].item];
            let postponed: Vec<usize> = soft.filter(|&index| groups[dependencies[index].item] == group).collect();
            order.postponed.extend(&postponed);
            postponed
        };
        for index in met.into_iter().filter(|&index| std::mem::take(&mut open[index])) {
            let item = dependencies[index].item;
            unmet[item] -= 1;
            if let Some(group) = queue.get_mut(&groups[item]).filter(|_| unmet[item] == 0) {
                group.ready.push(item);
                group.waiting -= 1;
            }
        }
    }
}

/// Follows open dependencies from one of them until they repeat.
fn on_cycle(dependencies: &[Dependency], open: &[bool], mut current: usize) -> usize {
    let open = (0..dependencies.len()).filter(|&index| open[index]);
    let mut next: foldhash::HashMap<usize, usize> = open.map(|index| (dependencies[index].item, index)).collect();
    while let Some(following) = next.remove(&dependencies[current].needs) {
        current = following;
    }
    current
}

#[cfg(test)]
mod tests {
    use super::*;

    fn needs(item: usize, needs: usize, can_wait: bool) -> Dependency {
        Dependency { item, needs, relation: RelationId::new(0), can_wait }
    }

    fn batches(groups: &[char], dependencies: &[Dependency]) -> Vec<Vec<usize>> {
        order(groups, dependencies).ok().unwrap().batches
    }

    #[test]
    fn independent_items_take_one_batch_per_group() {
        assert_eq!(batches(&['b', 'a', 'b', 'a'], &[]), [[1, 3], [0, 2]]);
    }

    #[test]
    fn a_group_waits_until_it_can_go_whole() {
        assert_eq!(batches(&['a', 'a', 'b'], &[needs(0, 2, false)]), [vec![2], vec![0, 1]]);
    }

    #[test]
    fn a_tree_takes_a_batch_per_level() {
        let dependencies = [needs(1, 0, true), needs(2, 0, true), needs(3, 1, true)];
        assert_eq!(batches(&['a'; 4], &dependencies), [vec![0], vec![1, 2], vec![3]]);
    }

    #[test]
    fn a_cycle_is_broken_where_it_can_wait() {
        let schedule = order(&['a', 'a', 'b'], &[needs(2, 0, false), needs(0, 2, true)]).ok().unwrap();
        assert_eq!(schedule.postponed, [1]);
        assert_eq!(schedule.batches.last().unwrap(), &[2]);
    }

    #[test]
    fn the_error_names_a_dependency_on_the_cycle() {
        let dependencies = [needs(0, 1, false), needs(1, 2, false), needs(2, 1, false)];
        assert!(matches!(order(&['a'; 3], &dependencies), Err(1 | 2)));
    }
}
