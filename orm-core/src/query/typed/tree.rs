//! What a relation to the same entity can do: load all levels, and filter by what is above or below a row.

use super::{Filter, With};
use crate::entity::{Entity, Related, Relation};
use crate::error::{Result, error};
use crate::query::request::Load;
use crate::sealed::Sealed;
use crate::statement::{ExprNode, Op, Reach, SubqueryUse};
use crate::value::{ColumnType, IntoKey, Key, KeyValues};

/// A relation field of `E` whose target is `E` again, so that it makes a tree. It is sealed.
///
/// ```
/// use orm_core::traits::Recursive;
/// use orm_core::{Entity, Relation, Repository, Result};
///
/// /// How many rows are above the one with this key.
/// async fn depth<E: Entity, F: Recursive<E>>(rows: &Repository<E>, parent: Relation<E, F>, key: E::Key) -> Result<u64> {
///     rows.count().filter(parent.ancestors_of(key)).await
/// }
/// ```
#[diagnostic::on_unimplemented(message = "a `{Self}` does not lead back to `{E}`, so it makes no tree")]
pub trait Recursive<E>: Sealed {}

#[diagnostic::do_not_recommend]
impl<F: Related> Recursive<F::Entity> for F {}

/// Gives a relation's constant and a [`With`] the same methods.
macro_rules! impl_tree_methods {
    ($($relation:ident),+) => {$(
        impl<E: Entity, F> $relation<E, F> {
            /// Loads the relation of the loaded entities too, as far as it leads, in one statement. The load's other
            /// options hold at every level.
            pub fn recursive(self) -> With<E, F> where F: Recursive<E> {
                let mut with = With::from(self);
                with.load.levels.get_or_insert(u32::MAX);
                with
            }

            /// As [`recursive`](Self::recursive), for this many levels. The relation of the last level is not loaded.
            pub fn max_depth(self, levels: u32) -> With<E, F> where F: Recursive<E> {
                let mut with = With::from(self);
                with.load.levels = Some(levels);
                with
            }

            /// Matches the rows below the one with this key, without that row. The relation may be either side: a `Ref`
            /// is taken to lead up, and a list to lead down.
            pub fn descendants_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(relatives(With::from(self).load, Relatives::Descendants, key.into_key().to_values()))
            }

            /// Matches the row with this key, and the rows below it.
            pub fn subtree_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(relatives(With::from(self).load, Relatives::Subtree, key.into_key().to_values()))
            }

            /// Matches the rows above the one with this key, without that row.
            pub fn ancestors_of(self, key: impl IntoKey<E::Key>) -> Filter<E> where F: Recursive<E> {
                Filter::new(relatives(With::from(self).load, Relatives::Ancestors, key.into_key().to_values()))
            }
        }
    )+};
}

impl_tree_methods!(Relation, With);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Relatives {
    Descendants,
    /// The descendants, and the row itself.
    Subtree,
    Ancestors,
}

/// The condition that a row is among these relatives of the row with the key `start`.
fn relatives(load: Load, relatives: Relatives, start: Result<KeyValues>) -> ExprNode {
    if load.query.is_limited() || !load.query.order.is_empty() || !load.nested.is_empty() {
        let refusal = error!(InvalidQuery, "a filter on a tree takes only `filter`, `with_deleted` and `max_depth`");
        return ExprNode::invalid(&refusal);
    }
    let start = match start {
        Ok(key) => key.into_iter().map(|part| ExprNode::value(Ok(part), ColumnType::Any)).collect(),
        Err(error) => return ExprNode::invalid(&error),
    };
    let reach = Reach {
        is_upward: relatives == Relatives::Ancestors,
        includes_start: relatives == Relatives::Subtree,
        max_depth: load.max_depth(),
    };
    ExprNode::condition(Op::Subquery(SubqueryUse::Reaches(reach), Box::new(load.query)), start)
}
