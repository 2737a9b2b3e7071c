//! A snapshot as lists of columns, indexes and constraints, which can be compared, taken out and put in one by one.

use orm_core::Result;
use orm_core::schema::Schema;
use serde_json::{Map, Value, json};

use super::record::{ABSENT, Part, TableChange};
use crate::error::error;
use crate::files::checksum;

const LISTS: [&str; 4] = ["columns", "indexes", "checks", "foreign_keys"];
/// The section for all of a table that is in none of the lists.
const TABLE: &str = "table";
/// What a snapshot says of a column under `fields`, unless it is an early one. Here they are part of the column.
const FIELD_FACTS: [&str; 2] = ["reads", "newer_default"];

#[derive(Debug, Clone)]
pub(crate) struct Parts {
    format: Value,
    has_fields: bool,
    /// Each table's name and parts.
    tables: Vec<(Value, Vec<Part>)>,
}

impl Parts {
    /// Takes any JSON of the right shape, also where a merge has left an item twice.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let invalid = |cause: serde_json::Error| error!(Config, "the schema snapshot is not valid: {cause}");
        let mut snapshot: Map<String, Value> = serde_json::from_str(text).map_err(invalid)?;
        let tables: Vec<Map<String, Value>> =
            serde_json::from_value(snapshot.remove("tables").unwrap_or_default()).map_err(invalid)?;
        let format = snapshot.remove("format").unwrap_or_default();
        let fields = snapshot.remove("fields");
        let mut parts = Self { format, has_fields: fields.is_some(), tables: Vec::new() };
        for mut table in tables {
            let mut items = Vec::new();
            for list in LISTS {
                let Some(Value::Array(values)) = table.remove(list) else { continue };
                items.extend(values.into_iter().map(|value| (list.to_owned(), value)));
            }
            let name = table.get("name").cloned().unwrap_or_default();
            for facts in fields.iter().filter_map(Value::as_array).flatten().filter(|facts| facts["table"] == name) {
                let is_it = |(list, item): &&mut Part| list == "columns" && item["name"] == facts["column"];
                items.iter_mut().filter(is_it).for_each(|(_, column)| copy_field_facts(facts, column));
            }
            items.insert(0, (TABLE.to_owned(), table.into()));
            parts.replace(&name, &[], &items);
        }
        Ok(parts)
    }

    pub(crate) fn to_schema(&self) -> Result<Schema> {
        let table = |(_, parts): &(Value, Vec<Part>)| {
            let section = |name| parts.iter().filter(move |(section, _)| section == name).map(|(_, item)| item.clone());
            let mut table = section(TABLE).next()?.as_object()?.clone();
            table.extend(LISTS.map(|list| (list.to_owned(), section(list).collect())));
            Some(table)
        };
        let tables: Vec<_> = self.tables.iter().filter_map(table).collect();
        let fields = self.has_fields.then(|| json!([]));
        Schema::from_json(&json!({ "format": self.format, "tables": tables, "fields": fields }).to_string())
    }

    /// Takes some parts out of a table and puts others in. One that replaces its namesake gets that one's place.
    pub(super) fn replace(&mut self, table: &Value, old: &[Part], new: &[Part]) {
        if self.tables.iter().all(|(name, _)| name != table) {
            self.tables.push((table.clone(), Vec::new()));
        }
        for (_, parts) in self.tables.iter_mut().filter(|(name, _)| name == table) {
            let is_among = |part: &Part, list: &[Part]| list.iter().any(|other| is_namesake(part, other));
            parts.retain(|part| !is_among(part, old) || is_among(part, new));
            for part in new {
                match parts.iter_mut().find(|other| is_namesake(part, other)) {
                    Some(place) => place.clone_from(part),
                    None => parts.push(part.clone()),
                }
            }
        }
    }

    /// A record for each table that differs in the next snapshot.
    pub(crate) fn changes_to(&self, next: &Self) -> Vec<TableChange> {
        let gone = self.tables.iter().filter(|(name, _)| next.table(name).is_empty());
        let change = |(name, _): &(Value, Vec<Part>)| {
            let mut old = self.table(name).to_vec();
            let new = next.table(name);
            if !self.has_fields {
                presume_unchanged_fields(&mut old, new);
            }
            let only_in =
                |one: &[Part], other: &[Part]| one.iter().filter(|part| !other.contains(part)).cloned().collect();
            let removes = only_in(&old, new);
            let adds = only_in(new, &old);
            TableChange { table: name.clone(), before: state(&old), after: state(new), removes, adds }
        };
        next.tables.iter().chain(gone).map(change).filter(|change| change.before != change.after).collect()
    }

    fn table(&self, name: &Value) -> &[Part] {
        self.tables.iter().find(|(other, _)| other == name).map_or(&[], |(_, parts)| parts)
    }
}

/// Otherwise the first migration of each branch after an upgrade would claim every table that gains these.
fn presume_unchanged_fields(old: &mut [Part], new: &[Part]) {
    for part in old {
        if let Some((_, later)) = new.iter().find(|later| is_namesake(part, later)) {
            copy_field_facts(later, &mut part.1);
        }
    }
}

fn copy_field_facts(source: &Value, column: &mut Value) {
    if let Some(column) = column.as_object_mut() {
        column.extend(FIELD_FACTS.iter().filter_map(|&key| Some((key.to_owned(), source.get(key)?.clone()))));
    }
}

/// A SQLite constraint may have no name, and then only its content tells.
fn is_namesake((section, item): &Part, (other_section, other): &Part) -> bool {
    section == other_section && item["name"] == other["name"] && (item["name"] != "" || item == other)
}

/// A checksum that ignores the order of the parts, and of their keys.
fn state(parts: &[Part]) -> String {
    let text = |(section, item): &Part| {
        let mut pairs: Vec<_> =
            item.as_object().into_iter().flatten().map(|(key, value)| format!("{key}={value}")).collect();
        pairs.sort();
        format!("{section} {}", pairs.join(" "))
    };
    let mut texts: Vec<_> = parts.iter().map(text).collect();
    texts.sort();
    if parts.is_empty() { ABSENT.to_owned() } else { checksum(texts.iter().map(String::as_str))[..12].to_owned() }
}
