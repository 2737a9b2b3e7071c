//! The pieces of DDL that every database writes alike.

use crate::catalog::{
    Clause, Column, DataLoss, DdlStep, Describe, ForeignKey, Hazard, Object, Rule, TableDelta, TableName,
};
use crate::dialect::Dialect;

impl Dialect {
    /// Quoted names, with commas between them.
    pub(crate) fn quote_all(&self, names: &[String]) -> String {
        names.iter().map(|name| self.quote(name)).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn quote_table_name(&self, table: &TableName) -> String {
        match &table.schema {
            Some(schema) => format!("{}.{}", self.quote(schema), self.quote(&table.name)),
            None => self.quote(&table.name),
        }
    }

    /// Text as a literal. DDL takes no parameters.
    pub(crate) fn text_literal(&self, text: &str) -> String {
        let text = text.replace('\'', "''");
        let has_escapes = self.capabilities.syntax.has_backslash_escapes();
        format!("'{}'", if has_escapes { text.replace('\\', "\\\\") } else { text })
    }

    pub(super) fn text_literals(&self, texts: &[String]) -> String {
        texts.iter().map(|text| self.text_literal(text)).collect::<Vec<_>>().join(", ")
    }

    /// The condition that an enum's column has one of these labels, which its type may not have yet.
    pub(crate) fn has_label(&self, column: &str, labels: &[String]) -> String {
        let name = self.quote(column);
        let text = if self.capabilities.shares_enums { format!("CAST({name} AS text)") } else { name };
        format!("{text} IN ({})", self.text_literals(labels))
    }

    /// An expression for the value of `text`, with the labels replaced that change between two columns.
    pub(super) fn relabelled(&self, text: &str, from: &Column, to: &Column) -> String {
        self.case_of(text, &to.renamed_labels_since(from))
    }

    /// An expression for the value of `text`, with the first label of each pair replaced by the second.
    pub(super) fn case_of(&self, text: &str, pairs: &[(&str, &str)]) -> String {
        let arm = |&(old, new)| format!(" WHEN {} THEN {}", self.text_literal(old), self.text_literal(new));
        let arms: String = pairs.iter().map(arm).collect();
        if arms.is_empty() { text.to_owned() } else { format!("CASE {text}{arms} ELSE {text} END") }
    }

    pub(super) fn constraint(&self, name: &str, body: &str) -> String {
        if name.is_empty() { body.to_owned() } else { format!("CONSTRAINT {} {body}", self.quote(name)) }
    }

    pub(super) fn check_clause(&self, name: &str, condition: &str) -> String {
        // A condition may end in a comment, which would swallow the parenthesis.
        let line_end = if condition.contains("--") { "\n" } else { "" };
        self.constraint(name, &format!("CHECK ({condition}{line_end})"))
    }

    pub(super) fn foreign_key_clause(&self, key: &ForeignKey) -> String {
        let columns = self.quote_all(&key.columns);
        let target = self.quote_table_name(&key.target);
        let mut sql = format!("FOREIGN KEY ({columns}) REFERENCES {target}");
        if !key.referenced.is_empty() {
            sql += &format!(" ({})", self.quote_all(&key.referenced));
        }
        for (event, rule) in [("DELETE", key.on_delete), ("UPDATE", key.on_update)] {
            if rule != Rule::NoAction {
                sql += &format!(" ON {event} {}", rule.sql());
            }
        }
        self.constraint(&key.name, &words([&sql, &key.options]))
    }

    pub(super) fn create_table(&self, name: &TableName, items: &[String], options: &str) -> DdlStep {
        let definition = format!("CREATE TABLE {} (\n  {}\n)", self.quote_table_name(name), items.join(",\n  "));
        DdlStep::on(name, words([&definition, options])).creates(Object::Table)
    }

    /// One `ALTER TABLE` with all of these clauses, unless there are none.
    pub(super) fn alter_table(&self, name: &TableName, clauses: &[Clause]) -> Option<DdlStep> {
        let table = self.quote_table_name(name);
        let texts: Vec<&str> = clauses.iter().map(|clause| clause.sql.as_str()).collect();
        let sql = match texts[..] {
            [] => return None,
            [clause] => format!("ALTER TABLE {table} {clause}"),
            _ => format!("ALTER TABLE {table}\n  {}", texts.join(",\n  ")),
        };
        Some(DdlStep::of_clauses(name, sql, clauses))
    }

    pub(super) fn add_foreign_key(&self, key: &ForeignKey) -> Clause {
        Clause::new(format!("ADD {}", self.foreign_key_clause(key))).creates(Object::ForeignKey(key.name.clone()))
    }

    pub(super) fn rename_table(&self, from: &TableName, to: &TableName) -> DdlStep {
        let sql = format!("ALTER TABLE {} RENAME TO {}", self.quote_table_name(from), self.quote(&to.name));
        DdlStep::on(from, sql).renames(Object::Table, &to.name).hazard(Hazard::Rename)
    }

    pub(super) fn rename_column(&self, table: &TableName, from: &str, to: &str) -> DdlStep {
        let name = self.quote_table_name(table);
        let sql = format!("ALTER TABLE {name} RENAME COLUMN {} TO {}", self.quote(from), self.quote(to));
        DdlStep::on(table, sql).renames(Object::Column(from.to_owned()), to).hazard(Hazard::Rename)
    }

    pub(super) fn drop_table(&self, name: &TableName) -> DdlStep {
        DdlStep::on(name, format!("DROP TABLE {}", self.quote_table_name(name)))
            .drops(Object::Table)
            .destroys(DataLoss::Rows(name.to_string()))
            .hazard(Hazard::Drop)
    }

    pub(super) fn drop_column(&self, delta: &TableDelta<'_>, column: &Column) -> DdlStep {
        let table = &delta.after.name;
        let sql = format!("ALTER TABLE {} DROP COLUMN {}", self.quote_table_name(table), self.quote(&column.name));
        DdlStep::on(table, sql)
            .drops(Object::Column(column.name.clone()))
            .destroys(DataLoss::Values(format!("{table}.{}", delta.stored_column(column))))
            .hazard(Hazard::Drop)
    }
}

/// The clause that adds a column, given its whole definition.
pub(super) fn add_column(column: &Column, definition: &str) -> Clause {
    // A value that only fills the existing rows does not help the inserts of a program that does not know the column.
    Clause::new(format!("ADD COLUMN {definition}"))
        .creates(Object::Column(column.name.clone()))
        .hazard(column.blocks_inserts().then_some(Hazard::RequiredColumn))
}

/// The parts that are not empty, with spaces between them.
pub(super) fn words<const N: usize>(parts: [&str; N]) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Gives `text` if the condition holds, and otherwise nothing.
pub(super) fn when(condition: bool, text: &str) -> &str {
    if condition { text } else { "" }
}

pub(super) fn default_clause(default: Option<&str>) -> String {
    default.map(|value| format!("DEFAULT {value}")).unwrap_or_default()
}
