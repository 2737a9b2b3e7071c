//! Turns a long chain of comparisons into lists, which databases plan in linear time rather than in quadratic.
//!
//! `a = 1 OR a = 2 OR b > 0` becomes `a IN (1, 2) OR b > 0`, and `a <> 1 AND a <> 2` becomes `NOT (a IN (1, 2))`.
//! `(a = 1 AND b = 2) OR (a = 3 AND b = 4)` becomes `(a, b) IN ((1, 2), (3, 4))`.

use std::borrow::Cow;

use super::{ExprNode, Op};
use crate::dialect::query::Comparison;
use crate::value::Value;

/// A shorter chain is left as it was written.
const LONG_CHAIN: usize = 32;

/// The most columns of a row that becomes part of a list, which is the most operands that a `Form` has.
const MAX_WIDTH: usize = 10;

/// Each condition is compared with every list so far, so their number is bounded.
const MAX_LISTS: usize = 16;

/// The condition that the operands are one of some rows.
struct List<'a> {
    operands: Vec<&'a ExprNode>,
    /// The rows, laid end to end.
    values: Vec<Value>,
}

/// The conditions of a chain, with lists in place of those that allow for it. `chain` is `Op::Any` or `Op::All`.
pub(in crate::statement) fn gather_lists<'a>(chain: &Op, conditions: &'a [ExprNode]) -> Cow<'a, [ExprNode]> {
    if conditions.len() < LONG_CHAIN {
        return Cow::Borrowed(conditions);
    }
    let mut lists = Vec::<List<'_>>::new();
    let mut others = Vec::new();
    for condition in conditions {
        // OR gathers the equalities, and AND the inequalities.
        let equality = match (chain, &condition.op, &condition.args[..]) {
            (Op::Any, ..) => Some(condition),
            (_, Op::Not, [negated]) => Some(negated),
            _ => None,
        };
        let Some(list) = equality.and_then(as_list) else {
            others.push(condition.clone());
            continue;
        };
        match lists.iter().position(|known| known.operands == list.operands) {
            Some(known) => lists[known].values.extend(list.values),
            None if lists.len() < MAX_LISTS => lists.push(list),
            None => others.push(condition.clone()),
        }
    }
    let as_condition = |list: List<'_>| {
        let is_listed = ExprNode::condition(Op::In(list.values.into()), list.operands.into_iter().cloned().collect());
        if *chain == Op::Any { is_listed } else { is_listed.negated() }
    };
    lists.into_iter().map(as_condition).chain(others).collect()
}

/// A condition as a list, if it can be a part of one.
fn as_list(condition: &ExprNode) -> Option<List<'_>> {
    match (&condition.op, &condition.args[..]) {
        (Op::Compare(Comparison::Equal), [operand, value]) => match value.as_value()? {
            // A list has no NULL, and compares documents in another way than `=` does.
            Value::Null | Value::Json(_) | Value::Array(_) => None,
            value => Some(List { operands: vec![operand], values: vec![value.clone()] }),
        },
        (Op::In(values), [operand]) => Some(List { operands: vec![operand], values: values.read().to_vec() }),
        (Op::All, parts) if (2..=MAX_WIDTH).contains(&parts.len()) => as_row(parts),
        _ => None,
    }
}

/// Equalities as a list of one row, if they are like those of a key: each between a column and a plain value.
fn as_row(parts: &[ExprNode]) -> Option<List<'_>> {
    let mut row = List { operands: Vec::new(), values: Vec::new() };
    for part in parts {
        let (Op::Compare(Comparison::Equal), [column, value]) = (&part.op, &part.args[..]) else { return None };
        let value = value.as_value()?;
        if !matches!(column.op, Op::Field(_) | Op::Column(_) | Op::Key { .. })
            || !matches!(value, Value::Int(_) | Value::Text(_) | Value::Uuid(_))
        {
            return None;
        }
        row.operands.push(column);
        row.values.push(value.clone());
    }
    Some(row)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::ColumnType;

    fn column(field: usize) -> ExprNode {
        ExprNode::leaf(Op::Field(field.into()), ColumnType::I64, false)
    }

    fn compare(field: usize, comparison: Comparison, value: i64) -> ExprNode {
        column(field).compare(comparison, ExprNode::value(Ok(Value::Int(value)), ColumnType::I64))
    }

    #[test]
    fn equalities_become_a_list_for_each_operand() {
        let mut chain: Vec<_> = (0..40).map(|n| compare(usize::from(n % 2 == 1), Comparison::Equal, n)).collect();
        chain.push(compare(0, Comparison::Less, 0));
        let list = |field, first: i64| {
            ExprNode::condition(Op::In((first..40).step_by(2).map(Value::Int).collect()), vec![column(field)])
        };
        assert!(*gather_lists(&Op::Any, &chain) == [list(0, 0), list(1, 1), compare(0, Comparison::Less, 0)]);
    }

    #[test]
    fn pairs_of_equalities_become_a_list_of_rows() {
        let pair = |n| ExprNode::chain(&Op::All, [compare(0, Comparison::Equal, n), compare(1, Comparison::Equal, -n)]);
        let chain: Vec<_> = (0..40).map(pair).collect();
        let rows: Vec<Value> = (0..40).flat_map(|n| [Value::Int(n), Value::Int(-n)]).collect();
        assert!(
            *gather_lists(&Op::Any, &chain) == [ExprNode::condition(Op::In(rows.into()), vec![column(0), column(1)])]
        );
    }

    #[test]
    fn under_and_only_inequalities_are_gathered() {
        let equal: Vec<_> = (0..40).map(|n| compare(0, Comparison::Equal, n)).collect();
        assert!(*gather_lists(&Op::All, &equal) == equal);
        let different: Vec<_> = equal.into_iter().map(ExprNode::negated).collect();
        let list = ExprNode::condition(Op::In((0..40).map(Value::Int).collect()), vec![column(0)]);
        assert!(*gather_lists(&Op::All, &different) == [list.negated()]);
    }
}
