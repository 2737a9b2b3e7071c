//! Sorts the migrations of one database into those that can stay and those that `rebase` has to write anew.

use std::fmt;

use orm_core::Result;

use super::lineage::{Clash, Lineage};
use super::record::TableChange;
use crate::files::squash::is_squash;
use crate::files::{Name, SqlMigration};

pub(crate) struct Triage {
    /// What all of the migrations record, whether they stay or not.
    pub(crate) lineage: Lineage,
    pub(crate) outdated: Vec<Outdated>,
}

/// A migration that has to be written anew. It displays as a sentence that says why.
pub(crate) struct Outdated {
    pub(crate) migration: SqlMigration,
    /// This is `None` if the only reason is that a person named the migration.
    clash: Option<Clash>,
}

impl Triage {
    /// Of two migrations that clash, the later one is outdated, unless a person has `named` the earlier one.
    pub(crate) fn of(mut migrations: Vec<SqlMigration>, named: Option<&str>) -> Result<Self> {
        // A squash cannot be written anew. What another branch has put among its versions was not known to it.
        migrations.sort_by_cached_key(|migration| !is_squash(&migration.up));
        let mut triage = Self { lineage: Lineage::default(), outdated: Vec::new() };
        for migration in migrations {
            let changes = TableChange::read_all(&migration.up)?;
            let clash = triage.lineage.clash(&changes);
            // A migration without records cannot be taken out of the snapshot.
            let is_named = named.is_some_and(|text| migration.name.answers_to(text))
                && !changes.is_empty()
                && !is_squash(&migration.up);
            if clash.is_some() || is_named {
                triage.lineage.discard(&migration.name, changes);
                triage.outdated.push(Outdated { migration, clash });
            } else {
                triage.lineage.keep(&migration.name, changes);
            }
        }
        Ok(triage)
    }

    pub(crate) fn is_outdated(&self, name: &Name) -> bool {
        self.outdated.iter().any(|outdated| outdated.migration.name == *name)
    }
}

impl fmt::Display for Outdated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.clash {
            Some(clash) => write!(f, "{} {clash}", self.migration.name),
            None => write!(f, "{} was named", self.migration.name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::TextFile;

    /// Two branches take the table `t` on from the state 0, and the second one goes a step further.
    fn outdated(named: Option<&str>) -> Vec<String> {
        let migration = |(name, was, is): (&str, &str, &str)| {
            let text = format!(r#"-- orm:changes ["t","{was}","{is}",{{"from":[],"to":[]}}]"#);
            SqlMigration { name: Name::parse(name).unwrap(), up: TextFile { path: name.into(), text }, down: None }
        };
        let migrations = [("1_left", "0", "1"), ("2_right", "0", "2"), ("3_more", "2", "3")].map(migration);
        Triage::of(migrations.into(), named).unwrap().outdated.iter().map(ToString::to_string).collect()
    }

    #[test]
    fn the_later_branch_is_outdated_with_all_that_builds_on_it() {
        let first = "2_right was generated without knowing that 1_left changes the table `t` too";
        assert_eq!(outdated(None), [first, "3_more builds on 2_right"]);
    }

    #[test]
    fn naming_the_earlier_branch_keeps_the_later() {
        assert_eq!(outdated(Some("left")), ["1_left was named"]);
    }
}
