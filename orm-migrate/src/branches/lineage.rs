//! Follows each table through the migrations: their records come in in order, and the clashes go out.
//!
//! `a` takes a table from the state 0 to 1. `b` takes it from 0 to 2, so it clashes with `a`. `c` takes it from 2 to 3,
//! so it stands or falls with `b`. A state that no migration has left, as after an edit of the snapshot, is trusted.

use super::record::{ABSENT, TableChange};
use crate::files::Name;

#[derive(Default)]
pub(crate) struct Lineage {
    kept: Vec<(Name, TableChange)>,
    set_aside: Vec<(Name, TableChange)>,
}

impl Lineage {
    /// What is wrong with a migration that has these records, as the rest of a sentence about it.
    pub(crate) fn clash(&self, changes: &[TableChange]) -> Option<String> {
        changes.iter().find_map(|change| {
            let is_made =
                |(_, other): &&(Name, TableChange)| other.was == ABSENT && change.comes_to_refer_to(&other.table);
            let is_kept =
                |(_, made): &&(Name, TableChange)| self.kept.iter().any(|(_, other)| other.table == made.table);
            let mut earlier = self.kept.iter().rev().filter(|(_, other)| other.table == change.table).peekable();
            let follows = earlier.peek().is_some_and(|(_, last)| last.is == change.was);
            let is_source =
                |(_, other): &&(Name, TableChange)| !follows && other.table == change.table && other.is == change.was;
            let needed = self.set_aside.iter().find(|aside| is_source(aside) || (is_made(aside) && !is_kept(aside)));
            if let Some((name, _)) = needed {
                return Some(format!("builds on {name}"));
            }
            let (rival, _) = earlier.find(|(_, other)| other.was == change.was).filter(|_| !follows)?;
            Some(format!("was generated without knowing that {rival} changes the table `{}` too", change.table_text()))
        })
    }

    pub(crate) fn keep(&mut self, name: &Name, changes: Vec<TableChange>) {
        self.kept.extend(changes.into_iter().map(|change| (name.clone(), change)));
    }

    /// Notes a migration that is not to run as it is.
    pub(crate) fn set_aside(&mut self, name: &Name, changes: Vec<TableChange>) {
        self.set_aside.extend(changes.into_iter().map(|change| (name.clone(), change)));
    }

    /// Takes a snapshot, whichever migrations it reflects, to where the kept ones lead.
    pub(crate) fn settle(&self, snapshot: &mut super::Parts) {
        for (_, change) in self.set_aside.iter().rev() {
            snapshot.replace(&change.table, &change.adds, &change.removes);
        }
        for (_, change) in &self.kept {
            snapshot.replace(&change.table, &change.removes, &change.adds);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(table: &str, was: &str, is: &str) -> Vec<TableChange> {
        vec![TableChange { table: table.into(), was: was.into(), is: is.into(), removes: vec![], adds: vec![] }]
    }

    #[test]
    fn two_ways_out_of_one_state_clash() {
        let mut lineage = Lineage::default();
        lineage.keep(&Name::parse("1_a").unwrap(), change("t", "0", "1"));
        assert_eq!(lineage.clash(&change("t", "1", "2")), None);
        assert_eq!(lineage.clash(&change("u", "0", "2")), None);
        assert_eq!(lineage.clash(&change("t", "edited", "2")), None);
        assert!(lineage.clash(&change("t", "0", "2")).unwrap().contains("1_a changes the table `t`"));
        lineage.set_aside(&Name::parse("2_b").unwrap(), change("t", "0", "2"));
        assert_eq!(lineage.clash(&change("t", "2", "3")).unwrap(), "builds on 2_b");
    }
}
