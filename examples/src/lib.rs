//! The entities and modules that the example programs share.

pub mod journal;
