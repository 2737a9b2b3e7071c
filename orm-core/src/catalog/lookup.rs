//! Finding things in a schema, and comparing its parts.

use super::{Column, ForeignKey, Index, Schema, Table, TableName};

impl Schema {
    /// The table of that name.
    pub fn table(&self, name: &TableName) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == *name)
    }

    pub(crate) fn view(&self, name: &TableName) -> Option<&Table> {
        self.view_definitions.iter().find(|view| view.name == *name)
    }

    pub(crate) fn table_mut(&mut self, name: &TableName) -> Option<&mut Table> {
        self.tables.iter_mut().find(|table| table.name == *name)
    }

    pub(crate) fn column(&self, table: &TableName, name: &str) -> Option<&Column> {
        self.table(table)?.column(name)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &Column> {
        self.tables.iter().flat_map(|table| &table.columns)
    }

    pub(crate) fn sort(&mut self) {
        self.tables.sort_by(|a, b| a.name.cmp(&b.name));
        self.view_definitions.sort_by(|a, b| a.name.cmp(&b.name));
        for table in self.tables.iter_mut().chain(&mut self.view_definitions) {
            table.indexes.sort_by(|a, b| a.name.cmp(&b.name));
            table.checks.sort_by(|a, b| a.name.cmp(&b.name));
            table.foreign_keys.sort_by(|a, b| a.name.cmp(&b.name));
        }
    }
}

impl Table {
    /// The column of that name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    pub(crate) fn column_mut(&mut self, name: &str) -> Option<&mut Column> {
        self.columns.iter_mut().find(|column| column.name == name)
    }

    /// The name that the database knows it by until the renames have run.
    pub(crate) fn stored_name(&self) -> &TableName {
        self.origin.as_ref().unwrap_or(&self.name)
    }

    /// Whether the primary key or an index starts with these columns.
    pub(crate) fn is_indexed_by(&self, columns: &[String]) -> bool {
        self.primary_key.starts_with(columns)
            || self.indexes.iter().any(|index| !index.special && index.columns.starts_with(columns))
    }

    pub(crate) fn collation_of<'a>(&'a self, column: &'a Column) -> Option<&'a String> {
        column.collation.as_ref().or(self.collation.as_ref())
    }
}

impl Column {
    /// Whether the database sets it on each update.
    pub fn follows_updates(&self) -> bool {
        self.options.starts_with("ON UPDATE")
    }

    /// The name that the database knows it by until the renames have run.
    pub(crate) fn stored_name(&self) -> &str {
        self.origin.as_ref().unwrap_or(&self.name)
    }

    /// What existing rows get when it is added.
    pub(crate) fn initial_value(&self) -> Option<&str> {
        self.default.as_deref().or(self.fill.as_deref())
    }

    /// Whether an insert that leaves it out fails.
    pub(crate) fn blocks_inserts(&self) -> bool {
        !self.nullable && !self.increment && self.computed.is_none()
    }

    /// Its type, or that of an array's elements.
    pub(crate) fn element_type(&self) -> &str {
        self.sql_type.trim_end_matches("[]")
    }

    /// Its type, for a message.
    pub(crate) fn type_text(&self) -> String {
        if self.labels.is_empty() { self.sql_type.clone() } else { format!("enum({})", self.labels.join(", ")) }
    }

    pub(crate) fn has_type_of(&self, other: &Self) -> bool {
        self.sql_type == other.sql_type && self.labels == other.labels && self.collation == other.collation
    }

    pub(crate) fn take_type_of(&mut self, other: &Self) {
        self.sql_type.clone_from(&other.sql_type);
        self.labels.clone_from(&other.labels);
        self.renamed_labels.clone_from(&other.renamed_labels);
        self.checks_length = other.checks_length;
        self.holds_uuids = other.holds_uuids;
    }
}

impl Index {
    pub(crate) fn does_the_same(&self, other: &Self) -> bool {
        !self.special && !other.special && self.unique == other.unique && self.columns == other.columns
    }
}

impl ForeignKey {
    pub(crate) const DEFERRED: &str = "DEFERRABLE INITIALLY DEFERRED";

    /// Whether it is checked when the transaction commits.
    pub fn is_deferred(&self) -> bool {
        self.options == Self::DEFERRED
    }

    /// Whether both tie the same columns together, in whatever order.
    pub(crate) fn links_the_same(&self, other: &Self) -> bool {
        self.target == other.target
            && self.columns.len() == other.columns.len()
            && self.pairs().all(|pair| other.pairs().any(|theirs| theirs == pair))
    }

    pub(crate) fn does_the_same(&self, other: &Self) -> bool {
        self.links_the_same(other)
            && (self.on_delete, self.on_update, &self.options) == (other.on_delete, other.on_update, &other.options)
    }

    /// Each column with the one that it refers to.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&String, &String)> {
        self.columns.iter().zip(&self.referenced)
    }
}
