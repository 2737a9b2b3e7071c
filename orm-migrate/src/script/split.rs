//! Splits a file into statements.

use orm_core::Result;
use orm_core::tooling::{Syntax, Token, TokenKind};

use super::nesting::Nesting;
use crate::error::error;

/// One statement of a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Statement {
    pub(crate) line: usize,
    /// The comments between the previous statement and this one, a line each.
    pub(crate) comments: String,
    /// Without its semicolon.
    pub(crate) sql: String,
    /// Its first words, in upper case.
    pub(super) head: Vec<String>,
}

/// The statement being read.
struct Open {
    line: usize,
    comments: String,
    start: usize,
    end: usize,
    nesting: Nesting,
}

impl Open {
    fn close(self, text: &str) -> Statement {
        let sql = text[self.start..self.end].to_owned();
        Statement { line: self.line, comments: self.comments, sql, head: self.nesting.head }
    }
}

/// Errors start with the line that they are about.
pub(super) fn split(text: &str, syntax: Syntax) -> Result<Vec<Statement>> {
    let (mut statements, mut comments) = (Vec::new(), String::new());
    let mut open: Option<Open> = None;
    let (mut at, mut line, mut delimiter) = (0, 1, ";");
    let is_mysql = syntax == Syntax::MySql;
    while let Some(token) = syntax.first_token(&text[at..]) {
        let rest = &text[at..];
        let nested = delimiter == ";" && open.as_ref().is_some_and(|open| open.nesting.is_open());
        if !nested && rest.starts_with(delimiter) {
            statements.extend(open.take().map(|open| open.close(text)));
            at += delimiter.len();
            continue;
        }
        if !token.is_closed {
            let what = if rest.starts_with("/*") { "comment" } else { "quote" };
            return Err(error!(Config, "line {line}: this {what} is never closed"));
        }
        let (kind, mut length) = (token.kind, length_before(delimiter, &token));
        let word = &rest[..length];
        match kind {
            TokenKind::Comment if open.is_none() => comments.extend([word, "\n"]),
            TokenKind::Space | TokenKind::Comment => {}
            TokenKind::Word if open.is_none() && is_mysql && word.eq_ignore_ascii_case("delimiter") => {
                let setting = rest.lines().next().unwrap_or(rest);
                let chosen = setting.split_whitespace().nth(1);
                delimiter =
                    chosen.ok_or_else(|| error!(Config, "line {line}: DELIMITER needs a delimiter after it"))?;
                length = setting.len();
            }
            TokenKind::Symbol if open.is_none() && word == "\\" => {
                return Err(error!(Config, "line {line}: a backslash command is for psql, not the server; remove it"));
            }
            // People write `--note` although MySQL wants a space there, and no statement can start that way.
            TokenKind::Symbol if open.is_none() && rest.starts_with("--") => {
                length = rest.find('\n').unwrap_or(rest.len());
                comments.extend([&rest[..length], "\n"]);
            }
            _ => {
                let open = open.get_or_insert_with(|| {
                    let (comments, nesting) = (std::mem::take(&mut comments), Nesting::new(is_mysql));
                    Open { line, comments, start: at, end: at, nesting }
                });
                open.end = at + length;
                if matches!(kind, TokenKind::Word | TokenKind::Number) {
                    open.nesting.word(word)
                } else {
                    open.nesting.symbol(word)
                }
            }
        }
        line += rest[..length].matches('\n').count();
        at += length;
    }
    if let Some(open) = open {
        if delimiter == ";" && open.nesting.is_open() {
            return Err(error!(Config, "line {}: this statement leaves a parenthesis or a BEGIN open", open.line));
        }
        statements.push(open.close(text));
    }
    Ok(statements)
}

/// The length of a token, up to a delimiter such as the `$$` in `END$$`, whose characters a name may also have.
fn length_before(delimiter: &str, token: &Token<'_>) -> usize {
    let is_cut = token.kind == TokenKind::Word && delimiter.starts_with('$');
    token.text.find(delimiter).filter(|&at| is_cut && at > 0).unwrap_or(token.text.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::MigrationDialect;

    fn texts(dialect: &str, sql: &str) -> Result<Vec<String>> {
        Ok(split(sql, MigrationDialect::named(dialect)?.capabilities().syntax)?
            .into_iter()
            .map(|statement| statement.sql)
            .collect())
    }

    #[track_caller]
    fn keeps_whole(dialect: &str, statements: &[&str]) {
        for statement in statements {
            let found = texts(dialect, &format!("SELECT 1;\n{statement};;\n-- it's; over\nSELECT 2 /* ; */")).unwrap();
            assert_eq!(found, ["SELECT 1", statement, "SELECT 2"]);
        }
    }

    #[test]
    fn sqlite() {
        keeps_whole(
            "sqlite",
            &[
                r#"SELECT 'a;''b\', "c;", [d;'], `e;`"#,
                "CREATE TABLE event (begin int, end int)",
                "CREATE TEMP TRIGGER t AFTER UPDATE OF begin ON a WHEN CASE 1 WHEN 1 THEN 1 END BEGIN \
                 UPDATE a SET end = CASE WHEN new.end THEN 1 ELSE 2 END; SELECT begin, end FROM a; END",
                "BEGIN",
            ],
        );
    }

    #[test]
    fn postgres() {
        keeps_whole(
            "postgres",
            &[
                r"SELECT E'a\';', 'b\', a$b$c, $1, x[1] /* /* ; */ ; */ # 2",
                "DO $body$ BEGIN PERFORM $$;$$; END $body$",
                "CREATE FUNCTION f(begin int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END",
                "CREATE RULE r AS ON INSERT TO a DO (DELETE FROM b; DELETE FROM c)",
                "CREATE TRIGGER t AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION f()",
            ],
        );
    }

    #[test]
    fn mysql() {
        keeps_whole(
            "mysql",
            &[
                "SELECT 'a\\';', \"b\\\";\", `c\\`, 1--1 # it's;\n, 2",
                "/*!40101 SET NAMES utf8mb4 */",
                "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW SET new.b = IF(new.end, 1, 2)",
                "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW IF (new.b) THEN SET new.b = 1; END IF",
                "CREATE DEFINER = root@localhost PROCEDURE IF NOT EXISTS p() top: BEGIN \
                 DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN END; DROP TABLE IF EXISTS b; \
                 l: LOOP IF a THEN LEAVE l; ELSE SET a = CASE WHEN b THEN IF(c, 1, 2) END; END IF; END LOOP l; \
                 REPEAT SET a = REPEAT('a', 2); UNTIL a END REPEAT; WHILE a DO BEGIN SELECT 1; END; END WHILE; \
                 CASE a WHEN 1 THEN SELECT 1 FOR UPDATE; END CASE; END top",
                "BEGIN NOT ATOMIC IF a THEN SELECT 1; END IF; END",
            ],
        );
        let sql = "--note\nDELIMITER $$\nCREATE PROCEDURE p() BEGIN SELECT 1; END$$\ndelimiter ;\nCALL p();";
        assert_eq!(texts("mysql", sql).unwrap(), ["CREATE PROCEDURE p() BEGIN SELECT 1; END", "CALL p()"]);
    }

    #[test]
    fn what_is_left_open_is_an_error_with_its_line() {
        for open in ["SELECT 'a", "/* a", "DO $a$ b $$", "SELECT (1; SELECT 2;", "\\connect a"] {
            let message = texts("postgres", &format!("SELECT '\n';\n{open}")).unwrap_err().to_string();
            assert!(message.starts_with("line 3:"), "{message}");
        }
    }
}
