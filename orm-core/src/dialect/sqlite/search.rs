//! Search on SQLite: an FTS5 table for words, and the driver's functions for vectors.

use super::Sqlite;
use crate::dialect::query::{Form, SearchForms, Words};
use crate::value::Distance;

impl SearchForms for Sqlite {
    /// `table` is the FTS5 table, whose one column has the text of all searched columns.
    fn searched_text(&self, table: &str, _columns: &[String]) -> String {
        format!("{table}.words")
    }

    fn has_words(&self, words: &Words) -> Form {
        Form::new("{0} MATCH ?", [words.for_fts5()])
    }

    fn rank(&self, _words: &Words) -> Form {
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
