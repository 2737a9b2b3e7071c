//! What a `Ref` remembers once it is edited or saved, and the parts of its work that do not depend on the entity.

use crate::entity::{EntitySnapshot, Receipt, Undo};
use crate::error::Result;
use crate::value::{Key, KeyValues};

#[derive(Clone, Default)]
pub(super) struct RefNotes {
    /// The stored key, from before the entity was opened for editing.
    pub(super) stored_link: Option<KeyValues>,
    /// The entity from before that.
    pub(super) before: Option<EntitySnapshot>,
    /// `holds_stored` and `before`, as they were before each save that may yet be rolled back.
    undo: Undo<(bool, Option<EntitySnapshot>)>,
}

impl RefNotes {
    /// Keeps the state from before a save that may be rolled back, after going back to that of one which has been.
    pub(super) fn note_save(
        notes: &mut Option<Box<Self>>,
        holds_stored: &mut bool,
        receipt: Option<&Receipt>,
        is_changed: bool,
    ) {
        if (is_changed && receipt.is_some()) || notes.is_some() {
            let notes = notes.get_or_insert_default();
            if let Some((held_stored, before)) = notes.undo.restored() {
                (*holds_stored, notes.before) = (*held_stored, before.clone());
            }
            notes.undo.record(receipt, (*holds_stored, notes.before.clone()));
        }
    }

    /// `holds_stored` and `before`, as they were before any save that has been rolled back.
    pub(super) fn effective(notes: Option<&Self>, holds_stored: bool) -> (bool, Option<&[EntitySnapshot]>) {
        let (holds_stored, before) = match notes.and_then(|notes| notes.undo.restored()) {
            Some((holds_stored, before)) => (*holds_stored, before.as_ref()),
            None => (holds_stored, notes.and_then(|notes| notes.before.as_ref())),
        };
        (holds_stored, before.map(std::slice::from_ref))
    }

    pub(super) fn stored_link<K: Key>(notes: Option<&Self>, key: Option<&K>) -> Option<KeyValues> {
        match notes {
            Some(notes) if notes.undo.restored().is_some() => None,
            Some(Self { stored_link: Some(key), .. }) => Some(key.clone()),
            _ => values_of(key).ok().map(Option::unwrap_or_default),
        }
    }
}

pub(super) fn values_of<K: Key>(key: Option<&K>) -> Result<Option<KeyValues>> {
    key.map(K::to_values).transpose()
}

pub(super) fn from_values<K: Key>(key: Option<KeyValues>) -> Result<Option<K>> {
    K::read(&mut key.into_iter().flatten())
}
