//! What a relation to the same entity can do: load all levels, and filter by what is above or below a row.

use super::{Filter, With};
use crate::entity::{Entity, Related, Relation};
use crate::error::{Result, error};
use crate::query::request::Load;
use crate::statement::{ExprNode, Op, Reach, SubqueryUse};
use crate::value::{ColumnType, IntoKey, Key, KeyValues};

/// A relation field of `E` whose target is `E`.
#[diagnostic::on_unimplemented(message = "a `{Self}` does not lead back to `{E}`, so it makes no tree")]
pub trait Recursive<E> {}

#[diagnostic::do_not_recommend]
impl<F: Related> Recursive<F::Entity> for F {}

macro_rules! trees {
    ($($handle:ident),+) => {$(
        impl<E: Entity, F> $handle<E, F> {
            /// Loads the relation of the loaded entities too, as far as it leads, in one statement. Its other options
            /// hold at every level.
            pub fn recursive(self) -> With<E, F> where F: Recursive<E> {
                let mut with = With::from(self);
                with.load.levels.get_or_insert(u32::MAX);
                with
            }

            /// As [`recursive`](Self::recursive), for so many levels. The relation of the last level is not loaded.
            pub fn max_depth(self, levels: u32) -> With<E, F> where F: Recursive<E> {
                let mut with = With::from(self);
                with.load.levels = Some(levels);
                with
            }

            /// The rows below the one with this key, without that row. A `Ref` leads up, and a list down.
            pub fn descendants_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(reached(With::from(self).load, key.into_key().to_values(), false, false))
            }

            /// The row with this key, and the rows below it.
            pub fn subtree_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(reached(With::from(self).load, key.into_key().to_values(), false, true))
            }

            /// The rows above the one with this key, without that row.
            pub fn ancestors_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(reached(With::from(self).load, key.into_key().to_values(), true, false))
            }
        }
    )+};
}

trees!(Relation, With);

fn reached(load: Load, key: Result<KeyValues>, is_upward: bool, includes_start: bool) -> ExprNode {
    if load.query.is_limited() || !load.query.order.is_empty() || !load.nested.is_empty() {
        return ExprNode::invalid(&error!(
            InvalidQuery,
            "a filter on a tree takes only `filter`, `with_deleted` and `max_depth`"
        ));
    }
    let reach = Reach { is_upward, includes_start, max_depth: load.max_depth() };
    let parts = |key: KeyValues| key.into_iter().map(|part| ExprNode::value(Ok(part), ColumnType::Any)).collect();
    match key.map(parts) {
        Ok(key) => ExprNode::condition(Op::Subquery(SubqueryUse::Reaches(reach), Box::new(load.query)), key),
        Err(error) => ExprNode::invalid(&error),
    }
}
