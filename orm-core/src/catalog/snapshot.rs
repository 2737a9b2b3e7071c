//! A schema as the JSON file that is committed beside the migrations.

use serde::{Deserialize, Serialize};

use super::{Readable, Schema, Table, TableName};
use crate::error::{Result, error};

/// Format 2 adds views, special indexes, computed columns, comments and collations. A snapshot without any stays at 1,
/// which every release reads.
const FORMAT: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Snapshot {
    format: u64,
    tables: Vec<Table>,
    /// Apart from the tables, where the first release passes over it. That release writes snapshots without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fields: Option<Vec<FieldFacts>>,
}

/// What a field says of its column, and the column's type does not.
#[derive(Serialize, Deserialize)]
struct FieldFacts {
    table: TableName,
    column: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reads: Option<Readable>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    newer_default: Option<String>,
}

impl Schema {
    /// The snapshot's text, with one line for each column, index and constraint, so that branches merge.
    pub fn to_json(&self) -> String {
        let columns = self.tables.iter().flat_map(|table| table.columns.iter().map(move |column| (table, column)));
        let facts = columns.filter(|(_, column)| column.reads.is_some() || column.newer_default.is_some());
        let facts = facts.map(|(table, column)| FieldFacts {
            table: table.name.clone(),
            column: column.name.clone(),
            reads: column.reads.clone(),
            newer_default: column.newer_default.clone(),
        });
        let fields = self.knows_fields.then(|| facts.collect());
        let tables: Vec<_> = self.tables.iter().chain(&self.view_definitions).cloned().collect();
        let snapshot = Snapshot { format: if tables.iter().any(needs_format_2) { FORMAT } else { 1 }, tables, fields };
        let pretty = serde_json::to_string_pretty(&snapshot).unwrap_or_default();
        let mut text = String::new();
        let mut folded_at = None;
        let mut item_depth = 4;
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
                folded_at = (content.ends_with(['[', '{']) && (depth == item_depth || lists_names)).then_some(depth);
                if line.starts_with("  \"fields\"") {
                    item_depth = 2;
                }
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
        let (view_definitions, tables) = snapshot.tables.into_iter().partition(|table| table.query.is_some());
        let mut schema = Self { tables, view_definitions, knows_fields: snapshot.fields.is_some(), ..Self::default() };
        for index in schema.tables.iter_mut().chain(&mut schema.view_definitions).flat_map(|table| &mut table.indexes) {
            index.special = index.form.as_ref().is_some_and(super::IndexForm::is_special);
        }
        for FieldFacts { table, column, reads, newer_default } in snapshot.fields.into_iter().flatten() {
            if let Some(column) = schema.table_mut(&table).and_then(|table| table.column_mut(&column)) {
                (column.reads, column.newer_default) = (reads, newer_default);
            }
        }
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

fn needs_format_2(table: &Table) -> bool {
    table.query.is_some()
        || table.comment.is_some()
        || table.indexes.iter().any(|index| index.form.is_some())
        || table.columns.iter().any(|it| it.formula.is_some() || it.comment.is_some() || it.declares_collation)
}
