//! Reads `.env` files. The usual crate would drop `$word` from a password, and quotes a bad line in its error.

use std::collections::HashMap;
use std::env::{self, VarError};
use std::path::PathBuf;

use super::text;
use crate::error::{Result, error};

/// An empty variable counts as unset.
pub(super) fn process_variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(error!(Config, "{name} is not valid Unicode")),
    }
}

#[derive(Default)]
pub(super) struct DotEnv {
    path: PathBuf,
    entries: HashMap<String, Entry>,
}

struct Entry {
    line: usize,
    /// `None` if it has a `${NAME}` that is not set, which matters only if this entry is asked for.
    value: Option<String>,
}

impl DotEnv {
    pub(super) fn read(path: PathBuf) -> Result<Self> {
        let mut file = Self { path, entries: HashMap::new() };
        match text::read(&file.path).and_then(|text| file.parse(&text)) {
            Ok(()) => Ok(file),
            Err(error) => Err(error.context(file.path.display())),
        }
    }

    /// A variable of the process, or else of the file.
    pub(super) fn get(&self, name: &str) -> Result<Option<String>> {
        match (process_variable(name)?, self.entries.get(name).map(|entry| &entry.value)) {
            (None, Some(Some(value))) => Ok(Some(value.clone()).filter(|value| !value.is_empty())),
            (None, Some(None)) => Err(error!(
                Config,
                "{} has a `${{..}}` that names no variable; if it is meant as text, put the value in single quotes",
                self.place_of(name)
            )),
            (value, _) => Ok(value),
        }
    }

    pub(super) fn place_of(&self, name: &str) -> String {
        match self.entries.get(name).filter(|_| env::var_os(name).is_none()) {
            Some(entry) => format!("{}: {name} at line {}", self.path.display(), entry.line),
            None => name.to_owned(),
        }
    }

    fn parse(&mut self, text: &str) -> Result<()> {
        let mut lines = (1..).zip(text.lines());
        while let Some((line, content)) = lines.next() {
            let content = content.trim_start();
            if content.is_empty() || content.starts_with('#') {
                continue;
            }
            let assignment = content.strip_prefix("export ").unwrap_or(content).split_once('=');
            let Some((name, rest)) = assignment.filter(|(name, _)| !name.trim().contains(char::is_whitespace)) else {
                return Err(error!(Config, "line {line} is not of the form NAME=value"));
            };

            let mut characters = rest.trim_start().chars();
            let quote = characters.next().filter(|first| matches!(first, '"' | '\''));
            let value = match quote {
                Some(quote) => quoted(characters.as_str(), quote, lines.by_ref().map(|(_, content)| content))
                    .ok_or_else(|| error!(Config, "the quotes of the value at line {line} do not match"))?,
                None => without_comment(rest).to_owned(),
            };
            let value = if quote == Some('\'') { Some(value) } else { self.expand(&value) };
            self.entries.insert(name.trim().to_owned(), Entry { line, value });
        }
        Ok(())
    }

    fn expand(&self, mut value: &str) -> Option<String> {
        let mut expanded = String::new();
        while let Some((before, rest)) = value.split_once("${")
            && let Some((name, after)) = rest.split_once('}')
        {
            let known = self.get(name).ok().flatten();
            let is_empty = self.entries.get(name).is_some_and(|entry| entry.value.as_deref() == Some(""));
            expanded += before;
            expanded += &known.or(is_empty.then(String::new))?;
            value = after;
        }
        Some(expanded + value)
    }
}

/// A `#` starts a comment only after a space, so that a password may hold one.
fn without_comment(value: &str) -> &str {
    let comment = value.match_indices('#').find(|(at, _)| value[..*at].ends_with([' ', '\t']));
    value[..comment.map_or(value.len(), |(at, _)| at)].trim()
}

/// The value after an opening quote, which may go on over more lines.
fn quoted<'a>(first: &'a str, quote: char, more: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut value = String::new();
    for line in std::iter::once(first).chain(more) {
        let mut characters = line.chars();
        while let Some(character) = characters.next() {
            let rest = characters.as_str();
            match character {
                _ if character == quote => {
                    return (rest.trim().is_empty() || rest.trim().starts_with('#')).then_some(value);
                }
                '\\' if quote == '"' && rest.starts_with(['"', '\\']) => value.extend(characters.next()),
                _ => value.push(character),
            }
        }
        value.push('\n');
    }
    None
}
