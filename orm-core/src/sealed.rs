//! Keeps other crates from implementing a public trait.

/// A supertrait that other crates cannot name, and so cannot implement.
///
/// A trait does not need it if one of its required methods already mentions a type that other crates cannot name.
pub trait Sealed {}
