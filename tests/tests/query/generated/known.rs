//! KNOWN FAULTS: the constructs that are left out of the draw, because the ORM does not get them right yet.

use orm_core::Backend;

use super::check::may_overflow;
use super::syntax::{Case, Op, Term};
use super::table::Table;
use super::values::Type;

/// Whether a query has a construct with a known fault.
pub fn has_known_fault(case: &Case, table: &Table, backend: Backend) -> bool {
    let parts = case.parts();
    let has = |test: &dyn Fn(&Term) -> bool| parts.terms.iter().any(|term| test(term));
    let is_mysql = matches!(backend, Backend::MySql | Backend::MariaDb);
    let has_text = |test: fn(&String) -> bool| table.texts.iter().any(test) && has(&|term| term.ty == Type::Text);
    let computes = |term: &Term| term.calls(&["+", "-", "*", "/", "abs", "round", "cast"]);
    let is_constant_subject = |term: &Term| {
        let subjects = if term.calls(&["when"]) { &term.args[..] } else { &term.args[..term.args.len().min(1)] };
        subjects.iter().any(|argument| matches!(argument.op, Op::Constant(_)))
    };
    let faults = [
        // Numbers: narrow and unsigned integers, `f32`, overflows, JSON, and untyped parameters.
        has(&|term| computes(term) && term.ty == Type::I32),
        has(&|term| computes(term) && matches!(term.ty, Type::U32 | Type::U64)),
        has(&|term| computes(term) && term.ty == Type::F32),
        has(&may_overflow),
        has(&|term| term.calls(&["at"]) && matches!(term.ty, Type::Decimal | Type::Time)),
        backend == Backend::Postgres && has(&|term| term.calls(&["/"]) && matches!(term.args[1].op, Op::Constant(_))),
        is_mysql && has(&|term| matches!(term.ty, Type::Decimal | Type::F32 | Type::F64) && is_constant_subject(term)),
        backend == Backend::MariaDb && has(&|term| term.calls(&["floor", "ceil"]) && term.ty == Type::F64),
        // Text: long texts, trailing spaces, and the collation of parameters.
        is_mysql && has_text(|text| text.len() > 1000),
        is_mysql && has_text(|text| text.ends_with(' ')),
        is_mysql && has(&|term| term.calls(&["when"]) && term.ty == Type::Text),
        is_mysql && has(&|term| is_constant_subject(term) && matches!(term.args[0].ty, Type::Text)),
        is_mysql && has(&|term| term.ty == Type::Uuid && is_constant_subject(term)),
        // MySQL 8.4 itself gives no row for `SELECT DISTINCT MAX(1) + 2 .. GROUP BY .. HAVING ..`.
        backend == Backend::MySql
            && parts.queries.iter().any(|query| query.is_distinct && !query.having.is_empty())
            && has(&|term| matches!(term.op, Op::Aggregate(_)) && is_constant_subject(term)),
    ];
    faults.contains(&true)
}
