//! What a struct is compared with, to tell which of its values are edits.

use crate::entity::EntitySnapshot;
use crate::metadata::{ColumnId, ColumnSource, EntityMeta, Model};
use crate::value::{Remembered, Value};

/// What a struct is compared with. Each struct of a save has exactly one.
#[derive(Clone, Copy)]
pub(crate) enum Baseline<'a> {
    /// Nothing, since the struct has never been loaded. It is inserted, and must not overwrite a row that has its key.
    New,
    /// The row in the database, all of whose columns the struct may overwrite. Either a version shows that the struct
    /// knows the row, or its entity says `last_write_wins`, or it has nothing but a key.
    StoredRow,
    /// The struct's own earlier values. Only what differs from those is written.
    Snapshot(&'a EntitySnapshot),
    /// The struct was loaded in a relation that has not been opened for editing, so it writes nothing.
    Untouched,
}

impl<'a> Baseline<'a> {
    /// Whether the struct *declares* its row: it gives a value for each column, and not just for the edited ones.
    pub(crate) fn declares_row(self) -> bool {
        matches!(self, Self::New | Self::StoredRow)
    }

    pub(crate) fn is_new(self) -> bool {
        matches!(self, Self::New)
    }

    pub(crate) fn is_untouched(self) -> bool {
        matches!(self, Self::Untouched)
    }

    pub(crate) fn snapshot(self) -> Option<&'a EntitySnapshot> {
        match self {
            Self::Snapshot(snapshot) => Some(snapshot),
            Self::New | Self::StoredRow | Self::Untouched => None,
        }
    }

    /// The baseline of a shared entity that two `Ref`s lead to: the one under which it writes more.
    pub(crate) fn strongest(self, other: Self) -> Self {
        if self.is_untouched() || other.declares_row() { other } else { self }
    }
}

/// The value that the struct of a snapshot showed for a column, or `None` if the snapshot does not tell.
pub(crate) fn remembered<'a>(
    model: &Model,
    entity: &EntityMeta,
    snapshot: &'a EntitySnapshot,
    column: ColumnId,
) -> Option<&'a Value> {
    value_of(snapshot, source_in(model, entity, snapshot, column))
}

/// What the column itself held at the time of a snapshot.
pub(crate) fn once_stored(
    model: &Model,
    entity: &EntityMeta,
    snapshot: &EntitySnapshot,
    column: ColumnId,
) -> Remembered {
    match source_in(model, entity, snapshot, column) {
        ColumnSource::Field(field) => snapshot.stored_field(field).clone(),
        link @ ColumnSource::Link { .. } => {
            value_of(snapshot, link).cloned().map_or(Remembered::Unknown, Remembered::Value)
        }
    }
}

/// The field that had the value of a column at the time of a snapshot.
pub(crate) fn source_in(
    model: &Model,
    entity: &EntityMeta,
    snapshot: &EntitySnapshot,
    column: ColumnId,
) -> ColumnSource {
    // Of the variants that share a column, all but the one that was there have NULL.
    let mut sources = model.tables[entity.id].occupants(column).map(|occupant| occupant.source);
    sources.find(|&source| value_of(snapshot, source) != Some(&Value::Null)).unwrap_or(entity.sources[column])
}

fn value_of(snapshot: &EntitySnapshot, source: ColumnSource) -> Option<&Value> {
    match source {
        ColumnSource::Field(field) => snapshot.field(field),
        // A snapshot keeps a NULL key as an empty one.
        ColumnSource::Link { relation, part } => Some(snapshot.link(relation)?.get(part).unwrap_or(&Value::Null)),
    }
}
