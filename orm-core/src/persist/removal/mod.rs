//! Removes rows, for good or by setting `deleted_at`, and recovers them. The verbs use this, and so does a save for its
//! orphans.
//!
//! Take a user whose posts have `cascade(remove)`. [`reach`] locks the user's row and then the rows of the posts, loaded or
//! not. [`delete`] runs their hooks, and has [`delete_order`] put the posts before the user. A soft removal or a recovery
//! reaches its rows in the same way, and [`deleted_at`] updates them.
//!
//! Before all that, [`guards`] checks the caller's structs against their rows. [`rules`] sends each DELETE, and makes up
//! for the databases that cannot follow their own foreign keys to the end.

mod delete;
mod delete_order;
mod deleted_at;
mod guards;
mod reach;
mod rules;

pub(crate) use delete::{Extent, LockedRows, delete_matching, remove, remove_if_current};
pub(crate) use deleted_at::{ChangedRows, show_update, update_deleted_at};
pub(crate) use guards::{NamedRow, NamedRows};
pub(crate) use reach::deleted_at_column;

use foldhash::HashMap;

use crate::entity::Record;
use crate::hooks::Operation;
use crate::metadata::{RelationMeta, TableId};
use crate::persist::store::Purpose;
use crate::statement::Visibility;
use crate::value::KeyValues;

/// The structs that the caller holds, by entity and primary key. Hooks get these, with their `skip` fields.
pub(crate) type HeldRecords<'a> = HashMap<(TableId, KeyValues), &'a dyn Record>;

/// What is done to some rows, and to those that their cascades lead to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Removal {
    Delete,
    SoftDelete,
    Recover,
}

impl Removal {
    /// Whether it goes on along a relation.
    pub(crate) fn cascades(self, relation: &RelationMeta) -> bool {
        match self {
            Self::Delete => relation.cascade.remove,
            Self::SoftDelete => relation.cascade.soft_remove,
            Self::Recover => relation.cascade.recover,
        }
    }

    /// The rows that it has something to do to.
    fn visibility(self) -> Visibility {
        match self {
            Self::Delete => Visibility::WithDeleted,
            Self::SoftDelete => Visibility::Live,
            Self::Recover => Visibility::OnlyDeleted,
        }
    }

    fn purpose(self) -> Purpose {
        match self {
            // No row may be linked to one that is being hidden, since the cascades would miss it.
            Self::Delete | Self::SoftDelete => Purpose::Delete,
            Self::Recover => Purpose::Update,
        }
    }

    fn operation(self) -> Operation {
        match self {
            Self::Delete => Operation::Remove,
            Self::SoftDelete => Operation::SoftRemove,
            Self::Recover => Operation::Recover,
        }
    }
}
