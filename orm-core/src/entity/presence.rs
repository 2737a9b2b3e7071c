//! Says in a type whether a value is sure to be there.

use super::Target;
use crate::sealed::Sealed;
use crate::value::Field;

/// Whether a value is sure to be there: [`Required`] or [`Optional`].
///
/// A value may be missing because it is reached through a left join, an optional relation, an enum's variant or an
/// `Option`. What is read from it is then an `Option` too, and this trait computes that type. It is sealed.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// use orm_core::traits::Presence;
///
/// fn tag_name<P: Presence>(tag: &Join<Post, Tag, P>) -> Expr<Post, P::Column<String>> {
///     tag.field(Tag::NAME)
/// }
///
/// let of_tagged: Vec<String> = posts.find().select(tag_name(&Post::TAGS.inner_join())).await?;
/// let of_all: Vec<Option<String>> = posts.find().select(tag_name(&Post::TAGS.left_join())).await?;
/// assert_eq!((of_tagged.len(), of_all.len()), (2, 3));
/// # Ok(()) });
/// ```
pub trait Presence: Sealed + 'static {
    /// The type of a column of type `T`: `T` if it is required, and otherwise an `Option`. Two `Option`s never nest,
    /// because SQL has only one NULL.
    type Column<T: Field>: Field<Inner = T::Inner>;

    /// The type of a selection whose output is `T`: `T` if it is required, and otherwise `Option<T>`.
    type Row<T: Send + 'static>: Send + 'static;

    /// The target of a `Ref<T>`: `T` if it is required, and otherwise an `Option` of the entity.
    type Target<T: Target>: Target;

    /// The presence of a value that depends on this one and on another: `Required` only if both are.
    type And<Other: Presence>: Presence;

    /// Whether the value may be missing.
    const OPTIONAL: bool;

    /// Turns what was found into a `Row`. Gives `None` if a required value is missing.
    #[doc(hidden)]
    fn wrap<T: Send + 'static>(found: Option<T>) -> Option<Self::Row<T>>;

    /// The value inside a `Row`, if it has one.
    #[doc(hidden)]
    fn found<T: Send + 'static>(row: &mut Self::Row<T>) -> Option<&mut T>;
}

/// Marks a value that every row has, such as one that is reached through a required relation or an inner join.
pub enum Required {}

/// Marks a value that a row may lack, such as one that is reached through an optional relation or a left join.
pub enum Optional {}

impl Sealed for Required {}

impl Presence for Required {
    type Column<T: Field> = T;
    type Row<T: Send + 'static> = T;
    type Target<T: Target> = T;
    type And<Other: Presence> = Other;
    const OPTIONAL: bool = false;

    fn wrap<T: Send + 'static>(found: Option<T>) -> Option<T> {
        found
    }

    fn found<T: Send + 'static>(row: &mut T) -> Option<&mut T> {
        Some(row)
    }
}

impl Sealed for Optional {}

impl Presence for Optional {
    type Column<T: Field> = Option<T::Inner>;
    type Row<T: Send + 'static> = Option<T>;
    type Target<T: Target> = Option<T::Entity>;
    type And<Other: Presence> = Self;
    const OPTIONAL: bool = true;

    fn wrap<T: Send + 'static>(found: Option<T>) -> Option<Option<T>> {
        Some(found)
    }

    fn found<T: Send + 'static>(row: &mut Option<T>) -> Option<&mut T> {
        row.as_mut()
    }
}

/// Implemented only by [`Required`]. It is the bound of the methods that use an embedded value as a whole, so that the
/// compiler can say why a value inside a variant lacks them.
///
/// A helper of your own needs no such bound, because `Required` is the default of [`Embed`](crate::Embed):
///
/// ```
/// use orm_core::{Assignment, Embed, Embedded};
///
/// fn reset<E, S: Embedded + Default>(field: Embed<E, S>) -> Assignment<E> {
///     field.set(S::default())
/// }
/// ```
#[diagnostic::on_unimplemented(message = "a value inside a variant or an `Option` is reached through its fields")]
pub trait AlwaysPresent: Presence {}

impl AlwaysPresent for Required {}
