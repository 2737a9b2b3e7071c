//! What a struct is compared with, to tell which of its values are edits.

use crate::entity::EntitySnapshot;
use crate::metadata::{ColumnId, ColumnSource, EntityMeta, Model};
use crate::value::Value;

/// What a struct is compared with. Each struct of a save has exactly one.
#[derive(Clone, Copy)]
pub(crate) enum Baseline<'a> {
    /// The row in the database. The struct *declares* all of its columns, and is inserted if there is no such row.
    StoredRow,
    /// The struct's own earlier values. Only what differs from those is written.
    Snapshot(&'a EntitySnapshot),
    /// The struct was loaded in a relation that has not been opened for editing, so it writes nothing.
    Untouched,
}

impl<'a> Baseline<'a> {
    /// Whether the struct declares its whole row.
    pub(crate) fn declares_row(self) -> bool {
        matches!(self, Self::StoredRow)
    }

    pub(crate) fn is_untouched(self) -> bool {
        matches!(self, Self::Untouched)
    }

    pub(crate) fn snapshot(self) -> Option<&'a EntitySnapshot> {
        match self {
            Self::Snapshot(snapshot) => Some(snapshot),
            Self::StoredRow | Self::Untouched => None,
        }
    }

    /// The baseline of a shared entity that two `Ref`s lead to: the one under which it writes more.
    pub(crate) fn strongest(self, other: Self) -> Self {
        if self.is_untouched() || other.declares_row() { other } else { self }
    }
}

/// The value that a snapshot has for a column, or `None` if it does not tell.
pub(crate) fn remembered<'a>(
    model: &Model,
    entity: &EntityMeta,
    snapshot: &'a EntitySnapshot,
    column: ColumnId,
) -> Option<&'a Value> {
    let value_of = |source| match source {
        ColumnSource::Field(field) => snapshot.field(field),
        // A snapshot keeps a NULL key as an empty one.
        ColumnSource::Link { relation, part } => Some(snapshot.link(relation)?.get(part).unwrap_or(&Value::Null)),
    };
    // Of the variants that share a column, all but the one that was there have NULL.
    for occupant in model.tables[entity.id].occupants(column) {
        let value = value_of(occupant.source);
        if value != Some(&Value::Null) {
            return value;
        }
    }
    value_of(entity.sources[column])
}
