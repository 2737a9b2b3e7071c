//! Text files as editors save them.

use std::path::Path;

use crate::error::{Result, error};

/// The text of a file, with `\n` at the end of each line.
pub(super) fn read(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|cause| error!(Config, "cannot be read: {cause}"))?;
    Ok(decode_text(&bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text of a file in UTF-8, UTF-16 or UTF-32, without its byte-order mark. Line ends stay as they are.
#[doc(hidden)]
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    let mut text = String::with_capacity(bytes.len());
    // Without a mark, the zeros around a first character in ASCII tell the encoding.
    let complete = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes, &mut text),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(bytes, u32::from_be_bytes, &mut text),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes, &mut text),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes, &mut text),
        _ => bytes.utf8_chunks().next().is_none_or(|chunk| {
            text.push_str(chunk.valid());
            chunk.invalid().is_empty()
        }),
    };
    if !complete {
        let line = text.matches('\n').count() + 1;
        return Err(error!(Config, "line {line} is not valid Unicode: save the file as UTF-8"));
    }
    Ok(text.trim_start_matches('\u{FEFF}').to_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, text: &mut String) -> bool {
    let (units, rest) = bytes.as_chunks();
    append(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), text) && rest.is_empty()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32, text: &mut String) -> bool {
    let (units, rest) = bytes.as_chunks();
    append(units.iter().copied().map(unit).map(char::from_u32), text) && rest.is_empty()
}

/// Stops at the first bad character, and returns whether there was none.
fn append(mut characters: impl Iterator<Item = Option<char>>, text: &mut String) -> bool {
    characters.all(|character| character.map(|character| text.push(character)).is_some())
}
