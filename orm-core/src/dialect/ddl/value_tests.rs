//! The SQL with which each database tests whether a stored value survives a change of type.

use crate::catalog::Shape;

/// How the values of one type fit another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fit {
    Always,
    /// All but those for which this condition holds.
    Unless(String),
    /// There is no conversion that is known to be exact.
    Never,
}

/// Conditions on a stored value, which is not NULL.
pub(crate) trait ValueTests {
    /// The value as text that compares byte for byte.
    fn as_text(&self, value: &str) -> String;

    fn length(&self, text: &str) -> String {
        format!("char_length({text})")
    }

    fn byte_length(&self, value: &str) -> String {
        format!("octet_length({value})")
    }

    /// A number, in a form that `round` takes a scale for.
    fn as_exact(&self, number: &str) -> String {
        number.to_owned()
    }

    /// Holds for a decimal that a double does not give back.
    fn loses_as_double(&self, decimal: &str) -> String;

    /// What text must look like to be read as this shape, and for a number, the number.
    fn reading(&self, text: &str, shape: &Shape) -> Option<Reading>;

    fn has_time_of_day(&self, value: &str) -> String;

    /// The microseconds of a time.
    fn microseconds(&self, value: &str) -> String;

    /// What the database does not do as the rules below expect.
    fn special_fit(&self, _value: &str, _from: &Shape, _to: &Shape) -> Option<Fit> {
        None
    }
}

pub(crate) struct Reading {
    pub(super) is_valid: String,
    pub(super) number: Option<String>,
}
