//! Fills in entities without the database: declared defaults, and patches.

use crate::entity::def::{EntityDef, FieldKind};
use crate::entity::{FieldUpdate, Record};
use crate::error::{Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{ColumnDefault, ColumnSource, EntityMeta, Model, default_of, members};
use crate::persist::value_in;
use crate::value::Value;

/// Gives a record the defaults that its fields declare.
pub(crate) fn apply_defaults(def: &'static EntityDef, record: &mut dyn Record) {
    let columns = members(def.fields).into_iter().filter_map(|member| match &member.field.kind {
        FieldKind::Column(column) => Some(column),
        _ => None,
    });
    for (slot, column) in columns.enumerate() {
        if let Some(Ok(ColumnDefault::Value(value))) = column.default.map(|default| default_of(default, &column.ty)) {
            // A default that the field's own type refuses leaves the field at its `Default`.
            _ = record.set_field(crate::metadata::FieldId::new(slot), value);
        }
    }
}

/// Applies a patch, whole or not at all.
pub(crate) fn merge(
    model: &Model,
    def: &'static EntityDef,
    record: &mut dyn Record,
    changes: Result<Vec<FieldUpdate>>,
) -> Result<()> {
    let (entity, mut merged) = (model.entity(def)?, record.boxed());
    changes?.into_iter().try_for_each(|change| apply(model, entity, &mut *merged, change))?;
    record.assign(merged)
}

fn apply(model: &Model, entity: &EntityMeta, record: &mut dyn Record, change: FieldUpdate) -> Result<()> {
    let table = &model.tables[entity.id];
    let expect = |source: ColumnSource, record: &dyn Record| match table.occupant(source) {
        Some(occupant) if !occupant.is_in(|column| model.shape_value(entity, record, column)) => {
            Err(table.locate(occupant.column, error!(InvalidValue, "the entity holds another variant, or `None`")))
        }
        _ => Ok(()),
    };
    match change {
        FieldUpdate::Column { field: slot, value } => {
            expect(ColumnSource::Field(slot), record)?;
            table.admit_field(ColumnSource::Field(slot), entity.fields[slot], &value)?;
            record.set_field(slot, value)
        }
        FieldUpdate::Link { relation, key } => {
            expect(ColumnSource::Link { relation, part: 0 }, record)?;
            record.relation_mut(relation).map_or(Ok(()), |field| field.assign_link(key))
        }
        FieldUpdate::Embedded(parts) => {
            let values = whole_values(model, entity, &parts)?;
            model.show(entity, record, |column| value_in(&values, column))?;
            for part in parts {
                if let FieldUpdate::Link { relation, key } = part {
                    record.relation_mut(relation).map(|field| field.assign_link(key)).transpose()?;
                }
            }
            Ok(())
        }
    }
}

/// The columns that an embedded value sets, with values that fit them. Those of its other variants get NULL.
pub(crate) fn whole_values(
    model: &Model,
    entity: &EntityMeta,
    parts: &[FieldUpdate],
) -> Result<Vec<(ColumnId, Value)>> {
    let (table, mut values) = (&model.tables[entity.id], Vec::new());
    for part in parts {
        match part {
            FieldUpdate::Column { field: slot, value } => values.push((entity.fields[*slot], value.clone())),
            FieldUpdate::Link { relation, key } => {
                let key = key.iter().flatten().cloned().chain(std::iter::repeat(Value::Null));
                values.extend(entity.relations[*relation].local.iter().copied().zip(key));
            }
            FieldUpdate::Embedded(inner) => values.extend(whole_values(model, entity, inner)?),
        }
    }
    for choice in &table.choices {
        if choice.columns.iter().any(|&column| value_in(&values, column).is_some()) {
            values.extend(choice.columns.iter().map(|&column| (column, Value::Null)));
        }
    }
    values.sort_by_key(|(column, value)| (*column, value.is_null()));
    values.dedup_by_key(|(column, _)| *column);
    values.iter().try_for_each(|(column, value)| table.admit(*column, value))?;
    table.admit_variants(
        |column| value_in(&values, column),
        |column| value_in(&values, column).is_some_and(Value::is_null),
    )?;
    Ok(values)
}
