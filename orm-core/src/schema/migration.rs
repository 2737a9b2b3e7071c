//! The way from one snapshot to the next, and back.

use super::plan::Plan;
use super::reconcile::{Leftovers, reconcile};
use super::rename::Renamer;
use super::way_back::{impossibility, way_back};
use crate::catalog::{Delta, Schema, Table, TableName};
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
    /// The migration from a snapshot to the entities' schema, in the forms that let others go on reading and writing.
    pub fn between(snapshot: &Schema, wanted: &Schema, backend: Backend) -> Result<Self> {
        Self::plan(snapshot, wanted, backend, true)
    }

    /// The same in the fewest statements, which are one transaction where the database can roll DDL back.
    pub fn atomic(snapshot: &Schema, wanted: &Schema, backend: Backend) -> Result<Self> {
        Self::plan(snapshot, wanted, backend, false)
    }

    fn plan(snapshot: &Schema, wanted: &Schema, backend: Backend, is_online: bool) -> Result<Self> {
        let ddl = &*Dialect::new(backend).ddl();
        let Renamer { schema: mut before, renames, .. } = Renamer::new(ddl, snapshot).follow(wanted, false)?;
        let after = reconcile(ddl, &mut before, wanted, Leftovers::Drop);
        let delta = Delta { is_online, ..Delta::new(&before, &after, &renames) };
        let mut up = Plan::of(ddl, &delta)?;
        up.warnings.extend(unknown_labels(&after).filter(|_| !snapshot.knows_fields && !snapshot.tables.is_empty()));

        let undone = Renamer::new(ddl, &after).undo(&renames);
        let restored = way_back(ddl, snapshot, &delta);
        let back = Delta { is_online, ..Delta::new(&undone.schema, &restored, &undone.renames) };
        let mut down = Plan::of(ddl, &back)?;
        down.impossibility = back.kept.iter().find_map(|table| impossibility(ddl, &back, table));
        let drops = !delta.dropped.is_empty() || delta.kept.iter().any(|table| !table.dropped_columns.is_empty());
        if let Some(first) = down.steps.first_mut().filter(|_| drops) {
            first.notes.insert(0, "What the migration dropped comes back empty, or blank where it is required.".into());
        }
        Ok(Self { up, down, snapshot: after })
    }
}

/// An early snapshot does not have the labels in lists, so it cannot tell whether a hint has been followed there.
fn unknown_labels(schema: &Schema) -> impl Iterator<Item = String> {
    let columns = schema.tables.iter().flat_map(|table| table.columns.iter().map(move |column| (table, column)));
    columns.filter(|(_, column)| column.reads.is_some()).flat_map(|(table, column)| {
        column.renamed_labels.iter().map(move |(from, to)| {
            format!(
                "the snapshot is too old to tell whether `{}.{}` still holds `{from}`: if it does, replace that by \
                 `{to}` in a migration of your own",
                table.name, column.name
            )
        })
    })
}

impl Schema {
    /// The first snapshot of an existing database: these tables, with the names and spellings that it has for them.
    pub fn adopt(&self, live: &Self, backend: Backend) -> Self {
        let ddl = &*Dialect::new(backend).ddl();
        let wanted = self.seen_from(live);
        let mut before =
            Renamer::new(ddl, live).follow(&wanted, true).map_or_else(|_| live.clone(), |done| done.schema);
        let mut adopted = reconcile(ddl, &mut before, &wanted, Leftovers::Drop);
        // A snapshot goes by the entities' names, also where one names the connection's own schema.
        let declared = |name: &mut TableName| {
            let is_own = |table: &&Table| table.name.name == name.name && table.name.schema == live.default_namespace;
            if let Some(table) =
                self.tables.iter().chain(&self.view_definitions).find(is_own).filter(|_| name.schema.is_none())
            {
                name.clone_from(&table.name);
            }
        };
        for table in adopted.tables.iter_mut().chain(&mut adopted.view_definitions) {
            table.foreign_keys.iter_mut().map(|key| &mut key.target).chain([&mut table.name]).for_each(declared);
        }
        adopted.sort();
        adopted
    }
}
