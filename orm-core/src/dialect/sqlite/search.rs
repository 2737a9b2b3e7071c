//! Search on SQLite: an FTS5 table for words, and the driver's functions for vectors.

use super::Sqlite;
use crate::dialect::query::{Form, SearchFormat, SearchForms, Words, is_long_known};
use crate::value::{Distance, Value};

impl SearchForms for Sqlite {
    /// `table` is the FTS5 table, whose one column has the text of all searched columns.
    fn searched_text(&self, table: &str, _columns: &[String], _format: SearchFormat) -> String {
        format!("{table}.words")
    }

    fn plain_text(&self, table: &str, columns: &[String]) -> String {
        self.searched_text(table, columns, SearchFormat::Portable)
    }

    fn has_words(&self, words: &Words, _format: SearchFormat) -> Form {
        // Each spelling is a string of FTS5, so that `AND` and `NEAR` are words too.
        let any_of = |spellings: Vec<String>| format!("(\"{}\")", spellings.join("\" OR \""));
        let required: Vec<String> =
            words.spellings(|letter| is_long_known(letter) && letter != 'İ').map(any_of).collect();
        Form::new("{0} MATCH ?", [Value::Text(required.join(" AND "))])
    }

    fn rank(&self, _words: &Words, _format: SearchFormat) -> Form {
        // This is a hidden column of the FTS5 table, which is smaller for a better answer to the query's MATCH.
        "-rank".into()
    }

    fn distance(&self, kind: Distance) -> Option<Form> {
        Some(format!("{}({{0}}, {{1}})", distance_function(kind)).into())
    }

    fn indexed_distance(&self, kind: Distance) -> Option<Form> {
        self.distance(kind)
    }
}

/// The name of the driver's function for a distance.
pub(crate) fn distance_function(kind: Distance) -> &'static str {
    match kind {
        Distance::Cosine => "orm_cosine_distance",
        Distance::L2 => "orm_l2_distance",
        Distance::InnerProduct => "orm_inner_product_distance",
    }
}
