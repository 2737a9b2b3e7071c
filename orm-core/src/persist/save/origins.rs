//! Keeps the origins of a graph in step with its saves.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::compare::StructPart;
use super::rows::SaveRow;
use super::structs::Structs;
use crate::entity::{EntitySnapshot, Origin, OriginRecorder, Recalled, Receipt, Record, RowWrite, SnapshotSource};
use crate::error::Result;
use crate::ids::DatabaseId;
use crate::metadata::{EntityMeta, FieldId, TableId};
use crate::persist::walk::{Editor, NodeId};
use crate::value::Value;

/// Sets the origins of the structs of a save. They cannot be recalled until this has been dropped.
pub(super) struct OriginUpdates<'a> {
    database: DatabaseId,
    receipt: Option<&'a Receipt>,
    recorders: BTreeMap<TableId, Option<OriginRecorder>>,
}

impl<'a> OriginUpdates<'a> {
    pub(super) fn new(database: DatabaseId, receipt: Option<&'a Receipt>) -> Self {
        Self { database, receipt, recorders: BTreeMap::new() }
    }

    /// Lets `show_row` bring a struct up to date with its row, and then does the same for the struct's origin.
    pub(super) fn update(
        &mut self,
        entity: &EntityMeta,
        part: StructPart,
        row: &SaveRow,
        record: &mut dyn Record,
        show_row: impl FnOnce(&mut dyn Record) -> Result<()>,
    ) -> Result<()> {
        let Some(origin) = record.origin() else { return show_row(record) };
        // A struct that has only ever linked its row knows nothing of it, and goes on knowing nothing.
        let is_saved = part.is_active && (origin.is_loaded() || !part.was_loaded);
        if !is_saved {
            let may_change = row.is_written() || row.is_read() || !row.read_back.is_empty();
            return if may_change {
                Origin::follow(entity.def, record, self.receipt, show_row)
            } else {
                show_row(record)
            };
        }
        let may_keep_made_values = self.receipt.is_some() && !row.is_new() && !row.read_back.is_empty();
        let before =
            may_keep_made_values.then(|| EntitySnapshot::of_record(entity.def, record, SnapshotSource::Application));
        show_row(record)?;
        let recorder =
            self.recorders.entry(entity.id).or_insert_with(|| OriginRecorder::new(entity.def, self.database));
        if let Some(recorder) = recorder {
            let write = if row.is_new() { RowWrite::Inserted } else { RowWrite::Updated };
            recorder.note_written(record, write, self.receipt);
        }
        if let Some(before) = before {
            Origin::keep_through_rollback(entity.def, &before, record);
        }
        Ok(())
    }
}

/// Takes back the versions that structs have got from saves which were rolled back.
///
/// A struct was loaded with the version 1, and saved inside a transaction, which gave it 2. After the rollback its row has
/// 1 again, and so has its origin. The next save has to expect that.
pub(super) struct RolledBackVersions(HashMap<NodeId, (FieldId, Value)>);

impl RolledBackVersions {
    pub(super) fn of(structs: &Structs<'_>) -> Result<Self> {
        let mut versions = HashMap::default();
        for node in structs.nodes() {
            let entity = structs.entity(node);
            if let Recalled::Loaded(restored) = &structs.origins[node]
                && let Some(field) = entity.version.and_then(|version| entity.fields.position(|&it| it == version))
                && let Some(undone) = structs.origin(node).and_then(|origin| origin.rolled_back(entity.def))
                && let Some(version) = restored.field(field)
                // A version that the application has put there since, say from a form, stays.
                && undone.field(field) == Some(&structs.records[node].field(field)?)
            {
                versions.insert(node, (field, version.clone()));
            }
        }
        Ok(Self(versions))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Editor for RolledBackVersions {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        match self.0.remove(&node) {
            Some((field, version)) => record.set_field(field, version),
            None => Ok(()),
        }
    }
}
