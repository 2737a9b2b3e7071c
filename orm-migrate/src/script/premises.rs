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
#[derive(Debug)]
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
    fn tokens(&self, syntax: Syntax) -> Vec<&str> {
        syntax.tokens(&self.sql).filter(|(_, token)| token.is_code()).map(|(_, token)| token.text).collect()
    }
}
