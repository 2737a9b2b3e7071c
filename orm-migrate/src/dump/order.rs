//! Puts objects after those that they need, by a depth-first search.
//!
//! With `[view, table]` where the view needs the table, the order is `[1, 0]`. Otherwise the list's order stays.

pub(super) struct Order {
    /// The objects' places in the original list, in their new order.
    pub(super) places: Vec<usize>,
    /// Objects that come before one that they need, as that one needs them in turn.
    pub(super) circular: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Waiting,
    Started,
    Placed,
}

/// `needs` has, for each object, the places of those that must come first.
pub(super) fn needed_first(needs: &[Vec<usize>]) -> Order {
    let mut order = Order { places: Vec::new(), circular: Vec::new() };
    let mut progress = vec![Progress::Waiting; needs.len()];
    for start in 0..needs.len() {
        // The path is a stack of its own, so that a long chain of views cannot overflow the call stack.
        let mut path = vec![(start, needs[start].iter())];
        while let Some((object, rest)) = path.last_mut().filter(|(object, _)| progress[*object] != Progress::Placed) {
            let object = *object;
            progress[object] = Progress::Started;
            match rest.next().map(|&next| (next, progress[next])) {
                Some((next, Progress::Waiting)) => path.push((next, needs[next].iter())),
                Some((next, Progress::Started)) if next != object => order.circular.push(object),
                Some(_) => {}
                None => {
                    progress[object] = Progress::Placed;
                    order.places.push(object);
                    path.pop();
                }
            }
        }
    }
    order.circular.dedup();
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needs_come_first_and_the_rest_keeps_its_order() {
        let order = needed_first(&[vec![], vec![3, 1], vec![], vec![4], vec![0]]);
        assert_eq!((order.places, order.circular), (vec![0, 4, 3, 1, 2], vec![]));
    }

    #[test]
    fn a_circle_is_placed_and_reported() {
        let order = needed_first(&[vec![1], vec![0]]);
        assert_eq!((order.places, order.circular), (vec![1, 0], vec![1]));
    }
}
