//! The order of keys.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::value::Value;

/// Compares two keys part by part: numbers by their value, times by time, and text and bytes byte by byte.
///
/// Writes lock rows in this order, so that two writers of the same rows cannot deadlock. For that it need not be the
/// database's order, as long as all writers share it. `returning` also gives its rows in this order.
pub(crate) fn key_order(left: &[Value], right: &[Value]) -> Ordering {
    let mut parts = left.iter().zip(right).map(|(left, right)| value_order(left, right));
    parts.find(|order| order.is_ne()).unwrap_or_else(|| left.len().cmp(&right.len()))
}

fn value_order(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => left.cmp(right),
        (Value::Text(left), Value::Text(right)) => left.cmp(right),
        (Value::Uuid(left), Value::Uuid(right)) => left.cmp(right),
        (Value::Bool(left), Value::Bool(right)) => left.cmp(right),
        (Value::Bytes(left), Value::Bytes(right)) => left.cmp(right),
        (Value::Date(left), Value::Date(right)) => left.cmp(right),
        (Value::Time(left), Value::Time(right)) => left.cmp(right),
        (Value::DateTime(left), Value::DateTime(right)) => left.cmp(right),
        (Value::Timestamp(left), Value::Timestamp(right)) => left.cmp(right),
        (Value::Json(left), Value::Json(right)) => left.to_string().cmp(&right.to_string()),
        (Value::Array(left), Value::Array(right)) => key_order(left, right),
        // One column can give several kinds of number: SQLite keeps a whole decimal as an integer, and a `u64` beyond
        // `i64::MAX` is a decimal.
        _ => match (digits_of(left), digits_of(right)) {
            (Some(left), Some(right)) => Number::parse(&left).cmp(&Number::parse(&right)),
            _ => rank_of_kind(left).cmp(&rank_of_kind(right)),
        },
    }
}

/// Orders values of different kinds. All numbers are one kind.
fn rank_of_kind(value: &Value) -> u8 {
    match value {
        Value::Null => 0,
        Value::Bool(_) => 1,
        Value::Int(_) | Value::Float(_) | Value::Decimal(_) => 2,
        Value::Text(_) => 3,
        Value::Bytes(_) => 4,
        Value::Uuid(_) => 5,
        Value::Date(_) => 6,
        Value::Time(_) => 7,
        Value::DateTime(_) => 8,
        Value::Timestamp(_) => 9,
        Value::Json(_) => 10,
        Value::Array(_) => 11,
    }
}

/// A number in plain notation, without an exponent.
fn digits_of(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Int(number) => Some(number.to_string().into()),
        Value::Float(number) => Some(number.to_string().into()),
        Value::Decimal(digits) => Some(digits.into()),
        _ => None,
    }
}

/// A number of any length, in a form whose derived order is that of the values.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Number<'a> {
    Negative(std::cmp::Reverse<Magnitude<'a>>),
    Zero,
    Positive(Magnitude<'a>),
    NaN,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Magnitude<'a> {
    /// Without the zeros that start `whole` and end `fraction`, the longer whole part is the greater one.
    Finite {
        whole_digits: usize,
        whole: &'a str,
        fraction: &'a str,
    },
    Infinite,
}

impl<'a> Number<'a> {
    fn parse(digits: &'a str) -> Self {
        let unsigned = digits.trim_start_matches('-');
        let magnitude = match unsigned {
            "NaN" => return Self::NaN,
            "inf" | "Infinity" => Magnitude::Infinite,
            _ => {
                let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
                let whole = whole.trim_start_matches('0');
                let fraction = fraction.trim_end_matches('0');
                if whole.is_empty() && fraction.is_empty() {
                    return Self::Zero;
                }
                Magnitude::Finite { whole_digits: whole.len(), whole, fraction }
            }
        };
        if digits.starts_with('-') { Self::Negative(std::cmp::Reverse(magnitude)) } else { Self::Positive(magnitude) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(digits: &str) -> Value {
        Value::Decimal(digits.into())
    }

    #[track_caller]
    fn assert_ascending(values: &[Value]) {
        for (left_position, left) in values.iter().enumerate() {
            for (right_position, right) in values.iter().enumerate() {
                assert_eq!(value_order(left, right), left_position.cmp(&right_position), "{left:?} and {right:?}");
            }
        }
    }

    #[test]
    fn decimals_are_ordered_by_value() {
        assert_ascending(&["-10", "-9.5", "-9", "-0.01", "0", "0.09", "0.1", "9", "10", "10.05", "10.5"].map(decimal));
    }

    #[test]
    fn spellings_of_one_number_are_equal() {
        assert_eq!(value_order(&decimal("1.50"), &Value::Float(1.5)), Ordering::Equal);
        assert_eq!(value_order(&decimal("-0.0"), &Value::Int(0)), Ordering::Equal);
    }

    #[test]
    fn numbers_of_different_kinds_are_ordered_by_value() {
        assert_ascending(&[
            Value::Float(f64::NEG_INFINITY),
            Value::Int(-3),
            Value::Float(9.5),
            Value::Int(10),
            Value::Int(i64::MAX),
            decimal("18446744073709551615"),
            Value::Float(1e300),
            Value::Float(f64::INFINITY),
            Value::Float(f64::NAN),
        ]);
    }

    #[test]
    fn bytes_are_ordered_byte_by_byte() {
        assert_ascending(&[vec![], vec![9], vec![9, 0], vec![10], vec![200]].map(Value::Bytes));
    }

    #[test]
    fn dates_are_ordered_by_time() {
        let date = |year| Value::Date(chrono::NaiveDate::from_ymd_opt(year, 1, 1).unwrap());
        assert_ascending(&[-20, -3, 999, 2024, 10_000].map(date));
    }

    #[test]
    fn the_first_part_that_differs_decides() {
        let key = |first, second| [Value::Int(first), Value::Int(second)];
        assert_eq!(key_order(&key(1, 9), &key(2, 0)), Ordering::Less);
        assert_eq!(key_order(&key(2, 1), &key(2, 0)), Ordering::Greater);
    }
}
