//! Reads SQLite's catalog.

use super::definition::parse_table;
use crate::catalog::{Index, Schema, Table, TableName};
use crate::dialect::Dialect;
use crate::dialect::ddl::rows::{CatalogRows, Results, non_empty};
use crate::dialect::ddl::tokens::{parenthesized, source};
use crate::dialect::ddl::{enclosed, views};

pub(super) const QUERIES: [&str; 3] = [
    "SELECT name, iif(name IN (SELECT name FROM pragma_table_list WHERE type = 'shadow'), 'shadow', type), sql \
     FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\'",
    // `sqlite_schema` has no index, so it is read once, and the pragmas look each of its rows up.
    "SELECT s.tbl_name, i.name, i.\"unique\", i.partial, c.name, s.sql \
     FROM sqlite_schema s CROSS JOIN pragma_index_list(s.tbl_name) i CROSS JOIN pragma_index_info(i.name) c \
     WHERE s.type = 'index' AND i.name = s.name AND i.origin = 'c' ORDER BY s.tbl_name, i.name, c.seqno",
    super::search::TRIGGERS,
];

pub(super) fn read(dialect: &Dialect, results: Vec<CatalogRows>) -> Schema {
    let mut results = Results::new(results);
    let mut schema = Schema::default();
    schema.live.ignores_table_case = true;
    for [name, kind, sql] in results.take().strings() {
        // A shadow table is where a virtual table keeps its content.
        if kind != "table" || sql.starts_with("CREATE VIRTUAL") {
            let name = TableName::plain(name);
            if kind == "view" {
                schema.view_definitions.push(Table {
                    name: name.clone(),
                    query: query_of(dialect, &sql),
                    ..Table::default()
                });
            }
            schema.live.views.push(name);
        } else {
            schema.tables.push(read_table(dialect, &name, &sql));
        }
    }
    schema.tables.sort_by(|a, b| a.name.cmp(&b.name));
    for [table, name, unique, partial, column, sql] in results.take().strings() {
        let Some(table) = schema.table_mut(&TableName::plain(table)) else { continue };
        // An index has a row for each of its keys, and the column of an expression has no name.
        if table.indexes.last().is_none_or(|index| index.constraint || index.name != name) {
            let form = dialect.index_form(table, &sql).if_needed();
            table.indexes.push(Index {
                name,
                unique: unique == "1",
                special: partial == "1",
                form,
                ..Index::default()
            });
        }
        if let Some(index) = table.indexes.last_mut() {
            index.special |= column.is_empty();
            index.columns.extend(non_empty(column));
        }
    }
    for table in &mut schema.tables {
        super::quoted_texts::normalize(dialect, table);
    }
    super::search::recognise(dialect, &mut schema, results.take());
    views::recognise_copies(&mut schema);
    // A foreign key may spell its target in any case, and may leave out the columns to mean the primary key.
    let by_name = |table: &Table| (table.name.name.to_ascii_lowercase(), table.clone());
    let targets: foldhash::HashMap<String, Table> = schema.tables.iter().map(by_name).collect();
    for key in schema.tables.iter_mut().flat_map(|table| &mut table.foreign_keys) {
        if let Some(target) = targets.get(&key.target.name.to_ascii_lowercase()) {
            key.target = target.name.clone();
            key.referenced =
                respelled(target, if key.referenced.is_empty() { &target.primary_key } else { &key.referenced });
        }
    }
    schema
}

/// The query of a `CREATE VIEW`, which also gives its columns the names that the statement lists.
fn query_of(dialect: &Dialect, sql: &str) -> Option<String> {
    let tokens = dialect.tokens(sql);
    let (head, query) = tokens.split_at(tokens.iter().position(|token| token.is("as"))?);
    let query = sql[query.get(1)?.span.start..].trim_end();
    Some(match source(sql, parenthesized(head).0) {
        "" => query.to_owned(),
        columns => format!("WITH named ({columns}) AS {} SELECT * FROM named", enclosed(query)),
    })
}

/// A table from its definition alone, without the indexes that were made apart from it.
pub(super) fn read_table(dialect: &Dialect, name: &str, sql: &str) -> Table {
    let mut table = parse_table(dialect, name, sql);
    let declared = table.clone();
    let lists = table.indexes.iter_mut().map(|index| &mut index.columns);
    for list in lists.chain(table.foreign_keys.iter_mut().map(|key| &mut key.columns)).chain([&mut table.primary_key]) {
        *list = respelled(&declared, list);
    }
    for (column, _) in table.checks.iter_mut().filter_map(|check| check.lists.as_mut()) {
        *column = respelled(&declared, std::slice::from_ref(column)).concat();
    }
    // SQLite lets a key hold NULL only for the sake of old files.
    for column in table.columns.iter_mut().filter(|column| table.primary_key.contains(&column.name)) {
        column.nullable = false;
    }
    table
}

/// Names as their columns spell them: a constraint may use another case.
fn respelled(table: &Table, names: &[String]) -> Vec<String> {
    let find = |name: &String| table.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name));
    names.iter().map(|name| find(name).map_or(name, |column| &column.name).clone()).collect()
}
