//! Spells the floats of a JSON document so that MySQL reads them exactly.
//!
//! Its parser turns the digits into a float and then multiplies or divides by a power of ten. That rounds twice, and
//! misses about every fifth float of 16 or 17 digits by one bit. Each float has many spellings, and this finds one that
//! both that parser and a correct one read as the float itself.

/// The spelling to use in place of the shortest, if that may be misread. The error is for a float that has none.
pub(super) fn spelling(float: f64) -> Result<Option<String>, ()> {
    let parts = |text: String| {
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let digits = digits.replace('.', "");
        let places = i32::try_from(digits.len()).unwrap_or_default() - 1;
        (digits, exponent.parse::<i32>().unwrap_or_default() - places)
    };
    let (digits, exponent) = parts(format!("{:e}", float.abs()));
    if digits.len() <= 15 && (-22..=0).contains(&exponent) || (float.fract() == 0.0 && float.abs() < 1e14) {
        return Ok(None);
    }
    for length in 16..38 {
        let (digits, exponent) = parts(format!("{:.length$e}", float.abs()));
        let (digits, step) = (
            digits.parse::<u128>().map_err(drop)?,
            10_u128.pow(u32::try_from(length.saturating_sub(17)).map_err(drop)?),
        );
        for nearby in (0..24).flat_map(|distance| [digits + distance * step, digits - distance * step]) {
            let text = || format!("{}{nearby}e{exponent}", if float < 0.0 { "-" } else { "" });
            if as_mysql_reads(nearby, exponent, float < 0.0) == float.abs() && text().parse() == Ok(float) {
                return Ok(Some(text()));
            }
        }
    }
    Err(())
}

fn as_mysql_reads(digits: u128, exponent: i32, is_negative: bool) -> f64 {
    // It counts in an integer for as long as that holds the digits.
    fn significand(digits: u128, most: u128) -> f64 {
        if digits <= most { digits as f64 } else { significand(digits / 10, most) * 10.0 + (digits % 10) as f64 }
    }
    let power = |exponent: i32| format!("1e{}", exponent.abs()).parse().unwrap_or(f64::NAN);
    let scale =
        |number: f64, exponent: i32| if exponent < 0 { number / power(exponent) } else { number * power(exponent) };
    let number = significand(digits, if is_negative { 1 << 63 } else { u64::MAX.into() });
    if exponent < -308 { scale(scale(number, -308), exponent + 308) } else { scale(number, exponent) }
}

/// A document as text for MySQL.
#[cfg(feature = "mysql")]
pub(crate) fn json_for_mysql(json: &serde_json::Value) -> serde_json::Result<String> {
    use serde_json::ser::{CompactFormatter, Formatter};
    struct Exact;
    impl Formatter for Exact {
        fn write_f64<W: ?Sized + std::io::Write>(&mut self, writer: &mut W, float: f64) -> std::io::Result<()> {
            match spelling(float).map_err(|()| std::io::Error::other("MySQL would change a float in this JSON"))? {
                Some(text) => writer.write_all(text.as_bytes()),
                None => CompactFormatter.write_f64(writer, float),
            }
        }
    }
    let mut text = Vec::with_capacity(128);
    serde::Serialize::serialize(json, &mut serde_json::Serializer::with_formatter(&mut text, Exact))?;
    Ok(String::from_utf8(text).unwrap_or_default())
}
