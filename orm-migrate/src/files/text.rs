//! Text files as people save them.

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
    pub(super) fn decode(path: PathBuf, bytes: &[u8]) -> Result<Self> {
        let text = orm_core::tooling::decode_text(bytes).map_err(|cause| at(path.display(), cause))?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        if let Some(index) = text.lines().position(|line| line.starts_with("<<<<<<< "))
            && text.lines().any(|line| line.starts_with(">>>>>>> "))
        {
            let advice = if path.ends_with(super::SNAPSHOT) { "settle it with `rebase`" } else { "finish the merge" };
            let (path, line) = (path.display(), index + 1);
            return Err(error!(Config, "{path}: line {line} is a merge marker; {advice}"));
        }
        Ok(Self { path, text })
    }

    /// Editors add and remove space at the end of a line and of the file, so it does not count.
    pub(crate) fn checksum(&self) -> String {
        checksum(self.text.trim_end().lines().map(str::trim_end))
    }
}

/// The SHA-256 of some texts, in hexadecimal.
pub(crate) fn checksum<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hash = Sha256::new();
    for text in texts {
        hash.update(text);
        hash.update("\n");
    }
    format!("{:x}", hash.finalize())
}

/// Writes a file and the folders above it, and fails if it exists.
pub(crate) fn write_new(path: &Path, text: &str) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::File::create_new(path)?.write_all(text.as_bytes()))
        .map_err(|cause| file_error("create", path, &cause))
}
