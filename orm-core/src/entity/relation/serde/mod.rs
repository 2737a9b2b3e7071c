//! Relation fields in serde: entities are nested, and keys stand for the entities that are not loaded.
//!
//! Some states would mean something else to a save if they were written as `null` or as an array, and read back. Each is
//! written as a *marker*: a map whose entries have names that no field can have.
//!
//! | Field | JSON |
//! | --- | --- |
//! | a `Ref` with its entity | `{"id": 1, "name": "ann"}` |
//! | a `Ref` with only its key | `1` |
//! | an optional `Ref` that was never set, or a `Ref` with only a key that is a skipped `secret` | `{"$unloaded": true}` |
//! | a `One` that has been emptied | `{"$none": true}` |
//! | a `Many` that is not loaded | `null`, or `{"$push": [..]}` if entities were pushed on it |
//! | a `Many` that was loaded in part, if it can be deserialized | `{"$partial": [..]}`, with `"$removed": [keys]` if members were taken out |

mod read;
mod write;

pub use write::as_array;

/// Marks an optional `Ref` that was never set. `null` would clear the link.
const UNLOADED: &str = "$unloaded";
/// Marks a `One` that has been emptied. `null` would leave the partner alone.
const NONE: &str = "$none";
/// Holds the entities that were pushed on a `Many` that is not loaded.
const PUSH: &str = "$push";
/// Holds the members of a `Many` that was loaded in part. An array would unlink all rows that the load left out.
pub(super) const PARTIAL: &str = "$partial";
/// Holds the keys of the members that were taken out of such a list.
const REMOVED: &str = "$removed";
