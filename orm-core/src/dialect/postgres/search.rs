//! Search on PostgreSQL: a `tsvector` for words, and pgvector's operators for vectors.

use super::Postgres;
use crate::dialect::query::{Form, SearchForms, Words};
use crate::value::{Distance, Value};

impl SearchForms for Postgres {
    fn searched_text(&self, table: &str, columns: &[String]) -> String {
        let qualified: Vec<String> = columns.iter().map(|column| format!("{table}.{column}")).collect();
        search_vector(&qualified)
    }

    fn has_words(&self, words: &Words) -> Form {
        Form::new(format!("{{0}} @@ {}", search_query()), [joined(words)])
    }

    fn rank(&self, words: &Words) -> Form {
        Form::new(format!("CAST(ts_rank({{0}}, {}) AS double precision)", search_query()), [joined(words)])
    }

    fn distance(&self, kind: Distance) -> Option<Form> {
        Some(Form::from(match kind {
            // From a vector of zeros it is NaN, which would stay the greatest of all numbers even when it is negated.
            Distance::Cosine => "float8smaller({0} <=> {1}, 'Infinity')",
            // The function hides the operator from the planner, which would take an approximate index for any order.
            Distance::L2 => "GREATEST({0} <-> {1})",
            Distance::InnerProduct => "GREATEST({0} <#> {1})",
        }))
    }

    fn indexed_distance(&self, kind: Distance) -> Option<Form> {
        Some(Form::from(match kind {
            Distance::Cosine => "({0} <=> {1})",
            Distance::L2 => "({0} <-> {1})",
            Distance::InnerProduct => "({0} <#> {1})",
        }))
    }
}

/// What PostgreSQL indexes of these columns. A query uses the index only if it has the same expression.
///
/// Without its punctuation, a path or an address is several words, as it is on the other databases.
pub(crate) fn search_vector(columns: &[String]) -> String {
    let texts: Vec<String> =
        columns.iter().map(|column| format!("coalesce(CAST({column} AS text), '') COLLATE \"default\"")).collect();
    format!("to_tsvector('simple', {})", without_punctuation(&texts.join(" || ' ' || ")))
}

/// The query for the words in `?`. The locale may count a vowel mark as punctuation, so they are cut as the text is.
fn search_query() -> String {
    format!("plainto_tsquery('simple', {})", without_punctuation("?"))
}

fn without_punctuation(text: &str) -> String {
    format!("regexp_replace({text}, '[[:punct:]]+', ' ', 'g')")
}

fn joined(words: &Words) -> Value {
    Value::Text(words.as_slice().join(" "))
}
