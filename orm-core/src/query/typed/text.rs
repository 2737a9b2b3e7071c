//! The methods of text columns.

use super::expr::on_columns_and_expressions;
use super::operand::Presence;
use super::{Expr, Filter, IntoExpr, Operand, Textual};
use crate::dialect::query::{Function, Pattern};
use crate::entity::Column;
use crate::error::error;
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnType, Field, Value};

/// The most that SQLite takes, where a character can become three.
const MAX_PATTERN_BYTES: usize = 16_000;

on_columns_and_expressions! {
    where [T::Inner: Textual]

    /// Matches a pattern, in which `%` is any text and `_` any character. A backslash before either, or before another
    /// backslash, makes it plain. Case matters.
    pub fn like(self, pattern: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, pattern.as_ref(), |text| Pattern::parse(text, false)))
    }

    /// As [`like`](Self::like), whatever the case.
    pub fn ilike(self, pattern: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, pattern.as_ref(), |text| Pattern::parse(text, true)))
    }

    /// Contains this plain text. Case matters.
    pub fn contains(self, text: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, text.as_ref(), |text| Pattern::plain(true, text, true, false)))
    }

    /// Contains this plain text, whatever the case.
    pub fn icontains(self, text: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, text.as_ref(), |text| Pattern::plain(true, text, true, true)))
    }

    /// Starts with this plain text. Case matters.
    pub fn starts_with(self, text: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, text.as_ref(), |text| Pattern::plain(false, text, true, false)))
    }

    /// Ends with this plain text. Case matters.
    pub fn ends_with(self, text: impl AsRef<str>) -> Filter<E> {
        Filter::new(matching(self.into_expr().node, text.as_ref(), |text| Pattern::plain(true, text, false, false)))
    }

    /// The text in lower case.
    pub fn lowercase(self) -> Expr<E, T> {
        Expr::new(Op::Lowercase, vec![self.into_expr().node])
    }

    /// The text in upper case.
    pub fn uppercase(self) -> Expr<E, T> {
        Expr::new(Op::Function(Function::Uppercase), vec![self.into_expr().node])
    }

    /// The text without the spaces at its two ends.
    pub fn trim(self) -> Expr<E, T> {
        Expr::new(Op::Function(Function::Trim), vec![self.into_expr().node])
    }

    /// The text with another after it. It is NULL if either is.
    pub fn concat<R: Operand<E, T::Inner>>(self, other: R) -> Expr<E, <R::Presence as Presence>::Column<T>> {
        Expr::new(Op::Function(Function::Concat), vec![self.into_expr().node, other.into_node()])
    }

    /// The text with each `from` replaced. Case matters.
    pub fn replace(self, from: &str, to: &str) -> Expr<E, T> {
        let [from, to] = [from, to].map(|text| ExprNode::value(Ok(Value::Text(text.into())), ColumnType::Text));
        Expr::new(Op::Function(Function::Replace), vec![self.into_expr().node, from, to])
    }

    /// At most `take` characters, after the first `skip`.
    pub fn substring(self, skip: u32, take: u32) -> Expr<E, T> {
        // No database holds a longer text, and PostgreSQL adds the two as 32-bit numbers.
        let [start, take] = [skip.saturating_add(1), take].map(|count| Value::Int(count.min((1 << 30) - 1).into()));
        let [start, take] = [start, take].map(|count| ExprNode::value(Ok(count), ColumnType::I32));
        Expr::new(Op::Function(Function::Substring), vec![self.into_expr().node, start, take])
    }

    /// The number of characters, which is 0 for NULL.
    pub fn length(self) -> Expr<E, i64> {
        let length = Expr::<E, Option<i64>>::new(Op::CharCount, vec![self.into_expr().node]);
        Expr::new(Op::Coalesce, vec![length.node, ExprNode::integer(0)])
    }
}

pub(super) fn matching(subject: ExprNode, text: &str, pattern: fn(&str) -> Pattern) -> ExprNode {
    if text.len() > MAX_PATTERN_BYTES || text.contains('\0') {
        return ExprNode::invalid(&error!(
            InvalidValue,
            "text to search for takes up to {MAX_PATTERN_BYTES} bytes, and no NUL"
        ));
    }
    ExprNode::condition(Op::Matches(pattern(text)), vec![subject])
}
