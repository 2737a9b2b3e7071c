//! One change of a schema, as people are told of it.

use std::fmt;

/// One change of a [`Plan`](super::Plan). It displays as a phrase, such as "make \`user.bio\` nullable".
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    pub(super) table: String,
    pub(super) description: String,
    pub(super) risk: Risk,
}

/// What a change means for the stored rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Risk {
    /// It works whatever they hold.
    Safe,
    /// It is checked against them first, and refused if one does not allow it.
    DataDependent,
    /// It drops a table or a column. A sync never does.
    Destructive,
}

impl Change {
    /// What it means for the stored rows.
    pub fn risk(&self) -> Risk {
        self.risk
    }

    /// The table that it concerns.
    pub fn table(&self) -> &str {
        &self.table
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}
