//! Takes back the values that a struct has got from writes which were rolled back.
//!
//! A document is loaded with the version 1, and soft-removed inside a transaction. It then has the version 2 and a
//! `deleted_at`. After a rollback, its row and its origin have neither. The next write must not expect that version, nor
//! take that time for an edit. The same goes for what a trigger has set.

use super::{History, Origin, State};
use crate::entity::def::{EntityDef, Role};
use crate::entity::{EntitySnapshot, Receipt, Record, Undo};
use crate::ids::FieldId;
use crate::value::{Remembered, Value};

/// What an origin keeps of the writes whose transactions may roll back.
#[derive(Clone, Default)]
pub(super) struct Uncommitted {
    pub(super) present: State,
    pub(super) states: Undo<State>,
    /// Oldest first.
    shown: Vec<ShownValue>,
}

/// A value that a write has put into a field, and that was no edit of the application's.
#[derive(Clone)]
pub(crate) struct ShownValue {
    receipt: Receipt,
    field: FieldId,
    before: Value,
    after: Value,
}

impl ShownValue {
    /// The values that a struct has got since `before`. A write without a receipt has committed, and needs none.
    pub(crate) fn since(before: &EntitySnapshot, record: &dyn Record, receipt: Option<&Receipt>) -> Vec<Self> {
        let Some(receipt) = receipt else { return Vec::new() };
        let shown = |(field, after): (FieldId, Remembered)| {
            let before = before.field(field)?.clone();
            Some(Self { receipt: receipt.clone(), field, before, after: after.into_value()? })
        };
        before.changed_fields(record).into_iter().filter_map(shown).collect()
    }
}

impl Uncommitted {
    /// The history of a struct whose writes so far have all committed.
    pub(super) fn after(committed: State) -> Box<Self> {
        Box::new(Self { present: committed, ..Self::default() })
    }

    /// Records a write that leads to this state. That write has dealt with all rollbacks so far.
    pub(super) fn record(&mut self, receipt: &Receipt, state: State) {
        let former = std::mem::replace(&mut self.present, state);
        self.states.record(Some(receipt), former);
        self.shown.retain(|shown| shown.receipt.is_open());
    }
}

impl Origin {
    /// Notes what the write that was recorded last has put into the struct.
    pub(crate) fn note_shown(&mut self, values: Vec<ShownValue>) {
        if let History::Uncommitted(uncommitted) = &mut self.0 {
            uncommitted.shown.extend(values);
        }
    }

    /// The values that fields of `record` had before the writes that have been rolled back. A value that the application
    /// has put there since, such as a version from a form, stays.
    pub(crate) fn values_before_rollback(&self, def: &'static EntityDef, record: &dyn Record) -> Vec<(FieldId, Value)> {
        let History::Uncommitted(uncommitted) = &self.0 else { return Vec::new() };
        let Some(restored) = uncommitted.states.restored().and_then(|state| state.snapshot(def)) else {
            return Vec::new();
        };
        let version = def.column_fields().position(|(_, column)| column.role == Some(Role::Version));

        let mut values: Vec<(FieldId, Value)> = Vec::new();
        let undone = uncommitted.shown.iter().filter(|shown| shown.receipt.is_rolled_back());
        for shown in undone.filter(|shown| Some(shown.field) != version).rev() {
            if let Some((_, value)) = values.iter_mut().find(|(field, _)| *field == shown.field) {
                if *value == shown.after {
                    value.clone_from(&shown.before);
                }
            } else if record.field(shown.field).is_ok_and(|own| own == shown.after) {
                values.push((shown.field, shown.before.clone()));
            }
        }
        // Every kind of write advances the version, so the origin itself tells what that was.
        if let Some(field) = version
            && let Some(before) = restored.field(field)
            && let Some(last_written) = uncommitted.present.snapshot(def)
            && record.field(field).is_ok_and(|own| last_written.field(field) == Some(&own))
        {
            values.push((field, before.clone()));
        }
        values
    }
}
