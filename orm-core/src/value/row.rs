//! Values as a driver hands them over.

use super::Value;
use crate::error::{Result, error};

/// A column as most are, which can go into its field without being made a [`Value`] first.
pub enum Plain<'a> {
    Null,
    Int(i64),
    Text(&'a str),
    /// Only [`Row::get`] tells.
    Other,
}

/// A row of a result.
pub trait Row {
    /// How many columns it has.
    fn width(&self) -> usize;

    /// The name of a column, or "" past the last one.
    fn name(&self, index: usize) -> &str;

    /// A column, in the variant nearest to what the database sent.
    fn get(&self, index: usize) -> Result<Value>;

    /// The same as [`get`](Self::get) gives, where that is plain.
    fn plain(&self, _index: usize) -> Plain<'_> {
        Plain::Other
    }

    /// A column, if the database sent an integer. This is quicker than [`get`](Self::get), for the keys of many rows.
    fn int(&self, index: usize) -> Option<i64> {
        match self.plain(index) {
            Plain::Int(number) => Some(number),
            Plain::Other if let Ok(Value::Int(number)) = self.get(index) => Some(number),
            _ => None,
        }
    }

    /// Whether a column is NULL.
    fn is_null(&self, index: usize) -> bool {
        match self.plain(index) {
            Plain::Other => self.get(index).is_ok_and(|value| value.is_null()),
            plain => matches!(plain, Plain::Null),
        }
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
