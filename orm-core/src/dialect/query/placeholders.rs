//! Finds the placeholders in SQL that an application wrote, and renders sea-query's expressions as such SQL.

use crate::dialect::{Backend, Dialect};
use crate::error::{Result, error};
use crate::value::Value;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Piece<'a> {
    Text(&'a str),
    /// The bound value with this index.
    Bound(usize),
}

impl Dialect {
    /// Splits SQL at its placeholders: `$1`, `$2`.. if it has any, or else each `?`. All `count` values must be used.
    pub(crate) fn pieces<'a>(&self, sql: &'a str, count: usize) -> Result<Vec<Piece<'a>>> {
        let marks = self.marks(sql);
        let is_numbered = marks.iter().any(|(_, mark)| *mark != "?");
        // On PostgreSQL `?` is also an operator.
        let plain_is_operator = is_numbered || (count == 0 && self.backend == Backend::Postgres);
        let (mut pieces, mut used, mut end) = (Vec::new(), std::collections::BTreeSet::new(), 0);
        for (start, mark) in marks.into_iter().filter(|(_, mark)| *mark != "?" || !plain_is_operator) {
            let index = if is_numbered {
                mark[1..].parse().map_or(usize::MAX, |n: usize| n.wrapping_sub(1))
            } else {
                used.len()
            };
            used.insert(index);
            pieces.extend([Piece::Text(&sql[end..start]), Piece::Bound(index)]);
            end = start + mark.len();
        }
        if !used.iter().copied().eq(0..count) {
            let found = used.len();
            return Err(error!(InvalidQuery, "the SQL's {found} placeholders do not match its {count} bound values"));
        }
        pieces.push(Piece::Text(&sql[end..]));
        Ok(pieces)
    }

    /// A whole statement and its parameters, with this database's placeholders.
    pub(crate) fn raw(&self, sql: &str, values: Vec<Value>) -> Result<(String, Vec<Value>)> {
        let (mut text, mut in_turn) = (String::with_capacity(sql.len()), Vec::new());
        for piece in self.pieces(sql, values.len())? {
            match piece {
                Piece::Text(part) => text.push_str(part),
                Piece::Bound(index) if self.backend == Backend::Postgres => text.push_str(&format!("${}", index + 1)),
                Piece::Bound(index) => {
                    text.push('?');
                    in_turn.push(values[index].clone());
                }
            }
        }
        Ok((text, if self.backend == Backend::Postgres { values } else { in_turn }))
    }

    /// Each `?` and `$n` outside of quotes and comments, with its offset.
    fn marks<'a>(&self, sql: &'a str) -> Vec<(usize, &'a str)> {
        let (bytes, is_postgres, is_mysql) =
            (sql.as_bytes(), self.backend == Backend::Postgres, self.is_mysql_family());
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
        let past = |from: usize, end: &str| sql[from..].find(end).map_or(sql.len(), |found| from + found + end.len());
        let (mut marks, mut at) = (Vec::new(), 0);
        while let Some(&byte) = bytes.get(at) {
            let (before, after) = (&bytes[..at], &bytes[at + 1..]);
            at = match byte {
                b'\'' | b'"' | b'`' => {
                    let is_e_string = matches!(before, [rest @ .., b'e' | b'E'] if !rest.last().is_some_and(is_word));
                    let escapes = if is_mysql { byte != b'`' } else { is_postgres && byte == b'\'' && is_e_string };
                    past_quotes(bytes, at, escapes)
                }
                b'[' if self.backend == Backend::Sqlite => past(at, "]"),
                b'-' if after.starts_with(b"-") && !(is_mysql && after.get(1).is_some_and(u8::is_ascii_graphic)) => {
                    past(at, "\n")
                }
                b'#' if is_mysql => past(at, "\n"),
                b'/' if after.starts_with(b"*") => past(at + 2, "*/"),
                b'?' => {
                    marks.push((at, "?"));
                    at + 1
                }
                b'$' if !before.last().is_some_and(is_word) => {
                    let digits = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
                    let word = after.iter().take_while(|byte| is_word(byte)).count();
                    if digits > 0 {
                        marks.push((at, &sql[at..=at + digits]));
                        at + 1 + digits
                    } else if is_postgres && after.get(word) == Some(&b'$') {
                        past(at + word + 2, &sql[at..at + word + 2])
                    } else {
                        at + 1
                    }
                }
                _ => at + 1,
            };
        }
        marks
    }

    /// The SQL and the values of a sea-query expression.
    pub(crate) fn sea_query(&self, expression: &sea_query::Expr) -> Result<(String, Vec<Value>)> {
        let mut select = sea_query::Query::select();
        select.expr(expression.clone());
        // sea-query panics on an operator that the database lacks.
        let built = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match self.backend {
            Backend::Sqlite => select.build(sea_query::SqliteQueryBuilder),
            Backend::Postgres => select.build(sea_query::PostgresQueryBuilder),
            Backend::MariaDb | Backend::MySql => select.build(sea_query::MysqlQueryBuilder),
        }));
        let (sql, values) =
            built.map_err(|_| error!(InvalidQuery, "sea-query cannot write this for {:?}", self.backend))?;
        let values = values.0.into_iter().map(sea_value).collect::<Result<_>>()?;
        Ok((sql.strip_prefix("SELECT ").unwrap_or(&sql).to_owned(), values))
    }
}

fn past_quotes(bytes: &[u8], start: usize, escapes: bool) -> usize {
    let mut at = start + 1;
    while let Some(&byte) = bytes.get(at) {
        at += if escapes && byte == b'\\' { 2 } else { 1 };
        if byte == bytes[start] {
            if bytes.get(at) != Some(&byte) {
                break;
            }
            at += 1;
        }
    }
    at
}

fn sea_value(value: sea_query::Value) -> Result<Value> {
    use sea_query::Value as Sea;

    use crate::value::Field;
    #[allow(unreachable_patterns, reason = "an application can turn on more of sea-query's types")]
    match value {
        Sea::Bool(value) => value.encode(),
        Sea::TinyInt(value) => value.encode(),
        Sea::SmallInt(value) => value.encode(),
        Sea::Int(value) => value.encode(),
        Sea::BigInt(value) => value.encode(),
        Sea::TinyUnsigned(value) => value.encode(),
        Sea::SmallUnsigned(value) => value.encode(),
        Sea::Unsigned(value) => value.encode(),
        Sea::BigUnsigned(value) => value.encode(),
        Sea::Float(value) => value.encode(),
        Sea::Double(value) => value.encode(),
        Sea::String(value) => value.encode(),
        Sea::Char(value) => value.map(String::from).encode(),
        Sea::Bytes(value) => value.encode(),
        _ => Err(error!(
            InvalidValue,
            "a sea-query expression takes numbers, text and bytes; bind other values with `sql`"
        )),
    }
}
