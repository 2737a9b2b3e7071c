//! The fields that hold related entities.

mod hidden;
mod list_notes;
mod many;
mod one;
#[cfg(feature = "utoipa")]
mod openapi;
mod ref_notes;
mod reference;
mod serde;
mod target;

use std::any::Any;
use std::sync::Arc;

pub(super) use hidden::SharedEntity;
pub use many::Many;
pub use one::One;
pub use reference::{Ref, RefField};
pub use target::Target;

use super::{Entity, EntitySnapshot, LinkStamp, Receipt, Record};
use crate::error::{Error, Result, error};
use crate::value::KeyValues;

/// A relation field: a [`Ref`], a [`One`] or a [`Many`].
pub trait Related: RelationField + Default + 'static {
    /// The entity at the other end.
    type Entity: Entity;

    #[doc(hidden)]
    fn is_absent(&self) -> bool;
}

/// Whether a relation has nothing to serialize, for `#[serde(skip_serializing_if = "orm_core::unloaded")]`.
pub fn unloaded<F: Related>(relation: &F) -> bool {
    relation.is_absent()
}

/// Where the content of a relation field came from.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum LoadState {
    /// Nothing is known. A list holds what was pushed.
    #[default]
    Unloaded,
    /// From the database. A list has the stamp of the row and relation that it was loaded for.
    Stored(u64),
    /// From the application, which declares it to be all there is.
    Assigned,
}

/// A foreign key as a write has left it.
#[doc(hidden)]
pub struct SavedLink<'a> {
    /// NULL if a part is.
    pub(crate) key: KeyValues,
    pub(crate) stamp: LinkStamp,
    /// Whether the entity in the `Ref` is still the one that the key refers to.
    pub(crate) keeps_entity: bool,
    /// Whether the write changed the key of a row that was there before, which a rollback would take back.
    pub(crate) is_changed: bool,
    pub(crate) receipt: Option<&'a Receipt>,
}

/// A relation field of any type, as the algorithms see it.
#[doc(hidden)]
pub trait RelationField: Send + Sync {
    fn load_state(&self) -> LoadState;

    /// The entities that it holds, one by one.
    fn item(&self, index: usize) -> Option<&dyn Record>;

    /// The same entities. This does not count as an edit.
    fn items_mut(&mut self) -> Vec<&mut dyn Record>;

    /// Stores what was loaded: the entities at `picks` in `supply`, which come from `Records::into_supply`. A list
    /// moves them out unless they are `needed_again`, and keeps `stamp`, which comes from `RelationMeta::stamp`.
    fn fill(&mut self, supply: &mut dyn Any, picks: &[usize], needed_again: bool, stamp: u64) -> Result<()>;

    /// The key in a `Ref`, as it was read or given.
    fn link(&self) -> Result<Option<KeyValues>> {
        Ok(None)
    }

    /// The key that a `Ref` stands for in a write without cascades. An entity in it must have been saved.
    fn key_to_set(&self) -> Result<Option<KeyValues>> {
        Ok(None)
    }

    /// The key that a `Ref` had when it was read or saved, which is empty for NULL. `None` if it has been assigned since.
    fn stored_link(&self) -> Option<KeyValues> {
        None
    }

    /// The row and field that [`stored_link`](Self::stored_link) was read for.
    fn link_stamp(&self) -> LinkStamp {
        LinkStamp::default()
    }

    /// Tells a `Ref` which row and field it has been read for.
    fn set_stamp(&mut self, _stamp: LinkStamp) {}

    /// Whether a `Ref` was deserialized, so that nothing tells whether it had been edited.
    fn is_deserialized(&self) -> bool {
        false
    }

    /// Gives a `Ref` the key that is stored.
    fn set_link(&mut self, _link: SavedLink<'_>) -> Result<()> {
        Ok(())
    }

    /// Tells a `Ref` that was never set that its column is NULL. It stays unset.
    fn note_null(&mut self) {}

    /// Whether the entity in a `Ref` came from the database or has been saved, rather than assigned.
    fn holds_stored(&self) -> bool {
        false
    }

    /// Points a `Ref` at a key or at nothing, as the application would.
    fn assign_link(&mut self, _key: Option<KeyValues>) -> Result<()> {
        Ok(())
    }

    /// The entity in a `Ref`, for others to [`adopt`](Self::adopt).
    fn shared(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        None
    }

    /// Replaces the entity in a `Ref`.
    fn adopt(&mut self, _entity: Arc<dyn Any + Send + Sync>) -> Result<()> {
        Ok(())
    }

    /// The members of a list that it knows by their primary keys alone.
    fn bare_keys(&self) -> &[KeyValues] {
        &[]
    }

    /// Stores the primary keys that were loaded for a list.
    fn fill_keys(&mut self, _keys: Vec<KeyValues>, _stamp: u64) {}

    /// What a stored relation held before it was first opened for editing; `None` if it never was.
    fn before_edits(&self) -> Option<&[EntitySnapshot]> {
        None
    }

    /// The same, to show a change that is no edit.
    fn before_edits_mut(&mut self) -> &mut [EntitySnapshot] {
        &mut []
    }

    /// Forgets the edits of a list, or of the entity in a `Ref`, which have been saved.
    fn settle(&mut self, _stamp: u64, _receipt: Option<&Receipt>) {}
}

#[cold]
fn not_loaded<E: Entity>() -> Error {
    error!(NotLoaded, "this relation to {} is not loaded; name it in `with` or `load`", E::def().name)
}
