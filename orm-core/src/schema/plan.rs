//! What it takes to get from one schema to another.

use std::fmt;

use super::change::{Change, Risk};
use super::guards::{Guard, Guards};
use super::reconcile::{Leftovers, reconcile};
use super::rename::Renamer;
use super::review::Review;
use crate::catalog::{DdlStep, Delta, Describe, Directive, Hazard, Readable, Schema};
use crate::dialect::ddl::{Ddl, reworded};
use crate::error::{Result, error};
use crate::manager::EntityManager;

/// The changes that bring a database in line with the entities, and their SQL.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    changes: Vec<Change>,
    pub(super) warnings: Vec<String>,
    /// Keeps the guarded tables still.
    pub(super) lock: Option<DdlStep>,
    pub(super) guards: Vec<Guard>,
    pub(super) steps: Vec<DdlStep>,
    /// For each column that stays as it is but holds more than its field reads, a count of the rows beyond that.
    pub(super) probes: Vec<Probe>,
    /// Why it cannot run on tables with rows.
    pub(super) impossibility: Option<String>,
}

#[derive(Debug, Clone)]
pub(super) struct Probe {
    pub(super) table: String,
    pub(super) column: String,
    pub(super) sql: String,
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
        self.script().iter().map(DdlStep::to_string).collect::<Vec<_>>().join("\n")
    }

    /// Every statement of a migration file in its order: the lock, the guards, the steps, and `BEGIN` and `COMMIT`.
    #[doc(hidden)]
    pub fn script(&self) -> Vec<DdlStep> {
        let guards: Vec<_> = self.guards.iter().map(Guard::step).collect();
        let (apart, together): (Vec<_>, Vec<_>) = self.steps.iter().cloned().partition(|step| step.is_apart);
        let locked = self.lock.iter().cloned();
        let mut steps: Vec<_> = if apart.is_empty() {
            locked.chain(guards).chain(together).collect()
        } else if self.lock.is_some() {
            in_transaction(locked.chain(guards).chain(together).collect())
        } else {
            // A transaction that has to be tried again for a lock then does not read the tables again.
            [guards, in_transaction(together)].concat()
        };
        let has_parts = !apart.is_empty();
        steps.extend(apart);
        if let Some(first) = steps.first_mut().filter(|_| has_parts) {
            first.directives.insert(0, Directive::NoTransaction);
        }
        steps
    }

    /// Why the way back of a migration cannot run on tables with rows, if that is so.
    #[doc(hidden)]
    pub fn impossibility(&self) -> Option<&str> {
        self.impossibility.as_deref()
    }

    /// What a sync would do to give the database the tables of `wanted`.
    #[doc(hidden)]
    pub async fn for_database(manager: &EntityManager, wanted: &Schema) -> Result<Self> {
        let live = Schema::read_for(&manager.session.on_primary(), wanted).await?;
        Self::to_sync(&*manager.dialect().ddl(), &live, wanted)
    }

    pub(super) fn to_sync(ddl: &dyn Ddl, live: &Schema, wanted: &Schema) -> Result<Self> {
        let mut wanted = wanted.seen_from(live);
        wanted.check_none_is_hidden(live)?;
        wanted.check_views_are_free(live)?;
        let mut warnings = ddl.adapt_to_version(&mut wanted)?;
        let Renamer { schema: mut before, renames, .. } = Renamer::new(ddl, live).follow(&wanted, true)?;
        let after = reconcile(ddl, &mut before, &wanted, Leftovers::Keep);
        for table in &wanted.tables {
            let present = before.table(&table.name).into_iter().flat_map(|table| &table.columns);
            for column in present.filter(|column| table.column(&column.name).is_none()) {
                let heir = table.columns.iter().find(|new| new.renamed_from.contains(&column.name));
                let unused = heir.map(|new| format!(": it is not renamed, because `{}` exists too", new.name));
                let table = &table.name;
                let column = &column.name;
                let unused = unused.unwrap_or_default();
                warnings.push(format!("no field maps the column `{table}.{column}`, which is kept{unused}"));
            }
            for old in table.renamed_from.iter().map(|old| table.name.sibling(old)).filter(|_| !table.is_junction) {
                if before.table(&old).is_some() && wanted.table(&old).is_none() {
                    warnings.push(format!("`{old}` is not renamed, because the table `{}` exists too", table.name));
                }
            }
        }
        for (table, column) in after.tables.iter().flat_map(|table| table.columns.iter().map(move |one| (table, one))) {
            let labels = column.reads.as_ref().map(Readable::labels).unwrap_or_default();
            let Some((from, to)) = column.renamed_labels.iter().find(|(from, _)| labels.contains(from)) else {
                continue;
            };
            let doubt = format!(
                "`{from}` is a variant again, so a sync cannot tell which rows of `{}.{}` should get `{to}`: generate a \
                 migration, or remove the hint if they have it",
                table.name, column.name
            );
            // Rows with other former labels show that this rename is still to be done.
            if column.has_misfits {
                return Err(error!(Schema, "{doubt}"));
            }
            warnings.push(doubt);
        }
        let delta = Delta::new(&before, &after, &renames);
        Ok(Self { warnings, probes: probes(ddl, &delta), ..Self::of(ddl, &delta)? })
    }

    /// Drops the tables of `wanted` that the database has, and the enum types that only they use.
    pub(super) fn to_drop(ddl: &dyn Ddl, live: &Schema, wanted: &Schema) -> Result<Self> {
        let mut wanted = wanted.seen_from(live);
        wanted.tables.iter_mut().for_each(|table| (table.renamed_from, table.columns) = Default::default());
        let before = Renamer::new(ddl, live).follow(&wanted, true)?.schema;
        let mut after = Schema { enums: Vec::new(), ..before.clone() };
        after.tables.retain(|table| wanted.table(&table.name).is_none());
        after.view_definitions.retain(|view| wanted.view(&view.name).is_none());
        for table in &after.tables {
            if let Some(key) = table.foreign_keys.iter().find(|key| wanted.table(&key.target).is_some()) {
                let name = &table.name;
                let target = &key.target;
                return Err(error!(Schema, "`{name}` belongs to no entity, and refers to `{target}`: drop it first"));
            }
        }
        Self::of(ddl, &Delta::new(&before, &after, &[]))
    }

    pub(super) fn of(ddl: &dyn Ddl, delta: &Delta<'_>) -> Result<Self> {
        let Review { changes, guards, at_stake } = Review::of(ddl, delta);
        let lock = ddl.lock_tables(&at_stake.iter().collect::<Vec<_>>());
        let lock = lock.map(|sql| DdlStep::from(sql).hazard(Hazard::TableLock));
        let mut steps = ddl.steps(delta);
        for table in &delta.kept {
            let rewrite = |&(old, new)| Some(ddl.rewrite_column(table.after, new, &reworded(ddl, old, new)?));
            steps.extend(table.reread_columns.iter().filter_map(rewrite));
        }
        if steps.is_empty() && !changes.is_empty() {
            steps.push(
                DdlStep::from("SELECT 1".to_owned()).note("Only fields change, and their columns stay as they are."),
            );
        }
        Ok(Self { changes, lock, guards, steps, ..Self::default() })
    }
}

fn in_transaction(steps: Vec<DdlStep>) -> Vec<DdlStep> {
    let [begin, commit] = ["BEGIN", "COMMIT"].map(|sql| vec![DdlStep::from(sql.to_owned())]);
    if steps.is_empty() { steps } else { [begin, steps, commit].concat() }
}

fn probes(ddl: &dyn Ddl, delta: &Delta<'_>) -> Vec<Probe> {
    let mut probes = Vec::new();
    for table in &delta.kept {
        for new in &table.after.columns {
            let old = table.before.column(&new.name).filter(|old| old.has_type_of(new) && old.reads == new.reads);
            let Some(sql) = old.and_then(|old| Guards { ddl, delta, table }.misfits(old, new)) else { continue };
            probes.push(Probe { table: table.after.name.name.clone(), column: new.name.clone(), sql });
        }
    }
    probes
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
