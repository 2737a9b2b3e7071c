//! What the facts say about the columns of a key. Every short cut that depends on a key asks here.

use super::{ColumnFacts, Facts};
use crate::dialect::Dialect;
use crate::keys::KeyEquality;
use crate::metadata::{ColumnId, ColumnMeta, TableId};
use crate::shortcuts::Shortcuts;
use crate::value::{ColumnType, Value};

impl Facts {
    /// How far a plan may rely on Rust's equality for keys in these columns.
    pub(crate) fn key_equality(&self, table: TableId, columns: &[ColumnId], shortcuts: Shortcuts) -> KeyEquality {
        let equalities = columns.iter().map(|&column| self[table].columns[column].equality);
        equalities.fold(KeyEquality::Exact, KeyEquality::max).under(shortcuts)
    }
}

impl ColumnFacts {
    /// Whether a comparison with this value is `column = ?` with the value itself, so that its SQL fits other such
    /// values too.
    pub(crate) fn binds_as_given(&self, dialect: &Dialect, value: &Value) -> bool {
        match value {
            Value::Int(_) | Value::Bytes(_) => true,
            // A column whose character set lacks a character of the text has to be converted first.
            Value::Text(text) => text.is_ascii() || (self.spellings.is_empty() && self.narrow_text.is_none()),
            // A UUID that is kept as text is looked for in each spelling that the column may have.
            Value::Uuid(_) => {
                !dialect.capabilities.keeps_times_as_text && self.spellings.is_empty() && self.narrow_text.is_none()
            }
            // The same goes for times, and the other kinds may need a cast.
            _ => false,
        }
    }
}

/// The equality of one column. `is_loose` tells whether its collation may ignore differences between texts.
pub(super) fn equality_of(column: &ColumnMeta, is_loose: bool) -> KeyEquality {
    match column.ty {
        // Every spelling of a UUID is decoded to the same value, so its column's collation does not matter.
        ColumnType::Uuid => KeyEquality::Exact,
        _ if is_loose => KeyEquality::AskDatabase,
        ColumnType::Text => KeyEquality::Folded,
        _ => KeyEquality::Exact,
    }
}
