//! Works out which other tables a write can change.
//!
//! Deleting a user also deletes posts if their foreign key cascades, and changes a view that counts posts. So `post`
//! *follows* `user`, the view follows `post`, and a write to `user` outdates the entries of all three.

use crate::dialect::Syntax;
use crate::metadata::{Action, Model, PerTable, TableId, TableMeta};

/// For each table, the tables that follow it directly.
pub(super) fn of(model: &Model, syntax: Syntax) -> PerTable<Vec<TableId>> {
    let changes_rows = |action| matches!(action, Action::Cascade | Action::SetNull);
    let mut followers: PerTable<Vec<TableId>> = model.tables.iter().map(|_| Vec::new()).collect();
    for (id, table) in model.tables.iter_enumerated() {
        for key in &table.foreign_keys {
            if changes_rows(key.on_delete) || changes_rows(key.on_update) {
                followers[key.target].push(id);
            }
        }
        // A materialized view changes only when it is refreshed.
        if table.is_read_only && !table.is_materialized {
            for source in sources_of(model, syntax, table) {
                followers[source].push(id);
            }
        }
    }
    followers
}

/// The tables that a view reads. That is all of them if it reads one that is not an entity's, and for a read-only
/// entity, which may stand for a view that was made by hand.
fn sources_of(model: &Model, syntax: Syntax, view: &TableMeta) -> Vec<TableId> {
    let find = |name: &String| model.tables.position(|table| table.name.eq_ignore_ascii_case(name));
    let known: Option<Vec<TableId>> =
        view.view.as_ref().and_then(|query| syntax.sources(query).iter().map(find).collect());
    known.unwrap_or_else(|| model.tables.keys().collect())
}
