//! Entities as declared, resolved once per data source into tables, columns and relations.

mod columns;
mod conventions;
mod entity;
mod indexes;
mod limits;
mod placing;
mod relations;
mod resolve;
mod table;
mod validate;

pub(crate) use columns::{default_of, in_slot_order};
pub use conventions::Conventions;
pub(crate) use entity::{ColumnSource, EntityMeta, Junction, RelationMeta};
pub(crate) use indexes::same_columns;
pub(crate) use table::{
    ColumnDefault, ColumnMeta, ForeignKeyMeta, Generated, IndexDetails, IndexMeta, IndexPart, TableId, TableMeta,
};

pub(crate) use crate::entity::Entities;
use crate::entity::Record;
use crate::entity::def::EntityDef;
pub(crate) use crate::entity::def::{Action, Role};
use crate::error::{Result, error};
use crate::value::{KeyValues, Value};

/// Everything that is known about a set of entities.
#[derive(Debug)]
pub(crate) struct Model {
    /// The entities' tables, then the junctions.
    pub(crate) tables: Vec<TableMeta>,
    /// In the order of their tables, so a `TableId` finds both.
    pub(crate) entities: Vec<EntityMeta>,
    pub(crate) conventions: Conventions,
    by_identity: foldhash::HashMap<usize, TableId>,
}

impl Model {
    /// The metadata of the entity with this declaration.
    pub(crate) fn entity(&self, def: &'static EntityDef) -> Result<&EntityMeta> {
        let name = def.name;
        let id = self.by_identity.get(&def.identity()).ok_or_else(|| {
            error!(Metadata, "{name} is not an entity of this data source; add `.entity::<{name}>()` to its builder")
        })?;
        Ok(&self.entities[*id])
    }

    /// What a record holds for a column: NULL where that is a `Ref` without a key.
    pub(crate) fn value(&self, entity: &EntityMeta, record: &dyn Record, column: usize) -> Result<Value> {
        let (index, part) = match entity.sources[column] {
            ColumnSource::Slot(slot) => return record.slot(slot),
            ColumnSource::Link { relation, part } => (relation, part),
        };
        let Some(field) = record.relation(index) else { return Ok(Value::Null) };
        let relation = &entity.relations[index];
        match field.item(0) {
            Some(held) => self.value(&self.entities[relation.target], held, relation.remote[part]),
            None => Ok(field.link()?.and_then(|key| key.into_iter().nth(part)).unwrap_or_default()),
        }
    }

    /// What a record holds for several columns.
    pub(crate) fn values(&self, entity: &EntityMeta, record: &dyn Record, columns: &[usize]) -> Result<KeyValues> {
        let mut values = KeyValues::new();
        for &column in columns {
            values.push(self.value(entity, record, column)?);
        }
        Ok(values)
    }
}
