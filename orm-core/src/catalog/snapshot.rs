//! A schema as the JSON file that is committed beside the migrations.

use serde::{Deserialize, Serialize};

use super::{Schema, Table};
use crate::error::{Result, error};

/// Format 2 adds `reads` and `newer_default` to a column.
const FORMAT: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Snapshot {
    format: u64,
    tables: Vec<Table>,
}

impl Schema {
    /// The snapshot's text, with one line for each column, index and constraint, so that branches merge.
    pub fn to_json(&self) -> String {
        let snapshot = Snapshot { format: if self.knows_fields { FORMAT } else { 1 }, tables: self.tables.clone() };
        let pretty = serde_json::to_string_pretty(&snapshot).unwrap_or_default();
        let mut text = String::new();
        let mut folded_at = None;
        for line in pretty.lines() {
            let content = line.trim_start();
            let depth = (line.len() - content.len()) / 2;
            if let Some(start) = folded_at {
                text.push_str(content);
                if depth == start {
                    folded_at = None;
                } else if content.ends_with(',') {
                    text.push(' ');
                }
            } else {
                text.push_str(line);
                let lists_names = content.starts_with("\"primary_key\"") || content.starts_with("\"name\"");
                folded_at = (content.ends_with(['[', '{']) && (depth == 4 || lists_names)).then_some(depth);
            }
            if folded_at.is_none() {
                text.push('\n');
            }
        }
        text
    }

    /// Reads a snapshot.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        let invalid = |cause: serde_json::Error| error!(Schema, "the schema snapshot is not valid: {cause}");
        let Version { format } = serde_json::from_str(text).map_err(invalid)?;
        if !(1..=FORMAT).contains(&format) {
            return Err(error!(Schema, "the schema snapshot has format {format}, not {FORMAT}: upgrade the ORM"));
        }
        let snapshot: Snapshot = serde_json::from_str(text).map_err(invalid)?;
        let mut schema = Self { tables: snapshot.tables, knows_fields: format > 1, ..Self::default() };
        schema.sort();
        match schema.contradiction() {
            Some(problem) => Err(error!(Schema, "the schema snapshot {problem}: mend it, or restore it from history")),
            None => Ok(schema),
        }
    }

    /// What a bad merge leaves behind.
    fn contradiction(&self) -> Option<String> {
        if let Some(pair) = self.tables.windows(2).find(|pair| pair[0].name == pair[1].name) {
            return Some(format!("lists the table `{}` twice", pair[0].name));
        }
        self.tables.iter().find_map(|table| {
            let names: Vec<_> = table.columns.iter().map(|column| &column.name).collect();
            if let Some((_, twice)) = names.iter().enumerate().find(|(at, name)| names[..*at].contains(name)) {
                return Some(format!("lists the column `{}.{twice}` twice", table.name));
            }
            let indexed = table.indexes.iter().flat_map(|index| &index.columns);
            let referring = table.foreign_keys.iter().flat_map(|key| &key.columns);
            let missing =
                table.primary_key.iter().chain(indexed).chain(referring).find(|name| !names.contains(name))?;
            Some(format!("uses the column `{}.{missing}` without listing it", table.name))
        })
    }
}
