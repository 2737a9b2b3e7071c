//! Text on SQLite. Its own functions know the case of ASCII letters only, and stop at a NUL character.

use super::Sqlite;
use crate::dialect::query::{Form, Pattern, TextForms};
use crate::value::Value;

impl TextForms for Sqlite {
    fn uppercase(&self) -> Form {
        "orm_upper({0})".into()
    }

    fn lowercase(&self) -> Form {
        "orm_lower({0})".into()
    }

    fn char_count(&self) -> Form {
        "orm_length({0})".into()
    }

    fn concat(&self) -> Form {
        "({0} || {1})".into()
    }

    fn replace(&self) -> Form {
        "REPLACE({0}, {1}, {2})".into()
    }

    fn same_text(&self) -> &'static str {
        "{0} IS {1} COLLATE BINARY"
    }

    fn matches(&self, pattern: &Pattern, _is_loose: bool) -> Form {
        let like = Value::Text(pattern.for_like());
        if pattern.ignores_case() {
            return Form::new("orm_like(orm_lower({0}), orm_lower(?))", [like]);
        }
        // GLOB tests the start of the text as well, because it can use an index and `orm_like` cannot.
        match glob_of_prefix(pattern) {
            Some(glob) => Form::new("({0} GLOB ? AND orm_like({0}, ?))", [Value::Text(glob), like]),
            None => Form::new("orm_like({0}, ?)", [like]),
        }
    }
}

/// The GLOB for the texts that start as the pattern does, up to its first wildcard or NUL.
fn glob_of_prefix(pattern: &Pattern) -> Option<String> {
    let mut glob = String::new();
    for letter in pattern.prefix().take_while(|letter| *letter != '\0') {
        match letter {
            '?' | '*' | '[' => glob.extend(['[', letter, ']']),
            _ => glob.push(letter),
        }
    }
    if glob.is_empty() { None } else { Some(glob + "*") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_glob_has_the_plain_start_of_the_pattern() {
        let glob = |pattern| glob_of_prefix(&Pattern::like(pattern));
        assert_eq!(glob("a*[?%b").as_deref(), Some("a[*][[][?]*"));
        assert_eq!(glob("a\0b").as_deref(), Some("a*"));
        assert_eq!(glob("_a"), None);
    }
}
