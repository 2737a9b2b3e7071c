//! Compares values as a field sees them, which may be less exact than its column.

use super::{Digest, Remembered, Value};
use crate::error::Result;

/// Gives what a field is stored as once it has been loaded from a value.
type Reencode = fn(Value) -> Result<Value>;

/// How often a value is decoded to see whether its type keeps the order of a list. A set of two items comes out in the
/// same order half of the time.
const TRIES_FOR_ORDER: usize = 40;

/// Whether a field that is loaded from the value `stored` is then stored as `known`.
///
/// That need not be the same value: a struct drops the members of a document that it does not know, and a set forgets the
/// order of its items.
pub(crate) fn is_loaded_as(reencode: Reencode, stored: &Value, known: &Remembered) -> bool {
    if known.matches(stored) {
        return true;
    }
    let Ok(loaded) = reencode(stored.clone()) else { return false };
    if known.matches(&loaded) {
        return true;
    }
    let differs_in_order = known.digest().is_some_and(|digest| digest.equals_in_any_order(Digest::of(&loaded)));
    differs_in_order && (0..TRIES_FOR_ORDER).any(|_| is_encoded_anew(reencode, stored, &loaded))
}

/// Whether loading `stored` once more gives something else than it did the first time.
pub(crate) fn is_encoded_anew(reencode: Reencode, stored: &Value, first: &Value) -> bool {
    reencode(stored.clone()).is_ok_and(|again| again != *first)
}
