//! Orders items that depend on each other into as few batches as it can.

/// `item` comes after `needs`.
pub(super) struct Dependency {
    pub(super) item: usize,
    pub(super) needs: usize,
    /// The relation behind it, among those of the item's entity.
    pub(super) relation: usize,
    /// Whether it can be left out at first, and made good at the end.
    pub(super) can_wait: bool,
}

pub(super) struct Order {
    /// Each batch has items of one group, in their own order.
    pub(super) batches: Vec<Vec<usize>>,
    /// The dependencies that were left out to break cycles.
    pub(super) postponed: Vec<usize>,
}

#[derive(Default)]
struct Group {
    ready: Vec<usize>,
    waiting: usize,
}

/// Orders items, each of which belongs to a group. Where there is a choice, lower groups go first.
///
/// The error is a dependency on a cycle that cannot be broken.
pub(super) fn order<G: Ord + Copy>(groups: &[G], dependencies: &[Dependency]) -> Result<Order, usize> {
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

    let mut order = Order { batches: Vec::new(), postponed: Vec::new() };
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
