//! What a generated file takes for granted about the database that it starts from.
//!
//! Take a file that renames the column `a` to `b`, and then adds a new column `a`. It assumes that `a` exists and that `b`
//! does not. The second statement adds no assumption, because the first one has freed the name. So only the first
//! statement that mentions a name tells anything about the start.

use std::collections::HashSet;

use orm_core::tooling::{CatalogChange, Meaning, Object};

use super::{Origin, Script};

/// A change that a statement is going to make, so the database must not have it yet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Assumption {
    /// The line of the statement.
    pub(crate) line: usize,
    pub(crate) change: CatalogChange,
}

/// The names that earlier statements may have taken or freed, in lower case.
#[derive(Default)]
struct Mentioned {
    /// Tables that were created, dropped or renamed, and every name in a hand-written statement.
    anywhere: HashSet<String>,
    /// Pairs of a table and the name of one of its columns, indexes or constraints.
    in_table: HashSet<(String, String)>,
}

impl Mentioned {
    /// Notes the object of a change, and returns whether this is its first mention.
    fn insert(&mut self, change: &CatalogChange) -> bool {
        let table = change.table.name.to_lowercase();
        let Some(name) = change.object.name().map(str::to_lowercase) else { return self.anywhere.insert(table) };
        !self.anywhere.contains(&table) && !self.anywhere.contains(&name) && self.in_table.insert((table, name))
    }
}

impl Script {
    /// What has to hold before the first statement, if no later one is to fail. Hand-written statements assume nothing.
    pub(crate) fn assumptions(&self) -> Vec<Assumption> {
        if let Origin::Legacy(file) = self.origin {
            return file.assumptions(&self.statements);
        }
        let mut assumptions = Vec::new();
        let mut mentioned = Mentioned::default();
        for statement in self.statements.iter().filter(|statement| !statement.is_guard()) {
            let Some(meaning) = &statement.meaning else {
                // Nothing is known of what a person's statement does to the things that it names.
                let names = statement.tokens().map(|token| statement.syntax.content(&token).to_lowercase());
                mentioned.anywhere.extend(names);
                continue;
            };
            for change in meaning.catalog_changes() {
                if mentioned.insert(&change) && is_checked(meaning, &change) {
                    assumptions.push(Assumption { line: statement.line, change });
                }
            }
        }
        assumptions
    }
}

/// The point of the assumptions is to notice the work of a sync, which drops no table or column. A check that is to be
/// dropped may be missing for a good reason: MySQL 5.7 does not store checks.
fn is_checked(meaning: &Meaning, change: &CatalogChange) -> bool {
    change.exists_after
        || match change.object {
            Object::Index(_) | Object::ForeignKey(_) => true,
            Object::Column(_) => !meaning.drops.contains(&change.object),
            Object::Table | Object::Check(_) | Object::EnumType(_) => false,
        }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::script::testing::{generated, parse};

    /// A change as `+table.name` if the object comes, and as `-table.name` if it goes.
    pub(in crate::script) fn describe(change: &CatalogChange) -> String {
        let sign = if change.exists_after { '+' } else { '-' };
        match change.object.name() {
            Some(name) => format!("{sign}{}.{name}", change.table),
            None => format!("{sign}{}", change.table),
        }
    }

    fn assumptions(text: &str) -> Vec<String> {
        parse("mysql", text).assumptions().iter().map(|assumption| describe(&assumption.change)).collect()
    }

    /// The statements' SQL says nothing, to show that only their meanings count.
    fn of_meanings(meanings: &[&str]) -> Vec<String> {
        let statements: Vec<_> = (0..meanings.len()).map(|number| format!("DO {number}")).collect();
        let steps: Vec<_> = statements.iter().map(String::as_str).zip(meanings.iter().copied()).collect();
        assumptions(&generated("mysql", &steps))
    }

    #[test]
    fn only_the_first_mention_of_a_name_tells() {
        let rename = r#"{"table":"t","renames":[[{"column":"a"},"b"]]}"#;
        assert_eq!(of_meanings(&[rename, r#"{"table":"t","creates":[{"column":"A"}]}"#]), ["-t.a", "+t.b"]);
    }

    #[test]
    fn one_name_in_two_tables_is_two_objects() {
        let meanings = [r#"{"table":"t","creates":[{"column":"a"}]}"#, r#"{"table":"u","creates":[{"column":"a"}]}"#];
        assert_eq!(of_meanings(&meanings), ["+t.a", "+u.a"]);
    }

    #[test]
    fn nothing_is_assumed_of_the_parts_of_a_new_or_renamed_table() {
        let add_key = r#"{"table":"u","creates":[{"foreign_key":"k"}]}"#;
        assert_eq!(of_meanings(&[r#"{"table":"u","creates":["table"]}"#, add_key]), ["+u"]);
        assert_eq!(of_meanings(&[r#"{"table":"t","renames":[["table","u"]]}"#, add_key]), ["+u"]);
    }

    #[test]
    fn of_what_is_dropped_only_indexes_and_foreign_keys_have_to_exist() {
        let drops = r#"{"table":"t","drops":[{"index":"i"},{"foreign_key":"k"},{"check":"c"},{"column":"a"},"table"]}"#;
        assert_eq!(of_meanings(&[drops]), ["-t.i", "-t.k"]);
    }

    #[test]
    fn a_hand_written_statement_may_have_freed_any_name_in_it() {
        let file = generated("mysql", &[("CREATE TABLE `t` (n int)", r#"{"table":"t","creates":["table"]}"#)]);
        assert_eq!(assumptions(&format!("DROP TABLE other;\n{file}")), ["+t"]);
        assert!(assumptions(&format!("RENAME TABLE T TO old;\n{file}")).is_empty());
    }
}
