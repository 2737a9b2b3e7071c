//! Spells the floats of a JSON document so that MySQL reads them exactly.
//!
//! Its parser turns the digits into a float and then multiplies or divides by a power of ten. That rounds twice, and
//! misses about every fifth float of 16 or 17 digits by one bit. Each float has many spellings, and this finds one that
//! both that parser and a correct one read as the float itself.

/// How a float has to be written.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum FloatSpelling {
    /// MySQL reads the shortest spelling, which serde_json writes, exactly.
    Shortest,
    Special(String),
    /// No spelling was found that MySQL reads exactly.
    Impossible,
}

/// A positive number as `digits` times ten to the power of `exponent`.
struct Scientific {
    digits: u128,
    exponent: i32,
}

impl Scientific {
    /// Reads what `{:e}` prints, such as `1.25e-3`.
    fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once('e')?;
        let digits = mantissa.replace('.', "");
        let places = i32::try_from(digits.len()).ok()? - 1;
        Some(Self { digits: digits.parse().ok()?, exponent: exponent.parse::<i32>().ok()? - places })
    }
}

pub(super) fn spelling(float: f64) -> FloatSpelling {
    if is_read_exactly(float) {
        return FloatSpelling::Shortest;
    }
    (16..38).find_map(|places| spelling_with(float, places)).map_or(FloatSpelling::Impossible, FloatSpelling::Special)
}

/// Up to 15 digits and up to 1e22 are floats exactly, so that MySQL's one division rounds only once.
fn is_read_exactly(float: f64) -> bool {
    let is_small_integer = float.fract() == 0.0 && float.abs() < 1e14;
    is_small_integer
        || Scientific::parse(&format!("{:e}", float.abs()))
            .is_some_and(|shortest| shortest.digits < 10_u128.pow(15) && (-22..=0).contains(&shortest.exponent))
}

/// Tries the numbers around the float that have so many places after their first digit.
fn spelling_with(float: f64, places: u32) -> Option<String> {
    let Scientific { digits, exponent } = Scientific::parse(&format!("{:.*e}", places as usize, float.abs()))?;
    let is_negative = float < 0.0;
    let sign = if is_negative { "-" } else { "" };
    // A change beyond the 18th digit would be too small to move either parser.
    let step = 10_u128.pow(places.saturating_sub(17));
    (0..24)
        .flat_map(|distance| [digits + distance * step, digits - distance * step])
        .filter(|&nearby| as_mysql_reads(nearby, exponent, is_negative) == float.abs())
        .map(|nearby| format!("{sign}{nearby}e{exponent}"))
        .find(|text| text.parse() == Ok(float))
}

/// The size of the float that MySQL's parser makes of these digits and this exponent.
fn as_mysql_reads(digits: u128, exponent: i32, is_negative: bool) -> f64 {
    // The parser counts in an integer for as long as that holds the digits, and goes on in a float.
    fn significand(digits: u128, most: u128) -> f64 {
        if digits <= most { digits as f64 } else { significand(digits / 10, most) * 10.0 + (digits % 10) as f64 }
    }
    let power = |exponent: i32| format!("1e{}", exponent.abs()).parse().unwrap_or(f64::NAN);
    let scale =
        |number: f64, exponent: i32| if exponent < 0 { number / power(exponent) } else { number * power(exponent) };
    let number = significand(digits, if is_negative { 1 << 63 } else { u64::MAX.into() });
    // 1e308 is the greatest power of ten that is a float, so a smaller exponent takes two steps.
    if exponent < -308 { scale(scale(number, -308), exponent + 308) } else { scale(number, exponent) }
}

/// A document as text for MySQL. It is an error if one of its floats has no spelling.
#[cfg(feature = "mysql")]
pub(crate) fn json_for_mysql(json: &serde_json::Value) -> serde_json::Result<String> {
    use serde_json::ser::{CompactFormatter, Formatter};
    struct ExactFloats;
    impl Formatter for ExactFloats {
        fn write_f64<W: ?Sized + std::io::Write>(&mut self, writer: &mut W, float: f64) -> std::io::Result<()> {
            match spelling(float) {
                FloatSpelling::Shortest => CompactFormatter.write_f64(writer, float),
                FloatSpelling::Special(text) => writer.write_all(text.as_bytes()),
                FloatSpelling::Impossible => Err(std::io::Error::other("MySQL would change a float in this JSON")),
            }
        }
    }
    let mut text = Vec::with_capacity(128);
    serde::Serialize::serialize(json, &mut serde_json::Serializer::with_formatter(&mut text, ExactFloats))?;
    String::from_utf8(text).map_err(serde::ser::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_float_keeps_its_spelling() {
        for float in [0.0, 0.1, -12.5, 1e13] {
            assert_eq!(spelling(float), FloatSpelling::Shortest, "{float}");
        }
    }

    #[test]
    fn both_parsers_read_a_special_spelling_as_the_float() {
        for float in [0.1 + 0.2, -std::f64::consts::PI, 1e300, 1.0 / 3e50] {
            let FloatSpelling::Special(text) = spelling(float) else { panic!("{float} has no special spelling") };
            assert_eq!(text.parse(), Ok(float));
            let (digits, exponent) = text.trim_start_matches('-').split_once('e').unwrap();
            assert_eq!(as_mysql_reads(digits.parse().unwrap(), exponent.parse().unwrap(), float < 0.0), float.abs());
        }
    }
}
