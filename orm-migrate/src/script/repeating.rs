//! Which statements can be sent again, after the server refused them for a lock or after nobody saw how they ended.

use orm_core::tooling::{Syntax, TokenKind};

use super::Statement;

/// The index of a `CREATE INDEX CONCURRENTLY`, which stays behind as invalid if that fails.
pub(crate) struct ConcurrentIndex {
    /// As it is written.
    pub(crate) table: String,
    /// As the catalog has it.
    pub(crate) name: String,
}

impl Statement {
    /// Whether a failure leaves nothing of it. A routine or a block may commit part of its work.
    pub(crate) fn fails_whole(&self) -> bool {
        let is_kept =
            self.is_concurrent() && self.concurrent_index().is_none() && self.words().first() != Some(&"DROP");
        match self.words()[..] {
            // Its body is a string, so any mention counts.
            ["DO", ..] => !["COMMIT", "CALL"].iter().any(|word| self.sql.to_uppercase().contains(word)),
            ["CALL" | "BEGIN" | "IF" | "EXECUTE", ..] => false,
            _ => !is_kept,
        }
    }

    /// Whether running it twice does the same as running it once.
    pub(crate) fn is_repeatable(&self, syntax: Syntax) -> bool {
        let is_one_clause = !self.tokens(syntax).contains(&",");
        self.is_guard()
            || self.is_setting()
            || match self.words()[..] {
                ["DROP", "INDEX", "CONCURRENTLY", "IF", "EXISTS", ..]
                | ["DROP", "VIEW" | "TABLE", "IF", "EXISTS", ..]
                | ["CREATE", "OR", "REPLACE", "VIEW", ..]
                | ["ALTER", "VIEW", ..]
                    if !self.words().contains(&"RENAME") =>
                {
                    true
                }
                ["ALTER", "TABLE", "VALIDATE", "CONSTRAINT"]
                | ["ALTER", "TABLE", "ALTER", "COLUMN", "SET", "NOT", "NULL"]
                | ["ALTER", "TABLE", "DROP", "CONSTRAINT", "IF", "EXISTS"] => is_one_clause,
                _ => false,
            }
    }

    /// Whether it waits for older transactions to end, without keeping anyone else waiting.
    pub(crate) fn is_concurrent(&self) -> bool {
        matches!(self.words()[..], ["CREATE" | "DROP" | "REINDEX", ..])
            && self.words().iter().take(4).any(|word| *word == "CONCURRENTLY")
    }

    pub(crate) fn concurrent_index(&self) -> Option<ConcurrentIndex> {
        if !self.is_concurrent() || self.words().first() != Some(&"CREATE") {
            return None;
        }
        let syntax = Syntax::Postgres;
        let tokens: Vec<_> = syntax.tokens(&self.sql).map(|(_, token)| token).filter(|token| token.is_code()).collect();
        let on = tokens.iter().position(|token| token.is_keyword("ON"))?;
        let name = tokens[..on].last().filter(|name| !name.is_keyword("CONCURRENTLY"))?;
        let table = tokens[on + 1..].iter().skip_while(|token| token.is_keyword("ONLY"));
        let table = table.take_while(|token| token.text != "(" && !token.is_keyword("USING"));
        let name = if name.kind == TokenKind::Word { name.text.to_lowercase() } else { syntax.content(name).into() };
        Some(ConcurrentIndex { table: table.map(|token| token.text).collect(), name })
    }
}
