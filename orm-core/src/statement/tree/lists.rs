//! Turns a long chain of comparisons into lists, which databases plan in linear time rather than in quadratic.
//!
//! `a = 1 OR a = 2 OR b > 0` becomes `a IN (1, 2) OR b > 0`, and `a <> 1 AND a <> 2` becomes `NOT (a IN (1, 2))`.
//! `(a = 1 AND b = 2) OR (a = 3 AND b = 4)` becomes `(a, b) IN ((1, 2), (3, 4))`.

use std::borrow::Cow;

use super::expression::{ExprNode, Op};
use crate::dialect::query::Comparison;
use crate::value::Value;

/// A shorter chain is left as it was written.
const LONG_CHAIN: usize = 32;

/// Each condition is compared with every list so far, so their number is bounded.
const MAX_LISTS: usize = 16;

/// `chain` is `Op::Any` or `Op::All`.
pub(in crate::statement) fn gather_lists<'a>(chain: &Op, conditions: &'a [ExprNode]) -> Cow<'a, [ExprNode]> {
    if conditions.len() < LONG_CHAIN {
        return Cow::Borrowed(conditions);
    }
    let (mut lists, mut others) = (Vec::<(Vec<&ExprNode>, Vec<Value>)>::new(), Vec::new());
    for condition in conditions {
        let test = match (chain, &condition.op, &condition.args[..]) {
            (Op::Any, ..) => Some(condition),
            (_, Op::Not, [negated]) => Some(negated),
            _ => None,
        };
        let Some((parts, values)) = test.and_then(listed) else {
            others.push(condition.clone());
            continue;
        };
        match lists.iter().position(|(known, _)| *known == parts) {
            Some(list) => lists[list].1.extend(values),
            None if lists.len() < MAX_LISTS => lists.push((parts, values)),
            None => others.push(condition.clone()),
        }
    }
    let list = |(parts, values): (Vec<&ExprNode>, Vec<Value>)| {
        let list = ExprNode::condition(Op::In(values), parts.into_iter().cloned().collect());
        if *chain == Op::Any { list } else { list.negated() }
    };
    lists.into_iter().map(list).chain(others).collect()
}

/// The operands and the values of a condition that can be a part of a list.
fn listed(condition: &ExprNode) -> Option<(Vec<&ExprNode>, Vec<Value>)> {
    let is_plain = |value: &Value| !matches!(value, Value::Null | Value::Json(_) | Value::Array(_));
    match (&condition.op, &condition.args[..]) {
        (Op::Compare(Comparison::Equal), [operand, value]) => {
            Some((vec![operand], vec![value.as_value().filter(|value| is_plain(value))?.clone()]))
        }
        (Op::In(values), [operand]) => Some((vec![operand], values.clone())),
        (Op::All, parts @ [_, _, ..]) if parts.len() <= 10 => {
            let mut row = (Vec::new(), Vec::new());
            for part in parts.iter().map(|part| (&part.op, &part.args[..])) {
                let (Op::Compare(Comparison::Equal), [column, value]) = part else { return None };
                let is_column = matches!(column.op, Op::Field(_) | Op::Column(_) | Op::Key { .. });
                let value =
                    value.as_value().filter(|value| matches!(value, Value::Int(_) | Value::Text(_) | Value::Uuid(_)));
                row.1.push(value.filter(|_| is_column)?.clone());
                row.0.push(column);
            }
            Some(row)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::ColumnType;

    fn column(slot: usize) -> ExprNode {
        ExprNode::leaf(Op::Field(slot.into()), ColumnType::I64, false)
    }

    fn compare(slot: usize, comparison: Comparison, value: i64) -> ExprNode {
        column(slot).compare(comparison, ExprNode::value(Ok(Value::Int(value)), ColumnType::I64))
    }

    #[test]
    fn equalities_become_a_list_for_each_operand() {
        let mut chain: Vec<_> = (0..40).map(|n| compare(usize::from(n % 2 == 1), Comparison::Equal, n)).collect();
        chain.push(compare(0, Comparison::Less, 0));
        let list = |slot, first: i64| {
            ExprNode::condition(Op::In((first..40).step_by(2).map(Value::Int).collect()), vec![column(slot)])
        };
        assert!(*gather_lists(&Op::Any, &chain) == [list(0, 0), list(1, 1), compare(0, Comparison::Less, 0)]);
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
