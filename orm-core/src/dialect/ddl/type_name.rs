//! A column type's text, taken apart.

use crate::dialect::Dialect;
use crate::dialect::TokenKind;

/// `TIMESTAMP(3) WITH TIME ZONE[]` is `timestamp with time zone`, with the argument 3, as an array.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct TypeName {
    pub(super) base: String,
    pub(super) arguments: Vec<String>,
    pub(super) is_array: bool,
}

impl TypeName {
    pub(super) fn parse(dialect: &Dialect, sql: &str) -> Self {
        let mut name = Self::default();
        let mut in_parentheses = false;
        for token in dialect.tokens(sql) {
            match token.kind {
                TokenKind::Symbol if token.is_any(&["(", ")"]) => in_parentheses = token.is("("),
                TokenKind::Symbol => name.is_array |= token.is("["),
                _ if in_parentheses => name.arguments.push(token.text),
                _ if name.is_array => {}
                kind => {
                    name.base += super::when(!name.base.is_empty(), " ");
                    name.base += &if kind == TokenKind::Word { token.text.to_lowercase() } else { token.text };
                }
            }
        }
        name
    }

    pub(super) fn number(&self, position: usize) -> Option<u32> {
        self.arguments.get(position)?.parse().ok()
    }

    /// Precision and scale.
    pub(super) fn digits(&self) -> Option<(u32, u32)> {
        Some((self.number(0)?, self.number(1).unwrap_or(0)))
    }
}

/// A decimal type with the declared digits. A scale alone leaves room for the 29 digits that a `Decimal` can have.
pub(super) fn decimal_type(base: &str, precision: Option<u32>, scale: Option<u32>) -> String {
    match (precision, scale) {
        (None, None) => base.to_owned(),
        (precision, scale) => {
            let scale = scale.unwrap_or(0);
            format!("{base}({},{scale})", precision.unwrap_or(scale.saturating_add(29)))
        }
    }
}
