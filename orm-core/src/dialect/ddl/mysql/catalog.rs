//! Reads the `information_schema` of MySQL and MariaDB.

use std::collections::BTreeMap;

use super::{MySql, types};
use crate::catalog::IndexKey;
use crate::catalog::{Check, Column, ForeignKey, Index, Rule, Schema, Shape, Table, TableName};
use crate::dialect::ddl::rows::{CatalogRows, non_empty, strings, texts};
use crate::dialect::ddl::views;
use crate::dialect::ddl::{Ddl, when, words};

/// Each query reads one table of the catalog, because a join makes the server scan every database.
pub(super) fn queries(mysql: &MySql) -> Vec<String> {
    let srid = if mysql.is_mysql_8() { "SRS_ID" } else { "NULL" };
    let columns = format!(
        "SELECT TABLE_NAME, COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, COLLATION_NAME, EXTRA, COLUMN_COMMENT, \
         GENERATION_EXPRESSION, {srid}, COLUMN_DEFAULT \
         FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() ORDER BY ORDINAL_POSITION"
    );
    let expression = if mysql.is_mysql_8() && mysql.0.version >= (8, 0, 13) { "EXPRESSION" } else { "NULL" };
    let indexes = format!(
        "SELECT TABLE_NAME, INDEX_NAME, COLUMN_NAME, NON_UNIQUE, SUB_PART, INDEX_TYPE, COLLATION, {expression} \
         FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() ORDER BY SEQ_IN_INDEX"
    );
    let mut queries = vec![
        "SELECT TABLE_NAME, TABLE_TYPE, TABLE_COLLATION, @@lower_case_table_names, TABLE_COMMENT \
         FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE()",
        &columns,
        &indexes,
        "SELECT TABLE_NAME, VIEW_DEFINITION, TABLE_SCHEMA FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE()",
        "SELECT TABLE_NAME, CONSTRAINT_NAME, COLUMN_NAME, NULLIF(REFERENCED_TABLE_SCHEMA, TABLE_SCHEMA), \
         REFERENCED_TABLE_NAME, REFERENCED_COLUMN_NAME FROM information_schema.KEY_COLUMN_USAGE \
         WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION",
        "SELECT TABLE_NAME, CONSTRAINT_NAME, DELETE_RULE, UPDATE_RULE \
         FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = DATABASE()",
    ];
    if mysql.is_mariadb() {
        queries.push(
            "SELECT TABLE_NAME, CONSTRAINT_NAME, CHECK_CLAUSE, LEVEL \
             FROM information_schema.CHECK_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = DATABASE()",
        );
    } else if mysql.capabilities().enforces_checks {
        queries.push(
            "SELECT t.TABLE_NAME, c.CONSTRAINT_NAME, c.CHECK_CLAUSE, 'Table', t.ENFORCED \
             FROM information_schema.CHECK_CONSTRAINTS c JOIN information_schema.TABLE_CONSTRAINTS t \
             ON t.CONSTRAINT_SCHEMA = c.CONSTRAINT_SCHEMA AND t.CONSTRAINT_NAME = c.CONSTRAINT_NAME \
             WHERE c.CONSTRAINT_SCHEMA = DATABASE() AND t.CONSTRAINT_TYPE = 'CHECK'",
        );
    }
    queries.into_iter().map(str::to_owned).collect()
}

pub(super) fn read(mysql: &MySql, results: Vec<CatalogRows>) -> Schema {
    let mut results = results.into_iter();
    let mut schema = Schema::default();
    let mut tables = BTreeMap::new();
    for [name, kind, collation, lower_case, comment] in strings(results.next()) {
        schema.ignores_table_case = lower_case != "0";
        let table = Table { name: TableName::plain(&name), collation: non_empty(collation), ..Table::default() };
        if kind.contains("VIEW") || kind == "SEQUENCE" {
            schema.views.push(table.name.clone());
            tables.insert(name, table);
        } else {
            tables.insert(name, Table { comment: non_empty(comment), ..table });
        }
    }
    for [table, row @ .., default] in texts::<10>(results.next()) {
        let Some(table) = table.and_then(|name| tables.get_mut(&name)) else { continue };
        let mut column = read_column(mysql, row.map(Option::unwrap_or_default), default);
        column.collation.take_if(|collation| table.collation.as_ref() == Some(collation));
        table.columns.push(column);
    }
    for [table, name, column, repeats, prefix, kind, order, expression] in strings(results.next()) {
        let Some(table) = tables.get_mut(&table) else { continue };
        if name == "PRIMARY" {
            table.primary_key.push(column);
            continue;
        }
        if table.indexes.iter().all(|index| index.name != name) {
            table.indexes.push(Index { name: name.clone(), unique: repeats == "0", ..Index::default() });
        }
        if let Some(index) = table.indexes.iter_mut().find(|index| index.name == name) {
            index.special |= column.is_empty()
                || (index.unique && !prefix.is_empty())
                || matches!(kind.as_str(), "FULLTEXT" | "SPATIAL");
            let form = index.form.get_or_insert_default();
            form.using = matches!(kind.as_str(), "FULLTEXT" | "SPATIAL").then(|| kind.to_lowercase());
            // Any index of a long text has a prefix, and only what is unique depends on it.
            let prefix = if index.unique && !prefix.is_empty() { format!("({prefix})") } else { String::new() };
            let key = IndexKey::column(&column, &words([&prefix, when(order == "D", "DESC")]));
            form.keys.push(match column.is_empty() {
                true => IndexKey { target: as_written(mysql, expression), is_expression: true, ..key },
                false => key,
            });
        }
    }
    for [name, query, database] in strings(results.next()) {
        // Without the right to show a view, its query is empty.
        let query = non_empty(query.replace(&format!("{}.`", mysql.0.quote(&database)), "`"));
        tables.entry(name).and_modify(|view| view.query = query);
    }
    for [table, name, column, database, target, referenced] in strings(results.next()) {
        let Some(table) = tables.get_mut(&table) else { continue };
        if table.foreign_keys.iter().all(|key| key.name != name) {
            let target = TableName { schema: non_empty(database), name: target };
            table.foreign_keys.push(ForeignKey { name: name.clone(), target, ..ForeignKey::default() });
        }
        if let Some(key) = table.foreign_keys.iter_mut().find(|key| key.name == name) {
            key.columns.push(column);
            key.referenced.push(referenced);
        }
    }
    for [table, name, on_delete, on_update] in strings(results.next()) {
        let keys = tables.get_mut(&table).into_iter().flat_map(|table| &mut table.foreign_keys);
        let rule = |sql: &str| Some(Rule::parse(sql)).filter(|rule| *rule != Rule::Restrict).unwrap_or_default();
        for key in keys.filter(|key| key.name == name) {
            (key.on_delete, key.on_update) = (rule(&on_delete), rule(&on_update));
        }
    }
    for [table, name, sql, level, enforced] in strings(results.next()) {
        let sql = as_written(mysql, sql);
        let Some(table) = tables.get_mut(&table) else { continue };
        if level != "Column" {
            table.checks.push(Check { name, sql, lists: None, is_idle: enforced == "NO" });
        } else if let Some(column) = checked_column(mysql, table, &name, &sql) {
            // MariaDB's JSON is text with this check.
            if column.sql_type == "longtext" && sql == format!("json_valid({})", mysql.0.quote(&column.name)) {
                (column.sql_type, column.collation) = ("json".into(), None);
            } else {
                column.options = words([&column.options, &format!("CHECK ({sql})")]);
            }
        }
    }
    for mut table in tables.into_values() {
        mysql.recognise_search(&mut table);
        mysql.recognise_helpers(&mut table);
        if table.query.is_some() {
            schema.view_definitions.push(table);
        } else if !schema.views.contains(&table.name) {
            schema.tables.push(table);
        }
    }
    views::recognise_copies(&mut schema);
    schema
}

/// A column's check is named after it, but keeps that name when the column is renamed.
fn checked_column<'a>(mysql: &MySql, table: &'a mut Table, name: &str, sql: &str) -> Option<&'a mut Column> {
    let is_mentioned = |column: &Column| sql.contains(&mysql.0.quote(&column.name));
    let named = table.columns.iter().position(|column| column.name == name && is_mentioned(column));
    let position = named.or_else(|| table.columns.iter().position(is_mentioned))?;
    table.columns.get_mut(position)
}

fn read_column(mysql: &MySql, row: [String; 8], default: Option<String>) -> Column {
    let [name, sql_type, nullable, collation, extra, comment, expression, srid] = row;
    let extra = extra.to_uppercase();
    let mut column = types::with_type(&mysql.0, sql_type);
    let shape = mysql.shape(&column);
    column.default = match default {
        // MariaDB reports SQL, and MySQL the bare value.
        Some(sql) if mysql.is_mariadb() => Some(sql).filter(|sql| sql != "NULL"),
        Some(sql) if matches!(shape, Shape::DateTime { .. }) && sql.starts_with("CURRENT_TIMESTAMP") => Some(sql),
        Some(sql) if extra.contains("DEFAULT_GENERATED") => Some(format!("({})", as_written(mysql, sql))),
        Some(sql) if shape.is_number() || shape == Shape::Bool || column.sql_type.starts_with("bit") => Some(sql),
        value => value.map(|value| mysql.0.text_literal(&value)),
    };
    let storage = if extra.contains("STORED") { "STORED" } else { "VIRTUAL" };
    let on_update = extra.split_once("ON UPDATE ").and_then(|(_, rest)| rest.split([' ', ',']).next());
    let options = words([
        &on_update.map(|clock| format!("ON UPDATE {clock}")).unwrap_or_default(),
        when(!srid.is_empty(), &format!("SRID {srid}")),
        when(extra.contains("INVISIBLE"), "INVISIBLE"),
        when(!comment.is_empty(), &format!("COMMENT {}", mysql.0.text_literal(&comment))),
    ]);
    Column {
        name,
        nullable: nullable == "YES",
        increment: extra.contains("AUTO_INCREMENT"),
        computed: non_empty(as_written(mysql, expression)).map(|sql| format!("GENERATED ALWAYS AS ({sql}) {storage}")),
        collation: non_empty(collation),
        comment: non_empty(comment),
        options,
        ..column
    }
}

/// MySQL 8 shows an expression with one more level of backslashes, and each byte of its UTF-8 as a character.
fn as_written(mysql: &MySql, shown: String) -> String {
    if !mysql.is_mysql_8() {
        return shown;
    }
    let mut sql = String::new();
    let mut characters = shown.chars().peekable();
    while let Some(character) = characters.next() {
        let escaped = characters.next_if(|next| character == '\\' && matches!(next, '\\' | '\''));
        sql.push(escaped.unwrap_or(character));
    }
    let bytes: Option<Vec<u8>> = sql.chars().map(|character| u8::try_from(character).ok()).collect();
    bytes.and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or(sql)
}
