//! Finds the placeholders in SQL that an application wrote.
//!
//! An application may write `?` or `$1` on any database. `a = $2 OR b = $1` becomes `a = ? OR b = ?` on SQLite, with its
//! two values in the opposite order. A list that is bound to `IN (?)` becomes a placeholder for each of its values, or
//! `= ANY($1)` where lists are arrays.

use std::collections::BTreeSet;

use super::ListBinding;
use crate::dialect::{Dialect, Placeholders, TokenKind};
use crate::error::{Result, error};
use crate::value::{ColumnType, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Piece<'a> {
    Text(&'a str),
    /// The bound value with this index.
    Bound(usize),
    /// One element of a bound list.
    Element {
        list: usize,
        position: usize,
    },
}

/// A value that an application has bound, with its Rust type if that is known.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct BoundValue {
    pub(crate) value: Value,
    pub(crate) rust_type: Option<ColumnType>,
}

impl From<Value> for BoundValue {
    fn from(value: Value) -> Self {
        Self { rust_type: value.own_type(), value }
    }
}

/// SQL that ends in `IN (` or `NOT IN (`.
#[derive(Clone, Copy)]
struct MembershipTest<'a> {
    /// All that comes before those words.
    before: &'a str,
    is_negated: bool,
}

impl Dialect {
    /// Splits SQL at its placeholders, and spreads the lists that are bound to `IN (?)`. `bound` has an entry for each
    /// operand, which is `None` for one that is not a plain value.
    pub(crate) fn pieces<'a>(&self, sql: &'a str, bound: &[Option<&Value>]) -> Result<Vec<Piece<'a>>> {
        let mut pieces = Vec::new();
        let mut rest = self.split_at_placeholders(sql, bound.len())?.into_iter().peekable();
        while let Some(piece) = rest.next() {
            if let Piece::Bound(list) = piece
                && let Some(Value::Array(elements)) = bound[list]
                && let Some(&Piece::Text(before)) = pieces.last()
                && let Some(&Piece::Text(after)) = rest.peek()
                && let Some(test) = self.open_membership_test(before)
                && self.starts_by_closing(after)
            {
                self.spread_list(&mut pieces, test, list, elements.len());
            } else {
                pieces.push(piece);
            }
        }
        Ok(pieces)
    }

    /// The `IN (` or `NOT IN (` in which some SQL ends.
    fn open_membership_test<'a>(&self, sql: &'a str) -> Option<MembershipTest<'a>> {
        let mut code: Vec<_> = self.capabilities.syntax.tokens(sql).filter(|(_, token)| token.is_code()).collect();
        code.pop_if(|(_, token)| token.text == "(")?;
        let (start, _) = code.pop_if(|(_, token)| token.is_keyword("IN"))?;
        Some(match code.pop_if(|(_, token)| token.is_keyword("NOT")) {
            Some((start, _)) => MembershipTest { before: &sql[..start], is_negated: true },
            None => MembershipTest { before: &sql[..start], is_negated: false },
        })
    }

    fn starts_by_closing(&self, sql: &str) -> bool {
        let first = self.capabilities.syntax.tokens(sql).find(|(_, token)| token.is_code());
        first.is_some_and(|(_, token)| token.text == ")")
    }

    /// Adds a list to pieces that end in the opening of `test`.
    fn spread_list<'a>(&self, pieces: &mut Vec<Piece<'a>>, test: MembershipTest<'a>, list: usize, length: usize) {
        match self.statements.lists {
            ListBinding::Arrays => {
                pieces.pop();
                let operator = if test.is_negated { "<> ALL(" } else { "= ANY(" };
                pieces.extend([Piece::Text(test.before), Piece::Text(operator), Piece::Bound(list)]);
            }
            ListBinding::JsonWhenLong | ListBinding::LiteralsWhenTooMany => {
                if length == 0 {
                    // MySQL has no empty list, and `NOT IN (NULL)` would match no row instead of all.
                    pieces.push(Piece::Text("SELECT 1 FROM (SELECT 1) AS orm_none WHERE 1 = 0"));
                }
                for position in 0..length {
                    if position > 0 {
                        pieces.push(Piece::Text(", "));
                    }
                    pieces.push(Piece::Element { list, position });
                }
            }
        }
    }

    /// Splits SQL at its placeholders: `$1`, `$2`.. if it has any, or else each `?`. All `count` values must be used.
    fn split_at_placeholders<'a>(&self, sql: &'a str, count: usize) -> Result<Vec<Piece<'a>>> {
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
    pub(crate) fn raw(&self, sql: &str, bound: Vec<BoundValue>) -> Result<(String, Vec<BoundValue>)> {
        let placeholders = self.capabilities.placeholders;
        let values: Vec<Option<&Value>> = bound.iter().map(|bound| Some(&bound.value)).collect();
        let mut text = String::with_capacity(sql.len());
        let mut in_order = Vec::new();
        for piece in self.pieces(sql, &values)? {
            match (piece, placeholders) {
                (Piece::Text(part), _) => text.push_str(part),
                (Piece::Bound(index), Placeholders::Numbered) => text.push_str(&format!("${}", index + 1)),
                (Piece::Bound(index), Placeholders::QuestionMark) => {
                    text.push('?');
                    in_order.push(bound[index].clone());
                }
                (Piece::Element { list, position }, Placeholders::QuestionMark) => {
                    text.push('?');
                    in_order.push(list_element(values[list], position)?.into());
                }
                (Piece::Element { .. }, Placeholders::Numbered) => {
                    return Err(error!(Internal, "a list was spread over numbered placeholders"));
                }
            }
        }
        Ok(match placeholders {
            Placeholders::Numbered => (text, bound),
            Placeholders::QuestionMark => (text, in_order),
        })
    }
}

/// The value of a [`Piece::Element`].
pub(crate) fn list_element(list: Option<&Value>, position: usize) -> Result<Value> {
    if let Some(Value::Array(elements)) = list
        && let Some(element) = elements.get(position)
    {
        return Ok(element.clone());
    }
    Err(error!(Internal, "a placeholder stands for an element that its list does not have"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    fn raw(backend: Backend, sql: &str, values: &[i64]) -> Result<(String, Vec<Value>)> {
        let bound = values.iter().map(|&number| Value::Int(number).into()).collect();
        let (sql, bound) = Dialect::new(backend).raw(sql, bound)?;
        Ok((sql, bound.into_iter().map(|bound| bound.value).collect()))
    }

    #[test]
    fn a_list_is_spread_only_where_it_is_all_that_an_in_holds() {
        let with_list = |backend, sql| {
            let list = Value::Array(vec![Value::Int(1), Value::Int(2)]);
            Dialect::new(backend).raw(sql, vec![list.into()]).unwrap().0
        };
        assert_eq!(with_list(Backend::MySql, "a in ( ? ) AND b"), "a in ( ?, ? ) AND b");
        assert_eq!(with_list(Backend::Postgres, "a NOT /* ( */ IN (?)"), "a <> ALL($1)");
        assert_eq!(with_list(Backend::Postgres, "a IN (?, b)"), "a IN ($1, b)");
        assert_eq!(with_list(Backend::Sqlite, "min(?)"), "min(?)");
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
