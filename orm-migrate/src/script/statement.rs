//! One statement of a migration file.

use orm_core::tooling::{Directive, Meaning, Syntax, Token};

/// An excerpt has at most this many words, and at most `EXCERPT_LENGTH` characters.
const EXCERPT_WORDS: usize = 40;
const EXCERPT_LENGTH: usize = 100;

/// One statement of a migration file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Statement {
    /// The line that the statement starts on, counted from 1.
    pub(crate) line: usize,
    /// The comments between the previous statement and this one, each on a line of its own.
    pub(crate) comments: String,
    /// The directives among those comments.
    pub(crate) directives: Vec<Directive>,
    /// The statement, without its semicolon.
    pub(crate) sql: String,
    /// What the generator says that the statement does. It is `None` if a person wrote or edited the statement.
    pub(super) meaning: Option<Meaning>,
    /// The first few bare words and numbers, in upper case.
    pub(super) head: Vec<String>,
    pub(super) syntax: Syntax,
}

impl Statement {
    pub(crate) fn is_guard(&self) -> bool {
        self.directives.iter().any(|directive| matches!(directive, Directive::Guard(_)))
    }

    /// Whether the statement only changes the connection, so that a run which resumes after it has to repeat it.
    pub(crate) fn is_setting(&self) -> bool {
        match self.first_words()[..] {
            ["SET", "PASSWORD" | "STATEMENT" | "GLOBAL" | "PERSIST" | "DEFAULT" | "LOCAL" | "CONSTRAINTS", ..] => false,
            ["SET" | "USE" | "PREPARE" | "DEALLOCATE", ..] => true,
            _ => false,
        }
    }

    /// What the generator says that the statement does, unless a person wrote or edited it.
    pub(crate) fn meaning(&self) -> Option<&Meaning> {
        self.meaning.as_ref()
    }

    /// The start of the statement on one line, for messages.
    pub(crate) fn excerpt(&self) -> String {
        let words = self.sql.split_whitespace().take(EXCERPT_WORDS).collect::<Vec<_>>().join(" ");
        match words.char_indices().nth(EXCERPT_LENGTH) {
            Some((end, _)) => format!("{} ...", &words[..end]),
            None => words,
        }
    }

    /// The first few bare words in upper case. Quoted names and signs are left out, so `alter table "a" drop "b"` gives
    /// `ALTER`, `TABLE` and `DROP`.
    pub(super) fn first_words(&self) -> Vec<&str> {
        self.head.iter().map(String::as_str).collect()
    }

    /// Every token but spaces and comments.
    pub(super) fn tokens(&self) -> impl Iterator<Item = Token<'_>> {
        self.syntax.tokens(&self.sql).map(|(_, token)| token).filter(Token::is_code)
    }
}

#[cfg(test)]
mod tests {
    use crate::script::testing::parse;

    #[test]
    fn only_what_lasts_as_long_as_the_connection_is_a_setting() {
        let script =
            parse("mysql", "SET NAMES utf8mb4; use shop; SET GLOBAL a = 1; SET LOCAL a = 1; UPDATE t SET a = 1");
        let settings: Vec<_> = script.statements.iter().map(|statement| statement.is_setting()).collect();
        assert_eq!(settings, [true, true, false, false, false]);
    }

    #[test]
    fn an_excerpt_is_one_line_and_is_cut_between_characters() {
        let script = parse("sqlite", &format!("SELECT\n  1;SELECT '{}'", "é".repeat(200)));
        assert_eq!(script.statements[0].excerpt(), "SELECT 1");
        assert_eq!(script.statements[1].excerpt(), format!("SELECT '{} ...", "é".repeat(92)));
    }
}
