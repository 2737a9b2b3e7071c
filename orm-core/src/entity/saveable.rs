//! Which entities `save` takes as plain structs.
//!
//! A derive cannot tell whether a field is an `Origin`, or whether an embedded struct has a `version`. So it implements
//! [`SaveableEntity`] for every entity, under a bound that holds only if the compiler finds [`can_be_saved`] true:
//!
//! ```text
//! impl SaveableEntity for Post where for<'a> Condition<{ can_be_saved(&DECLARATION) }>: IsMet {}
//! ```

use super::Entity;
use super::checks::has_version;
use super::def::{EntityDef, FieldDef, FieldKind};

/// An entity that `save` takes as a plain struct. It is the bound for a helper that saves any such entity.
///
/// The derive implements it for an entity that has an [`Origin`](crate::Origin), has a `version`, has no column but its
/// key, or is marked `#[orm(last_write_wins)]`. A save of any other could undo another writer's edit.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// use orm_core::traits::SaveableEntity;
///
/// async fn save_new<E: SaveableEntity>(repository: &Repository<E>, mut entity: E) -> orm_core::Result<E> {
///     repository.save(&mut entity).await?;
///     Ok(entity)
/// }
///
/// assert_eq!(save_new(&posts, Post { author: Ref::to(1), ..Default::default() }).await?.id, 4);
/// # Ok(()) });
/// ```
#[diagnostic::on_unimplemented(
    message = "`save` needs an entity with an `Origin` field, a `version` field, or `#[orm(last_write_wins)]`",
    label = "`{Self}` is not one"
)]
pub trait SaveableEntity: Entity {}

/// A constant condition as a type, so that it can be a bound.
#[doc(hidden)]
pub struct Condition<const HOLDS: bool>;

#[doc(hidden)]
pub trait IsMet {}

impl IsMet for Condition<true> {}

/// Whether a save of the plain struct is safe, or the entity has said that it need not be.
#[doc(hidden)]
pub const fn can_be_saved(def: &EntityDef) -> bool {
    // A read-only entity passes, so that its error is the one of every verb that writes.
    def.has_origin || def.last_write_wins || def.read_only || has_version(def.fields) || is_all_key(def.fields)
}

/// Whether every column of these fields is in the primary key, which leaves a save nothing to overwrite.
const fn is_all_key(mut fields: &[FieldDef]) -> bool {
    while let [field, rest @ ..] = fields {
        let has_other_column = match &field.kind {
            FieldKind::Column(_) => !field.primary,
            FieldKind::Relation(relation) => relation.kind.holds_key() && !field.primary,
            FieldKind::Embedded { fields, .. } => !is_all_key(fields),
            FieldKind::Origin => false,
        };
        if has_other_column {
            return false;
        }
        fields = rest;
    }
    true
}
