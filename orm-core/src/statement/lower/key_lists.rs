//! Lowers the condition that several columns have one of some keys, in time that is linear in the number of keys.
//!
//! MySQL and MariaDB look keys up only if those are written as alternatives, and MariaDB plans alternatives that share a
//! value in quadratic time. So each shared value is written once. The keys `(1, 7)`, `(1, 8)` and `(2, 9)` become
//! `a = 1 AND b IN (7, 8) OR a = 2 AND b = 9`.

use foldhash::{HashMap, HashSet};
use sea_query::{Asterisk, BinOper, CaseStatement, Expr, Func, Query, ValueTuple};

use super::{Lowering, Position, build, column, compare, expression, insert};
use crate::dialect::query::{KeyList, padded};
use crate::error::{Result, error};
use crate::statement::tree::ExprNode;
use crate::value::Value;

/// Up to so many keys are not grouped, so that their SQL depends only on their number and stays prepared.
const FEW_KEYS: usize = 16;

/// The condition that the parts have one of the keys in `values`, which are laid end to end.
pub(super) fn membership(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    parts: &[ExprNode],
    values: &[Value],
) -> Result<Expr> {
    let context = lowering.context;
    let mut columns = Vec::with_capacity(parts.len());
    let mut stored = Vec::with_capacity(parts.len());
    for part in parts {
        let found = column::locate(lowering, at.source, part)
            .ok_or_else(|| error!(Internal, "a part of a key in a list is not a column"))?;
        columns.push((found.table, found.column));
        stored.push(found.stored(context.model));
    }
    let keys = values.chunks(parts.len());
    let form = if keys.len() == 1 { KeyList::Alternatives } else { context.dialect.statements.lists.of_keys() };
    let mut rows = Query::select();
    match form {
        KeyList::Alternatives if keys.len() <= FEW_KEYS => {
            let has_key = |key: &[Value]| {
                let parts = stored.iter().zip(key);
                let equal =
                    parts.map(|(part, value)| build::equal(part.clone(), lowering.parameters.bind(value.clone())));
                build::all(equal.collect())
            };
            return Ok(build::any(padded(keys).map(has_key).collect()));
        }
        KeyList::Alternatives => {
            let groups = KeyGroups::of(keys.collect(), &(0..parts.len()).collect::<Vec<_>>());
            if groups.alternatives() > context.dialect.max_keys(parts.len()) {
                return in_sorted_rows(lowering, at, parts, stored, values);
            }
            return Ok(groups.lower(lowering, &stored));
        }
        KeyList::Arrays => {
            let arrays = columns.into_iter().enumerate().map(|(part, (table, column))| {
                insert::typed_array(lowering, table, column, keys.clone().map(|key| key[part].clone()).collect())
            });
            rows.from_function(Func::cust("UNNEST").args(arrays), "orm_keys");
        }
        KeyList::ValuesTable => {
            let row = |key: &[Value]| {
                ValueTuple::Many(key.iter().map(|value| lowering.parameters.stand_in(value.clone())).collect())
            };
            rows.from_values(padded(keys).map(row), "orm_keys");
        }
    }
    rows.column(Asterisk);
    Ok(build::in_query(build::row(stored), rows))
}

/// The form for more keys than can be alternatives, all of which the server would try for each row of the table:
/// `a IN (1, 2) AND COALESCE((a, b) IN ((1, 7), (2, 9)))`. The first list is for an index. The server sorts the second,
/// which `COALESCE` keeps the planner from turning into alternatives again.
fn in_sorted_rows(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    parts: &[ExprNode],
    stored: Vec<Expr>,
    values: &[Value],
) -> Result<Expr> {
    let keys = values.chunks(parts.len());
    let row = |key: &[Value]| Expr::tuple(key.iter().map(|value| lowering.parameters.bind(value.clone())));
    let is_listed = build::binary(build::row(stored), BinOper::In, Expr::tuple(keys.clone().map(row)));
    let mut seen = HashSet::default();
    let first_parts: Vec<Value> = keys.map(|key| &key[0]).filter(|value| seen.insert(*value)).cloned().collect();
    let has_first_part = compare::in_values(lowering, at, &parts[0], &first_parts)?;
    Ok(build::all(vec![has_first_part, build::call("COALESCE", [is_listed])]))
}

/// Keys, grouped by the values of one part.
#[derive(Debug, PartialEq)]
struct KeyGroups<'v> {
    part: usize,
    /// Each value of the part, with the other parts of the keys that have it, unless this part is the last.
    groups: Vec<(&'v Value, Option<KeyGroups<'v>>)>,
}

impl<'v> KeyGroups<'v> {
    /// Groups by `parts`, and first by the one that has the fewest distinct values.
    fn of(keys: Vec<&'v [Value]>, parts: &[usize]) -> Self {
        let distinct_values = |part: &usize| keys.iter().map(|key| &key[*part]).collect::<HashSet<_>>().len();
        let part = parts.iter().copied().min_by_key(distinct_values).unwrap_or_default();
        let other_parts: Vec<usize> = parts.iter().copied().filter(|&other| other != part).collect();

        let mut positions = HashMap::<&Value, usize>::default();
        let mut members: Vec<(&Value, Vec<&[Value]>)> = Vec::new();
        for key in keys {
            let position = *positions.entry(&key[part]).or_insert(members.len());
            if position == members.len() {
                members.push((&key[part], Vec::new()));
            }
            members[position].1.push(key);
        }
        let group = |(value, keys)| (value, (!other_parts.is_empty()).then(|| Self::of(keys, &other_parts)));
        Self { part, groups: members.into_iter().map(group).collect() }
    }

    /// How many alternatives the condition has. A list of last parts counts as one.
    fn alternatives(&self) -> usize {
        self.groups.iter().filter_map(|(_, rest)| rest.as_ref()).map(Self::alternatives).sum::<usize>().max(1)
    }

    fn lower(&self, lowering: &mut Lowering<'_>, columns: &[Expr]) -> Expr {
        let column = || columns[self.part].clone();
        let mut alternatives = Vec::new();
        let mut listed = Vec::new();
        for (value, rest) in &self.groups {
            let value = lowering.parameters.bind((*value).clone());
            match rest {
                Some(rest) => {
                    alternatives.push(build::all(vec![build::equal(column(), value), rest.lower(lowering, columns)]));
                }
                None => listed.push(value),
            }
        }
        if listed.is_empty() {
            build::any(alternatives)
        } else {
            build::binary(column(), BinOper::In, Expr::tuple(listed))
        }
    }
}

/// Which parts of a row's key can be NULL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NullParts {
    AllOrNone,
    Any,
}

/// An `IN` of the parts, in a form that SQLite can negate without going through the list for each row. It does that to
/// see whether a NULL leaves the answer open, but not after WHEN, where NULL counts as false. The list has no NULL.
pub(super) fn without_scan(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    parts: &[ExprNode],
    is_listed: Expr,
    null_parts: NullParts,
) -> Result<Expr> {
    if parts.len() == 1 || !at.is_negated || !lowering.context.dialect.statements.scans_lists_of_rows {
        return Ok(is_listed);
    }
    let with_null = if null_parts == NullParts::Any { is_listed.clone() } else { Expr::null() };
    let has_no_null = expression::lower_each(lowering, at, parts)?.into_iter().map(build::is_not_null).collect();
    let case = CaseStatement::new().case(is_listed, build::always()).case(build::all(has_no_null), build::never());
    Ok(case.finally(with_null).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(numbers: impl IntoIterator<Item = i64>) -> Vec<Value> {
        numbers.into_iter().map(Value::Int).collect()
    }

    #[test]
    fn keys_are_grouped_by_the_part_with_the_fewest_values() {
        let keys = values([7, 1, 8, 1, 9, 2, 7, 1]);
        let last =
            |listed: &[usize]| KeyGroups { part: 0, groups: listed.iter().map(|&at| (&keys[at], None)).collect() };
        let groups = vec![(&keys[1], Some(last(&[0, 2]))), (&keys[5], Some(last(&[4])))];
        assert_eq!(KeyGroups::of(keys.chunks(2).collect(), &[0, 1]), KeyGroups { part: 1, groups });
    }

    #[test]
    fn a_list_of_last_parts_is_one_alternative() {
        let alternatives = |keys: Vec<Value>| KeyGroups::of(keys.chunks(3).collect(), &[0, 1, 2]).alternatives();
        assert_eq!(alternatives(values((0..100).flat_map(|n| [n, 5, n % 2]))), 2);
        assert_eq!(alternatives(values((0..100).flat_map(|n| [n, 5, n]))), 100);
    }
}
