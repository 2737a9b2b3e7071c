//! The switch between the fast plans that applications get and the plain ones that tests compare them with.

/// Whether finds and writes may take short cuts, such as loading a relation through a join or sending several inserts
/// as one statement.
///
/// A short cut never changes a result. The test suite checks that by running in both modes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Shortcuts {
    /// A plan takes each short cut that is known to be right.
    #[default]
    On,
    /// Every plan is the plain one. This is the *plain mode*.
    Off,
}
