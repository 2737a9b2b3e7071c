//! Full-text search: what a person typed comes in, and each database's query for those words goes out.

use super::Form;
use crate::dialect::Dialect;
use crate::value::Value;

/// The hidden column that holds a row's searched text on MySQL and MariaDB.
pub(crate) const SEARCH_COLUMN: &str = "orm_search";

/// Further words are left out, as each database has some limit to the size of a query.
const MOST_WORDS: usize = 64;
/// A longer word is cut. No database indexes one, and MySQL could not compile the pattern for it.
const MOST_CHARACTERS: usize = 255;

/// The lengths of the words that InnoDB indexes, and the common words that it does not, as the servers are set by default.
const INNODB_LENGTHS: std::ops::RangeInclusive<usize> = 3..=84;
const INNODB_STOP_WORDS: [&str; 18] = [
    "about", "are", "com", "for", "from", "how", "that", "the", "this", "und", "was", "what", "when", "where", "who",
    "will", "with", "www",
];

/// The words of a search. None has a character that any database's query language gives a meaning.
#[derive(Clone, PartialEq)]
pub(crate) struct Words(Vec<String>);

impl Words {
    pub(crate) fn of(typed: &str) -> Self {
        let separates = |letter: char| {
            let is_punctuation =
                matches!(letter, '\u{a1}'..='\u{bf}' | '\u{2000}'..='\u{206f}' | '\u{3000}'..='\u{303f}');
            !letter.is_alphanumeric()
                && (letter.is_ascii() || letter.is_whitespace() || letter.is_control() || is_punctuation)
        };
        let words = typed.split(separates).filter(|word| word.chars().any(char::is_alphanumeric));
        Self(words.take(MOST_WORDS).map(|word| word.chars().take(MOST_CHARACTERS).collect()).collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each as a string of FTS5, so that `AND` and `NEAR` are words too.
    pub(crate) fn for_fts5(&self) -> Value {
        Value::Text(format!("\"{}\"", self.0.join("\" \"")))
    }

    fn for_postgres(&self) -> Value {
        Value::Text(self.0.join(" "))
    }

    /// The query for the words that InnoDB has indexed, if there are any, and the other words.
    fn for_innodb(&self) -> (Option<Value>, Vec<String>) {
        let is_indexed = |word: &String| {
            INNODB_LENGTHS.contains(&word.chars().count())
                && word.chars().all(char::is_alphanumeric)
                && !INNODB_STOP_WORDS.contains(&word.as_str())
        };
        // Letter by letter, as the server lowers the text.
        let lowered = |word: &String| word.chars().filter_map(|letter| letter.to_lowercase().next()).collect();
        let (indexed, others): (Vec<String>, _) = self.0.iter().map(lowered).partition(is_indexed);
        ((!indexed.is_empty()).then(|| Value::Text(format!("+{}", indexed.join(" +")))), others)
    }
}

/// What PostgreSQL indexes of these columns. A query uses the index only if it has the same expression.
///
/// Without its punctuation, a path or an address is several words, as it is on the other databases.
pub(crate) fn search_vector(columns: &[String]) -> String {
    let texts: Vec<_> =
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

impl Dialect {
    /// On a server, what the full-text index of these columns holds, in the table that goes by `alias`.
    pub(crate) fn searched_text<'a>(&self, alias: &str, columns: impl Iterator<Item = &'a str>) -> String {
        let qualified = |name: &str| format!("{}.{}", self.quote(alias), self.quote(name));
        if self.is_mysql_family() {
            qualified(SEARCH_COLUMN)
        } else {
            search_vector(&columns.map(qualified).collect::<Vec<_>>())
        }
    }

    /// On a server, whether the `searched_text` in `{0}` has all the words.
    pub(crate) fn has_words(&self, words: &Words) -> Form {
        if !self.is_mysql_family() {
            return Form::new(format!("{{0}} @@ {}", search_query()), [words.for_postgres()]);
        }
        let (indexed, others) = words.for_innodb();
        let tests = indexed.iter().map(|_| "MATCH ({0}) AGAINST (? IN BOOLEAN MODE)");
        let tests: Vec<_> = tests.chain(others.iter().map(|_| "{0} REGEXP ?")).collect();
        let patterns = others.iter().map(|word| Value::Text(format!("(^|[^[:alnum:]]){word}([^[:alnum:]]|$)")));
        Form::new(format!("({})", tests.join(" AND ")), indexed.into_iter().chain(patterns).collect::<Vec<_>>())
    }

    /// On a server, how well that text answers the words.
    pub(crate) fn search_rank(&self, words: &Words) -> Form {
        if !self.is_mysql_family() {
            let rank = format!("CAST(ts_rank({{0}}, {}) AS double precision)", search_query());
            return Form::new(rank, [words.for_postgres()]);
        }
        words.for_innodb().0.map_or("0e0".into(), |query| Form::new("MATCH ({0}) AGAINST (? IN BOOLEAN MODE)", [query]))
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
}
