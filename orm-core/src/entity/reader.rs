//! Decodes a row by position, straight into fields.

use crate::error::Result;
use crate::value::{KeySource, Row, Value};

/// Hands out the columns of a row one after the other.
#[doc(hidden)]
pub struct Reader<'a> {
    row: &'a dyn Row,
    next: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(row: &'a dyn Row, first: usize) -> Self {
        Self { row, next: first }
    }

    /// The position of the next column. After an error, the column before it is the one at fault.
    pub(crate) fn position(&self) -> usize {
        self.next
    }

    #[inline]
    pub fn skip(&mut self, columns: usize) {
        self.next += columns;
    }

    /// Passes over so many columns if all are NULL, and tells whether they are.
    pub(crate) fn skip_nulls(&mut self, columns: usize) -> bool {
        let are_null = (self.next..self.next + columns).all(|at| self.row.get(at).is_ok_and(|value| value.is_null()));
        self.skip(if are_null { columns } else { 0 });
        are_null
    }

    /// The next column, as the driver read it.
    #[inline]
    pub fn value(&mut self) -> Result<Value> {
        self.next += 1;
        self.row.get(self.next - 1)
    }
}

impl KeySource for Reader<'_> {
    #[inline]
    fn next_value(&mut self) -> Result<Value> {
        self.value()
    }
}
