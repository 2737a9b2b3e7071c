//! What a hook or a subscriber is told about a load or a write.

use std::any::Any;
use std::fmt;

use serde_json::Value as JsonValue;

use super::EntityManager;
use super::field_change::{ColumnChange, FieldChange, key_as_json};
use crate::entity::{Column, Entity};
use crate::metadata::{ColumnId, EntityMeta, RelationId, TableId};
use crate::value::KeyValues;

/// What is happening to an entity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Operation {
    /// The entity was read.
    Load,
    /// The entity's row is inserted.
    Insert,
    /// The entity's row is updated.
    Update,
    /// The entity's row is deleted.
    Remove,
    /// The entity's `deleted_at` is set.
    SoftRemove,
    /// The entity's `deleted_at` is cleared.
    Recover,
    /// One of the entity's many-to-many relations gains members.
    Link,
    /// One of the entity's many-to-many relations loses members.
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
    /// For `Link` and `Unlink`, the relation whose members change, and the keys of those members.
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

    /// The row's primary key: one value, or a list for a composite key. It is `None` for a write by filter, and before
    /// the insert that generates the key.
    pub fn key(&self) -> Option<JsonValue> {
        self.key.as_deref().map(key_as_json)
    }

    /// How many rows are written. This is 1 for a struct, the number of matching rows for a write by filter, and the
    /// number of links for `Link` and `Unlink`.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The fields that change, with their old and new values. A new row has no old values, and a removed row has no new
    /// ones.
    pub fn changes(&self) -> Vec<FieldChange> {
        let model = self.manager.model();
        let table = &model.tables[self.entity];
        let mut changes: Vec<_> = self.changes.iter().map(|change| FieldChange::of_column(table, change)).collect();
        if let Some((relation, keys)) = &self.members {
            let relation = &self.meta().relations[*relation];
            changes.push(match self.operation {
                Operation::Link => FieldChange::of_linked(model, relation, keys),
                _ => FieldChange::of_unlinked(model, relation, keys),
            });
        }
        changes
    }

    /// Whether this column is written. An insert writes every column, an update those that differ, and a removal none.
    pub fn is_changed<E: Entity, T>(&self, column: Column<E, T>) -> bool {
        let meta = self.meta();
        if meta.def.identity() != E::def().identity() {
            return false;
        }
        let column = meta.fields[column.id];
        self.written_columns().any(|written| written == column)
    }

    fn written_columns(&self) -> impl Iterator<Item = ColumnId> {
        // The changes of a removal only report the old values.
        let written = if self.operation == Operation::Remove { &[] } else { &self.changes[..] };
        written.iter().map(|change| change.column)
    }

    fn meta(&self) -> &EntityMeta {
        &self.manager.model().entities[self.entity]
    }
}

/// Shows the names of the written columns but no values, as some of those may be `secret`.
impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = &self.manager.model().tables[self.entity].columns;
        let changed: Vec<_> = self.written_columns().map(|column| &columns[column].name).collect();
        f.debug_struct("Event")
            .field("entity", &self.entity_name())
            .field("operation", &self.operation)
            .field("changed", &changed)
            .finish_non_exhaustive()
    }
}
