//! Tables as a Mermaid entity-relationship diagram.

use orm_core::schema::{Column, ForeignKey, Schema, Table};

pub(crate) fn mermaid(schema: &Schema) -> String {
    let mut lines = vec!["erDiagram".to_owned()];
    for table in &schema.tables {
        lines.push(format!("    {} {{", quoted(&table.name.to_string())));
        lines.extend(table.columns.iter().map(|column| format!("        {}", attribute(table, column))));
        lines.push("    }".to_owned());
    }
    for table in &schema.tables {
        lines.extend(table.foreign_keys.iter().map(|key| format!("    {}", relationship(table, key))));
    }
    lines.join("\n")
}

fn attribute(table: &Table, column: &Column) -> String {
    let name = std::slice::from_ref(&column.name);
    let keys = [
        ("PK", table.primary_key.contains(&column.name)),
        ("FK", table.foreign_keys.iter().any(|key| key.columns.contains(&column.name))),
        ("UK", table.indexes.iter().any(|index| index.unique && index.columns == name)),
    ];
    let keys: Vec<&str> = keys.into_iter().filter_map(|(key, applies)| applies.then_some(key)).collect();
    let notes: Vec<String> =
        [(!column.labels.is_empty()).then(|| column.labels.join(" | ")), column.nullable.then(|| "nullable".into())]
            .into_iter()
            .flatten()
            .collect();
    let note = if notes.is_empty() { String::new() } else { quoted(&notes.join(", ")) };
    let parts = [word(&column.sql_type), word(&column.name), keys.join(", "), note];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

fn relationship(table: &Table, key: &ForeignKey) -> String {
    let optional = key.columns.iter().any(|name| table.column(name).is_some_and(|column| column.nullable));
    let parent = if optional { "|o" } else { "||" };
    let children = if crate::keys::is_unique(table, &key.columns) { "o|" } else { "o{" };
    let (target, source) = (quoted(&key.target.to_string()), quoted(&table.name.to_string()));
    format!("{target} {parent}--{children} {source} : {}", quoted(&key.columns.join(", ")))
}

/// Mermaid has no way to quote a column's name or type, and reads `pk`, `fk` and `uk` as keys.
fn word(text: &str) -> String {
    let keep = |letter: char| if letter.is_alphanumeric() || "_()[]".contains(letter) { letter } else { '_' };
    let word: String = text.replace(['"', '`'], "").chars().map(keep).collect();
    let is_key = ["pk", "fk", "uk"].contains(&word.to_ascii_lowercase().as_str());
    if word.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') && !is_key {
        word
    } else {
        format!("_{word}")
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace(['"', '%', '\\', '\n'], "_"))
}
