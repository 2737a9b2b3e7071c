//! Full-text search on MySQL.
//!
//! InnoDB does not index short and common words, and would find nothing for them. So in a search for `the rust`, the
//! index finds the rows with `+rust`, and a regular expression then looks for `the` in those. The same goes for
//! a word with a letter that is newer than InnoDB's tables, where it would cut the word apart.

use std::ops::RangeInclusive;

use crate::dialect::query::{Form, STAND_IN, SearchFormat, SearchForms, Words, is_long, is_long_known};
use crate::value::{Distance, Value};

/// The hidden column that holds a row's searched text.
pub(crate) const SEARCH_COLUMN: &str = "orm_search";

/// The capitals whose small letters take more bytes, with those. MySQL 8's `LOWER` ends a text at one of them, so they are
/// lowered beforehand.
pub(crate) const GROWING_LETTERS: [(&str, &str); 2] = [("Ⱥ", "ⱥ"), ("Ⱦ", "ⱦ")];

/// The lengths of the words that InnoDB indexes, as the servers are set by default.
const INDEXED_LENGTHS: RangeInclusive<usize> = 3..=84;
/// The words of those lengths that InnoDB leaves out by default.
const STOP_WORDS: [&str; 18] = [
    "about", "are", "com", "for", "from", "how", "that", "the", "this", "und", "was", "what", "when", "where", "who",
    "will", "with", "www",
];

const MATCH: &str = "MATCH ({0}) AGAINST (? IN BOOLEAN MODE)";

/// What stands between words, as `Words` has it.
const SEPARATOR: &str = r"(?:[^\p{L}\p{N}\p{M}\p{Co}]|\x{fe0f})";
/// How many characters ICU is given at once. `regexp_time_limit` ends a match after some 300,000 steps.
const CHUNK: usize = 20_000;
/// How far a chunk reaches into the next one, so that the longest word of a pattern lies whole in one of them.
const OVERLAP: usize = 300;

/// Searches on a server that has this engine for regular expressions.
#[derive(Clone, Copy)]
pub(in crate::dialect) enum MySqlSearch {
    /// MySQL 5.7's, which reads bytes and knows no classes of Unicode.
    Spencer,
    /// MySQL 8's, which limits the work of each match.
    Icu,
    /// MariaDB's.
    Pcre,
}

impl MySqlSearch {
    /// The text without the capitals at which this server's `LOWER` would end it.
    fn ready_to_lower(self, text: String) -> String {
        match self {
            Self::Icu => GROWING_LETTERS.iter().fold(text, |text, (capital, small)| text.replace(capital, small)),
            Self::Spencer | Self::Pcre => text,
        }
    }

    /// As `has_unindexed`, for a word that is too long for a pattern.
    fn has_long(self, spellings: Vec<String>) -> Form {
        let replace = format!("REPLACE({{0}}, LOWER(CONVERT(? USING utf8mb4)), '{STAND_IN}')");
        let mut text = Form::from("{0}");
        for spelling in spellings {
            text = Form::new(replace.clone(), [Value::Text(self.ready_to_lower(spelling))]).with_operand(0, &text);
        }
        self.has_unindexed(&[STAND_IN.into()]).with_operand(0, &text)
    }

    /// The searched text `{0}` has one of the spellings as a whole word.
    fn has_unindexed(self, spellings: &[String]) -> Form {
        let separator = match self {
            Self::Spencer => "[^[:alnum:]]",
            Self::Icu | Self::Pcre => SEPARATOR,
        };
        // The server lowers the word as it has lowered the text, whichever letters it knows.
        let matches = |text: &str| format!("{text} REGEXP CONCAT(?, LOWER(CONVERT(? USING utf8mb4)), ?)");
        let any = self.ready_to_lower(spellings.join("|"));
        let pattern = [format!("{separator}("), any, format!("){separator}")].map(Value::Text);
        let text = "CONCAT(' ', {0}, ' ')";
        match self {
            Self::Spencer | Self::Pcre => Form::new(matches(text), pattern),
            Self::Icu => {
                let in_whole = matches(text);
                let in_chunk = matches(&format!("SUBSTR({text}, (orm_n - 1) * {CHUNK} + 1, {CHUNK} + {OVERLAP})"));
                let numbers = format!("CONCAT('[0', REPEAT(',0', CHAR_LENGTH({{0}}) DIV {CHUNK}), ']')");
                let chunks = format!("JSON_TABLE({numbers}, '$[*]' COLUMNS (orm_n FOR ORDINALITY)) AS orm_chunks");
                let sql = format!("IF(LENGTH({{0}}) < {CHUNK}, {in_whole}, (SELECT MAX({in_chunk}) FROM {chunks}))");
                Form::new(sql, [pattern.clone(), pattern].concat())
            }
        }
    }
}

impl SearchForms for MySqlSearch {
    fn searched_text(&self, table: &str, _columns: &[String], _format: SearchFormat) -> String {
        format!("{table}.`{SEARCH_COLUMN}`")
    }

    fn plain_text(&self, table: &str, columns: &[String]) -> String {
        self.searched_text(table, columns, SearchFormat::Portable)
    }

    fn has_words(&self, words: &Words, _format: SearchFormat) -> Form {
        let mut tests = Vec::new();
        let mut values = Vec::new();
        if let Some(query) = index_query(words) {
            tests.push(MATCH.into());
            values.push(query);
        }
        for spellings in words.spellings(is_long_known).filter(|spellings| !are_indexed(spellings)) {
            let test = if is_long(&spellings) { self.has_long(spellings) } else { self.has_unindexed(&spellings) };
            tests.push(test.text);
            values.extend(test.values);
        }
        Form::new(format!("({})", tests.join(" AND ")), values)
    }

    fn rank(&self, words: &Words, _format: SearchFormat) -> Form {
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
    let require = |spellings: Vec<String>| match &spellings[..] {
        [only] => format!("+{only}"),
        several => format!("+({})", several.join(" ")),
    };
    let indexed = words.spellings(is_long_known).filter(|spellings| are_indexed(spellings));
    let required: Vec<String> = indexed.map(require).collect();
    if required.is_empty() { None } else { Some(Value::Text(required.join(" "))) }
}

fn are_indexed(spellings: &[String]) -> bool {
    spellings.iter().all(|word| {
        INDEXED_LENGTHS.contains(&word.chars().count())
            && word.chars().all(is_long_known)
            && !STOP_WORDS.contains(&word.as_str())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_are_not_indexed_are_matched_by_a_pattern() {
        let form = MySqlSearch::Spencer.has_words(&Words::of("The Rust ΟΔΟΣ"), SearchFormat::Portable);
        assert!(form.text.starts_with(&format!("({MATCH} AND CONCAT(' ', {{0}}, ' ') REGEXP")));
        let values = ["+rust +(οδοσ οδος)", "[^[:alnum:]](", "the", ")[^[:alnum:]]"];
        assert_eq!(form.values, values.map(|text| Value::Text(text.into())));
    }

    #[test]
    fn all_rows_rank_alike_if_no_word_is_indexed() {
        assert_eq!(MySqlSearch::Icu.rank(&Words::of("to be"), SearchFormat::Portable).text, "0e0");
    }
}
