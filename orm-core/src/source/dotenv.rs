//! Reads `.env` files.
//!
//! The reader is not dotenvy, the usual crate. dotenvy drops a variable that is not set, which cuts `pa$word` short and
//! turns `app_$STAGE` into another database. It has no `${NAME:-text}`. And its error for a bad line quotes that line,
//! so a password ends up in a log.
//!
//! ```text
//! export DB_HOST=localhost     # a comment
//! DB_PASSWORD=pa$word#1        # the value is pa$word#1
//! DB_NAME="${DB_HOST}_app"     # localhost_app; in single quotes it would stay as it is
//! ```

use std::collections::HashMap;
use std::env::{self, VarError};
use std::path::PathBuf;

use super::expansion::{Expanded, Expander, Unusable};
use super::text;
use crate::driver::UrlParts;
use crate::error::{Result, error};

/// A variable of the process. An empty one counts as unset.
pub(super) fn process_variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) if value.is_empty() => Ok(None),
        Ok(value) => Ok(Some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(error!(Config, "{name} is not valid Unicode")),
    }
}

/// The variables of one file. The default has none, and stands for a missing file.
#[derive(Default)]
pub(super) struct DotEnv {
    path: PathBuf,
    variables: HashMap<String, Variable>,
}

struct Variable {
    line: usize,
    /// An error here matters only if this variable is asked for.
    value: Result<Expanded, Unusable>,
}

impl DotEnv {
    pub(super) fn read(path: PathBuf) -> Result<Self> {
        let mut file = Self { path, variables: HashMap::new() };
        match text::read(&file.path).and_then(|text| file.parse(&text)) {
            Ok(()) => Ok(file),
            Err(error) => Err(error.context(file.path.display())),
        }
    }

    /// Whether the file gives this variable a value.
    pub(super) fn has(&self, name: &str) -> bool {
        self.variables.get(name).is_some_and(|variable| variable.value != Ok(Expanded::default()))
    }

    /// The names of the variables of the process and of the file.
    pub(super) fn names(&self) -> impl Iterator<Item = String> {
        env::vars_os().filter_map(|(name, _)| name.into_string().ok()).chain(self.variables.keys().cloned())
    }

    /// A variable of the process, or else of the file. An empty one counts as unset.
    pub(super) fn get(&self, name: &str) -> Result<Option<String>> {
        self.get_with_password(name, |_| "")
    }

    /// A variable that is a password, in which a `$word` that names no variable is text.
    pub(super) fn get_password(&self, name: &str) -> Result<Option<String>> {
        self.get_with_password(name, |password| password)
    }

    /// A variable that is a URL, in whose password a `$word` that names no variable is text.
    pub(super) fn get_url(&self, name: &str) -> Result<Option<String>> {
        self.get_with_password(name, |url| UrlParts::of_server(url).and_then(|parts| parts.password).unwrap_or(""))
    }

    /// `password_in` picks the part of the value that may have unresolved pieces. If they were meant as variables
    /// after all, the login fails, whereas in any other part they could open the wrong database.
    fn get_with_password(&self, name: &str, password_in: fn(&str) -> &str) -> Result<Option<String>> {
        if let Some(value) = process_variable(name)? {
            return Ok(Some(value));
        }
        let Some(variable) = self.variables.get(name) else { return Ok(None) };
        let problem = match &variable.value {
            Ok(Expanded { text, unresolved }) => {
                let password = password_in(text);
                if unresolved.iter().all(|piece| password.matches(piece).count() == text.matches(piece).count()) {
                    return Ok(Some(text.clone()).filter(|text| !text.is_empty()));
                }
                "a `$..` that names no variable"
            }
            Err(Unusable::Unset) => "a `${..}` that names no variable",
            Err(Unusable::UnknownForm) => "a `${..}` that is not of the form `${NAME}` or `${NAME:-text}`",
        };
        let place = self.place_of(name);
        Err(error!(Config, "{place} has {problem}; if it is meant as text, put the value in single quotes"))
    }

    /// Names a variable for a message, with its file and line if it comes from the file.
    pub(super) fn place_of(&self, name: &str) -> String {
        match self.variables.get(name) {
            Some(variable) if env::var_os(name).is_none() => {
                format!("{}: {name} at line {}", self.path.display(), variable.line)
            }
            _ => name.to_owned(),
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
            let look_up = |name: &str| self.look_up(name);
            let value = match quote {
                Some('\'') => Ok(Expanded::literal(value)),
                Some(_) => Expander { look_up: &look_up, escapable: &['$', '"', '\\'] }.expand(&value),
                None => Expander { look_up: &look_up, escapable: &['$'] }.expand(&value),
            };
            self.variables.insert(name.trim().to_owned(), Variable { line, value });
        }
        Ok(())
    }

    /// The value that a name has for the line being read: that of the process, or else of an earlier line.
    fn look_up(&self, name: &str) -> Option<Result<Expanded, Unusable>> {
        let in_file = self.variables.get(name).map(|variable| variable.value.clone());
        match env::var(name) {
            Ok(value) if !value.is_empty() || in_file.is_none() => Some(Ok(Expanded::literal(value))),
            Ok(_) | Err(VarError::NotPresent) => in_file,
            Err(VarError::NotUnicode(_)) => Some(Err(Unusable::Unset)),
        }
    }
}

/// A value that is not in quotes, without its comment. A `#` starts a comment only after a space, so that a password
/// may hold one.
fn without_comment(value: &str) -> &str {
    let comment = value.match_indices('#').find(|(at, _)| value[..*at].ends_with([' ', '\t']));
    value[..comment.map_or(value.len(), |(at, _)| at)].trim()
}

/// The value after an opening quote, with its escapes, which may go on over more lines. `None`
/// if the quote is never closed, or is
/// followed by more than a comment.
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
                '\\' if quote == '"' && rest.starts_with(['"', '\\']) => {
                    value.push(character);
                    value.extend(characters.next());
                }
                _ => value.push(character),
            }
        }
        value.push('\n');
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str) -> Result<DotEnv> {
        let mut file = DotEnv::default();
        file.parse(text)?;
        Ok(file)
    }

    /// The value of `ORM_A`, a name that the process does not have.
    fn value(text: &str) -> String {
        parsed(text).unwrap().get_password("ORM_A").unwrap().unwrap()
    }

    #[test]
    fn a_password_keeps_its_dollars_and_hashes() {
        assert_eq!(value("export ORM_A = pa$word#1 # a comment"), "pa$word#1");
    }

    #[test]
    fn a_quoted_value_may_have_several_lines() {
        assert_eq!(value("ORM_A=\"a \\\"b\\\"\nC:\\new\" # a comment\nORM_B=c"), "a \"b\"\nC:\\new");
    }

    #[test]
    fn names_are_expanded_except_in_single_quotes() {
        assert_eq!(value("ORM_B=b\nORM_C=\nORM_A=${ORM_B}${ORM_C}!"), "b!");
        assert_eq!(value("ORM_B=b\nORM_A='${ORM_B}'"), "${ORM_B}");
    }

    #[test]
    fn an_unknown_name_fails_only_the_variable_that_has_it() {
        let file = parsed("ORM_A=a\nORM_B=${ORM_MISSING}").unwrap();
        assert_eq!(file.get("ORM_A").unwrap().as_deref(), Some("a"));
        assert!(file.get("ORM_B").unwrap_err().to_string().contains("ORM_B at line 2"));
    }

    #[test]
    fn a_bare_name_that_is_not_set_is_text_only_in_a_password() {
        let url = |text: &str| parsed(text).unwrap().get_url("ORM_A");
        assert_eq!(url("ORM_B=pa$word\nORM_A=mysql://u:$ORM_B@h/d").unwrap().unwrap(), "mysql://u:pa$word@h/d");
        for text in ["ORM_A=mysql://u:pa$word@h/d$word", "ORM_A=sqlite:app_$word.db", "ORM_A=sqlite:$(pwd)/app.db"] {
            assert!(url(text).unwrap_err().to_string().contains("names no variable"), "{text}");
        }
    }

    #[test]
    fn a_bad_line_is_named_and_not_quoted() {
        for text in ["\nhunter2", "\nORM_A=\"hunter2", "\nORM_A='hunter2' and more"] {
            let message = parsed(text).err().unwrap().to_string();
            assert!(message.contains("line 2") && !message.contains("hunter2"), "{message}");
        }
    }
}
