//! What a `Ref` remembers about its entity, so that a save can find the edits. None of it depends on the entity's type.

use super::Departure;
use crate::entity::{EntitySnapshot, Receipt, Undo};
use crate::value::KeyValues;

/// The change tracking of a `Ref` that has been edited, or saved inside a transaction.
///
/// A `Ref` that is only read has none, so the functions here take an `Option`. The flag `holds_stored` is kept in the `Ref`
/// itself for the same reason.
#[derive(Clone, Default)]
pub(super) struct RefTracking {
    /// The key that was stored when the entity was opened for editing. An edit may replace the entity, and so its key.
    pub(super) stored_link: Option<KeyValues>,
    /// The entity as it was when it was first opened for editing.
    pub(super) before: Option<EntitySnapshot>,
    /// Set once the `Ref`'s own entity has been taken out of a list.
    pub(super) departure: Option<Departure>,
    undo: Undo<BeforeSave>,
}

/// What a save has made a `Ref` forget.
#[derive(Clone)]
struct BeforeSave {
    holds_stored: bool,
    before: Option<EntitySnapshot>,
}

impl RefTracking {
    /// Keeps the present state in case the save with this receipt is rolled back. If an earlier save has been rolled back,
    /// the `Ref` first goes back to the state from before that one.
    pub(super) fn record_save(&mut self, holds_stored: &mut bool, receipt: Option<&Receipt>) {
        if let Some(restored) = self.undo.restored() {
            *holds_stored = restored.holds_stored;
            self.before = restored.before.clone();
        }
        self.undo.record(receipt, BeforeSave { holds_stored: *holds_stored, before: self.before.clone() });
    }

    pub(super) fn is_rolled_back(&self) -> bool {
        self.undo.restored().is_some()
    }

    /// What `holds_stored` was before a save that has been rolled back, or else its `current` value.
    pub(super) fn holds_stored(tracking: Option<&Self>, current: bool) -> bool {
        match tracking.and_then(|tracking| tracking.undo.restored()) {
            Some(restored) => restored.holds_stored,
            None => current,
        }
    }

    /// The snapshot from before the edits, as a list of one. It includes the edits of a save that has been rolled back.
    pub(super) fn before_edits(tracking: Option<&Self>) -> Option<&[EntitySnapshot]> {
        let tracking = tracking?;
        let before = match tracking.undo.restored() {
            Some(restored) => &restored.before,
            None => &tracking.before,
        };
        before.as_ref().map(std::slice::from_ref)
    }
}
