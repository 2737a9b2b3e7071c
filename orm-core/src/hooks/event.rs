//! What a hook is told.

use std::any::Any;

use serde_json::Value as JsonValue;

use super::change::{ColumnChange, FieldChange, key_as_json};
use crate::entity::{Column, Entity};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, RelationId, TableId};
use crate::value::KeyValues;

/// What is happening to an entity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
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
    /// One of its many-to-many relations gains members.
    Link,
    /// One of its many-to-many relations loses members.
    Unlink,
}

/// The circumstances in which a hook runs.
#[derive(Clone)]
pub struct Event {
    pub(crate) manager: EntityManager,
    pub(crate) entity: TableId,
    pub(crate) operation: Operation,
    pub(crate) key: Option<KeyValues>,
    pub(crate) changes: Vec<ColumnChange>,
    /// The relation whose members change, and their keys.
    pub(crate) members: Option<(RelationId, Vec<KeyValues>)>,
    pub(crate) count: u64,
}

impl Event {
    /// An event about one row, of which nothing more is known yet.
    pub(crate) fn new(manager: EntityManager, entity: TableId, operation: Operation) -> Self {
        Self { manager, entity, operation, key: None, changes: Vec::new(), members: None, count: 1 }
    }

    /// The manager of the transaction in which the write happens. It has the caller's tenant, scopes and context.
    pub fn manager(&self) -> &EntityManager {
        &self.manager
    }

    /// The value of this type that the caller gave to [`with_context`](EntityManager::with_context).
    pub fn context<T: Any>(&self) -> Option<&T> {
        self.manager.context()
    }

    /// What is happening.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The name of the entity's struct.
    pub fn entity_name(&self) -> &'static str {
        self.meta().def.name
    }

    /// The row's primary key: one value, or a list where it has several. `None` for a write by filter, and before the
    /// insert that generates it.
    pub fn key(&self) -> Option<JsonValue> {
        self.key.as_deref().map(key_as_json)
    }

    /// How many rows are written: 1, or those that a filter has matched, or the links that are made or removed.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The fields that change, with their old and new values. A new row has no old values, and a removed one no new.
    pub fn changes(&self) -> Vec<FieldChange> {
        let model = self.manager.model();
        let columns = self.changes.iter().map(|change| FieldChange::of_column(&model.tables[self.entity], change));
        let members = self.members.iter().map(|(relation, keys)| {
            FieldChange::of_members(model, &self.meta().relations[*relation], keys, self.operation == Operation::Link)
        });
        columns.chain(members).collect()
    }

    /// The names of the columns that are written: all for an insert, those that differ for an update.
    pub fn changed_columns(&self) -> Vec<&str> {
        let columns = &self.manager.model().tables[self.entity].columns;
        self.written().map(|column| columns[column].name.as_str()).collect()
    }

    /// Whether this column is written.
    pub fn is_changed<E: Entity, T>(&self, column: Column<E, T>) -> bool {
        let meta = self.meta();
        meta.def.identity() == E::def().identity()
            && meta.fields.get(column.slot).is_some_and(|&column| self.written().any(|other| other == column))
    }

    fn written(&self) -> impl Iterator<Item = ColumnId> {
        self.changes.iter().filter(|_| self.operation != Operation::Remove).map(|change| change.column)
    }

    fn meta(&self) -> &EntityMeta {
        &self.manager.model().entities[self.entity]
    }
}

/// It shows no values, as some may be `secret`.
impl std::fmt::Debug for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Event");
        fields.field("entity", &self.entity_name()).field("operation", &self.operation);
        fields.field("changed", &self.changed_columns()).finish_non_exhaustive()
    }
}
