//! `numeric` in binary: a count, a weight, a sign and a scale, then digits in base 10,000.

use std::fmt::Write;

const NEGATIVE: u16 = 0x4000;

/// Appends a number in plain notation. Gives `None` for anything else.
pub(super) fn encode(number: &str, out: &mut Vec<u8>) -> Option<()> {
    let (sign, unsigned) = number.strip_prefix('-').map_or((0, number), |unsigned| (NEGATIVE, unsigned));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (before, after) = (whole.len().div_ceil(4), fraction.len().div_ceil(4));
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
    let (weight, scale) = (i32::from(i16::from_be_bytes(*weight)), u16::from_be_bytes(*scale));
    // The group that counts 10,000 to this power.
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
