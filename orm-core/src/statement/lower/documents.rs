//! Lets an index serve a filter on a value inside a JSON document.
//!
//! A filter also checks the type of the value, and no index has that form. So it gets a second condition, which follows
//! from it and is in the terms of an index that the table has:
//! `fields ->> 'colour' = $1 AND COALESCE(CASE jsonb_typeof(..) WHEN 'string' THEN .. END = $1, false)`.

use sea_query::Expr;

use super::custom::{self, CustomSql};
use super::{Lowering, Position, build, column, compare, expression};
use crate::dialect::query::DocumentTest;
use crate::error::Result;
use crate::statement::tree::{ExprNode, Op};

/// Whether a comparison, an `In` or an `Includes` tests a value inside a document, in a place where NULL counts as false.
pub(super) fn may_use_index(at: &Position<'_>, node: &ExprNode) -> bool {
    !at.is_negated && node.args.first().is_some_and(|operand| matches!(operand.op, Op::JsonAt(_)))
}

/// Lowers a node that [`may_use_index`].
pub(super) fn test(lowering: &mut Lowering<'_>, at: &Position<'_>, node: &ExprNode) -> Result<Expr> {
    let exact = match &node.op {
        Op::Compare(comparison) => compare::comparison(lowering, at, *comparison, &node.args)?,
        Op::In(values) => compare::membership(lowering, at, &node.args, values)?,
        _ => expression::by_dialect(lowering, at, node)?,
    };
    Ok(match indexed_condition(lowering, at, node)? {
        // The planner would otherwise count the two conditions as independent, and expect far too few rows.
        Some(indexed) => build::all(vec![indexed, build::opaque(exact)]),
        None => exact,
    })
}

fn indexed_condition(lowering: &mut Lowering<'_>, at: &Position<'_>, node: &ExprNode) -> Result<Option<Expr>> {
    let inside = node.operand()?;
    let (Op::JsonAt(path), [document]) = (&inside.op, &inside.args[..]) else { return Ok(None) };
    let is_computed = document.has(&|op| !matches!(op, Op::Field(_) | Op::Column(_) | Op::Via(_)));
    let Some(facts) = column::facts_of(lowering, at, document) else { return Ok(None) };
    if is_computed || facts.document_indexes.is_empty() {
        return Ok(None);
    }
    let test = match (&node.op, node.args.get(1).and_then(ExprNode::as_value)) {
        (Op::Compare(comparison), Some(value)) => DocumentTest::Compare(*comparison, value),
        (Op::In(values), _) => DocumentTest::In(values.read()),
        (Op::Includes(values), _) => DocumentTest::Includes(values),
        _ => return Ok(None),
    };

    let dialect = lowering.context.dialect;
    for index in &facts.document_indexes {
        if let Some(form) = index.implied_by(dialect, (path, &inside.ty), test, lowering.parameters.count()) {
            let [before, after] = &index.around_column;
            let mut key = CustomSql::new(dialect);
            key.text(before).operand(expression::lower(lowering, at, document)?).text(after);
            return custom::form_around(lowering, form, &[build::parenthesized(key.finish())]).map(Some);
        }
    }
    Ok(None)
}
