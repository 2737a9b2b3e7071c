//! Shorthands for making errors.

use std::fmt::Display;
use std::io;
use std::path::Path;

use orm_core::Error;

/// `error!(Kind, "format", ..)` makes an [`Error`].
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        orm_core::Error::new(orm_core::ErrorKind::$kind, format!($($message)+))
    };
}
pub(crate) use error;

/// Puts the place of a failure before its message.
pub(crate) fn at(place: impl Display, cause: Error) -> Error {
    let message = format!("{place}: {cause}");
    orm_core::tooling::reword(cause, message)
}

/// Adds a line that says what to do.
pub(crate) fn advise(cause: Error, advice: impl Display) -> Error {
    let message = format!("{cause}\n{advice}");
    orm_core::tooling::reword(cause, message)
}

/// The error for a file that could not be read, written or otherwise handled as `verb` says.
pub(crate) fn file_error(verb: &str, path: &Path, cause: &io::Error) -> Error {
    error!(Config, "cannot {verb} {}: {cause}", path.display())
}
