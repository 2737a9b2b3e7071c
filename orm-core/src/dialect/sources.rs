//! Finds the tables that a query reads, from its tokens alone.
//!
//! `SELECT .. FROM shop.post p, tag JOIN (SELECT .. FROM "user") u` reads `post`, `tag` and `user`. The cache uses this
//! to tell which writes change a view, and a schema change to make views in the right order.

use super::lexer::{Syntax, Token};

/// The keywords after which a table is named.
const BEFORE_TABLE: &[&str] = &["FROM", "JOIN", "TABLE"];
/// The keywords after which a comma is no longer followed by a table.
const AFTER_TABLES: &[&str] = &["SELECT", "WITH", "WHERE", "GROUP", "ORDER", "LIMIT", "WINDOW"];

/// Where a token stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    /// A name here is a table's.
    Table,
    /// It follows a name that was taken for a table's. If it is a dot, that name was a schema's.
    AfterTable,
    Elsewhere,
}

impl Syntax {
    /// The names that a query reads from, without their schemas. The list may have more, such as the `x` of
    /// `extract(year FROM x)`.
    pub fn sources(self, sql: &str) -> Vec<String> {
        let mut sources = Vec::new();
        let mut position = Position::Elsewhere;
        // For the query and each open parenthesis, whether a comma there separates tables.
        let mut lists_tables = vec![false];
        for token in self.tokens(sql).map(|(_, token)| token).filter(Token::is_code) {
            let is_any = |keywords: &[&str]| keywords.iter().any(|keyword| token.is_keyword(keyword));
            position = match token.text {
                "(" if position == Position::Table => {
                    lists_tables.push(true);
                    Position::Table
                }
                "(" => {
                    lists_tables.push(false);
                    Position::Elsewhere
                }
                ")" => {
                    lists_tables.pop();
                    Position::Elsewhere
                }
                "," if lists_tables.last() == Some(&true) => Position::Table,
                "." if position == Position::AfterTable => {
                    sources.pop();
                    Position::Table
                }
                _ if is_any(BEFORE_TABLE) || is_any(AFTER_TABLES) => {
                    let is_before_table = is_any(BEFORE_TABLE);
                    if let Some(innermost) = lists_tables.last_mut() {
                        *innermost = is_before_table;
                    }
                    if is_before_table { Position::Table } else { Position::Elsewhere }
                }
                _ if position == Position::Table => {
                    sources.push(self.content(&token).into_owned());
                    Position::AfterTable
                }
                _ => Position::Elsewhere,
            };
        }
        sources
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_are_found_after_from_join_and_commas() {
        let sql = r#"SELECT a, f(b, c) FROM shop.post p, tag JOIN (SELECT d, e FROM "user") u ORDER BY a, b"#;
        assert_eq!(Syntax::Postgres.sources(sql), ["post", "tag", "user"]);
    }

    #[test]
    fn a_table_may_stand_for_a_whole_query() {
        assert_eq!(Syntax::Postgres.sources("SELECT * FROM post UNION TABLE old_post"), ["post", "old_post"]);
    }

    #[test]
    fn square_brackets_hide_a_subquery_only_on_sqlite() {
        let sql = "SELECT ARRAY[(SELECT max(id) FROM tag)] FROM post";
        assert_eq!(Syntax::Postgres.sources(sql), ["tag", "post"]);
        assert_eq!(Syntax::Sqlite.sources(sql), ["post"]);
    }

    #[test]
    fn comments_and_literals_name_no_table() {
        assert_eq!(Syntax::MySql.sources("SELECT 'it\\'s FROM a' # FROM b\nFROM `c`"), ["c"]);
    }
}
