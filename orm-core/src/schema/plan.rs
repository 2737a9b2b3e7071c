//! What it takes to get from one schema to another.

use std::fmt;

use super::change::{Change, Risk};
use super::guards::Guard;
use super::reconcile::{Leftovers, reconcile};
use super::rename::Renamer;
use super::review::Review;
use crate::catalog::{DdlStep, Delta, Schema, TableName};
use crate::dialect::ddl::Ddl;
use crate::error::{Result, error};
use crate::manager::EntityManager;

/// The changes that bring a database in line with the entities, and their SQL.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    changes: Vec<Change>,
    warnings: Vec<String>,
    /// Keeps the guarded tables still.
    pub(super) lock: Option<DdlStep>,
    pub(super) guards: Vec<Guard>,
    pub(super) steps: Vec<DdlStep>,
}

impl Plan {
    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The changes.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// What is left as it is although the entities differ, such as a column that no field maps.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The statements, with comments, as a migration file holds them.
    pub fn sql(&self) -> String {
        let guards: Vec<_> = self.guards.iter().map(Guard::step).collect();
        let steps = self.lock.iter().chain(&guards).chain(&self.steps);
        steps.map(DdlStep::to_string).collect::<Vec<_>>().join("\n")
    }

    /// What a sync would do to give the database the tables of `wanted`.
    #[doc(hidden)]
    pub async fn for_database(manager: &EntityManager, wanted: &Schema) -> Result<Self> {
        let live = Schema::read_for(&manager.session.on_primary(), wanted).await?;
        Self::to_sync(&*manager.dialect().ddl(), &live, wanted)
    }

    pub(super) fn to_sync(ddl: &dyn Ddl, live: &Schema, wanted: &Schema) -> Result<Self> {
        let mut wanted = wanted.seen_from(live);
        let mut warnings = Vec::new();
        for table in wanted.tables.iter_mut().filter(|_| !ddl.capabilities().enforces_checks) {
            let unenforced = |sql| format!("this server does not enforce the check `{sql}` of `{}`", table.name);
            warnings.extend(table.checks.drain(..).map(|check| unenforced(check.sql)));
        }
        let Renamer { schema: mut before, renames, .. } = Renamer::new(ddl, live).follow(&wanted, true);
        let after = reconcile(ddl, &mut before, &wanted, Leftovers::Keep);
        for table in &wanted.tables {
            let present = before.table(&table.name).into_iter().flat_map(|table| &table.columns);
            for column in present.filter(|column| table.column(&column.name).is_none()) {
                warnings.push(format!("no field maps the column `{}.{}`, which is kept", table.name, column.name));
            }
            for old in table.renamed_from.iter().map(|old| table.name.sibling(old)).filter(|_| !table.is_junction) {
                if before.table(&old).is_some() && wanted.table(&old).is_none() {
                    warnings.push(format!("`{old}` is not renamed, because the table `{}` exists too", table.name));
                }
            }
        }
        Ok(Self { warnings, ..Self::of(ddl, &Delta::new(&before, &after, &renames))? })
    }

    /// Drops the tables of `wanted` that the database has, and the enum types that only they use.
    pub(super) fn to_drop(ddl: &dyn Ddl, live: &Schema, wanted: &Schema) -> Result<Self> {
        let mut wanted = wanted.seen_from(live);
        wanted.tables.iter_mut().for_each(|table| (table.renamed_from, table.columns) = Default::default());
        let before = Renamer::new(ddl, live).follow(&wanted, true).schema;
        let mut after = Schema { enums: Vec::new(), ..before.clone() };
        after.tables.retain(|table| wanted.table(&table.name).is_none());
        for table in &after.tables {
            if let Some(key) = table.foreign_keys.iter().find(|key| wanted.table(&key.target).is_some()) {
                let (name, target) = (&table.name, &key.target);
                return Err(error!(Schema, "`{name}` belongs to no entity, and refers to `{target}`: drop it first"));
            }
        }
        Self::of(ddl, &Delta::new(&before, &after, &[]))
    }

    pub(super) fn of(ddl: &dyn Ddl, delta: &Delta<'_>) -> Result<Self> {
        if let Some(obstacle) = ddl.obstacle(delta) {
            return Err(error!(Schema, "{obstacle}"));
        }
        let Review { changes, guards } = Review::of(ddl, delta);
        let is_guarded = |name: &TableName| guards.iter().any(|guard| guard.table == *name);
        let retyped = delta.kept.iter().filter(|table| table.retyped_columns().next().is_some());
        let locked: Vec<_> =
            retyped.filter(|table| is_guarded(&table.after.name)).map(|table| table.before.stored_name()).collect();
        let lock = ddl.lock_tables(&locked).map(DdlStep::from);
        Ok(Self { changes, warnings: Vec::new(), lock, guards, steps: ddl.steps(delta) })
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            writeln!(f, "nothing to change")?;
        }
        for change in &self.changes {
            match change.risk {
                Risk::Safe => writeln!(f, "{change}")?,
                Risk::DataDependent => writeln!(f, "{change} (if the rows allow it)")?,
                Risk::Destructive => writeln!(f, "{change} (destroys data)")?,
            }
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))
    }
}
