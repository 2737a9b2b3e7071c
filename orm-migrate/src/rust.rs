//! Rust identifiers from names that may be anything.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

const KEYWORDS: &str = "abstract as async await become box break const continue crate do dyn else enum extern false \
    final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self static struct \
    super trait true try type typeof unsafe unsized use virtual where while yield";

pub(crate) fn is_keyword(word: &str) -> bool {
    KEYWORDS.split(' ').any(|keyword| keyword == word)
}

/// A snake-case name as it is written in code.
pub(crate) fn identifier(name: &str) -> String {
    if is_keyword(name) { format!("r#{name}") } else { name.to_owned() }
}

/// `kind` stands in for a name without letters, and goes before one that starts with a digit.
pub(crate) fn snake_case(name: &str, kind: &str) -> String {
    let name = words(name, kind).to_snake_case();
    // These have no raw form.
    if ["self", "super", "crate"].contains(&name.as_str()) { format!("{name}_{kind}") } else { name }
}

pub(crate) fn camel_case(name: &str, kind: &str) -> String {
    words(name, kind).to_upper_camel_case()
}

fn words(name: &str, kind: &str) -> String {
    let keep = |letter: char| if letter.is_ascii_digit() || unicode_ident::is_xid_start(letter) { letter } else { ' ' };
    let name: String = name.chars().map(keep).collect();
    if name.trim().starts_with(char::is_alphabetic) { name } else { format!("{kind} {name}") }
}

/// Hands out names that differ from each other in more than case.
#[derive(Default)]
pub(crate) struct Scope(HashSet<String>);

impl Scope {
    pub(crate) fn without(taken: &str) -> Self {
        Self(taken.split_whitespace().map(str::to_uppercase).collect())
    }

    /// The first candidate that is free, or else the first one with a number.
    pub(crate) fn claim(&mut self, candidates: &[String]) -> String {
        let first = candidates.first().map_or("", String::as_str);
        let separator = if first.starts_with(char::is_uppercase) { "" } else { "_" };
        let numbered = (2..).map(|number: usize| format!("{first}{separator}{number}"));
        candidates.iter().cloned().chain(numbered).find(|name| self.0.insert(name.to_uppercase())).unwrap_or_default()
    }
}
