//! Decodes a row by position, straight into fields.

use std::borrow::Cow;

use crate::error::Result;
use crate::value::{Field, KeySource, Plain, Row, Value};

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
    pub(crate) fn skip_if_all_null(&mut self, columns: usize) -> bool {
        let are_null = (self.next..self.next + columns).all(|at| self.row.is_null(at));
        self.skip(if are_null { columns } else { 0 });
        are_null
    }

    /// The next column, for [`Field::decode_at`].
    #[inline]
    pub fn column(&mut self) -> (&'a dyn Row, usize) {
        self.next += 1;
        (self.row, self.next - 1)
    }

    /// The next column, which names a variant.
    pub fn label(&mut self) -> Result<Cow<'a, str>> {
        let (row, index) = self.column();
        match row.plain(index) {
            Plain::Text(label) => Ok(label.into()),
            _ => String::decode(row.get(index)?).map(Cow::Owned),
        }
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

    #[inline]
    fn next_field<F: Field>(&mut self) -> Result<F> {
        F::decode_at(self.column())
    }
}
