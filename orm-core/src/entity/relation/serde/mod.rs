//! Relation fields in serde: entities nest, keys stand for the entities that are not loaded.
//!
//! Three unsaved states would mean something else to a save if they were written as `null`. Each is a map with one
//! entry, whose name no field has.

mod read;
mod write;

/// An optional `Ref` that was never set. `null` would clear the link.
const UNLOADED: &str = "$unloaded";
/// A `One` that has been emptied. `null` would leave the partner alone.
const NONE: &str = "$none";
/// The entities that were pushed on a `Many` that is not loaded.
const PUSH: &str = "$push";
