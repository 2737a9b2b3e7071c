//! Fills in entities without the database: declared defaults, and patches.

use crate::entity::def::{EntityDef, FieldDef, FieldKind};
use crate::entity::{Change, Record};
use crate::error::Result;
use crate::metadata::{ColumnDefault, Model};

/// Gives a record the defaults that its fields declare.
pub(crate) fn apply_defaults(def: &'static EntityDef, record: &mut dyn Record) {
    fn defaults(fields: &'static [FieldDef], found: &mut Vec<Option<ColumnDefault>>) {
        for field in crate::metadata::in_slot_order(fields) {
            match &field.kind {
                FieldKind::Column(column) => {
                    found.push(column.default.and_then(|default| crate::metadata::default_of(default, &column.ty).ok()))
                }
                FieldKind::Embedded { fields, .. } => defaults(fields, found),
                FieldKind::Relation(_) => {}
            }
        }
    }
    let mut found = Vec::new();
    defaults(def.fields, &mut found);
    for (slot, default) in found.into_iter().enumerate() {
        if let Some(ColumnDefault::Value(value)) = default {
            // A default that the field's own type refuses leaves the field at its `Default`.
            _ = record.set_slot(slot, value);
        }
    }
}

/// Applies a patch, whole or not at all.
pub(crate) fn merge(
    model: &Model,
    def: &'static EntityDef,
    record: &mut dyn Record,
    changes: Result<Vec<Change>>,
) -> Result<()> {
    let entity = model.entity(def)?;
    let table = &model.tables[entity.id];
    let changes = changes?;
    for change in &changes {
        if let Change::Column { slot, value } = change {
            entity.slots.get(*slot).map(|&column| table.admit(column, value)).transpose()?;
        }
    }
    for change in changes {
        match change {
            Change::Column { slot, value } => record.set_slot(slot, value)?,
            Change::Link { relation, key } => {
                record.relation_mut(relation).map(|field| field.assign_link(key)).transpose()?;
            }
        }
    }
    Ok(())
}
