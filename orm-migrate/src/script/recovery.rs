//! What can be done about a statement that ran outside a transaction and did not report success.
//!
//! That happens in two ways. The server may refuse the statement for want of a lock, and the runner then wants to send it
//! again. Or the process dies, and the next run has to find out whether the statement took effect.

use orm_core::tooling::{CatalogChange, Meaning, Object};

use super::{Origin, Script, Statement};
use crate::dialect::IndexName;

/// How to go on after a statement whose outcome nobody saw.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Recovery {
    /// Running the statement twice does no harm.
    Repeat,
    /// The statement took effect if this index exists and is valid.
    InspectIndex(IndexName),
    /// The statement takes effect whole or not at all, so it did if the catalog shows any of these changes.
    InspectCatalog(Vec<CatalogChange>),
    /// Only a person can tell.
    Ask,
}

impl Script {
    pub(crate) fn recovery(&self, statement: &Statement) -> Recovery {
        if statement.is_repeatable() {
            return Recovery::Repeat;
        }
        if let Some(index) = self.concurrent_index(statement) {
            return Recovery::InspectIndex(index);
        }
        if let Origin::Legacy(file) = self.origin {
            return file.recovery(statement);
        }
        // Where DDL is transactional, a step's meaning is written for a statement that shares a transaction with the
        // others. If a person has taken that transaction away, that person has to look.
        if self.dialect.has_transactional_ddl() || self.dialect.lacks_ddl_rollback {
            return Recovery::Ask;
        }
        match statement.meaning.as_ref().map(Meaning::evidence) {
            Some(evidence) if !evidence.is_empty() => Recovery::InspectCatalog(evidence),
            _ => Recovery::Ask,
        }
    }

    /// The index that the statement builds concurrently, and leaves behind as invalid if it fails.
    pub(crate) fn concurrent_index(&self, statement: &Statement) -> Option<IndexName> {
        let indexes = self.dialect.concurrent_indexes.as_ref()?;
        if !statement.is_concurrent() {
            return None;
        }
        match &statement.meaning {
            Some(Meaning { table: Some(table), creates, .. }) => match &creates[..] {
                [Object::Index(index)] => Some((indexes.name)(table.schema.as_deref(), &table.name, index)),
                _ => None,
            },
            None if statement.first_words().starts_with(&["CREATE"]) => (indexes.named_in)(&statement.sql),
            _ => None,
        }
    }

    /// Whether a failure of the statement leaves nothing behind that would be in the way of another try.
    pub(crate) fn fails_whole(&self, statement: &Statement) -> bool {
        if statement.meaning.is_some() {
            return true;
        }
        match statement.first_words()[..] {
            // A routine or a block may commit part of its work. The body of `DO` is a string, so any mention counts.
            ["DO", ..] => !["COMMIT", "CALL"].iter().any(|word| statement.sql.to_uppercase().contains(word)),
            ["CALL" | "BEGIN" | "IF" | "EXECUTE", ..] => false,
            // The runner can only clear an invalid index away if it knows the index's name.
            ["CREATE" | "REINDEX", ..] if statement.is_concurrent() => self.concurrent_index(statement).is_some(),
            _ => true,
        }
    }
}

impl Statement {
    /// Whether the statement waits for older transactions to end, and keeps no other statement waiting meanwhile.
    pub(crate) fn is_concurrent(&self) -> bool {
        if let Some(meaning) = &self.meaning {
            return meaning.concurrent;
        }
        let words = self.first_words();
        // The keyword comes latest in `CREATE UNIQUE INDEX CONCURRENTLY`.
        matches!(words[..], ["CREATE" | "DROP" | "REINDEX", ..])
            && words.iter().take(4).any(|word| *word == "CONCURRENTLY")
    }

    /// Whether running the statement twice does the same as running it once.
    fn is_repeatable(&self) -> bool {
        if self.is_guard() || self.is_setting() {
            return true;
        }
        if let Some(meaning) = &self.meaning {
            return meaning.repeatable;
        }
        let words = self.first_words();
        match words[..] {
            ["DROP", "INDEX", "CONCURRENTLY", "IF", "EXISTS", ..]
            | ["DROP", "VIEW" | "TABLE", "IF", "EXISTS", ..]
            | ["CREATE", "OR", "REPLACE", "VIEW", ..]
            | ["ALTER", "VIEW", ..] => !words.contains(&"RENAME"),
            // These match where the names are in quotes. A comma would start a second clause.
            ["ALTER", "TABLE", "VALIDATE", "CONSTRAINT"]
            | ["ALTER", "TABLE", "ALTER", "COLUMN", "SET", "NOT", "NULL"]
            | ["ALTER", "TABLE", "DROP", "CONSTRAINT", "IF", "EXISTS"] => self.tokens().all(|token| token.text != ","),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::assumptions::tests::describe;
    use crate::script::testing::{generated, parse};

    fn recovery(dialect: &str, text: &str) -> Recovery {
        let script = parse(dialect, text);
        script.recovery(&script.statements[0])
    }

    fn fails_whole(sql: &str) -> bool {
        let script = parse("postgres", sql);
        script.fails_whole(&script.statements[0])
    }

    const ADD_BIO: (&str, &str) = ("ALTER TABLE `t` ADD `bio` text", r#"{"table":"t","creates":[{"column":"bio"}]}"#);

    #[test]
    fn a_generated_statement_is_looked_up_in_the_catalog() {
        let Recovery::InspectCatalog(evidence) = recovery("mysql", &generated("mysql", &[ADD_BIO])) else { panic!() };
        assert_eq!(evidence.iter().map(describe).collect::<Vec<_>>(), ["+t.bio"]);
    }

    #[test]
    fn after_an_edit_only_a_person_can_tell() {
        assert_eq!(recovery("mysql", &generated("mysql", &[ADD_BIO]).replace("`bio`", "`about`")), Recovery::Ask);
    }

    #[test]
    fn a_generated_statement_is_repeated_only_if_it_says_so() {
        let of = |meaning| recovery("mysql", &generated("mysql", &[("DO 1", meaning)]));
        assert_eq!(of(r#"{"table":"t","repeatable":true}"#), Recovery::Repeat);
        assert_eq!(of(r#"{"table":"t"}"#), Recovery::Ask);
    }

    #[test]
    fn a_concurrent_index_is_found_by_its_meaning_or_by_its_sql() {
        let expected = Recovery::InspectIndex(IndexName { table: r#""s"."t""#.into(), index: "i".into() });
        let meaning = r#"{"table":["s","t"],"creates":[{"index":"i"}],"concurrent":true}"#;
        assert_eq!(recovery("postgres", &generated("postgres", &[("SELECT 1", meaning)])), expected);
        assert_eq!(recovery("postgres", r#"CREATE INDEX CONCURRENTLY i ON "s"."t" (a)"#), expected);
    }

    #[test]
    fn few_hand_written_statements_are_known_to_be_repeatable() {
        for sql in ["DROP TABLE IF EXISTS t", "SET a = 1", r#"ALTER TABLE "t" VALIDATE CONSTRAINT "c""#] {
            assert_eq!(recovery("postgres", sql), Recovery::Repeat, "{sql}");
        }
        for sql in ["DROP TABLE t", "ALTER VIEW v RENAME TO w", "UPDATE t SET n = n + 1"] {
            assert_eq!(recovery("postgres", sql), Recovery::Ask, "{sql}");
        }
    }

    #[test]
    fn what_may_commit_part_of_its_work_does_not_fail_whole() {
        for sql in ["CALL p()", "DO $$ BEGIN commit; END $$", "CREATE INDEX CONCURRENTLY ON t (a)"] {
            assert!(!fails_whole(sql), "{sql}");
        }
        for sql in ["DO $$ BEGIN NULL; END $$", "CREATE INDEX CONCURRENTLY i ON t (a)", "DROP INDEX CONCURRENTLY i"] {
            assert!(fails_whole(sql), "{sql}");
        }
    }
}
