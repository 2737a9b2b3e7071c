//! The names of migrations and of their files.

use std::fmt;

use orm_core::Result;

use crate::error::error;

/// The name of a migration, such as `20270105120000_add_bio`: a version that orders it, and a label for people.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) version: i64,
    text: String,
}

/// Whether a migration is applied or reverted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Up,
    Down,
}

/// In bytes. With the version and the ending, a name has to fit a file system and the history table.
const LONGEST_LABEL: usize = 180;
/// In digits. Every such number fits an `i64`.
const LONGEST_VERSION: usize = 18;

impl Direction {
    /// The command that goes in this direction.
    pub(crate) fn command(self) -> &'static str {
        match self {
            Self::Up => "run",
            Self::Down => "revert",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Up => ".up.sql",
            Self::Down => ".down.sql",
        }
    }
}

impl Name {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (digits, label) = text.split_once('_')?;
        let is_label = (1..=LONGEST_LABEL).contains(&label.len())
            && label.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-'));
        let is_version = digits.len() <= LONGEST_VERSION && digits.bytes().all(|digit| digit.is_ascii_digit());
        let version = digits.parse().ok()?;
        // The version 0 stands for "before all migrations".
        (is_label && is_version && version > 0).then(|| Self { version, text: text.to_owned() })
    }

    /// Reads the name of a migration's file.
    pub(crate) fn of_file(file: &str) -> Option<(Self, Direction)> {
        [Direction::Up, Direction::Down]
            .into_iter()
            .find_map(|direction| Some((Self::parse(file.strip_suffix(direction.extension())?)?, direction)))
    }

    /// The name that the history holds, whatever it looks like.
    pub(crate) fn recorded(version: i64, text: String) -> Self {
        Self { version, text }
    }

    /// A name for a new migration. Its version is the time in UTC, or just after `latest` if somebody's clock was ahead.
    pub(crate) fn next(label: &str, latest: Option<i64>) -> Result<Self> {
        let time = orm_core::chrono::Utc::now().format("%Y%m%d%H%M%S").to_string();
        let now: i64 = time.parse().map_err(|_| error!(Internal, "the time {time} is no number"))?;
        Self::new(latest.map_or(now, |latest| now.max(latest + 1)), label)
    }

    /// A name with a label as a person has typed it.
    pub(crate) fn new(version: i64, label: &str) -> Result<Self> {
        let words: Vec<&str> = label.split_whitespace().collect();
        Self::parse(&format!("{version}_{}", words.join("_"))).ok_or_else(|| {
            error!(Config, "`{label}` cannot name a migration: use up to {LONGEST_LABEL} letters, digits, `_` and `-`")
        })
    }

    pub(crate) fn label(&self) -> &str {
        self.text.split_once('_').map_or("", |(_, label)| label)
    }

    pub(crate) fn file(&self, direction: Direction) -> String {
        format!("{self}{}", direction.extension())
    }

    /// Whether a person means this migration by `text`: its version, its label or both.
    pub(crate) fn answers_to(&self, text: &str) -> bool {
        self.text == text || text.parse() == Ok(self.version) || self.label() == text
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_a_positive_number_and_a_label() {
        assert_eq!(Name::parse("007_add-bio_2").map(|name| name.version), Some(7));
        for text in ["add_bio", "0_a", "+1_a", "1_", "1", "1_a.b", "1_../a", "1000000000000000000_a"] {
            assert_eq!(Name::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_files_ending_gives_its_direction() {
        let name = Name::parse("1_a").unwrap();
        assert_eq!(Name::of_file(&name.file(Direction::Down)), Some((name, Direction::Down)));
        assert_eq!(Name::of_file("1_a.sql"), None);
    }

    #[test]
    fn a_new_name_comes_after_the_latest_even_if_that_is_in_the_future() {
        assert_eq!(Name::next("add  bio", Some(29990101000000)).unwrap().to_string(), "29990101000001_add_bio");
    }
}
