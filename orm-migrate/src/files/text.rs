//! Text files as people save them, and their checksums.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use orm_core::Result;
use sha2::{Digest, Sha256};

use crate::error::{at, error, file_error};

/// A file's text, without a byte-order mark and with `\n` for every line end.
#[derive(Debug, Clone)]
pub(crate) struct TextFile {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

impl TextFile {
    /// Reads UTF-8, or UTF-16 with a byte-order mark. It refuses a file that git has left with a conflict.
    pub(super) fn decode(path: PathBuf, bytes: &[u8]) -> Result<Self> {
        let text = orm_core::tooling::decode_text(bytes).map_err(|cause| at(path.display(), cause))?;
        let text = normalize_line_ends(&text);
        if let Some(index) = text.lines().position(|line| line.starts_with("<<<<<<< "))
            && text.lines().any(|line| line.starts_with(">>>>>>> "))
        {
            let advice = if path.ends_with(super::SNAPSHOT) { "settle it with `rebase`" } else { "finish the merge" };
            return Err(error!(Config, "{}: line {} is a merge marker; {advice}", path.display(), index + 1));
        }
        Ok(Self { path, text })
    }

    /// The checksum that the history holds, which is a stored format. Editors add and remove space at the end of a line and
    /// of the file, so that space does not count.
    pub(crate) fn checksum(&self) -> String {
        checksum(self.text.trim_end().lines().map(str::trim_end))
    }
}

pub(crate) fn normalize_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The SHA-256 of some texts, each followed by a line end, in hexadecimal.
pub(crate) fn checksum<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hash = Sha256::new();
    for text in texts {
        hash.update(text);
        hash.update("\n");
    }
    format!("{:x}", hash.finalize())
}

/// The first `length` digits of the [`checksum`].
pub(crate) fn short_checksum<'a>(texts: impl IntoIterator<Item = &'a str>, length: usize) -> String {
    let mut digits = checksum(texts);
    digits.truncate(length);
    digits
}

/// Writes a file and the folders above it, and fails if the file exists.
pub(crate) fn write_new(path: &Path, text: &str) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::File::create_new(path)?.write_all(text.as_bytes()))
        .map_err(|cause| file_error("create", path, &cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Result<TextFile> {
        TextFile::decode("1_a.up.sql".into(), bytes)
    }

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn the_way_that_a_file_is_saved_does_not_change_its_checksum() {
        let saved: [Vec<u8>; 5] = [
            "SELECT 'é';\nSELECT 2;".into(),
            "SELECT 'é';  \rSELECT 2;\r\r".into(),
            "\u{feff}SELECT 'é';\r\nSELECT 2;\r\n".into(),
            utf16("\u{feff}SELECT 'é';\r\nSELECT 2;", u16::to_le_bytes),
            utf16("\u{feff}SELECT 'é';\nSELECT 2;", u16::to_be_bytes),
        ];
        for bytes in saved {
            assert_eq!(
                decode(&bytes).unwrap().checksum(),
                "e490752520e766ab2ce366d423e9e1722dbc2543a51a63c1d5bccfd0c07b1a2c"
            );
        }
    }

    #[test]
    fn other_encodings_are_refused_and_not_guessed() {
        let utf32 = "\u{feff}SELECT 1".chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
        for bytes in [b"SELECT 'caf\xe9'".to_vec(), utf16("SELECT 1", u16::to_le_bytes), utf32] {
            let message = decode(&bytes).unwrap_err().to_string();
            assert!(message.starts_with("1_a.up.sql: ") && message.contains("save the file as UTF-8"), "{message}");
        }
    }

    #[test]
    fn a_merge_conflict_is_refused_with_its_line() {
        let message = decode(b"SELECT 1;\n<<<<<<< HEAD\n=======\n>>>>>>> other\n").unwrap_err().to_string();
        assert_eq!(message, "1_a.up.sql: line 2 is a merge marker; finish the merge");
    }
}
