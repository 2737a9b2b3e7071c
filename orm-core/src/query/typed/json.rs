//! The methods of JSON columns.

use super::expr::on_columns_and_expressions;
use super::{Expr, IntoExpr};
use crate::dialect::query::JsonStep;
use crate::entity::Column;
use crate::error::{Result, error};
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnValue, Field, Json};

const MAX_STEPS: usize = 31;

/// A column type that is a JSON document, and so has [`at`](Column::at): `serde_json::Value`, or a field marked `json`.
///
/// ```
/// use orm_core::traits::Document;
/// use orm_core::{Column, Field, Filter};
///
/// fn is_enabled<E, T: Field<Inner: Document>>(settings: Column<E, T>, feature: &str) -> Filter<E> {
///     settings.at::<bool>(feature).eq(true)
/// }
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not JSON")]
pub trait Document {}

impl Document for serde_json::Value {}

impl<T> Document for Json<T> {}

on_columns_and_expressions! {
    where [T::Inner: Document]

    /// The value at a path in the document, such as `address.lines[0]`. Put a name that has a dot or a bracket in double
    /// quotes.
    ///
    /// The result is NULL where the document has nothing at the path, or something of another JSON type than `V` calls for.
    /// A decimal, a time, a UUID or an enum is read as serde writes it, and compares as a `V`.
    pub fn at<V: ColumnValue>(self, path: &str) -> Expr<E, Option<V>> {
        let document = self.into_expr().node;
        match (parse_path(path), &document.op) {
            // Two paths in a row become one, since the SQL of each repeats its operand.
            (Ok(path), Op::JsonAt(start)) => Expr::new(Op::JsonAt([&start[..], &path].concat()), document.args),
            (Ok(path), _) => Expr::new(Op::JsonAt(path), vec![document]),
            (Err(error), _) => Expr::from_node(ExprNode::invalid(&error)),
        }
    }
}

/// Parses `address.lines[0]` into the members `address` and `lines`, and the index 0. An empty path is the whole document.
fn parse_path(path: &str) -> Result<Vec<JsonStep>> {
    // With a dot in front, the first member looks like every other.
    let path = if path.is_empty() || path.starts_with('[') { path.to_owned() } else { format!(".{path}") };
    let mut rest = path.as_str();
    let mut steps = Vec::new();
    while !rest.is_empty() {
        match parse_step(rest) {
            Some((step, after)) if steps.len() < MAX_STEPS => {
                steps.push(step);
                rest = after;
            }
            _ => return Err(error!(InvalidQuery, "a JSON path looks like `address.lines[0]`")),
        }
    }
    Ok(steps)
}

/// Parses `[0]`, `.name` or `."name"` at the start of a text, and gives the rest of the text too.
fn parse_step(text: &str) -> Option<(JsonStep, &str)> {
    if let Some(text) = text.strip_prefix('[') {
        let (index, rest) = text.split_once(']')?;
        // The index has to fit a signed 32-bit number, which is what PostgreSQL takes.
        let index = index.parse().ok().filter(|&index| index < 1 << 31)?;
        return Some((JsonStep::Index(index), rest));
    }
    let text = text.strip_prefix('.')?;
    let (name, rest) = match text.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?,
        None => text.split_at(text.find(['.', '[']).unwrap_or(text.len())),
    };
    // The databases do not agree on escapes inside a path, so a name that would need one is refused.
    let needs_escape = |letter: char| matches!(letter, '"' | '\\') || letter.is_control();
    if name.is_empty() || name.contains(needs_escape) {
        return None;
    }
    Some((JsonStep::Member(name.to_owned()), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn member(name: &str) -> JsonStep {
        JsonStep::Member(name.to_owned())
    }

    #[test]
    fn a_path_has_members_and_indexes() -> Result<()> {
        assert!(parse_path("address.lines[0]")? == [member("address"), member("lines"), JsonStep::Index(0)]);
        assert!(parse_path(r#"[1]."a.b""#)? == [JsonStep::Index(1), member("a.b")]);
        assert!(parse_path("")?.is_empty());
        Ok(())
    }

    #[test]
    fn a_path_that_a_database_could_misread_is_refused() {
        let too_long = "[0]".repeat(MAX_STEPS + 1);
        for path in ["a.", "a..b", "a[", "a[-1]", "a[2147483648]", "[0]b", "\"a", "a\\b", "a\nb", &too_long] {
            assert!(parse_path(path).is_err_and(|error| error.to_string().contains("a JSON path")), "{path:?}");
        }
    }
}
