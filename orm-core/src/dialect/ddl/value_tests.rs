//! The SQL with which each database tests whether a stored value survives a change of type.

use crate::catalog::{Column, Readable, Shape};

/// How the values of one type fit another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fit {
    /// Every value fits.
    Always,
    /// Every value fits, except for those that meet this condition.
    Unless(String),
    /// There is no conversion that is known to be exact.
    Never,
}

impl Fit {
    /// The values that fit in both ways. The second condition is tried only on those that pass the first.
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Never, _) | (_, Self::Never) => Self::Never,
            (Self::Always, fit) | (fit, Self::Always) => fit,
            (Self::Unless(first), Self::Unless(second)) => {
                Self::Unless(format!("CASE WHEN {first} THEN TRUE ELSE {second} END"))
            }
        }
    }
}

/// SQL about a stored value, which is not NULL. The defaults are standard SQL, or say that nothing is special.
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

    /// The condition that a decimal would not come back the same from a double.
    fn loses_as_double(&self, decimal: &str) -> String;

    /// How to read a text as a value of this shape, or `None` if there is no exact way.
    fn parse_text(&self, text: &str, shape: &Shape) -> Option<ParsedText>;

    fn has_time_of_day(&self, value: &str) -> String;

    /// The microseconds of a time.
    fn microseconds(&self, value: &str) -> String;

    /// What the two types themselves do to a value, beyond what their shapes tell.
    fn type_fit(&self, _value: &str, _from: &Column, _to: &Column) -> Fit {
        Fit::Always
    }

    /// The condition that an integer is outside of a range.
    fn is_outside(&self, value: &str, min: i64, max: i64) -> String {
        format!("{value} < {min} OR {value} > {max}")
    }

    /// The condition that a JSON document is not a list of such elements.
    fn is_other_list(&self, json: &str, element: &Readable) -> String;

    /// The fit of two shapes that this database converts in another way than the common rules expect.
    fn special_fit(&self, _value: &str, _from: &Shape, _to: &Shape) -> Option<Fit> {
        None
    }
}

pub(crate) struct ParsedText {
    /// The condition that the text would come back the same after being read.
    pub(super) is_valid: String,
    /// The number that the text stands for, if the shape is an exact number.
    pub(super) number: Option<String>,
}
