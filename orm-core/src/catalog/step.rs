//! A statement of a plan, and the comments that tell the runner what it must do around it.

use super::TableName;
use crate::error::{Result, error};
use serde::{Deserialize, Serialize};

/// One statement and the comments above it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct DdlStep {
    pub(crate) notes: Vec<String>,
    pub(crate) directives: Vec<Directive>,
    pub(crate) sql: String,
    /// It takes long and keeps nobody waiting, so it runs by itself, after the others have been committed.
    pub(crate) is_apart: bool,
}

impl DdlStep {
    pub(crate) fn apart(self) -> Self {
        Self { is_apart: true, ..self }
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub(crate) fn directed(mut self, directive: Directive) -> Self {
        self.directives.push(directive);
        self
    }
}

impl From<String> for DdlStep {
    fn from(sql: String) -> Self {
        Self { sql, ..Self::default() }
    }
}

impl std::fmt::Display for DdlStep {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for comment in self.notes.iter().cloned().chain(self.directives.iter().map(Directive::text)) {
            // A name may hold a line break, which would end the comment.
            writeln!(f, "-- {}", comment.replace(['\r', '\n'], " "))?;
        }
        writeln!(f, "{};", self.sql)
    }
}

/// A comment line of the form `-- orm:word argument`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Directive {
    /// The next statement counts the rows that stand in the way. The text says what is wrong with them.
    Guard(String),
    /// Only the statements between `BEGIN` and `COMMIT` share a transaction. This and the next are for orm-migrate.
    NoTransaction,
    /// The next statement keeps nobody waiting although it looks as if it would, for this reason.
    Online(&'static str),
    /// The file runs with SQLite's foreign keys off, and they are checked at its end.
    ForeignKeysOff,
    /// A SQLite table is replaced by a copy.
    Rebuild(Rebuild),
    /// The next statement is the last of the rebuild.
    EndRebuild,
    /// These, and what stands on them, are dropped before the next statement. Before the transaction commits, all that
    /// the file has not made anew is put back, and the views get their grants and triggers again.
    SetAside(Dependents),
}

/// What stands in the way of a change. No snapshot knows all of it, so the runner looks it up.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Dependents {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) views: Vec<TableName>,
    /// The views that read these columns.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) views_of: Vec<(TableName, String)>,
    /// The indexes and constraints of these columns, which are dropped and added again.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) parts_of: Vec<(TableName, String)>,
}

/// How a copy is meant to differ from its table. Written `"table" "+added" "~changed" "-without"`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Rebuild {
    pub(crate) table: String,
    /// The columns that the copy leaves empty, so the table must not have them yet.
    pub(crate) added: Vec<String>,
    /// The columns that may get another type, nullability or default.
    pub(crate) changed: Vec<String>,
    /// The constraints that the copy may lack.
    pub(crate) without: Vec<String>,
}

impl Directive {
    fn text(&self) -> String {
        let json = |text: String| serde_json::Value::from(text).to_string();
        match self {
            Self::Guard(problem) => format!("orm:guard {problem}"),
            Self::NoTransaction => "orm:no-transaction".into(),
            Self::Online(reason) => format!("orm:online {reason}"),
            Self::ForeignKeysOff => "orm:foreign-keys-off".into(),
            Self::Rebuild(Rebuild { table, added, changed, without }) => {
                let lists = [('+', added), ('~', changed), ('-', without)].into_iter();
                let marked = lists.flat_map(|(sign, list)| list.iter().map(move |item| format!("{sign}{item}")));
                let items = [table.clone()].into_iter().chain(marked);
                format!("orm:rebuild {}", items.map(json).collect::<Vec<_>>().join(" "))
            }
            Self::EndRebuild => "orm:end-rebuild".into(),
            Self::SetAside(what) => format!("orm:set-aside {}", serde_json::to_string(what).unwrap_or_default()),
        }
    }

    /// The directives among some lines. Other `orm:` comments are not meant for this module.
    pub(crate) fn parse_all(text: &str) -> Result<Vec<Self>> {
        text.lines().filter_map(Self::parse).collect()
    }

    fn parse(line: &str) -> Option<Result<Self>> {
        let line = line.trim().strip_prefix("--")?.trim_start().strip_prefix("orm:")?;
        let (word, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        Some(Ok(match word {
            "guard" => Self::Guard(argument.trim().to_owned()),
            "foreign-keys-off" => Self::ForeignKeysOff,
            "end-rebuild" => Self::EndRebuild,
            "set-aside" => match serde_json::from_str(argument) {
                Ok(what) => Self::SetAside(what),
                Err(cause) => return Some(Err(error!(Schema, "`-- orm:set-aside` is not valid: {cause}"))),
            },
            "rebuild" => {
                let names: Result<Vec<String>, _> = serde_json::Deserializer::from_str(argument).into_iter().collect();
                match names.as_deref() {
                    Ok([table, items @ ..]) if items.iter().all(|item| item.starts_with(['+', '~', '-'])) => {
                        let marked =
                            |sign| items.iter().filter_map(|item| item.strip_prefix(sign)).map(str::to_owned).collect();
                        let (added, changed, without) = (marked('+'), marked('~'), marked('-'));
                        Self::Rebuild(Rebuild { table: table.clone(), added, changed, without })
                    }
                    _ => {
                        return Some(Err(error!(
                            Schema,
                            r#"expected `-- orm:rebuild "table" "+column" "~column" "-constraint"`"#
                        )));
                    }
                }
            }
            _ => return None,
        }))
    }
}
