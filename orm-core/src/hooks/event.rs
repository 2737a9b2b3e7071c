//! What a hook is told.

use crate::entity::{Column, Entity};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, TableId};

/// What is happening to an entity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// It was read.
    Load,
    /// Its row is inserted.
    Insert,
    /// Its row is updated.
    Update,
    /// Its row is deleted.
    Remove,
    /// Its `deleted_at` is set.
    SoftRemove,
    /// Its `deleted_at` is cleared.
    Recover,
}

/// The circumstances in which a hook runs.
#[derive(Debug, Clone)]
pub struct Event {
    pub(crate) manager: EntityManager,
    pub(crate) entity: TableId,
    pub(crate) operation: Operation,
    pub(crate) changed: Vec<usize>,
}

impl Event {
    /// The manager of the transaction in which the write happens.
    pub fn manager(&self) -> &EntityManager {
        &self.manager
    }

    /// What is happening.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The name of the entity's struct.
    pub fn entity_name(&self) -> &'static str {
        self.meta().def.name
    }

    /// The names of the columns that are written: all for an insert, those that differ for an update.
    pub fn changed_columns(&self) -> Vec<&str> {
        let columns = &self.manager.model().tables[self.entity].columns;
        self.changed.iter().map(|&column| columns[column].name.as_str()).collect()
    }

    /// Whether this column is written.
    pub fn is_changed<E: Entity, T>(&self, column: Column<E, T>) -> bool {
        let meta = self.meta();
        meta.def.identity() == E::def().identity()
            && meta.slots.get(column.slot).is_some_and(|column| self.changed.contains(column))
    }

    fn meta(&self) -> &EntityMeta {
        &self.manager.model().entities[self.entity]
    }
}
