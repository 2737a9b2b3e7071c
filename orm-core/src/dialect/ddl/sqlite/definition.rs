//! Takes a stored `CREATE TABLE` apart. That text is the only place where SQLite tells of checks, collations and the
//! names of constraints.
//!
//! The definition is cut at its commas into items, and each item before its keywords into clauses. So
//! `age int NOT NULL DEFAULT (1 + 2)` is the name `age` with the clauses `int`, `NOT NULL` and `DEFAULT (1 + 2)`. SQLite
//! has accepted the text, so nothing here checks the grammar. A general SQL parser would refuse some of what SQLite takes,
//! and would not give back expressions as they were written.

use std::collections::HashSet;

use crate::catalog::{Check, Column, ForeignKey, Index, Rule, Table, TableName, is_orm_name};
use crate::dialect::Dialect;
use crate::dialect::TokenKind;
use crate::dialect::ddl::tokens::parenthesized;
use crate::dialect::ddl::tokens::{DdlToken, closing, source, split_at_commas, unwrapped};
use crate::dialect::ddl::words;

const TABLE_CLAUSES: &[&str] = &["constraint", "primary", "unique", "check", "foreign"];
const COLUMN_CLAUSES: &[&str] =
    &["constraint", "primary", "unique", "check", "not", "null", "default", "collate", "references", "generated", "as"];

pub(super) fn parse_table(dialect: &Dialect, name: &str, sql: &str) -> Table {
    let tokens = dialect.tokens(sql);
    let mut parser = Parser { sql, table: Table { name: TableName::plain(name), ..Table::default() } };
    if let Some(open) = tokens.iter().position(|token| token.is("(")) {
        let close = closing(&tokens, open);
        parser.table.options = source(sql, &tokens[close + 1..]).to_owned();
        for item in split_at_commas(tokens.get(open + 1..close).unwrap_or_default()) {
            match item {
                [first, ..] if first.is_any(TABLE_CLAUSES) => parser.constraints(&clauses(item, TABLE_CLAUSES), None),
                [name, rest @ ..] => parser.column(name, rest),
                [] => {}
            }
        }
    }
    parser.table
}

/// Cuts the tokens before each keyword that starts a clause.
fn clauses<'a>(tokens: &'a [DdlToken], starts: &[&str]) -> Vec<&'a [DdlToken]> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut at = 0;
    while let Some(token) = tokens.get(at) {
        // A keyword does not start a clause in `NOT NULL`, `SET DEFAULT`, `ALWAYS AS` or `DEFAULT NULL`.
        let continues = at > 0 && tokens[at - 1].is_any(&["not", "set", "always", "constraint"]);
        let is_default_value = at == start + 1 && tokens[start].is("default");
        let is_not_deferrable = tokens.get(at + 1).is_some_and(|next| token.is("not") && next.is("deferrable"));
        if at > start && token.is_any(starts) && !continues && !is_default_value && !is_not_deferrable {
            parts.push(&tokens[start..at]);
            start = at;
        }
        at = closing(tokens, at) + 1;
    }
    parts.push(&tokens[start..]);
    parts
}

fn names(list: &[DdlToken]) -> Vec<String> {
    split_at_commas(list).iter().filter_map(|part| Some(part.first()?.text.clone())).collect()
}

struct Parser<'a> {
    sql: &'a str,
    table: Table,
}

impl Parser<'_> {
    fn column(&mut self, name: &DdlToken, rest: &[DdlToken]) {
        let mut column = Column { name: name.text.clone(), nullable: true, ..Column::default() };
        let mut constraints = Vec::new();
        for clause in clauses(rest, COLUMN_CLAUSES) {
            let text = source(self.sql, clause);
            match clause {
                [] => {}
                [first, ..] if !first.is_any(COLUMN_CLAUSES) => text.clone_into(&mut column.sql_type),
                [first, _, conflict @ ..] if first.is("not") => {
                    column.nullable = false;
                    column.options = words([&conflict_clause(conflict), &column.options]);
                }
                [first, value @ ..] if first.is("default") => column.default = Some(source(self.sql, value).to_owned()),
                [first, ..] if first.is("collate") => column.options = words([&column.options, text]),
                [first, ..] if first.is_any(&["generated", "as"]) => column.computed = Some(text.to_owned()),
                _ => {}
            }
            constraints.push(clause);
        }
        self.table.columns.push(column);
        self.constraints(&constraints, Some(&name.text));
    }

    /// The constraints among the clauses of a column, or of the table.
    fn constraints(&mut self, clauses: &[&[DdlToken]], column: Option<&str>) {
        let mut pending_name = String::new();
        for clause in clauses {
            let [keyword, rest @ ..] = clause else { continue };
            let name = std::mem::take(&mut pending_name);
            let (list, after) = if column.is_some() { (&[][..], rest) } else { parenthesized(rest) };
            let columns = column.map_or_else(|| names(list), |column| vec![column.to_owned()]);
            let conflict = &conflict_clause(after);
            if keyword.is("constraint") {
                pending_name = rest.first().map(|name| name.text.clone()).unwrap_or_default();
            } else if keyword.is("primary") {
                let increment = clause.iter().any(|token| token.is("autoincrement"));
                let is_key = |column: &&mut Column| columns.iter().any(|name| name.eq_ignore_ascii_case(&column.name));
                for column in self.table.columns.iter_mut().filter(is_key) {
                    column.increment = increment;
                }
                let says_more = list.iter().any(|token| token.is_any(&["collate", "desc"]));
                self.table.key_list = (says_more && !increment).then(|| source(self.sql, list).to_owned());
                self.table.primary_key = columns;
                self.table.key_options = conflict.to_owned();
            } else if keyword.is("unique") {
                let collates = list.iter().any(|token| token.is("collate"));
                let list = column.map_or_else(
                    || source(self.sql, list).to_owned(),
                    |name| format!("\"{}\"", name.replace('"', "\"\"")),
                );
                let definition =
                    (collates || !conflict.is_empty()).then(|| words([&format!("UNIQUE ({list})"), conflict]));
                self.table.indexes.push(Index {
                    name,
                    columns,
                    unique: true,
                    constraint: true,
                    definition,
                    ..Index::default()
                });
            } else if keyword.is("check") {
                self.check(name, parenthesized(rest).0, column);
            } else if keyword.is_any(&["foreign", "references"]) {
                let target = if column.is_some() { rest } else { after.get(1..).unwrap_or_default() };
                self.foreign_key(name, columns, target);
            }
        }
    }

    fn check(&mut self, name: String, condition: &[DdlToken], column: Option<&str>) {
        let lists = listed_labels(condition);
        // The ORM's own check of a column's labels or length is part of that column's type.
        if column.is_some()
            && is_orm_name(&name)
            && let Some(column) = self.table.columns.last_mut()
        {
            match &lists {
                Some((_, labels)) if name.starts_with("orm_enum") => {
                    column.labels.clone_from(labels);
                    return;
                }
                None if name.starts_with("orm_length") => {
                    column.checks_length = true;
                    return;
                }
                _ => {}
            }
        }
        self.table.checks.push(Check { lists, ..Check::new(name, source(self.sql, condition).to_owned()) });
    }

    /// Reads a foreign key from the tokens after `REFERENCES`.
    fn foreign_key(&mut self, name: String, columns: Vec<String>, tokens: &[DdlToken]) {
        let [target, rest @ ..] = tokens else { return };
        let (referenced, rest) = parenthesized(rest);
        let rule = |event: &str| {
            let Some(at) = rest.iter().position(|token| token.is(event)) else { return Rule::NoAction };
            match &rest[at + 1..] {
                [set, value, ..] if set.is("set") => Rule::parse(&format!("SET {}", value.text)),
                words => words.first().map(|word| Rule::parse(&word.text)).unwrap_or_default(),
            }
        };
        let is_deferred = rest.iter().any(|token| token.is("deferred")) && !rest.iter().any(|token| token.is("not"));
        self.table.foreign_keys.push(ForeignKey {
            name,
            columns,
            target: TableName::plain(&target.text),
            referenced: names(referenced),
            on_delete: rule("delete"),
            on_update: rule("update"),
            options: if is_deferred { ForeignKey::DEFERRED.into() } else { String::new() },
            is_named: false,
        });
    }
}

/// The column and the labels of `column IN ('a', 'b')`.
fn listed_labels(condition: &[DdlToken]) -> Option<(String, Vec<String>)> {
    let [column, keyword, list @ ..] = unwrapped(condition) else { return None };
    let label = |part: &[DdlToken]| match part {
        [label] if label.kind == TokenKind::Text => Some(label.text.clone()),
        _ => None,
    };
    let mut labels: Vec<String> = split_at_commas(unwrapped(list)).into_iter().map(label).collect::<Option<_>>()?;
    let mut seen = HashSet::new();
    labels.retain(|label| seen.insert(label.clone()));
    (column.is_name() && keyword.is("in")).then(|| (column.text.clone(), labels))
}

fn conflict_clause(tokens: &[DdlToken]) -> String {
    let clause = tokens.windows(2).find(|pair| pair[0].is("conflict"));
    clause.map(|pair| format!("ON CONFLICT {}", pair[1].text.to_uppercase())).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;

    fn parse(items: &str) -> Table {
        parse_table(&Dialect::new(Backend::Sqlite), "t", &format!("CREATE TABLE t ({items}) STRICT"))
    }

    #[test]
    fn a_column_is_cut_into_its_clauses() {
        let table = parse("a decimal(5, 2) NOT NULL DEFAULT (1 + 2) COLLATE nocase, b DEFAULT NULL CHECK (b IN ('x'))");
        let [a, b] = &table.columns[..] else { panic!("{table:?}") };
        assert_eq!((a.sql_type.as_str(), a.nullable), ("decimal(5, 2)", false));
        assert_eq!((a.default.as_deref(), a.options.as_str()), (Some("(1 + 2)"), "COLLATE nocase"));
        assert_eq!((b.sql_type.as_str(), b.default.as_deref()), ("", Some("NULL")));
        assert_eq!(table.checks[0].lists, Some(("b".into(), vec!["x".into()])));
        assert_eq!(table.options, "STRICT");
    }

    #[test]
    fn a_foreign_key_has_its_name_and_its_rules() {
        let table = parse("a, CONSTRAINT k FOREIGN KEY (a) REFERENCES u (id) ON DELETE SET NULL NOT DEFERRABLE");
        let key = &table.foreign_keys[0];
        assert_eq!((key.name.as_str(), key.target.name.as_str()), ("k", "u"));
        assert_eq!((key.on_delete, key.on_update, key.is_deferred()), (Rule::SetNull, Rule::NoAction, false));
    }
}
