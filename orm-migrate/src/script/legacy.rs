//! Reads the files that the first two releases generated. **This module is frozen.**
//!
//! Those files have no `-- orm:step` lines, so what their statements do has to be recovered from the exact words that
//! those releases wrote. Users have committed such files, and some are half applied. The code here describes those files
//! and not today's generator, so a change to the generator is never a reason to change it.
//!
//! | Release | Its files start with | After a crash on MySQL |
//! | --- | --- | --- |
//! | first | `-- Generated from the entities.` | a person says whether the statement took effect |
//! | second | that line, and `-- orm:needs-format-2` | the catalog tells |
//!
//! `tests/data/first-release` and `tests/data/second-release` hold samples.

use std::collections::HashSet;

use orm_core::schema::TableName;
use orm_core::tooling::{CatalogChange, DataLoss, Directive, Hazard, Object};

use super::{Assumption, Recovery, Statement};

const HEADER: &str = "-- Generated from the entities.";

/// A file with at least one of the two marks. A person may have deleted the other.
#[derive(Debug, Clone, Copy)]
pub(super) struct LegacyFile {
    has_header: bool,
    /// The file has the second release's mark, so each of its steps can be resumed.
    pub(super) is_resumable: bool,
}

pub(super) fn has_header(text: &str) -> bool {
    text.contains(HEADER)
}

/// Reads the notes above the statements that drop tables and columns.
pub(super) fn data_losses(text: &str) -> Vec<DataLoss> {
    let loss = |line: &str| {
        let note = line.strip_prefix("-- Destroys data: every ")?.strip_suffix("`.")?;
        match note.split_once(" of `")? {
            ("row", table) => Some(DataLoss::Rows(table.to_owned())),
            ("value", column) => Some(DataLoss::Values(column.to_owned())),
            _ => None,
        }
    };
    text.lines().filter_map(loss).collect()
}

impl LegacyFile {
    pub(super) fn recognize(text: &str, statements: &[Statement]) -> Option<Self> {
        let has_header = has_header(text);
        let is_resumable = statements.first().is_some_and(|first| first.directives.contains(&Directive::NeedsFormat2));
        (has_header || is_resumable).then_some(Self { has_header, is_resumable })
    }

    pub(super) fn may_be_done_by_sync(self, statements: &[Statement]) -> bool {
        let drops = |statement: &Statement| {
            matches!(
                statement.first_words()[..],
                ["DROP", "TABLE" | "TYPE", ..] | ["ALTER", "TABLE", "DROP", "COLUMN", ..]
            )
        };
        self.has_header && !statements.iter().all(drops)
    }

    /// A hazard that the same words would not have in a hand-written file. `words` are in upper case.
    pub(super) fn further_hazard(self, words: &[&str]) -> Option<Hazard> {
        match words {
            // This fills a full-text index on SQLite.
            ["INSERT", "OR", "REPLACE", "INTO", index, ..] if index.starts_with("\"ORM_SEARCH") => {
                Some(Hazard::IndexBlocksDatabase)
            }
            // A generated update renames labels or fills a column, whatever its condition is.
            ["UPDATE" | "DELETE", ..] if self.is_resumable => Some(Hazard::AllRows),
            _ => None,
        }
    }

    /// What a file for MySQL assumes. Only the first mention of a name tells, as a statement in between may have taken or
    /// freed it.
    pub(super) fn assumptions(self, statements: &[Statement]) -> Vec<Assumption> {
        if !self.has_header {
            return Vec::new();
        }
        let mut assumptions = Vec::new();
        let mut mentioned = HashSet::new();
        let mut new_tables = HashSet::new();
        for statement in statements.iter().filter(|statement| !statement.is_guard()) {
            let tokens: Vec<&str> = statement.tokens().map(|token| token.text).collect();
            let altered = if let ["ALTER", "TABLE", table, ..] = tokens[..] { unquoted(table) } else { None };
            for (position, token) in tokens.iter().enumerate() {
                let name = unquoted(token);
                let is_first = mentioned.insert(name.as_deref().unwrap_or(token).to_lowercase());
                let (Some(name), Some(effect)) = (name, effect_after(&tokens[..position])) else { continue };
                let table = match (effect.kind, &altered) {
                    (Kind::Table, _) => {
                        new_tables.insert(name.clone());
                        &name
                    }
                    (_, Some(table)) if !new_tables.contains(table) => table,
                    _ => continue,
                };
                if is_first {
                    assumptions.push(Assumption { line: statement.line, change: effect.on(table, &name) });
                }
            }
        }
        assumptions
    }

    /// How to go on after a statement of a file for MySQL. One that changes no name, such as a `MODIFY`, has no evidence
    /// in the catalog, and so runs again.
    pub(super) fn recovery(self, statement: &Statement) -> Recovery {
        match evidence(statement) {
            Some(evidence) if self.is_resumable => Recovery::InspectCatalog(evidence),
            _ => Recovery::Ask,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Table,
    Column,
    Index,
    Constraint,
}

/// What a statement does to the object whose name comes next.
#[derive(Clone, Copy)]
struct Effect {
    kind: Kind,
    exists_after: bool,
}

impl Effect {
    fn creates(kind: Kind) -> Self {
        Self { kind, exists_after: true }
    }

    fn drops(kind: Kind) -> Self {
        Self { kind, exists_after: false }
    }

    fn on(self, table: &str, name: &str) -> CatalogChange {
        let (table, object) = match self.kind {
            Kind::Table => (name, Object::Table),
            Kind::Column => (table, Object::Column(name.to_owned())),
            Kind::Index => (table, Object::Index(name.to_owned())),
            // The words before a name do not tell a check from a foreign key, and the runner looks among both.
            Kind::Constraint => (table, Object::Check(name.to_owned())),
        };
        CatalogChange {
            table: TableName { schema: None, name: table.to_owned() },
            object,
            exists_after: self.exists_after,
        }
    }
}

/// The effect on a name that follows these tokens.
fn effect_after(tokens: &[&str]) -> Option<Effect> {
    Some(match tokens {
        ["CREATE", "TABLE"] | [.., "RENAME", "TO"] => Effect::creates(Kind::Table),
        [.., "ADD", "COLUMN"] | [.., "CHANGE", _] => Effect::creates(Kind::Column),
        [.., "CHANGE"] => Effect::drops(Kind::Column),
        [.., "ADD" | "UNIQUE", "INDEX"] => Effect::creates(Kind::Index),
        [.., "DROP" | "RENAME", "INDEX"] => Effect::drops(Kind::Index),
        [.., "ADD", "CONSTRAINT"] => Effect::creates(Kind::Constraint),
        [.., "DROP", "FOREIGN", "KEY"] => Effect::drops(Kind::Constraint),
        _ => return None,
    })
}

/// The changes by which the catalog shows that a statement has run, if it is MySQL's DDL for a table.
fn evidence(statement: &Statement) -> Option<Vec<CatalogChange>> {
    // MySQL's way to drop a check stands in a comment that older versions skip.
    let opened = Statement { sql: statement.sql.replace("/*!80016", ""), ..statement.clone() };
    let tokens: Vec<&str> = opened.tokens().map(|token| token.text).collect();
    let ["ALTER" | "CREATE" | "DROP", "TABLE", table, ..] = tokens[..] else { return None };
    let table = unquoted(table)?;
    let mut effects = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        let Some(name) = unquoted(token) else { continue };
        let effect = match tokens[..position] {
            ["DROP", "TABLE"] => Some(Effect::drops(Kind::Table)),
            [.., "DROP", "COLUMN"] => Some(Effect::drops(Kind::Column)),
            [.., "DROP", "CHECK" | "CONSTRAINT"] => Some(Effect::drops(Kind::Constraint)),
            // What a new table has says nothing that the table itself does not.
            ["CREATE", "TABLE", _, ..] => break,
            _ => effect_after(&tokens[..position]),
        };
        if let Some(effect) = effect {
            effects.push((effect, name));
        }
    }
    // What is dropped and added again under one name is there both before and after.
    let occurs_once = |(effect, name): &&(Effect, String)| {
        effects.iter().filter(|(other, its)| other.kind == effect.kind && its.eq_ignore_ascii_case(name)).count() == 1
    };
    Some(effects.iter().filter(occurs_once).map(|(effect, name)| effect.on(&table, name)).collect())
}

/// The name inside backticks, which those releases put around every name for MySQL.
fn unquoted(token: &str) -> Option<String> {
    Some(token.strip_prefix('`')?.strip_suffix('`')?.replace("``", "`"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::assumptions::tests::describe;
    use crate::script::testing::parse;

    const FIRST: &str = "-- Generated from the entities.\n\n";
    const SECOND: &str = "-- Generated from the entities.\n-- orm:needs-format-2\n\n";

    /// The evidence for a statement, or `None` if a person has to look.
    fn evidence(start: &str, sql: &str) -> Option<Vec<String>> {
        let script = parse("mysql", &format!("{start}{sql}"));
        match script.recovery(&script.statements[0]) {
            Recovery::InspectCatalog(changes) => Some(changes.iter().map(describe).collect()),
            _ => None,
        }
    }

    #[test]
    fn the_second_releases_statements_leave_evidence() {
        let cases: [(&str, &[&str]); 7] = [
            ("CREATE TABLE `t` (\n  `a` int,\n  UNIQUE INDEX `i` (`a`)\n) ENGINE=InnoDB", &["+t"]),
            ("ALTER TABLE `t` RENAME TO `u`", &["+u"]),
            ("ALTER TABLE `t` CHANGE `a` `b` int NOT NULL", &["-t.a", "+t.b"]),
            ("ALTER TABLE `t` /*!80016 DROP CHECK `c` */", &["-t.c"]),
            ("ALTER TABLE `t` DROP COLUMN `a``b`, ALGORITHM=DEFAULT, LOCK=NONE", &["-t.a`b"]),
            ("ALTER TABLE `t`\n  DROP INDEX `i`,\n  ADD INDEX `i` (`b`)", &[]),
            ("ALTER TABLE `t` MODIFY `a` bigint", &[]),
        ];
        for (sql, expected) in cases {
            assert_eq!(evidence(SECOND, sql).unwrap(), expected, "{sql}");
        }
    }

    #[test]
    fn other_statements_are_left_to_a_person() {
        assert_eq!(evidence(FIRST, "ALTER TABLE `t` ADD COLUMN `a` int"), None);
        assert_eq!(evidence(SECOND, "ALTER TABLE t ADD COLUMN a int"), None);
        assert_eq!(evidence("", "ALTER TABLE `t` ADD COLUMN `a` int"), None);
    }

    #[test]
    fn the_files_of_both_releases_have_assumptions() {
        let sql = "ALTER TABLE `t` DROP FOREIGN KEY `k`;\nALTER TABLE `t` CHANGE `a` `b` int;\n\
                   CREATE TABLE `u` (`id` int);\nALTER TABLE `u` ADD COLUMN `c` int;\n\
                   ALTER TABLE `t` ADD CONSTRAINT `k` FOREIGN KEY (`b`) REFERENCES `u` (`id`);";
        for start in [FIRST, SECOND] {
            let assumptions = parse("mysql", &format!("{start}{sql}")).assumptions();
            let changes: Vec<_> = assumptions.iter().map(|assumption| describe(&assumption.change)).collect();
            assert_eq!(changes, ["-t.k", "-t.a", "+t.b", "+u"]);
        }
    }

    #[test]
    fn only_the_second_releases_guards_are_spent_once_they_have_passed() {
        assert!(parse("postgres", &format!("{FIRST}SELECT 1")).repeats_guards());
        assert!(!parse("postgres", &format!("{SECOND}SELECT 1")).repeats_guards());
    }

    #[test]
    fn filling_a_column_or_a_search_index_is_a_hazard() {
        let sql = r#"UPDATE "t" SET "a" = 1 WHERE "a" <> 1; INSERT OR REPLACE INTO "orm_search_1" SELECT 1 FROM "t""#;
        let findings = parse("sqlite", &format!("{SECOND}{sql}")).hazards();
        let hazards: Vec<_> = findings.iter().map(|finding| finding.hazard).collect();
        assert_eq!(hazards, [Hazard::AllRows, Hazard::IndexBlocksDatabase]);
    }

    #[test]
    fn the_notes_name_the_data_that_is_destroyed() {
        let text = "-- Destroys data: every row of `a`.\nDROP TABLE a;\n-- Destroys data: every value of `b.c`.\n";
        assert_eq!(data_losses(text), [DataLoss::Rows("a".into()), DataLoss::Values("b.c".into())]);
    }
}
