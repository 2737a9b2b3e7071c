//! Finds the placeholders in SQL that an application wrote.
//!
//! An application may write `?` or `$1` on any database. `a = $2 OR b = $1` becomes `a = ? OR b = ?` on SQLite, with its
//! two values in the opposite order.

use std::collections::BTreeSet;

use crate::dialect::{Dialect, Placeholders, TokenKind};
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
        let tokens = self.capabilities.syntax.tokens(sql).filter(|(_, token)| token.kind == TokenKind::Placeholder);
        let mut marks: Vec<_> = tokens.map(|(start, token)| (start, token.text)).collect();
        let is_numbered = marks.iter().any(|(_, mark)| *mark != "?");
        // Where the database's own placeholders are numbered, `?` is also an operator.
        if is_numbered || (count == 0 && self.capabilities.placeholders == Placeholders::Numbered) {
            marks.retain(|(_, mark)| *mark != "?");
        }

        let mut pieces = Vec::with_capacity(marks.len() * 2 + 1);
        // `None` stands for `$0`, and for a number that is too large to be an index.
        let mut used = BTreeSet::new();
        let mut end = 0;
        for (position, (start, mark)) in marks.into_iter().enumerate() {
            let index = match mark.strip_prefix('$') {
                Some(digits) => digits.parse().ok().and_then(|number: usize| number.checked_sub(1)),
                None => Some(position),
            };
            used.insert(index);
            pieces.push(Piece::Text(&sql[end..start]));
            pieces.extend(index.map(Piece::Bound));
            end = start + mark.len();
        }
        if !used.iter().copied().eq((0..count).map(Some)) {
            let found = used.len();
            return Err(error!(InvalidQuery, "the SQL's {found} placeholders do not match its {count} bound values"));
        }
        pieces.push(Piece::Text(&sql[end..]));
        Ok(pieces)
    }

    /// A whole statement and its parameters, with this database's placeholders.
    pub(crate) fn raw(&self, sql: &str, values: Vec<Value>) -> Result<(String, Vec<Value>)> {
        let placeholders = self.capabilities.placeholders;
        let mut text = String::with_capacity(sql.len());
        let mut in_order = Vec::new();
        for piece in self.pieces(sql, values.len())? {
            match (piece, placeholders) {
                (Piece::Text(part), _) => text.push_str(part),
                (Piece::Bound(index), Placeholders::Numbered) => text.push_str(&format!("${}", index + 1)),
                (Piece::Bound(index), Placeholders::QuestionMark) => {
                    text.push('?');
                    in_order.push(values[index].clone());
                }
            }
        }
        Ok(match placeholders {
            Placeholders::Numbered => (text, values),
            Placeholders::QuestionMark => (text, in_order),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    fn raw(backend: Backend, sql: &str, values: &[i64]) -> Result<(String, Vec<Value>)> {
        Dialect::new(backend).raw(sql, values.iter().copied().map(Value::Int).collect())
    }

    #[test]
    fn either_kind_of_placeholder_works_on_every_database() {
        let (sql, values) = raw(Backend::Sqlite, "a = $2 OR b = $1 OR c = $2", &[1, 2]).unwrap();
        assert_eq!(sql, "a = ? OR b = ? OR c = ?");
        assert_eq!(values, [2, 1, 2].map(Value::Int));
        assert_eq!(raw(Backend::Postgres, "a = ? OR b = '?'", &[1]).unwrap().0, "a = $1 OR b = '?'");
    }

    #[test]
    fn a_question_mark_can_be_an_operator_on_postgres() {
        assert_eq!(raw(Backend::Postgres, "a ? 'b'", &[]).unwrap().0, "a ? 'b'");
        assert_eq!(raw(Backend::Postgres, "a ? $1", &[1]).unwrap().0, "a ? $1");
    }

    #[test]
    fn placeholders_and_values_have_to_match() {
        for sql in ["a", "? + ?", "$2", "$0", "$1 + $99999999999999999999999"] {
            assert!(raw(Backend::Sqlite, sql, &[1]).unwrap_err().to_string().contains("do not match"), "{sql}");
        }
    }
}
