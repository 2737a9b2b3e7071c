//! Values as a driver hands them over.

use super::Value;
use crate::error::Result;

/// A row of a result.
pub trait Row {
    /// How many columns it has.
    fn width(&self) -> usize;

    /// The name of a column, or "" past the last one.
    fn name(&self, index: usize) -> &str;

    /// A column, in the variant nearest to what the database sent.
    fn get(&self, index: usize) -> Result<Value>;
}
