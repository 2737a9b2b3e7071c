//! Full-text search, and the search for the nearest vectors.
//!
//! What a person typed is never passed on as a query. `+rust "O'Neil"` becomes the words `rust`, `O` and `Neil`, and
//! each database then asks for the rows that have all of them.

use super::Form;
use crate::dialect::Dialect;
use crate::value::{Distance, Value};

/// Further words are left out, as each database has some limit to the size of a query.
const MOST_WORDS: usize = 64;
/// A longer word is cut. No database indexes one, and MySQL could not compile the pattern for it.
const MOST_CHARACTERS: usize = 255;

/// How one database searches.
pub(crate) trait SearchForms: Sync {
    /// What a full-text index holds, given the quoted name of the table that has it and the quoted names of its
    /// columns.
    fn searched_text(&self, table: &str, columns: &[String]) -> String;

    /// The searched text `{0}` has all the words.
    fn has_words(&self, words: &Words) -> Form;

    /// How well the searched text `{0}` answers the words, as a float that is greater for a better answer.
    fn rank(&self, words: &Words) -> Form;

    /// The distance between the vectors `{0}` and `{1}`, or `None` if the database has no vectors.
    fn distance(&self, kind: Distance) -> Option<Form>;

    /// A distance in the only form that an index can serve. It only has to put rows in the right order.
    fn indexed_distance(&self, kind: Distance) -> Option<Form>;
}

/// The words of a search. None has a character that any database's query language gives a meaning.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Words(Vec<String>);

impl Words {
    pub(crate) fn of(typed: &str) -> Self {
        let words = typed.split(is_separator).filter(|word| word.chars().any(char::is_alphanumeric));
        Self(words.take(MOST_WORDS).map(|word| word.chars().take(MOST_CHARACTERS).collect()).collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(in crate::dialect) fn as_slice(&self) -> &[String] {
        &self.0
    }

    /// Each as a string of FTS5, so that `AND` and `NEAR` are words too.
    pub(crate) fn for_fts5(&self) -> Value {
        Value::Text(format!("\"{}\"", self.0.join("\" \"")))
    }
}

/// Whether a character ends a word. Beyond ASCII, one that is no letter may still be part of a word, as a vowel mark
/// is.
fn is_separator(letter: char) -> bool {
    let is_punctuation = matches!(letter, '\u{a1}'..='\u{bf}' | '\u{2000}'..='\u{206f}' | '\u{3000}'..='\u{303f}');
    !letter.is_alphanumeric() && (letter.is_ascii() || letter.is_whitespace() || letter.is_control() || is_punctuation)
}

impl Dialect {
    /// What the full-text index of these columns holds, in the table that goes by `alias`.
    pub(crate) fn searched_text<'a>(&self, alias: &str, columns: impl Iterator<Item = &'a str>) -> String {
        let columns: Vec<String> = columns.map(|name| self.quote(name)).collect();
        self.search.searched_text(&self.quote(alias), &columns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_words_are_kept() {
        assert_eq!(Words::of("+c++ \"O’Neil\"\0naïve_x -- 😀 ¿qué?").0, ["c", "O", "Neil", "naïve", "x", "qué"]);
        assert!(Words::of(" *\"- ").is_empty());
    }

    #[test]
    fn a_long_search_is_cut() {
        assert_eq!(Words::of(&"a ".repeat(100)).0.len(), MOST_WORDS);
        assert_eq!(Words::of(&"é".repeat(300)).0, ["é".repeat(MOST_CHARACTERS)]);
    }
}
