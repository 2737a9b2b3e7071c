//! Values as a driver hands them over.

use super::Value;
use crate::error::{Result, error};

/// A row of a result.
pub trait Row {
    /// How many columns it has.
    fn width(&self) -> usize;

    /// The name of a column, or "" past the last one.
    fn name(&self, index: usize) -> &str;

    /// A column, in the variant nearest to what the database sent.
    fn get(&self, index: usize) -> Result<Value>;

    /// A column, if the database sent an integer. This is quicker than [`get`](Self::get), for the keys of many rows.
    fn int(&self, index: usize) -> Option<i64> {
        if let Ok(Value::Int(number)) = self.get(index) { Some(number) } else { None }
    }
}

/// A row that is in memory.
pub(crate) struct ValueRow<'a>(pub(crate) &'a [Value]);

impl Row for ValueRow<'_> {
    fn width(&self) -> usize {
        self.0.len()
    }

    fn name(&self, _: usize) -> &str {
        ""
    }

    fn get(&self, index: usize) -> Result<Value> {
        self.0.get(index).cloned().ok_or_else(|| error!(Decode, "the row has too few columns"))
    }
}
