//! Toasty asks for rusqlite 0.40, and uses nothing that has changed since.

pub use current::*;
