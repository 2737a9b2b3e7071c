//! What generated DDL takes for granted about the database that it starts from.

use std::collections::HashSet;

use orm_core::tooling::Syntax;

use super::{Script, Statement};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Object {
    Table,
    Column,
    Index,
    Constraint,
}

/// Something that must, or must not, exist before the file runs.
#[derive(Debug, Clone)]
pub(crate) struct Premise {
    pub(crate) line: usize,
    pub(crate) object: Object,
    pub(crate) table: String,
    pub(crate) name: String,
    pub(crate) exists: bool,
}

impl Script {
    /// Only the first mention of a name tells, as a statement in between may have taken or freed it.
    pub(crate) fn premises(&self, syntax: Syntax) -> Vec<Premise> {
        let (mut premises, mut mentioned, mut new_tables) = (Vec::new(), HashSet::new(), HashSet::new());
        for statement in self.statements.iter().filter(|statement| !statement.is_guard()) {
            let tokens = statement.tokens(syntax);
            let table = if let ["ALTER", "TABLE", table, ..] = tokens[..] { unquoted(table) } else { None };
            for (at, text) in tokens.iter().enumerate() {
                let is_first = mentioned.insert(unquoted(text).as_deref().unwrap_or(text).to_lowercase());
                let (Some(name), Some((object, exists))) = (unquoted(text), expectation(&tokens[..at])) else {
                    continue;
                };
                let table = if object == Object::Table {
                    new_tables.insert(name.clone());
                    Some(name.clone())
                } else {
                    table.clone().filter(|table| !new_tables.contains(table))
                };
                if let Some(table) = table.filter(|_| is_first) {
                    premises.push(Premise { line: statement.line, object, table, name, exists });
                }
            }
        }
        premises
    }
}

/// What a name stands for after these tokens, and whether that has to exist.
fn expectation(before: &[&str]) -> Option<(Object, bool)> {
    Some(match before {
        ["CREATE", "TABLE"] | [.., "RENAME", "TO"] => (Object::Table, false),
        [.., "ADD", "COLUMN"] | [.., "CHANGE", _] => (Object::Column, false),
        [.., "CHANGE"] => (Object::Column, true),
        [.., "ADD" | "UNIQUE", "INDEX"] => (Object::Index, false),
        [.., "DROP" | "RENAME", "INDEX"] => (Object::Index, true),
        [.., "ADD", "CONSTRAINT"] => (Object::Constraint, false),
        [.., "DROP", "FOREIGN", "KEY"] => (Object::Constraint, true),
        _ => return None,
    })
}

fn unquoted(token: &str) -> Option<String> {
    Some(token.strip_prefix('`')?.strip_suffix('`')?.replace("``", "`"))
}

impl Statement {
    /// What a statement of MySQL's generated DDL finds before it and no longer after it, unless this is another kind
    /// of statement. One without any, such as a `MODIFY`, can run twice.
    pub(crate) fn traces(&self, syntax: Syntax) -> Option<Vec<Premise>> {
        // MySQL's way to drop a check stands in a comment that older versions skip.
        let opened = Self { sql: self.sql.replace("/*!80016", ""), ..self.clone() };
        let tokens = opened.tokens(syntax);
        let ["ALTER" | "CREATE" | "DROP", "TABLE", table, ..] = tokens[..] else { return None };
        let (table, mut traces) = (unquoted(table)?, Vec::new());
        for (at, name) in tokens.iter().enumerate().filter_map(|(at, text)| Some((at, unquoted(text)?))) {
            let (object, exists) = match tokens[..at] {
                ["DROP", "TABLE"] => (Object::Table, true),
                [.., "DROP", "COLUMN"] => (Object::Column, true),
                [.., "DROP", "CHECK" | "CONSTRAINT"] => (Object::Constraint, true),
                // What a new table has says nothing that the table itself does not.
                ["CREATE", "TABLE", _, ..] => break,
                _ => match expectation(&tokens[..at]) {
                    Some(expected) => expected,
                    None => continue,
                },
            };
            let table = if object == Object::Table { name.clone() } else { table.clone() };
            traces.push(Premise { line: self.line, object, table, name, exists });
        }
        // What is dropped and added again under one name is there both before and after.
        let is_replaced = |one: &Premise| {
            let is_same = |other: &&Premise| other.object == one.object && other.name.eq_ignore_ascii_case(&one.name);
            traces.iter().filter(is_same).count() > 1
        };
        Some(traces.iter().filter(|trace| !is_replaced(trace)).cloned().collect())
    }
}
