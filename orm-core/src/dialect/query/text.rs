//! Functions and comparisons of text, which treat case in the same way on every database.

use super::{Form, Pattern};

/// How one database works with text. The operand `{0}` is a text.
pub(crate) trait TextForms: Sync {
    fn uppercase(&self) -> Form;

    fn lowercase(&self) -> Form;

    /// The length in characters, not in bytes.
    fn char_count(&self) -> Form;

    /// `{0}` followed by `{1}`.
    fn concat(&self) -> Form;

    /// `{0}` with `{2}` in place of each `{1}`.
    fn replace(&self) -> Form;

    /// `{0}` and `{1}` have the same characters whatever their collation, or both are NULL.
    fn same_text(&self) -> &'static str;

    /// `{0}` matches the pattern. `is_loose` tells whether its collation may ignore some differences, as of case.
    fn matches(&self, pattern: &Pattern, is_loose: bool) -> Form;
}
