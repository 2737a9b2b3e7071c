//! Text matching that treats case in the same way on every database.

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::value::Value;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Pattern {
    tokens: Vec<PatternPart>,
    ignores_case: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum PatternPart {
    Char(char),
    AnyChar,
    AnyText,
}

impl Pattern {
    /// A pattern with `%` and `_`. A backslash makes one of them, or another backslash, plain.
    pub(crate) fn parse(pattern: &str, ignores_case: bool) -> Self {
        let (mut tokens, mut chars) = (Vec::new(), pattern.chars().peekable());
        while let Some(char) = chars.next() {
            tokens.push(match char {
                '%' => PatternPart::AnyText,
                '_' => PatternPart::AnyChar,
                '\\' => PatternPart::Char(chars.next_if(|next| matches!(next, '%' | '_' | '\\')).unwrap_or(char)),
                _ => PatternPart::Char(char),
            });
        }
        Self { tokens, ignores_case }
    }

    /// Plain text, with anything allowed before it, after it, or both.
    pub(crate) fn plain(before: bool, text: &str, after: bool, ignores_case: bool) -> Self {
        let any = |allowed: bool| allowed.then_some(PatternPart::AnyText);
        let tokens = any(before).into_iter().chain(text.chars().map(PatternPart::Char)).chain(any(after));
        Self { tokens: tokens.collect(), ignores_case }
    }

    /// SQLite's LIKE ignores the case of ASCII letters only, and both LIKE and GLOB stop at a NUL character, so the
    /// driver has a function of its own. GLOB still tests the plain start of the pattern, because it can use an index.
    fn on_sqlite(&self, like: Value) -> Form {
        if self.ignores_case {
            return Form::new("orm_like(orm_lower({0}), orm_lower(?))", [like]);
        }
        let plain =
            self.tokens.iter().take_while(|part| matches!(part, PatternPart::Char(char) if *char != '\0')).count();
        if plain == 0 {
            return Form::new("orm_like({0}, ?)", [like]);
        }
        let start = Self { tokens: [&self.tokens[..plain], &[PatternPart::AnyText]].concat(), ignores_case: false };
        Form::new("({0} GLOB ? AND orm_like({0}, ?))", [start.spell('?', '*', "?*[", ["[", "]"]), like])
    }

    fn spell(&self, any_char: char, any_text: char, special: &str, [before, after]: [&str; 2]) -> Value {
        let mut text = String::new();
        for token in &self.tokens {
            match *token {
                PatternPart::AnyChar => text.push(any_char),
                PatternPart::AnyText => text.push(any_text),
                PatternPart::Char(char) if special.contains(char) => text.extend([before, &char.to_string(), after]),
                PatternPart::Char(char) => text.push(char),
            }
        }
        Value::Text(text)
    }
}

impl Dialect {
    /// `{0}` matches the pattern. `is_loose` is whether its collation may ignore some differences.
    pub(crate) fn matches(&self, pattern: &Pattern, is_loose: bool) -> Form {
        // What a backslash means depends on the server's settings.
        let like = pattern.spell('_', '%', "_%!", ["!", ""]);
        if self.backend == Backend::Sqlite {
            return pattern.on_sqlite(like);
        }
        let text = match (self.is_mysql_family(), pattern.ignores_case) {
            (false, false) if is_loose => "CAST({0} AS text) COLLATE \"default\" LIKE ? ESCAPE '!'",
            (false, true) if is_loose => "CAST({0} AS text) COLLATE \"default\" ILIKE ? ESCAPE '!'",
            (false, false) => "CAST({0} AS text) LIKE ? ESCAPE '!'",
            (false, true) => "CAST({0} AS text) ILIKE ? ESCAPE '!'",
            (true, true) => "LOWER(CONVERT({0} USING utf8mb4)) COLLATE utf8mb4_bin LIKE LOWER(?) ESCAPE '!'",
            (true, false) => {
                let exact = "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin LIKE ? ESCAPE '!'";
                let is_ascii = matches!(&like, Value::Text(text) if text.is_ascii());
                if is_ascii && matches!(pattern.tokens.first(), Some(PatternPart::Char(_))) {
                    // Only a comparison in the column's own collation can use its index.
                    return Form::new(format!("({{0}} LIKE ? ESCAPE '!' AND {exact})"), [like.clone(), like]);
                }
                exact
            }
        };
        Form::new(text, [like])
    }

    pub(crate) fn lowercase(&self) -> Form {
        Form::from(if self.backend == Backend::Sqlite { "orm_lower({0})" } else { "LOWER({0})" })
    }

    pub(crate) fn char_count(&self) -> Form {
        Form::from(if self.backend == Backend::Sqlite { "orm_length({0})" } else { "CHAR_LENGTH({0})" })
    }
}
