//! Keeps a save from updating a row that the manager's scopes hide.
//!
//! The scopes cannot simply be a part of each UPDATE, because one step of a save may take a row out of them that a later
//! step still has to write. So the rows are looked at once, before the first step.

use std::collections::BTreeMap;

use super::rows::{RowCheck, Rows};
use crate::error::Result;
use crate::metadata::TableId;
use crate::persist::store::{Store, are_in_scope, gone};
use crate::value::KeyValues;

/// Locks the stored rows that the save updates, and fails if a scope hides one. A row that the save has read with a lock
/// needs no second look, since that read had the scopes. Neither does one whose update is the only step, and has them.
pub(super) async fn refuse_rows_out_of_scope(store: &mut Store<'_>, rows: &Rows) -> Result<()> {
    let mut by_table = BTreeMap::<TableId, Vec<KeyValues>>::new();
    for (id, row) in rows.written() {
        let is_locked = row.is_read() && !row.is_unlocked;
        if !row.is_new() && !is_locked && row.check != RowCheck::InUpdate {
            by_table.entry(row.entity).or_default().push(rows.key_of(id));
        }
    }
    for (table, keys) in by_table {
        let entity = &store.model.entities[table];
        if !are_in_scope(store, entity, &keys).await? {
            return Err(gone(entity));
        }
    }
    Ok(())
}
