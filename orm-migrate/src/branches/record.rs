//! The `-- orm:changes` line of a generated migration: what it assumes of one table, and what it leaves.

use orm_core::Result;
use serde_json::{Value, json};

use crate::error::error;
use crate::files::TextFile;
use crate::script::directives_in;

/// The state of a table that does not exist.
pub(super) const ABSENT: &str = "none";

/// A section of a table in the snapshot, such as `columns`, and one of its items.
pub(super) type Part = (String, Value);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TableChange {
    /// Its name as the snapshot has it: a text, or a list of a schema and a name.
    pub(super) table: Value,
    /// A checksum of the whole table before.
    pub(super) before: String,
    /// The same after.
    pub(super) after: String,
    pub(super) removes: Vec<Part>,
    pub(super) adds: Vec<Part>,
}

impl TableChange {
    pub(crate) fn read_all(file: &TextFile) -> Result<Vec<Self>> {
        let read = |text: &str| {
            let (table, was, is, mut parts): (_, _, _, serde_json::Map<_, _>) = serde_json::from_str(text).ok()?;
            let mut list = |key: &str| serde_json::from_value(parts.remove(key)?).ok();
            Some(Self { table, before: was, after: is, removes: list("from")?, adds: list("to")? })
        };
        let all: Option<_> = directives_in(&file.text)
            .filter_map(
                |it| if let orm_core::tooling::Directive::Changes(json) = it { Some(read(&json)) } else { None },
            )
            .collect();
        all.ok_or_else(|| {
            error!(Config, "{}: a line `-- orm:changes` is damaged: restore it, or delete it", file.path.display())
        })
    }

    pub(crate) fn line(&self) -> String {
        let Self { table, before: was, after: is, removes, adds } = self;
        format!("-- orm:changes {}\n", json!([table, was, is, { "from": removes, "to": adds }]))
    }

    pub(super) fn table_text(&self) -> String {
        let parts = self.table.as_array().map_or(std::slice::from_ref(&self.table), Vec::as_slice);
        parts.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(".")
    }

    /// Whether it adds a foreign key to this table.
    pub(super) fn adds_foreign_key_to(&self, table: &Value) -> bool {
        self.adds.iter().any(|(section, item)| section == "foreign_keys" && item["target"] == *table)
    }
}
