//! The names of migrations and of their files.

use std::fmt;

use orm_core::Result;

use crate::error::error;

/// `20270105120000_add_bio`: a version that orders it, and a label for people.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) version: i64,
    text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Up,
    Down,
}

const LONGEST_LABEL: usize = 180;

impl Direction {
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
        let version = digits.parse().ok().filter(|_| digits.bytes().all(|digit| digit.is_ascii_digit()))?;
        (is_label && version > 0 && digits.len() < 19).then(|| Self { version, text: text.to_owned() })
    }

    pub(crate) fn of_file(file: &str) -> Option<(Self, Direction)> {
        [Direction::Up, Direction::Down]
            .into_iter()
            .find_map(|direction| Some((Self::parse(file.strip_suffix(direction.extension())?)?, direction)))
    }

    /// The name that the history holds, whatever it looks like.
    pub(crate) fn recorded(version: i64, text: String) -> Self {
        Self { version, text }
    }

    /// A name for a new migration: the time in UTC, or just after `latest` if a clock was ahead.
    pub(crate) fn next(label: &str, latest: i64) -> Result<Self> {
        let now = orm_core::chrono::Utc::now().format("%Y%m%d%H%M%S").to_string().parse().unwrap_or(0);
        let words: Vec<&str> = label.split_whitespace().collect();
        Self::parse(&format!("{}_{}", now.max(latest + 1), words.join("_"))).ok_or_else(|| {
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
