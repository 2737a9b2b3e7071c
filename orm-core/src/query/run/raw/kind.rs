//! Tells from its keywords what a statement of the application's does.

use crate::dialect::{Syntax, Token, TokenKind};

const WRITES: &[&str] = &["INSERT", "UPDATE", "DELETE", "REPLACE", "MERGE"];
/// `DO` runs a block of code on PostgreSQL, which may do anything.
const SCHEMA_CHANGES: &[&str] = &["CREATE", "ALTER", "DROP", "RENAME", "DO"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StatementKind {
    Read,
    Write,
    SchemaChange,
    /// Any other, such as `CALL` or `TRUNCATE`. It may change rows.
    Other,
}

impl StatementKind {
    pub(super) fn of(syntax: Syntax, sql: &str) -> Self {
        let is_any = |word: &Token<'_>, keywords: &[&str]| keywords.iter().any(|keyword| word.is_keyword(keyword));
        let mut words = syntax.tokens(sql).map(|(_, token)| token).filter(|token| token.kind == TokenKind::Word);
        let Some(first) = words.next() else { return Self::Other };
        if is_any(&first, WRITES) {
            Self::Write
        } else if is_any(&first, SCHEMA_CHANGES) {
            Self::SchemaChange
        } else if first.is_keyword("WITH") {
            // This takes `FOR UPDATE` for a write too, which only costs some time.
            if words.any(|word| is_any(&word, WRITES)) { Self::Write } else { Self::Read }
        } else if first.is_keyword("SELECT") {
            Self::Read
        } else {
            Self::Other
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind(sql: &str) -> StatementKind {
        StatementKind::of(Syntax::Postgres, sql)
    }

    #[test]
    fn the_first_word_decides() {
        assert_eq!(kind("/* UPDATE */ (select 1)"), StatementKind::Read);
        assert_eq!(kind("-- first\ndelete FROM post"), StatementKind::Write);
        assert_eq!(kind("ALTER TABLE post ADD score int"), StatementKind::SchemaChange);
        assert_eq!(kind("TRUNCATE post"), StatementKind::Other);
        assert_eq!(kind(""), StatementKind::Other);
    }

    #[test]
    fn a_with_is_a_write_if_any_of_its_parts_is() {
        assert_eq!(kind("WITH gone AS (DELETE FROM post RETURNING id) SELECT * FROM gone"), StatementKind::Write);
        assert_eq!(kind(r#"WITH verbs AS (SELECT 'DELETE' AS "update") SELECT * FROM verbs"#), StatementKind::Read);
    }
}
