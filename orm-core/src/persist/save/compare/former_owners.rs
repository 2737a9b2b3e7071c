//! Counts a move as a change of the owner that the row leaves, where the save has a struct for that owner.
//!
//! The store advances the version of every former owner. If it did so behind the back of a struct in the same save, that
//! struct would be stale afterwards. So such a struct is updated as if its list had been edited.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::edit::touch;
use super::given::Treatment;
use crate::error::Result;
use crate::metadata::{ColumnId, TableId};
use crate::persist::save::survey::Survey;
use crate::persist::store::refs_to_versioned_owners;
use crate::persist::walk::PerNode;
use crate::value::KeyValues;

pub(super) fn touch_former_owners(survey: &mut Survey<'_>, treatments: &PerNode<Treatment>) -> Result<()> {
    let Survey { draft, active, .. } = survey;
    let model = draft.structs.context.model;
    let mut left = BTreeMap::<(TableId, &[ColumnId]), HashSet<KeyValues>>::new();
    for (_, row) in draft.rows.written().filter(|(_, row)| !row.is_new()) {
        let entity = &model.entities[row.entity];
        for (_, relation) in refs_to_versioned_owners(model, entity) {
            if relation.deciding_local().any(|column| row.cell(column).is_some())
                && let Some(owner) = row.before(entity, &relation.local)
            {
                left.entry((relation.target, &relation.remote)).or_default().insert(owner);
            }
        }
    }
    for ((table, referenced), keys) in left {
        for &node in active.iter().filter(|&&node| treatments[node].writes()) {
            let row = draft.row_of(node);
            let is_untouched = row.entity == table && row.author.is_none() && !row.is_new() && !row.is_deleted;
            if is_untouched && row.before(&model.entities[table], referenced).is_some_and(|key| keys.contains(&key)) {
                touch(draft, node)?;
            }
        }
    }
    Ok(())
}
