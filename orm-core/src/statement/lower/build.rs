//! Short constructors for sea-query's expressions.
//!
//! They stand in for sea-query's `ExprTrait`, which is not imported anywhere in the lowering: it would give our own
//! `Value` methods such as `is_null` and `eq` that build SQL.

use sea_query::{Asterisk, BinOper, DynIden, Expr, Func, Query, SelectStatement, TableRef, UnOper};

use crate::metadata::{ColumnId, TableMeta};

/// Databases parse a chain of conditions into a tree as deep as it is long, so a long one is made of groups this large.
const GROUP: usize = 16;

/// A name, which sea-query quotes.
pub(super) fn name(name: &str) -> DynIden {
    name.to_owned().into()
}

/// The name of the column at this position of a derived table.
pub(super) fn numbered_column(position: usize) -> DynIden {
    format!("c{position}").into()
}

pub(super) fn column_name(table: &TableMeta, column: ColumnId) -> DynIden {
    name(&table.columns[column].name)
}

/// A column of the table that goes by `alias`.
pub(super) fn column(alias: &str, table: &TableMeta, column: ColumnId) -> Expr {
    Expr::col((name(alias), column_name(table, column)))
}

/// A number in the text of the statement.
pub(super) fn integer(number: impl Into<i64>) -> Expr {
    Expr::Constant(number.into().into())
}

pub(super) fn call(function: &'static str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    Func::cust(function).args(arguments).into()
}

pub(super) fn binary(left: Expr, operator: BinOper, right: Expr) -> Expr {
    Expr::Binary(Box::new(left), operator, Box::new(right))
}

pub(super) fn equal(left: Expr, right: Expr) -> Expr {
    binary(left, BinOper::Equal, right)
}

pub(super) fn is_null(operand: Expr) -> Expr {
    binary(operand, BinOper::Is, Expr::null())
}

pub(super) fn is_not_null(operand: Expr) -> Expr {
    binary(operand, BinOper::IsNot, Expr::null())
}

pub(super) fn parenthesized(inner: Expr) -> Expr {
    Expr::Tuple(vec![inner])
}

/// sea-query would write `NOT a = b`, which MySQL reads as `(NOT a) = b` under `HIGH_NOT_PRECEDENCE`.
pub(super) fn not(condition: Expr) -> Expr {
    Expr::Unary(UnOper::Not, Box::new(parenthesized(condition)))
}

/// The one value, or a row of several.
pub(super) fn row(parts: Vec<Expr>) -> Expr {
    match <[Expr; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => Expr::Tuple(parts),
    }
}

/// `1 = 1`. On SQLite `TRUE` would mean a column of that name, if there is one.
pub(super) fn always() -> Expr {
    equal(integer(1), integer(1))
}

pub(super) fn never() -> Expr {
    equal(integer(1), integer(0))
}

/// A condition that is false where this one is NULL. The planner uses no index for it, and expects half of all rows to pass.
pub(super) fn opaque(condition: Expr) -> Expr {
    call("COALESCE", [condition, never()])
}

/// The conditions joined by AND.
pub(super) fn all(conditions: Vec<Expr>) -> Expr {
    chain(BinOper::And, conditions).unwrap_or_else(always)
}

/// The conditions joined by OR.
pub(super) fn any(conditions: Vec<Expr>) -> Expr {
    chain(BinOper::Or, conditions).unwrap_or_else(never)
}

fn chain(operator: BinOper, mut conditions: Vec<Expr>) -> Option<Expr> {
    let join = |left, right| binary(left, operator, right);
    while conditions.len() > GROUP {
        let mut rest = conditions.into_iter();
        conditions = std::iter::from_fn(|| rest.by_ref().take(GROUP).reduce(join).map(parenthesized)).collect();
    }
    conditions.into_iter().reduce(join)
}

/// Adds a WHERE, unless there are no conditions.
pub(super) fn add_where(statement: &mut impl sea_query::ConditionalStatement, conditions: Vec<Expr>) {
    if let Some(condition) = chain(BinOper::And, conditions) {
        statement.and_where(condition);
    }
}

pub(super) fn in_query(operand: Expr, query: SelectStatement) -> Expr {
    binary(operand, BinOper::In, query.into())
}

/// PostgreSQL's array of the values that a query with one column gives.
pub(super) fn array_of(query: SelectStatement) -> Expr {
    call("ARRAY", [query.into()])
}

/// PostgreSQL's `operand = ANY(array)`.
pub(super) fn in_array(operand: Expr, array: Expr) -> Expr {
    equal(operand, call("ANY", [array]))
}

/// `SELECT * FROM table`
pub(super) fn select_all(table: impl Into<TableRef>) -> SelectStatement {
    Query::select().column(Asterisk).from(table.into()).take()
}

#[cfg(test)]
mod tests {
    use sea_query::SqliteQueryBuilder;

    use super::*;

    fn sql(expression: Expr) -> String {
        Query::select().expr(expression).to_string(SqliteQueryBuilder).replace("SELECT ", "")
    }

    #[test]
    fn an_empty_chain_is_true_for_all_and_false_for_any() {
        assert_eq!(sql(all(Vec::new())), "1 = 1");
        assert_eq!(sql(any(Vec::new())), "1 = 0");
    }

    #[test]
    fn a_long_chain_is_grouped_in_its_order() {
        let text = sql(any((1..=18).map(integer).collect()));
        assert!(text.starts_with("(1 OR 2 OR ") && text.ends_with(" OR 16) OR (17 OR 18)"), "{text}");
    }

    #[test]
    fn a_negated_condition_is_always_in_parentheses() {
        assert_eq!(sql(not(never())), "NOT (1 = 0)");
    }
}
