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
    /// A reader that starts at the column with the position `first`.
    pub(crate) fn new(row: &'a dyn Row, first: usize) -> Self {
        Self { row, next: first }
    }

    /// The position of the next column. After an error, the column before this position is the one at fault.
    pub(crate) fn position(&self) -> usize {
        self.next
    }

    #[inline]
    pub fn skip(&mut self, columns: usize) {
        self.next += columns;
    }

    /// Skips the next `columns` columns if all of them are NULL, and tells whether it did.
    pub(crate) fn skip_if_all_null(&mut self, columns: usize) -> bool {
        let are_null = (self.next..self.next + columns).all(|position| self.row.is_null(position));
        if are_null {
            self.skip(columns);
        }
        are_null
    }

    /// Takes the next column without decoding it, as the argument of [`Field::decode_at`].
    #[inline]
    pub fn column(&mut self) -> (&'a dyn Row, usize) {
        self.next += 1;
        (self.row, self.next - 1)
    }

    /// Takes the next column, which holds the label of a variant. The text is borrowed from the row where that can be done.
    pub fn label(&mut self) -> Result<Cow<'a, str>> {
        let (row, index) = self.column();
        match row.plain(index) {
            Plain::Text(label) => Ok(label.into()),
            _ => String::decode(row.get(index)?).map(Cow::Owned),
        }
    }

    /// Takes the next column, as the driver read it.
    #[inline]
    pub fn value(&mut self) -> Result<Value> {
        let (row, index) = self.column();
        row.get(index)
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
