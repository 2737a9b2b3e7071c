//! `merge`, which applies a patch to a struct without the database.

use crate::entity::def::EntityDef;
use crate::entity::{FieldUpdate, Record};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, ColumnSource, EntityMeta, Model, RelationId};
use crate::persist::value_in;
use crate::value::{KeyValues, Value};

/// Applies the updates of a patch to a struct, all or none.
pub(crate) fn merge(
    model: &Model,
    def: &'static EntityDef,
    record: &mut dyn Record,
    updates: Result<Vec<FieldUpdate>>,
) -> Result<()> {
    let entity = model.entity(def)?;
    let mut copy = record.boxed();
    for update in updates? {
        apply(model, entity, &mut *copy, update)?;
    }
    record.assign(copy)
}

fn apply(model: &Model, entity: &EntityMeta, record: &mut dyn Record, update: FieldUpdate) -> Result<()> {
    match update {
        FieldUpdate::Column { field, value } => {
            let source = ColumnSource::Field(field);
            require_variant(model, entity, record, source)?;
            model.tables[entity.id].admit_field(source, entity.fields[field], &value)?;
            record.set_field(field, value)
        }
        FieldUpdate::Link { relation, key } => {
            require_variant(model, entity, record, ColumnSource::Link { relation, part: 0 })?;
            assign_link(record, relation, key)
        }
        FieldUpdate::Embedded(parts) => {
            // This gives the struct the new variant, with its column fields. Its `Ref`s can be assigned after that.
            let values = whole_values(model, entity, &parts)?;
            model.show(entity, record, |column| value_in(&values, column))?;
            for part in parts {
                if let FieldUpdate::Link { relation, key } = part {
                    assign_link(record, relation, key)?;
                }
            }
            Ok(())
        }
    }
}

/// Refuses to set a field of a variant, or of an embedded `Option`, that the struct does not hold.
fn require_variant(model: &Model, entity: &EntityMeta, record: &dyn Record, field: ColumnSource) -> Result<()> {
    let table = &model.tables[entity.id];
    match table.occupant(field) {
        Some(occupant) if !occupant.is_in(|column| model.shape_value(entity, record, column)) => {
            Err(table.locate(occupant.column, error!(InvalidValue, "the entity holds another variant, or `None`")))
        }
        _ => Ok(()),
    }
}

fn assign_link(record: &mut dyn Record, relation: RelationId, key: Option<KeyValues>) -> Result<()> {
    match record.relation_mut(relation) {
        Some(field) => field.assign_link(key),
        // The `Ref` is in a variant that the struct does not hold, and an embedded value lists those with NULL.
        None => Ok(()),
    }
}

/// The columns that an embedded value sets, with values that fit them. The columns of its other variants get NULL.
pub(crate) fn whole_values(
    model: &Model,
    entity: &EntityMeta,
    parts: &[FieldUpdate],
) -> Result<Vec<(ColumnId, Value)>> {
    let table = &model.tables[entity.id];
    let mut values = Vec::new();
    for part in parts {
        match part {
            FieldUpdate::Column { field, value } => values.push((entity.fields[*field], value.clone())),
            FieldUpdate::Link { relation, key } => {
                let key_or_nulls = key.iter().flatten().cloned().chain(std::iter::repeat(Value::Null));
                values.extend(entity.relations[*relation].local.iter().copied().zip(key_or_nulls));
            }
            FieldUpdate::Embedded(inner) => values.extend(whole_values(model, entity, inner)?),
        }
    }
    for choice in &table.choices {
        if choice.columns.iter().any(|&column| value_in(&values, column).is_some()) {
            values.extend(choice.columns.iter().map(|&column| (column, Value::Null)));
        }
    }
    // A column may be listed several times by now, as variants can share one. A value outweighs NULL.
    values.sort_by_key(|(column, value)| (*column, value.is_null()));
    values.dedup_by_key(|(column, _)| *column);

    for (column, value) in &values {
        table.admit(*column, value)?;
    }
    let value_of = |column| value_in(&values, column);
    table.admit_variants(value_of, |column| value_of(column).is_some_and(Value::is_null))?;
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::entity::Entity;
    use crate::error::ErrorKind;
    use crate::ids::FieldId;
    use crate::persist::store::fixtures::Fixture;

    #[derive(crate::Entity, Default, Clone)]
    struct Product {
        #[orm(primary)]
        id: i64,
        stock: i64,
        #[orm(length = 3)]
        code: String,
    }

    fn merge_stock_and_code(product: &mut Product, stock: i64, code: &str) -> Result<()> {
        let updates = vec![
            FieldUpdate::Column { field: FieldId::new(1), value: Value::Int(stock) },
            FieldUpdate::Column { field: FieldId::new(2), value: Value::Text(code.into()) },
        ];
        merge(&Fixture::of::<Product>(Backend::Sqlite).model, Product::def(), product, Ok(updates))
    }

    #[test]
    fn a_patch_is_applied_whole_or_not_at_all() {
        let mut product = Product::default();
        merge_stock_and_code(&mut product, 1, "abc").unwrap();
        assert_eq!(merge_stock_and_code(&mut product, 2, "abcd").unwrap_err().kind(), ErrorKind::InvalidValue);
        assert_eq!((product.stock, product.code.as_str()), (1, "abc"));
    }
}
