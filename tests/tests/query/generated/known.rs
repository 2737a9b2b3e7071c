//! KNOWN FAULTS: the constructs that are left out of the draw, because the ORM does not get them right yet.

use orm_core::Backend;

use super::syntax::{Case, Op, Term};

/// Whether a query has a construct with a known fault.
pub fn has_known_fault(case: &Case, backend: Backend) -> bool {
    // In a grouped query, MySQL 8.4 itself gives a constant as its own minimum over an empty frame, and not NULL.
    let is_window_of_constant = |term: &Term| {
        matches!(term.op, Op::Window(_))
            && term.args.first().is_some_and(|first| first.has(&|op| matches!(op, Op::Constant(_))))
    };
    backend == Backend::MySql && case.parts().terms.iter().any(|term| is_window_of_constant(term))
}
