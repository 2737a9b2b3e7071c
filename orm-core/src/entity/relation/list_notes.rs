//! What a list knows beside its entities: members that it has only keys of, and the edits that a save has to find.

use super::LoadState;
use crate::entity::{EntitySnapshot, Receipt, Undo};
use crate::value::KeyValues;

/// A list that is only read has none, so these functions take an `Option`.
#[derive(Clone, Default)]
pub(super) struct Notes {
    /// The members, where only their keys are known. The list's items then are what was pushed.
    bare_keys: Option<Vec<KeyValues>>,
    edits: Edits,
    undo: Undo<(LoadState, Edits)>,
}

#[derive(Clone, Default)]
pub(super) struct Edits {
    /// The members as they were loaded or last saved, taken when the list is first opened for editing.
    pub(super) before: Option<Vec<EntitySnapshot>>,
    /// How many of the items that were pushed on a list that is not loaded have been saved since. They are kept in
    /// case that save is rolled back.
    pub(super) saved: usize,
}

impl Notes {
    pub(super) fn of_keys(bare_keys: Option<Vec<KeyValues>>) -> Option<Box<Self>> {
        bare_keys.map(|keys| Box::new(Self { bare_keys: Some(keys), ..Self::default() }))
    }

    pub(super) fn bare_keys(notes: Option<&Self>) -> Option<&[KeyValues]> {
        notes?.bare_keys.as_deref()
    }

    /// The mode and the edits, as they were before any save that has been rolled back.
    #[inline]
    pub(super) fn effective(notes: Option<&Self>, mode: LoadState) -> (LoadState, Option<&Edits>) {
        match notes.and_then(|notes| notes.undo.restored()) {
            Some((mode, edits)) => (*mode, Some(edits)),
            None => (mode, notes.map(|notes| &notes.edits)),
        }
    }

    /// On the first edit of a stored list, gives the snapshots of its members, to which its items have to be added.
    pub(super) fn start_edits(notes: &mut Option<Box<Self>>, mode: LoadState) -> Option<&mut Vec<EntitySnapshot>> {
        if !matches!(mode, LoadState::Stored(_)) || notes.as_ref().is_some_and(|notes| notes.edits.before.is_some()) {
            return None;
        }
        let notes = notes.get_or_insert_default();
        let bare = notes.bare_keys.iter().flatten().cloned().map(EntitySnapshot::of_key).collect();
        Some(notes.edits.before.insert(bare))
    }

    pub(super) fn before_mut(notes: Option<&mut Self>) -> &mut [EntitySnapshot] {
        notes.and_then(|notes| notes.edits.before.as_deref_mut()).unwrap_or_default()
    }

    /// Forgets the edits of a list that had this mode, until the save with this receipt is rolled back.
    pub(super) fn settle(notes: &mut Option<Box<Self>>, (mode, saved): (LoadState, usize), receipt: Option<&Receipt>) {
        if receipt.is_some() || notes.is_some() {
            let notes = notes.get_or_insert_default();
            let edits = std::mem::replace(&mut notes.edits, Edits { before: None, saved });
            notes.undo.record(receipt, (mode, edits));
        }
    }
}
