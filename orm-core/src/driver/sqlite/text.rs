//! Text functions for SQLite, whose own know only the case of ASCII and stop at a NUL character.

use std::borrow::Cow;

use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, Result};

use super::errors::FunctionError;

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    database.create_scalar_function("orm_lower", 1, flags, |call| match call.get_raw(0) {
        ValueRef::Text(bytes) => Ok(Value::Text(utf8(bytes)?.chars().flat_map(char::to_lowercase).collect())),
        _ => call.get(0),
    })?;
    database.create_scalar_function("orm_upper", 1, flags, |call| {
        Ok(text(call, 0)?.map(|text| text.chars().map(uppercase).collect::<String>()))
    })?;
    database.create_scalar_function("orm_length", 1, flags, |call| {
        Ok(text(call, 0)?.and_then(|text| i64::try_from(text.chars().count()).ok()))
    })?;
    database.create_scalar_function("orm_like", 2, flags, |call| {
        Ok(text(call, 0)?.zip(text(call, 1)?).map(|(text, pattern)| is_like(&text, &pattern)))
    })
}

/// An argument as text, or `None` for NULL. A column of text can hold a value of any kind.
pub(super) fn text<'a>(call: &'a Context<'_>, argument: usize) -> Result<Option<Cow<'a, str>>> {
    Ok(match call.get_raw(argument) {
        ValueRef::Null => None,
        ValueRef::Integer(number) => Some(number.to_string().into()),
        ValueRef::Real(number) => Some(number.to_string().into()),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(utf8(bytes)?.into()),
    })
}

/// SQLite stores any bytes as text. Replacing the bad ones would let an update write the replacement back.
pub(super) fn utf8(bytes: &[u8]) -> Result<&str, FunctionError> {
    str::from_utf8(bytes).map_err(|_| FunctionError::NotUtf8)
}

/// As on the servers, a letter whose upper case is two letters, such as `ß`, stays as it is.
fn uppercase(letter: char) -> char {
    let mut upper = letter.to_uppercase();
    match (upper.next(), upper.next()) {
        (Some(only), None) => only,
        _ => letter,
    }
}

/// LIKE with `!` as its escape. After a mismatch, the last `%` takes one more character and the rest is tried again.
fn is_like(text: &str, pattern: &str) -> bool {
    let mut text = text.chars();
    let mut pattern = pattern.chars();
    // The text that the last `%` has not taken yet, and the pattern after that `%`.
    let mut after_last_percent = None;
    loop {
        let is_match = match pattern.next() {
            Some('%') if pattern.as_str().is_empty() => return true,
            Some('%') => {
                after_last_percent = Some((text.clone(), pattern.clone()));
                true
            }
            Some('_') => text.next().is_some(),
            Some('!') => text.next().is_some_and(|letter| Some(letter) == pattern.next()),
            Some(wanted) => text.next() == Some(wanted),
            None if text.as_str().is_empty() => return true,
            None => false,
        };
        if !is_match {
            let Some((rest, after)) = &mut after_last_percent else { return false };
            if rest.next().is_none() {
                return false;
            }
            text = rest.clone();
            pattern = after.clone();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_letter_never_becomes_two() {
        assert_eq!("straße é".chars().map(uppercase).collect::<String>(), "STRAßE É");
    }

    #[test]
    fn bad_bytes_are_an_error_and_are_not_replaced() {
        let database = Connection::open_in_memory().unwrap();
        register(&database, FunctionFlags::SQLITE_UTF8).unwrap();
        for call in ["orm_lower(v)", "orm_upper(v)", "orm_length(v)", "orm_like(v, '%')"] {
            let sql = format!("SELECT {call} FROM (SELECT CAST(x'636166e9' AS text) AS v)");
            let cause = database.query_row(&sql, [], |row| row.get::<_, Value>(0)).unwrap_err();
            assert_eq!(super::super::errors::translate(cause).kind(), crate::ErrorKind::Decode, "{call}");
        }
    }

    #[test]
    fn patterns_match_whole_texts() {
        for (text, pattern) in
            [("", "%"), ("aab", "%ab"), ("a\0b", "%b"), ("é%", "_!%"), ("abcbd", "a%b_"), ("a!", "a!!")]
        {
            assert!(is_like(text, pattern), "{text:?} {pattern:?}");
        }
        for (text, pattern) in [("", "_"), ("a\0b", "%a"), ("ab", "a"), ("ax", "a!%"), ("abc", "%b%b%"), ("A", "a")] {
            assert!(!is_like(text, pattern), "{text:?} {pattern:?}");
        }
    }
}
