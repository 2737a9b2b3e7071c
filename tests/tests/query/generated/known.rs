//! KNOWN FAULTS: the constructs that are left out of the draw, because the ORM does not get them right yet.

use orm_core::Backend;

use super::syntax::{Case, Op, Term};
use super::table::Table;
use super::values::Type;

/// Whether a query has a construct with a known fault.
pub fn has_known_fault(case: &Case, table: &Table, backend: Backend) -> bool {
    let parts = case.parts();
    let has = |test: &dyn Fn(&Term) -> bool| parts.terms.iter().any(|term| test(term));
    let is_mysql = matches!(backend, Backend::MySql | Backend::MariaDb);
    let has_text = |test: fn(&String) -> bool| table.texts.iter().any(test) && has(&|term| term.ty == Type::Text);
    let is_constant_subject = |term: &Term| {
        let subjects = if term.calls(&["when"]) { &term.args[..] } else { &term.args[..term.args.len().min(1)] };
        subjects.iter().any(|argument| matches!(argument.op, Op::Constant(_)))
    };
    let faults = [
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
