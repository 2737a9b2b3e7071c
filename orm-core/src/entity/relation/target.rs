//! Tells a required relation from an optional one by its type.

use crate::entity::Entity;

/// What a [`Ref`](super::Ref) points at: an entity, or an `Option` of one where the foreign key is nullable.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an entity", note = "add `#[derive(Entity, Clone)]` to it")]
pub trait Target: 'static {
    /// The entity, without the `Option`.
    type Entity: Entity;

    /// `T` for a required relation, `Option<T>` for an optional one.
    type Maybe<T>;

    /// Whether the foreign key is nullable.
    #[doc(hidden)]
    const OPTIONAL: bool;

    /// Turns what was found into a `Maybe`. Gives `None` if a required relation has nothing.
    #[doc(hidden)]
    fn wrap<T>(found: Option<T>) -> Option<Self::Maybe<T>>;
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Target for E {
    type Entity = E;
    type Maybe<T> = T;
    const OPTIONAL: bool = false;

    fn wrap<T>(found: Option<T>) -> Option<T> {
        found
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Target for Option<E> {
    type Entity = E;
    type Maybe<T> = Option<T>;
    const OPTIONAL: bool = true;

    fn wrap<T>(found: Option<T>) -> Option<Option<T>> {
        Some(found)
    }
}
