//! `numeric` in binary: a count, a weight, a sign and a scale, then digits in base 10,000.
//!
//! `12345.6` has the 3 digits `1`, `2345` and `6000`. Its weight is 1, the power of 10,000 that its first digit counts,
//! and its scale is 1, the number of decimal places that it shows.

use std::fmt::Write;

const NEGATIVE: u16 = 0x4000;

/// Appends a number in plain notation. Gives `None` for anything else.
pub(super) fn encode(number: &str, out: &mut Vec<u8>) -> Option<()> {
    let (sign, unsigned) = number.strip_prefix('-').map_or((0, number), |unsigned| (NEGATIVE, unsigned));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    // These count the digits of base 10,000 on each side of the point.
    let before = whole.len().div_ceil(4);
    let after = fraction.len().div_ceil(4);
    out.extend(i16::try_from(before + after).ok()?.to_be_bytes());
    out.extend((i16::try_from(before).ok()? - 1).to_be_bytes());
    out.extend(sign.to_be_bytes());
    out.extend(u16::try_from(fraction.len()).ok()?.to_be_bytes());

    let zeros = |count| std::iter::repeat_n(b'0', count);
    let padded = zeros(before * 4 - whole.len()).chain(whole.bytes()).chain(fraction.bytes());
    let mut group = 0_u16;
    for (index, digit) in padded.chain(zeros(after * 4 - fraction.len())).enumerate() {
        group = group * 10 + u16::from(digit - b'0');
        if index % 4 == 3 {
            out.extend(std::mem::take(&mut group).to_be_bytes());
        }
    }
    Some(())
}

/// The number in plain notation. Gives `None` for NaN and the infinities.
pub(super) fn decode(bytes: &[u8]) -> Option<String> {
    let ([_, weight, sign, scale], groups) = bytes.as_chunks::<2>().0.split_first_chunk()?;
    let weight = i32::from(i16::from_be_bytes(*weight));
    let scale = u16::from_be_bytes(*scale);
    // The group that counts 10,000 to this power. The server leaves out zeros at either end.
    let group = |power: i32| {
        let stored = usize::try_from(weight - power).ok().and_then(|index| groups.get(index));
        stored.map_or(0, |group| u16::from_be_bytes(*group))
    };

    let mut text = match u16::from_be_bytes(*sign) {
        0 => String::new(),
        NEGATIVE => String::from("-"),
        _ => return None,
    };
    write!(text, "{}", group(weight.max(0))).ok()?;
    for power in (0..weight).rev() {
        write!(text, "{:04}", group(power)).ok()?;
    }
    if scale > 0 {
        text.push('.');
        let end = text.len() + usize::from(scale);
        for place in 1..=i32::from(scale.div_ceil(4)) {
            write!(text, "{:04}", group(-place)).ok()?;
        }
        text.truncate(end);
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(number: &str) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        encode(number, &mut bytes).map(|()| bytes)
    }

    #[test]
    fn digits_are_grouped_from_the_point() {
        assert_eq!(encoded("12345.6").unwrap(), [3_u16, 1, 0, 1, 1, 2345, 6000].map(u16::to_be_bytes).concat());
    }

    #[test]
    fn a_number_reads_back_with_its_places() {
        for number in ["0", "-1.50", "0.00001", "100000000", "-12345678901234567890.123456789"] {
            assert_eq!(decode(&encoded(number).unwrap()).unwrap(), number);
        }
    }

    #[test]
    fn zeros_that_the_server_leaves_out_are_filled_in() {
        assert_eq!(decode(&[1_u16, 2, 0, 2, 7].map(u16::to_be_bytes).concat()).unwrap(), "700000000.00");
    }

    #[test]
    fn only_plain_numbers_are_taken() {
        for number in ["", "-", "1e5", "NaN", "1.2.3"] {
            assert_eq!(encoded(number), None, "{number}");
        }
        assert_eq!(decode(&[0_u16, 0, 0xc000, 0].map(u16::to_be_bytes).concat()), None);
    }
}
