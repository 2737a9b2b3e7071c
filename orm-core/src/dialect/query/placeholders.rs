//! Finds the placeholders in SQL that an application wrote.

use crate::dialect::{Backend, Dialect, Placeholders, TokenKind};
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
        let marks: Vec<_> = tokens.map(|(start, token)| (start, token.text)).collect();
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
                Piece::Bound(index) if self.capabilities.placeholders == Placeholders::Numbered => {
                    text.push_str(&format!("${}", index + 1))
                }
                Piece::Bound(index) => {
                    text.push('?');
                    in_turn.push(values[index].clone());
                }
            }
        }
        Ok((text, if self.capabilities.placeholders == Placeholders::Numbered { values } else { in_turn }))
    }
}
