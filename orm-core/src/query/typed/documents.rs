//! The methods of JSON and array columns.

use super::expr::on_columns_and_expressions;
use super::{Expr, Filter, IntoExpr, Operand};
use crate::dialect::query::JsonStep;
use crate::entity::Column;
use crate::error::{Result, error};
use crate::statement::{ExprNode, Op};
use crate::value::{ArrayElement, ColumnValue, Field, Json};

/// A column type that is a JSON document.
#[diagnostic::on_unimplemented(message = "`{Self}` is not JSON")]
pub trait Document {}

impl Document for serde_json::Value {}

impl<T> Document for Json<T> {}

/// A column type that is a list.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a list")]
pub trait List {
    /// The type of its elements.
    type Element: ColumnValue;
}

impl<T: ArrayElement> List for Vec<T> {
    type Element = T;
}

on_columns_and_expressions! {
    where [T::Inner: Document]

    /// What the document has at a path such as `address.lines[0]`; put a name with other signs in double quotes. It is
    /// NULL where there is nothing, or something of another JSON type than `V` calls for.
    pub fn at<V: ColumnValue>(self, path: &str) -> Expr<E, Option<V>> {
        match parse_path(path) {
            Ok(path) => Expr::new(Op::JsonAt(path), vec![self.into_expr().node]),
            Err(error) => Expr::from_node(ExprNode::invalid(&error)),
        }
    }
}

on_columns_and_expressions! {
    where [T::Inner: List]

    /// The list has this element.
    pub fn includes(self, element: impl Operand<(), <T::Inner as List>::Element>) -> Filter<E> {
        self.includes_all([element])
    }

    /// The list has every one of these elements.
    pub fn includes_all(self, elements: impl IntoIterator<Item: Operand<(), <T::Inner as List>::Element>>) -> Filter<E> {
        Filter::new(including(self.into_expr().node, elements.into_iter().map(Operand::into_node).collect()))
    }

    /// The list has at least one of these elements.
    pub fn includes_any(self, elements: impl IntoIterator<Item: Operand<(), <T::Inner as List>::Element>>) -> Filter<E> {
        let this = self.into_expr();
        Filter::any(elements.into_iter().map(|element| this.clone().includes(element)))
    }
}

fn including(list: ExprNode, elements: Vec<ExprNode>) -> ExprNode {
    let mut values = Vec::with_capacity(elements.len());
    for element in elements {
        match element.op {
            Op::Value(value) => values.push(value),
            _ => return element,
        }
    }
    ExprNode::condition(Op::Includes(values), vec![list])
}

fn parse_path(path: &str) -> Result<Vec<JsonStep>> {
    fn step(rest: &str) -> Option<(JsonStep, &str)> {
        if let Some(rest) = rest.strip_prefix('[') {
            let (index, rest) = rest.split_once(']')?;
            return Some((JsonStep::Index(index.parse().ok().filter(|&index| index < 1 << 31)?), rest));
        }
        let rest = rest.strip_prefix('.')?;
        let (name, rest) = match rest.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len())),
        };
        // The databases do not agree on escapes inside a path.
        let is_plain = !name.is_empty() && !name.contains(|char: char| matches!(char, '"' | '\\') || char.is_control());
        is_plain.then(|| (JsonStep::Member(name.to_owned()), rest))
    }
    let dotted = if path.is_empty() || path.starts_with('[') { path.to_owned() } else { format!(".{path}") };
    let (mut steps, mut rest) = (Vec::new(), dotted.as_str());
    while !rest.is_empty() {
        let next = step(rest).filter(|_| steps.len() < 31);
        let (next, after) = next.ok_or_else(|| error!(InvalidQuery, "a JSON path looks like `address.lines[0]`"))?;
        steps.push(next);
        rest = after;
    }
    Ok(steps)
}
