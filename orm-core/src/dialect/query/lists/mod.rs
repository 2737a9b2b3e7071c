//! How a list of values of any length gets into a statement, for `IN`.
//!
//! | Database | A short list | A long list |
//! | --- | --- | --- |
//! | PostgreSQL | `x = ANY($1)` | the same |
//! | SQLite | `x IN (?, ?)` | `x IN (SELECT value FROM json_each(?))` |
//! | MySQL, MariaDB | `x IN (?, ?)` | `x IN (SELECT * FROM JSON_TABLE(?, ..))`, or else `x IN (1,2,3)` |
//!
//! The values of a list are never NULL, and there is at least one. Those of a key with several columns are laid end to
//! end, and `width` is the number of columns. sea-query has no form for any of the long lists.

mod json;
mod literals;

#[cfg(feature = "mysql")]
pub(crate) use literals::has_literals;
pub(crate) use literals::without_literals;

use std::fmt::Write;

use super::Form;
use crate::dialect::Dialect;
use crate::value::Value;

/// Up to here SQLite plans better with parameters than with `json_each`.
const SHORT_LIST: usize = 32;

/// The parameters that a list leaves to the rest of its statement.
const SPARE_PARAMETERS: usize = 8192;

/// A [`Form`] has at most so many operands.
const MAX_WIDTH: usize = 10;

/// The most keys of a statement that binds all of them as one value.
const MAX_KEYS_IN_ONE_VALUE: usize = 1 << 20;

/// How a database takes lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ListBinding {
    /// Each column is one array.
    Arrays,
    /// Each value is a parameter, but a long list is one JSON text.
    JsonWhenLong,
    /// Each value is a parameter, unless there are more than a statement can have.
    LiteralsWhenTooMany,
}

/// The form of one list of single values.
pub(crate) enum ListForm {
    Array,
    Parameters,
    /// The whole condition on `{0}`.
    Long(Form),
}

/// The form of a list of keys with several columns, unless it is long.
pub(crate) enum KeyList {
    /// `(a, b) IN (SELECT * FROM UNNEST($1, $2))`
    Arrays,
    /// `(a, b) IN (SELECT * FROM (VALUES (?, ?), ..))`. SQLite uses an index for a subquery, but not for a bare VALUES.
    ValuesTable,
    /// `a = ? AND b = ? OR ..`
    Alternatives,
}

impl ListBinding {
    pub(crate) fn of_keys(self) -> KeyList {
        match self {
            Self::Arrays => KeyList::Arrays,
            Self::JsonWhenLong => KeyList::ValuesTable,
            Self::LiteralsWhenTooMany => KeyList::Alternatives,
        }
    }
}

impl Dialect {
    /// The form of a list in a statement that has `bound` parameters so far.
    pub(crate) fn list(&self, values: &[Value], bound: usize) -> ListForm {
        match self.statements.lists {
            ListBinding::Arrays => ListForm::Array,
            ListBinding::JsonWhenLong | ListBinding::LiteralsWhenTooMany => {
                self.long_list(1, values, bound).map_or(ListForm::Parameters, ListForm::Long)
            }
        }
    }

    /// The condition that the operands are one of the rows, or `None` if a parameter for each value does better.
    pub(crate) fn long_list(&self, width: usize, values: &[Value], bound: usize) -> Option<Form> {
        if width > MAX_WIDTH || !self.is_long_list(values.len(), bound) {
            return None;
        }
        match self.statements.lists {
            ListBinding::Arrays => None,
            ListBinding::JsonWhenLong => Some(json::in_json_each(width, values)),
            ListBinding::LiteralsWhenTooMany => literals::in_literals(width, values),
        }
    }

    /// Whether a list of so many values needs a form for long lists, in a statement that has `bound` parameters so far.
    pub(crate) fn is_long_list(&self, length: usize, bound: usize) -> bool {
        match self.statements.lists {
            ListBinding::Arrays => false,
            ListBinding::JsonWhenLong => length > SHORT_LIST,
            ListBinding::LiteralsWhenTooMany => self.is_too_many(length, bound),
        }
    }

    /// As [`long_list`](Self::long_list), with one parameter. It is only for integer columns in a SELECT.
    ///
    /// Anywhere else the server may read the whole list again for each row: it does where the types or collations of
    /// the two sides differ, and for NOT IN in an UPDATE or DELETE.
    pub(crate) fn integer_table(&self, width: usize, values: &[Value], bound: usize) -> Option<Form> {
        let fits = self.capabilities.has_json_table
            && width <= MAX_WIDTH
            && self.is_too_many(values.len(), bound)
            && values.iter().all(|value| matches!(value, Value::Int(_)));
        fits.then(|| json::in_json_table(width, values))
    }

    fn is_too_many(&self, length: usize, bound: usize) -> bool {
        bound + padded_length(length) + SPARE_PARAMETERS > self.capabilities.max_parameters
    }

    /// The most keys of this many columns for one list, which leaves room for other parameters.
    pub(crate) fn max_keys(&self, width: usize) -> usize {
        match self.statements.lists {
            ListBinding::Arrays => MAX_KEYS_IN_ONE_VALUE,
            // Longer lists of alternatives make MySQL give up on its indexes.
            ListBinding::LiteralsWhenTooMany if width > 1 => 1024,
            ListBinding::JsonWhenLong | ListBinding::LiteralsWhenTooMany => 16_384 / width.max(1).next_power_of_two(),
        }
    }

    /// The most keys that one statement loads a relation for.
    pub(crate) fn keys_per_load(&self, width: usize) -> usize {
        match self.statements.lists {
            ListBinding::Arrays | ListBinding::JsonWhenLong => MAX_KEYS_IN_ONE_VALUE,
            ListBinding::LiteralsWhenTooMany => self.max_keys(width),
        }
    }
}

/// The items of a list, with the last one repeated up to one of few lengths. Otherwise each length would be a statement
/// of its own, and those would crowd others out of the cache of prepared statements.
pub(crate) fn padded<T: Clone>(items: impl ExactSizeIterator<Item = T> + Clone) -> impl Iterator<Item = T> {
    let padding = padded_length(items.len()) - items.len();
    let last = items.clone().last();
    items.chain(std::iter::repeat_n(last, padding).flatten())
}

/// The next of four steps for each doubling: 8, 10, 12, 14, 16, 20 and so on.
fn padded_length(length: usize) -> usize {
    length.next_multiple_of((length.next_power_of_two() / 8).max(1))
}

/// `({0}, {1})` for a width of 2.
fn operands(width: usize) -> String {
    let operands: Vec<_> = (0..width).map(|part| format!("{{{part}}}")).collect();
    format!("({})", operands.join(", "))
}

fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() * 2);
    for byte in bytes {
        // Writing to a `String` cannot fail.
        let _ = write!(text, "{byte:02x}");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    fn integers(count: i64) -> Vec<Value> {
        (0..count).map(Value::Int).collect()
    }

    #[test]
    fn a_list_is_padded_with_its_last_item() {
        assert_eq!(padded(1..4).collect::<Vec<_>>(), [1, 2, 3]);
        assert_eq!(padded(1..18).skip(15).collect::<Vec<_>>(), [16, 17, 17, 17, 17]);
    }

    #[test]
    fn each_database_has_its_own_idea_of_a_long_list() {
        let is_long = |backend, count| matches!(Dialect::new(backend).list(&integers(count), 0), ListForm::Long(_));
        assert!(!is_long(Backend::Sqlite, 32) && is_long(Backend::Sqlite, 33));
        assert!(!is_long(Backend::MySql, 40_000) && is_long(Backend::MySql, 60_000));
        assert!(!is_long(Backend::Postgres, 100_000));
    }

    #[test]
    fn the_parameters_of_the_rest_of_the_statement_count() {
        let list = Dialect::new(Backend::MySql).list(&integers(40_000), 40_000);
        assert!(matches!(list, ListForm::Long(_)));
    }
}
