//! The defaults of binary columns, which `information_schema` cuts at the first zero or shows with question marks.

use super::MySql;
use crate::catalog::{Column, Shape, Table};
use crate::dialect::TokenKind;
use crate::dialect::ddl::Ddl;
use crate::dialect::ddl::rows::strings;
use crate::dialect::ddl::tokens::{source, split_at_commas};
use crate::value::Value;

fn is_garbled(mysql: &MySql, column: &Column) -> bool {
    column.default.as_ref().is_some_and(|sql| sql.starts_with('\'')) && matches!(mysql.shape(column), Shape::Bytes(_))
}

/// MySQL 8 spells them out in the table's definition. The others put raw bytes there, but can be asked for the default
/// of a row that an outer join makes up. MySQL 5.7 tells that of a required column only once the row has been copied.
pub(super) fn query(mysql: &MySql, table: &Table) -> Option<String> {
    let garbled = table.columns.iter().filter(|column| is_garbled(mysql, column));
    let columns: Vec<_> = garbled.map(|column| format!("t.{}", mysql.0.quote(&column.name))).collect();
    let values = columns.iter().map(|column| format!("DEFAULT({column})")).collect::<Vec<_>>().join(", ");
    let table = mysql.0.quote_table_name(&table.name);
    let row = format!("(SELECT 1) AS one LEFT JOIN (SELECT * FROM {table} LIMIT 0) AS t ON TRUE");
    (!columns.is_empty()).then(|| match (mysql.is_mysql_8(), mysql.is_mariadb()) {
        (true, _) => format!("SHOW CREATE TABLE {table}"),
        (_, true) => format!("SELECT {values} FROM {row}"),
        _ => format!("SELECT {values} FROM (SELECT {} FROM {row} LIMIT 1) AS t", columns.join(", ")),
    })
}

pub(super) fn read(mysql: &MySql, table: &mut Table, row: Vec<Value>) {
    let garbled = table.columns.iter_mut().filter(|column| is_garbled(mysql, column));
    if !mysql.is_mysql_8() {
        let known = garbled.zip(row).filter(|(_, value)| !value.is_null());
        return known.for_each(|(column, value)| column.default = Some(mysql.literal(&value)));
    }
    let [_, sql] = strings(Some(vec![row])).next().unwrap_or_default();
    let tokens = mysql.0.tokens(&sql);
    let start = tokens.iter().position(|token| token.is("(")).map_or(0, |open| open + 1);
    let items = split_at_commas(&tokens[start..]);
    for column in garbled {
        let item = items.iter().find(|item| item.first().is_some_and(|name| name.text == column.name));
        let Some(pair) = item.and_then(|item| item.windows(2).find(|pair| pair[0].is("default"))) else { continue };
        let rest = &sql[pair[1].span.start..];
        column.default = Some(match rest.strip_prefix("0x").filter(|_| pair[1].kind != TokenKind::Text) {
            Some(digits) => format!("X'{}'", digits.chars().take_while(char::is_ascii_hexdigit).collect::<String>()),
            None => source(&sql, &pair[1..]).to_owned(),
        });
    }
}
