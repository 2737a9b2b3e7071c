//! Follows each table through the records of the migrations, and finds the migrations that clash.
//!
//! `a` takes a table from the state 0 to 1. `b` takes it from 0 to 2, so it clashes with `a`. `c` takes it from 2 to 3,
//! so it stands or falls with `b`. A state that no migration has left, as after an edit of the snapshot, is trusted.

use std::fmt;

use super::Parts;
use super::record::{ABSENT, TableChange};
use crate::files::Name;

/// The changes of the migrations so far, in order, each with the name of its migration.
#[derive(Default)]
pub(crate) struct Lineage {
    kept: Vec<(Name, TableChange)>,
    /// The changes of the migrations that are not to run as they are.
    discarded: Vec<(Name, TableChange)>,
}

/// Why a migration cannot follow those before it. It displays as the rest of a sentence about the migration.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Clash {
    /// Another migration starts from the same state of a table.
    SameStart { other: Name, table: String },
    /// The migration needs this one, which is discarded.
    BuildsOn(Name),
}

impl Lineage {
    /// What keeps a migration with these changes from coming next, if anything does.
    pub(crate) fn clash(&self, changes: &[TableChange]) -> Option<Clash> {
        changes.iter().find_map(|change| self.clash_of(change))
    }

    fn clash_of(&self, change: &TableChange) -> Option<Clash> {
        let of_table = || self.kept.iter().rev().filter(|(_, earlier)| earlier.table == change.table);
        let follows_on = of_table().next().is_some_and(|(_, last)| last.after == change.before);
        let is_needed = |discarded: &TableChange| {
            let leaves_its_start = !follows_on && discarded.table == change.table && discarded.after == change.before;
            let makes_its_target = discarded.before == ABSENT
                && change.adds_foreign_key_to(&discarded.table)
                && self.kept.iter().all(|(_, kept)| kept.table != discarded.table);
            leaves_its_start || makes_its_target
        };
        if let Some((name, _)) = self.discarded.iter().find(|(_, discarded)| is_needed(discarded)) {
            return Some(Clash::BuildsOn(name.clone()));
        }
        if follows_on {
            return None;
        }
        let (other, _) = of_table().find(|(_, earlier)| earlier.before == change.before)?;
        Some(Clash::SameStart { other: other.clone(), table: change.table_text() })
    }

    pub(crate) fn keep(&mut self, name: &Name, changes: Vec<TableChange>) {
        self.kept.extend(changes.into_iter().map(|change| (name.clone(), change)));
    }

    /// Notes a migration that is not to run as it is.
    pub(super) fn discard(&mut self, name: &Name, changes: Vec<TableChange>) {
        self.discarded.extend(changes.into_iter().map(|change| (name.clone(), change)));
    }

    /// Takes a snapshot, whichever of the migrations it reflects, to where the kept ones lead.
    pub(crate) fn replay(&self, snapshot: &mut Parts) {
        for (_, change) in self.discarded.iter().rev() {
            snapshot.replace(&change.table, &change.adds, &change.removes);
        }
        for (_, change) in &self.kept {
            snapshot.replace(&change.table, &change.removes, &change.adds);
        }
    }
}

impl fmt::Display for Clash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SameStart { other, table } => {
                write!(f, "was generated without knowing that {other} changes the table `{table}` too")
            }
            Self::BuildsOn(other) => write!(f, "builds on {other}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::TextFile;

    fn name(text: &str) -> Name {
        Name::parse(text).unwrap()
    }

    fn adding(table: &str, before: &str, after: &str, parts: &str) -> Vec<TableChange> {
        let text = format!(r#"-- orm:changes ["{table}","{before}","{after}",{{"from":[],"to":[{parts}]}}]"#);
        TableChange::read_all(&TextFile { path: "a.sql".into(), text }).unwrap()
    }

    fn change(table: &str, before: &str, after: &str) -> Vec<TableChange> {
        adding(table, before, after, "")
    }

    #[test]
    fn two_ways_out_of_one_state_clash() {
        let mut lineage = Lineage::default();
        lineage.keep(&name("1_a"), change("t", "0", "1"));
        assert_eq!(lineage.clash(&change("t", "1", "2")), None);
        assert_eq!(lineage.clash(&change("u", "0", "2")), None);
        assert_eq!(lineage.clash(&change("t", "edited", "2")), None);
        assert_eq!(
            lineage.clash(&change("t", "0", "2")),
            Some(Clash::SameStart { other: name("1_a"), table: "t".into() })
        );
        lineage.discard(&name("2_b"), change("t", "0", "2"));
        assert_eq!(lineage.clash(&change("t", "2", "3")), Some(Clash::BuildsOn(name("2_b"))));
    }

    #[test]
    fn a_table_can_come_back_to_an_earlier_state_and_leave_it_again() {
        let mut lineage = Lineage::default();
        lineage.keep(&name("1_add"), change("t", "0", "1"));
        lineage.keep(&name("2_remove"), change("t", "1", "0"));
        assert_eq!(lineage.clash(&change("t", "0", "2")), None);
    }

    #[test]
    fn a_foreign_key_builds_on_the_migration_that_makes_its_target() {
        let key = r#"["foreign_keys",{"name":"k","columns":["u_id"],"target":"u","referenced":["id"]}]"#;
        let mut lineage = Lineage::default();
        lineage.discard(&name("1_a"), change("u", ABSENT, "1"));
        assert_eq!(lineage.clash(&adding("t", "0", "1", key)), Some(Clash::BuildsOn(name("1_a"))));
        lineage.keep(&name("2_b"), change("u", ABSENT, "2"));
        assert_eq!(lineage.clash(&adding("t", "0", "1", key)), None);
    }
}
