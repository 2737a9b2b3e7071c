//! Collects the mistakes in a derive's input.

use std::cell::RefCell;
use std::fmt::Display;

use proc_macro2::Span;

/// The errors that have been found so far. Parsing goes on after an error, so that all are reported at once.
#[derive(Default)]
pub(super) struct Errors(RefCell<Option<syn::Error>>);

impl Errors {
    pub(super) fn report(&self, span: Span, message: impl Display) {
        self.add(syn::Error::new(span, message));
    }

    /// Reports the attribute `second`, which stands at `span`, for contradicting the attribute `first`.
    pub(super) fn report_conflict(&self, first: &str, second: &str, span: Span) {
        self.report(span, format!("`{second}` cannot be combined with `{first}`"));
    }

    pub(super) fn add(&self, error: syn::Error) {
        match &mut *self.0.borrow_mut() {
            Some(first) => first.combine(error),
            none => *none = Some(error),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.borrow().is_none()
    }

    /// Fails with all errors that have been reported, if there are any.
    pub(super) fn finish(&self) -> syn::Result<()> {
        match self.0.take() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}
