//! Orders items that depend on each other into as few batches as it can.
//!
//! With the users 0 and 1 in one group, and in another the post 2, which needs 0, the batches are `[0, 1]` and `[2]`.
//! If user 0 also needs post 2 and that can wait, user 0 still goes before the post, and that dependency is reported as
//! postponed.
//!
//! An item is a position in the caller's list of groups.

use std::collections::BTreeMap;

use foldhash::HashMap;

/// Says that `item` has to come after `needs`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Dependency<R> {
    pub(crate) item: usize,
    pub(crate) needs: usize,
    /// Why it does. The ordering only hands this back.
    pub(crate) reason: R,
    /// Whether the dependency can be left out at first, and made good at the end.
    pub(crate) can_wait: bool,
}

/// The order that was found.
pub(crate) struct Schedule<R> {
    /// Each batch has items of one group, in their own order. No batch is empty.
    pub(crate) batches: Vec<Vec<usize>>,
    /// The dependencies that were left out to break cycles.
    pub(crate) postponed: Vec<Dependency<R>>,
}

/// One dependency of a cycle in which none can wait.
#[derive(Debug)]
pub(crate) struct Cycle<R>(pub(crate) Dependency<R>);

/// Orders items, each of which belongs to a group. Where there is a choice, lower groups go first.
pub(crate) fn order<G: Ord + Copy, R: Copy>(
    groups: &[G],
    dependencies: &[Dependency<R>],
) -> Result<Schedule<R>, Cycle<R>> {
    let mut queue = Queue::new(groups, dependencies);
    let mut schedule = Schedule { batches: Vec::new(), postponed: Vec::new() };
    loop {
        if let Some(batch) = queue.take_batch() {
            schedule.batches.push(batch);
            continue;
        }
        let Some(stuck) = queue.open_dependencies().next() else { return Ok(schedule) };
        let postponed = queue.postpone();
        if postponed.is_empty() {
            return Err(queue.cycle_behind(stuck));
        }
        schedule.postponed.extend(postponed);
    }
}

/// The items that are not in a batch yet.
struct Queue<'a, G, R> {
    groups: &'a [G],
    dependencies: &'a [Dependency<R>],
    /// The positions of the dependencies, sorted by the item that they need.
    by_need: Vec<usize>,
    /// For each dependency, whether it is neither met nor postponed.
    is_open: Vec<bool>,
    /// For each item, how many of its dependencies are open.
    open_counts: Vec<usize>,
    by_group: BTreeMap<G, GroupQueue>,
}

#[derive(Default)]
struct GroupQueue {
    ready: Vec<usize>,
    /// How many items of the group have open dependencies.
    waiting: usize,
}

impl<'a, G: Ord + Copy, R: Copy> Queue<'a, G, R> {
    fn new(groups: &'a [G], dependencies: &'a [Dependency<R>]) -> Self {
        let mut open_counts = vec![0; groups.len()];
        for dependency in dependencies {
            open_counts[dependency.item] += 1;
        }
        let mut by_need: Vec<usize> = (0..dependencies.len()).collect();
        by_need.sort_by_key(|&position| dependencies[position].needs);

        let mut by_group = BTreeMap::<G, GroupQueue>::new();
        for (item, &group) in groups.iter().enumerate() {
            let queue = by_group.entry(group).or_default();
            if open_counts[item] == 0 {
                queue.ready.push(item);
            } else {
                queue.waiting += 1;
            }
        }
        Self { groups, dependencies, by_need, is_open: vec![true; dependencies.len()], open_counts, by_group }
    }

    /// Takes the ready items of one group, and closes the dependencies on them.
    fn take_batch(&mut self) -> Option<Vec<usize>> {
        // A group that can go whole costs one statement, and any other costs at least two.
        let candidates = self.by_group.values_mut().filter(|queue| !queue.ready.is_empty());
        let mut batch = std::mem::take(&mut candidates.min_by_key(|queue| queue.waiting > 0)?.ready);
        batch.sort_unstable();
        for &item in &batch {
            let mut next = self.by_need.partition_point(|&position| self.dependencies[position].needs < item);
            while let Some(&position) = self.by_need.get(next)
                && self.dependencies[position].needs == item
            {
                self.close(position);
                next += 1;
            }
        }
        Some(batch)
    }

    /// Closes the dependencies that can wait, for all items of one group, so that these still go as one batch.
    fn postpone(&mut self) -> Vec<Dependency<R>> {
        let group_of = |position: usize| self.groups[self.dependencies[position].item];
        let mut chosen: Vec<usize> =
            self.open_dependencies().filter(|&position| self.dependencies[position].can_wait).collect();
        if let Some(&first) = chosen.first() {
            chosen.retain(|&position| group_of(position) == group_of(first));
        }
        for &position in &chosen {
            self.close(position);
        }
        chosen.into_iter().map(|position| self.dependencies[position]).collect()
    }

    fn close(&mut self, position: usize) {
        if !std::mem::take(&mut self.is_open[position]) {
            return;
        }
        let item = self.dependencies[position].item;
        self.open_counts[item] -= 1;
        if self.open_counts[item] == 0 {
            let queue = self.by_group.entry(self.groups[item]).or_default();
            queue.ready.push(item);
            queue.waiting -= 1;
        }
    }

    fn open_dependencies(&self) -> impl Iterator<Item = usize> {
        (0..self.dependencies.len()).filter(|&position| self.is_open[position])
    }

    /// Follows open dependencies from one of them until they repeat.
    fn cycle_behind(&self, start: usize) -> Cycle<R> {
        let open = self.open_dependencies().map(|position| self.dependencies[position]);
        let mut by_item: HashMap<usize, Dependency<R>> = open.map(|dependency| (dependency.item, dependency)).collect();
        let mut current = self.dependencies[start];
        while let Some(next) = by_item.remove(&current.needs) {
            current = next;
        }
        Cycle(current)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn required(item: usize, needs: usize) -> Dependency<()> {
        Dependency { item, needs, reason: (), can_wait: false }
    }

    fn optional(item: usize, needs: usize) -> Dependency<()> {
        Dependency { can_wait: true, ..required(item, needs) }
    }

    fn batches(groups: &[char], dependencies: &[Dependency<()>]) -> Vec<Vec<usize>> {
        order(groups, dependencies).unwrap().batches
    }

    #[test]
    fn independent_items_take_one_batch_per_group() {
        assert_eq!(batches(&['b', 'a', 'b', 'a'], &[]), [[1, 3], [0, 2]]);
    }

    #[test]
    fn a_group_waits_until_it_can_go_whole() {
        assert_eq!(batches(&['a', 'a', 'b'], &[required(0, 2)]), [vec![2], vec![0, 1]]);
    }

    #[test]
    fn a_tree_takes_a_batch_per_level() {
        let dependencies = [optional(1, 0), optional(2, 0), optional(3, 1)];
        assert_eq!(batches(&['a'; 4], &dependencies), [vec![0], vec![1, 2], vec![3]]);
    }

    #[test]
    fn a_cycle_is_broken_where_it_can_wait() {
        let schedule = order(&['a', 'a', 'b'], &[required(2, 0), optional(0, 2)]).unwrap();
        assert_eq!(schedule.postponed, [optional(0, 2)]);
        assert_eq!(schedule.batches.last().unwrap(), &[2]);
    }

    #[test]
    fn the_error_names_a_dependency_on_the_cycle() {
        let dependencies = [required(0, 1), required(1, 2), required(2, 1)];
        let Cycle(found) = order(&['a'; 3], &dependencies).err().unwrap();
        assert!(dependencies[1..].contains(&found));
    }
}
