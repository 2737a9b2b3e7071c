//! The way from one snapshot to the next, and back.

use super::plan::Plan;
use super::reconcile::{Leftovers, reconcile};
use super::rename::Renamer;
use crate::catalog::{Delta, Schema, Table, TableName};
use crate::dialect::ddl::{Ddl, blank_value};
use crate::dialect::{Backend, Dialect};
use crate::error::Result;

/// A generated migration.
#[derive(Debug, Clone)]
pub struct Migration {
    /// From the old snapshot to the new one.
    pub up: Plan,
    /// From the new snapshot to the old one.
    pub down: Plan,
    /// The new snapshot: the entities' schema, with the old one's names and spellings for all that stays.
    pub snapshot: Schema,
}

impl Migration {
    /// The migration from a snapshot to the entities' schema.
    pub fn between(snapshot: &Schema, wanted: &Schema, backend: Backend) -> Result<Self> {
        let ddl = &*Dialect::new(backend).ddl();
        let Renamer { schema: mut before, renames, .. } = Renamer::new(ddl, snapshot).follow(wanted, false);
        let after = reconcile(ddl, &mut before, wanted, Leftovers::Drop);
        let delta = Delta::new(&before, &after, &renames);
        let up = Plan::of(ddl, &delta)?;

        let undone = Renamer::new(ddl, &after).undo(&renames);
        let restored = way_back(ddl, snapshot, &delta);
        let mut down = Plan::of(ddl, &Delta::new(&undone.schema, &restored, &undone.renames))?;
        let drops = !delta.dropped.is_empty() || delta.kept.iter().any(|table| !table.dropped_columns.is_empty());
        if let Some(first) = down.steps.first_mut().filter(|_| drops) {
            first.notes.insert(0, "What the migration dropped comes back empty, or blank where it is required.".into());
        }
        Ok(Self { up, down, snapshot: after })
    }
}

/// The old snapshot, with the hints that lead back to it.
fn way_back(ddl: &dyn Ddl, snapshot: &Schema, delta: &Delta<'_>) -> Schema {
    let mut restored = snapshot.clone();
    for table in &delta.kept {
        let name = table.before.stored_name();
        for (old, new) in table.retyped_columns().filter(|(old, _)| !old.labels.is_empty()) {
            // Two labels that were merged cannot be told apart again.
            let pairs =
                new.relabelled_from(old).into_iter().filter(|(_, to)| old.labels.iter().all(|label| label != to));
            let pairs: Vec<_> = pairs.map(|(from, to)| (to.to_owned(), from.to_owned())).collect();
            for other in &mut restored.tables {
                for column in &mut other.columns {
                    let shares_type = ddl.capabilities().shares_enums && column.element_type() == old.element_type();
                    if shares_type || (other.name == *name && column.name == old.stored_name()) {
                        column.renamed_labels.clone_from(&pairs);
                    }
                }
            }
        }
        for dropped in table.dropped_columns.iter().filter(|column| column.blocks_inserts()) {
            if let Some(column) = restored.table_mut(name).and_then(|table| table.column_mut(&dropped.name))
                && column.initial_value().is_none()
            {
                column.fill = blank_value(&ddl.shape(column)).map(|value| ddl.literal(&value));
            }
        }
    }
    restored
}

impl Schema {
    /// The first snapshot of an existing database: these tables, with the names and spellings that it has for them.
    pub fn adopt(&self, live: &Self, backend: Backend) -> Self {
        let ddl = &*Dialect::new(backend).ddl();
        let wanted = self.seen_from(live);
        let mut before = Renamer::new(ddl, live).follow(&wanted, true).schema;
        let mut adopted = reconcile(ddl, &mut before, &wanted, Leftovers::Drop);
        // A snapshot goes by the entities' names, also where one names the connection's own schema.
        let declared = |name: &mut TableName| {
            let is_own = |table: &&Table| table.name.name == name.name && table.name.schema == live.default_namespace;
            if let Some(table) = self.tables.iter().find(is_own).filter(|_| name.schema.is_none()) {
                name.clone_from(&table.name);
            }
        };
        for table in &mut adopted.tables {
            table.foreign_keys.iter_mut().map(|key| &mut key.target).chain([&mut table.name]).for_each(declared);
        }
        adopted.sort();
        adopted
    }
}
