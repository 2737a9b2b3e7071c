//! Full-text search on MySQL.
//!
//! InnoDB does not index short and common words, and would find nothing for them. So in a search for `the rust`, the
//! index finds the rows with `+rust`, and a regular expression then looks for `the` in those.

use std::ops::RangeInclusive;

use super::MySql;
use crate::dialect::query::{Form, SearchForms, Words};
use crate::value::{Distance, Value};

/// The hidden column that holds a row's searched text.
pub(crate) const SEARCH_COLUMN: &str = "orm_search";

/// The lengths of the words that InnoDB indexes, as the servers are set by default.
const INDEXED_LENGTHS: RangeInclusive<usize> = 3..=84;
/// The words of those lengths that InnoDB leaves out by default.
const STOP_WORDS: [&str; 18] = [
    "about", "are", "com", "for", "from", "how", "that", "the", "this", "und", "was", "what", "when", "where", "who",
    "will", "with", "www",
];

const MATCH: &str = "MATCH ({0}) AGAINST (? IN BOOLEAN MODE)";

impl SearchForms for MySql {
    fn searched_text(&self, table: &str, _columns: &[String]) -> String {
        format!("{table}.`{SEARCH_COLUMN}`")
    }

    fn has_words(&self, words: &Words) -> Form {
        let mut tests = Vec::new();
        let mut values = Vec::new();
        if let Some(query) = index_query(words) {
            tests.push(MATCH);
            values.push(query);
        }
        for word in lowercase(words).filter(|word| !is_indexed(word)) {
            tests.push("{0} REGEXP ?");
            values.push(Value::Text(format!("(^|[^[:alnum:]]){word}([^[:alnum:]]|$)")));
        }
        Form::new(format!("({})", tests.join(" AND ")), values)
    }

    fn rank(&self, words: &Words) -> Form {
        match index_query(words) {
            Some(query) => Form::new(MATCH, [query]),
            None => "0e0".into(),
        }
    }

    fn distance(&self, _kind: Distance) -> Option<Form> {
        None
    }

    fn indexed_distance(&self, _kind: Distance) -> Option<Form> {
        None
    }
}

/// The query that requires each of the words that InnoDB has indexed, if there are any.
fn index_query(words: &Words) -> Option<Value> {
    let required: Vec<String> =
        lowercase(words).filter(|word| is_indexed(word)).map(|word| format!("+{word}")).collect();
    if required.is_empty() { None } else { Some(Value::Text(required.join(" "))) }
}

fn is_indexed(word: &str) -> bool {
    INDEXED_LENGTHS.contains(&word.chars().count())
        && word.chars().all(char::is_alphanumeric)
        && !STOP_WORDS.contains(&word)
}

/// The words in lower case, with one letter for each letter, as the server lowers the searched text.
fn lowercase(words: &Words) -> impl Iterator<Item = String> {
    words.as_slice().iter().map(|word| word.chars().filter_map(|letter| letter.to_lowercase().next()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_are_not_indexed_are_matched_by_a_pattern() {
        let form = MySql.has_words(&Words::of("The Rust book"));
        assert_eq!(form.text, format!("({MATCH} AND {{0}} REGEXP ?)"));
        let values = ["+rust +book", "(^|[^[:alnum:]])the([^[:alnum:]]|$)"];
        assert_eq!(form.values, values.map(|text| Value::Text(text.into())));
    }

    #[test]
    fn all_rows_rank_alike_if_no_word_is_indexed() {
        assert_eq!(MySql.rank(&Words::of("to be")).text, "0e0");
    }
}
