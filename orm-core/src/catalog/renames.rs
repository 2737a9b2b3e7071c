//! The renames of a plan.
//!
//! The planner gives the old schema its new names first, so that the rest of it can pair tables and columns by name.
//! But guards and some drops run before the `RENAME` statements. They ask here for the *stored* name: the one that the
//! database has when the plan starts.

use std::collections::BTreeMap;

use super::TableName;

/// One `RENAME` statement. Tables are renamed first, so the rename of a column names its table by the new name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Rename {
    Table { from: TableName, to: TableName },
    Column { table: TableName, from: String, to: String },
}

#[derive(Debug, Default)]
pub(crate) struct Renames {
    steps: Vec<Rename>,
    /// The stored name of each renamed table, by its new name.
    tables: BTreeMap<TableName, TableName>,
    /// The stored name of each renamed column, by the new names of its table and of the column.
    columns: BTreeMap<TableName, BTreeMap<String, String>>,
}

impl Renames {
    pub(crate) fn push(&mut self, rename: Rename) {
        match &rename {
            Rename::Table { from, to } => self.alias_table(from, to),
            Rename::Column { table, from, to } => {
                let columns = self.columns.entry(table.clone()).or_default();
                let stored = columns.remove(from).unwrap_or_else(|| from.clone());
                columns.insert(to.clone(), stored);
            }
        }
        self.steps.push(rename);
    }

    /// Notes that the plan knows a table by another name, without a statement that renames it.
    pub(crate) fn alias_table(&mut self, from: &TableName, to: &TableName) {
        let stored = self.tables.remove(from).unwrap_or_else(|| from.clone());
        self.tables.insert(to.clone(), stored);
    }

    /// The statements, in the order in which they run.
    pub(crate) fn steps(&self) -> &[Rename] {
        &self.steps
    }

    /// The old and the new name in each rename of one of a table's columns, in the order in which they run.
    pub(crate) fn columns_of(&self, table: &TableName) -> impl Iterator<Item = (&str, &str)> {
        self.steps.iter().filter_map(move |rename| match rename {
            Rename::Column { table: owner, from, to } if owner == table => Some((from.as_str(), to.as_str())),
            Rename::Column { .. } | Rename::Table { .. } => None,
        })
    }

    /// Whether the table that now has this name got it from the plan.
    pub(crate) fn has_table(&self, table: &TableName) -> bool {
        self.tables.contains_key(table)
    }

    /// Whether the column that now has this name got it from the plan.
    pub(crate) fn has_column(&self, table: &TableName, column: &str) -> bool {
        self.columns.get(table).is_some_and(|columns| columns.contains_key(column))
    }

    pub(crate) fn stored_table<'a>(&'a self, table: &'a TableName) -> &'a TableName {
        self.tables.get(table).unwrap_or(table)
    }

    pub(crate) fn stored_column<'a>(&'a self, table: &TableName, column: &'a str) -> &'a str {
        self.columns.get(table).and_then(|columns| columns.get(column)).map_or(column, String::as_str)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_one_column_frees_and_another_takes_leads_to_the_second() {
        let table = TableName::plain("t");
        let mut renames = Renames::default();
        for (from, to) in [("b", "c"), ("a", "b")] {
            renames.push(Rename::Column { table: table.clone(), from: from.into(), to: to.into() });
        }
        assert_eq!(["b", "c", "d"].map(|name| renames.stored_column(&table, name)), ["a", "b", "d"]);
        assert!(!renames.has_column(&TableName::plain("other"), "b"));
    }

    #[test]
    fn an_alias_has_a_stored_name_and_no_statement() {
        let mut renames = Renames::default();
        renames.alias_table(&TableName::plain("a"), &TableName::plain("aside"));
        assert_eq!(renames.stored_table(&TableName::plain("aside")).name, "a");
        assert_eq!(renames.steps(), []);
    }
}
