//! Relation fields in serde: entities are nested, and keys stand for the entities that are not loaded.
//!
//! Three unsaved states would mean something else to a save if they were written as `null` and read back. Each is written
//! as a *marker*: a map with one entry, under a name that no field can have.
//!
//! | Field | JSON |
//! | --- | --- |
//! | a `Ref` with its entity | `{"id": 1, "name": "ann"}` |
//! | a `Ref` with only its key | `1` |
//! | an optional `Ref` that was never set | `{"$unloaded": true}` |
//! | a `One` that has been emptied | `{"$none": true}` |
//! | a `Many` that is not loaded | `null`, or `{"$push": [..]}` if entities were pushed on it |

mod read;
mod write;

/// Marks an optional `Ref` that was never set. `null` would clear the link.
const UNLOADED: &str = "$unloaded";
/// Marks a `One` that has been emptied. `null` would leave the partner alone.
const NONE: &str = "$none";
/// Holds the entities that were pushed on a `Many` that is not loaded.
const PUSH: &str = "$push";
