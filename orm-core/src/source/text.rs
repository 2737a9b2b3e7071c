//! Turns the bytes of a text file into text.
//!
//! A file is in UTF-8, unless it starts with the byte-order mark of UTF-16, as PowerShell and Notepad write it. Nothing
//! is guessed and nothing is replaced: a password or a migration with one wrong character is worse than an error.

use std::path::Path;

use encoding_rs::{DecoderResult, UTF_8};

use crate::error::{Result, error};

/// The text of a file, with `\n` at the end of each line.
pub(super) fn read(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|cause| error!(Config, "cannot be read: {cause}"))?;
    Ok(decode_text(&bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text of a file's bytes, without its byte-order mark. Line ends stay as they are.
///
/// # Errors
/// `Config`, with the number of the line, if the bytes are neither UTF-8 nor UTF-16 with a byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    let mut decoder = UTF_8.new_decoder();
    let capacity = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(capacity.ok_or_else(|| error!(Config, "the file is too large"))?);
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);

    // UTF-32, and UTF-16 without a mark, decode without an error into text that is full of NUL characters.
    let valid_length = text.find('\0').unwrap_or(text.len());
    if result != DecoderResult::InputEmpty || valid_length < text.len() {
        let line = text[..valid_length].matches('\n').count() + 1;
        return Err(error!(Config, "line {line} is not valid Unicode text: save the file as UTF-8"));
    }
    // A tool that converts a file may put its own mark before the one that was there.
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    fn refusal(bytes: &[u8]) -> String {
        decode_text(bytes).unwrap_err().to_string()
    }

    #[test]
    fn a_byte_order_mark_picks_the_encoding_and_is_dropped() {
        let marked = "\u{feff}é😀\r\n";
        for bytes in [marked.as_bytes().to_vec(), utf16(marked, u16::to_le_bytes), utf16(marked, u16::to_be_bytes)] {
            assert_eq!(decode_text(&bytes).unwrap(), "é😀\r\n");
        }
        assert_eq!(decode_text(b"").unwrap(), "");
    }

    #[test]
    fn a_bad_byte_is_refused_with_its_line() {
        assert!(refusal(b"a\n\xef\xbf\xbd\ncaf\xe9\n").starts_with("line 3 "));
        // Half of a character of UTF-16.
        assert!(refusal(b"\xff\xfea\0\n\0b").starts_with("line 2 "));
    }

    #[test]
    fn no_encoding_is_guessed() {
        let utf32: Vec<u8> = "\u{feff}ab".chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
        for bytes in [utf16("ab", u16::to_le_bytes), utf16("ab", u16::to_be_bytes), utf32] {
            assert!(refusal(&bytes).ends_with("save the file as UTF-8"));
        }
    }
}
