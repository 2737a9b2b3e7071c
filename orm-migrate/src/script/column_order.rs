//! Follows the order of each table's columns through generated migrations.
//!
//! A snapshot has the columns in the order of the fields, while a database has each added column at the end. `SELECT *` and
//! an `INSERT` without a list of columns go by the database's order, so a squash has to keep that.

use std::collections::BTreeMap;

use orm_core::schema::{Schema, TableName};
use orm_core::tooling::{Meaning, Object, TokenKind};

use super::{Script, Statement};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct ColumnOrder(BTreeMap<TableName, Vec<String>>);

impl ColumnOrder {
    pub(crate) fn follow(&mut self, script: &Script) {
        for statement in &script.statements {
            if let Some(meaning @ Meaning { table: Some(table), .. }) = &statement.meaning {
                self.follow_statement(statement, table, meaning);
            }
        }
    }

    fn follow_statement(&mut self, statement: &Statement, table: &TableName, meaning: &Meaning) {
        if statement.first_words().starts_with(&["CREATE", "TABLE"]) {
            self.0.insert(table.clone(), defined_columns(statement));
            return;
        }
        let Some(mut columns) = self.0.remove(table) else { return };
        if meaning.drops.contains(&Object::Table) {
            return;
        }
        columns.retain(|name| !meaning.drops.contains(&Object::Column(name.clone())));
        let new_name = |old: Object| meaning.renames.iter().find(|(object, _)| *object == old).map(|(_, name)| name);
        for column in &mut columns {
            if let Some(name) = new_name(Object::Column(column.clone())) {
                column.clone_from(name);
            }
        }
        for object in &meaning.creates {
            if let Object::Column(name) = object {
                columns.push(name.clone());
            }
        }
        let name = new_name(Object::Table).unwrap_or(&table.name).clone();
        self.0.insert(TableName { schema: table.schema.clone(), name }, columns);
    }

    /// Puts the columns of a snapshot into this order.
    pub(crate) fn impose(&self, schema: &mut Schema) {
        for table in schema.tables.iter_mut().chain(&mut schema.view_definitions) {
            if let Some(order) = self.0.get(&table.name) {
                table.columns.sort_by_key(|column| order.iter().position(|name| *name == column.name));
            }
        }
    }
}

/// The generator quotes each column's name, and starts each constraint with a keyword.
fn defined_columns(create_table: &Statement) -> Vec<String> {
    let mut columns = Vec::new();
    let mut depth = 0;
    let mut starts_item = false;
    for token in create_table.tokens() {
        if starts_item && token.kind == TokenKind::QuotedName {
            columns.push(create_table.syntax.content(&token).into_owned());
        }
        match token.text {
            "(" => depth += 1,
            ")" => depth -= 1,
            _ => {}
        }
        starts_item = depth == 1 && matches!(token.text, "(" | ",");
    }
    columns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::testing::{generated, parse};

    #[test]
    fn columns_are_added_at_the_end_and_renamed_in_their_place() {
        let steps = [
            (
                r#"CREATE TABLE "t" ("a" numeric(3, 1), "b" int, "c" int, PRIMARY KEY ("b", "a"))"#,
                r#"{"table":"t","creates":["table"]}"#,
            ),
            ("SELECT 1", r#"{"table":"t","drops":[{"column":"a"}],"creates":[{"column":"a"}]}"#),
            ("SELECT 2", r#"{"table":"t","renames":[[{"column":"b"},"z"],["table","u"]]}"#),
        ];
        let mut order = ColumnOrder::default();
        order.follow(&parse("postgres", &generated("postgres", &steps)));
        let table = TableName { schema: None, name: "u".into() };
        assert_eq!(order.0, BTreeMap::from([(table, vec!["z".into(), "c".into(), "a".into()])]));
    }
}
