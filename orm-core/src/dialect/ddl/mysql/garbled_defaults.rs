//! The defaults that `information_schema` does not give as they are.
//!
//! It cuts a binary one at the first zero, or shows it with question marks. MySQL 8 shows that of a `timestamp` in the
//! zone of the connection that set it, so a statement that restated it would move it to another instant.

use super::{MySql, Server};
use crate::catalog::{Column, Shape, Table};
use crate::dialect::ddl::Ddl;
use crate::dialect::ddl::rows::CatalogRows;
use crate::dialect::ddl::tokens::split_at_commas;
use crate::error::Result;
use crate::value::Value;

fn is_garbled(mysql: &MySql, column: &Column) -> bool {
    let shape = mysql.shape(column);
    let is_zoned = mysql.is_mysql_8() && matches!(shape, Shape::DateTime { zoned: true, .. });
    column.default.as_ref().is_some_and(|sql| sql.starts_with('\'')) && (is_zoned || matches!(shape, Shape::Bytes(_)))
}

/// MySQL 8 spells them out in the table's definition. The others put raw bytes there, but can be asked for the default
/// of a row that an outer join makes up. MySQL 5.7 tells that of a required column only once the row has been copied.
pub(super) fn query(mysql: &MySql, table: &Table) -> Option<String> {
    let garbled = table.columns.iter().filter(|column| is_garbled(mysql, column));
    let columns: Vec<_> = garbled.map(|column| format!("t.{}", mysql.dialect.quote(&column.name))).collect();
    if columns.is_empty() {
        return None;
    }
    let values = columns.iter().map(|column| format!("DEFAULT({column})")).collect::<Vec<_>>().join(", ");
    let table = mysql.dialect.quote_table_name(&table.name);
    let row = format!("(SELECT 1) AS one LEFT JOIN (SELECT * FROM {table} LIMIT 0) AS t ON TRUE");
    Some(match mysql.server {
        Server::MySql8 => format!("SHOW CREATE TABLE {table}"),
        Server::MariaDb => format!("SELECT {values} FROM {row}"),
        Server::MySql5 => format!("SELECT {values} FROM (SELECT {} FROM {row} LIMIT 1) AS t", columns.join(", ")),
    })
}

pub(super) fn read(mysql: &MySql, table: &mut Table, row: Vec<Value>) -> Result<()> {
    let garbled = table.columns.iter_mut().filter(|column| is_garbled(mysql, column));
    match mysql.server {
        Server::MySql5 | Server::MariaDb => {
            for (column, value) in garbled.zip(row).filter(|(_, value)| !value.is_null()) {
                column.default = Some(mysql.literal(&value));
            }
        }
        Server::MySql8 => {
            let [_, definition] = CatalogRows::decode(vec![row])?.strings().next().unwrap_or_default();
            for column in garbled {
                if let Some(default) = default_in(mysql, &definition, &column.name) {
                    column.default = Some(default);
                }
            }
        }
    }
    Ok(())
}

/// The default of a column in a `CREATE TABLE`, which has it as a text or as `0x` and digits.
fn default_in(mysql: &MySql, definition: &str, column: &str) -> Option<String> {
    let tokens = mysql.dialect.tokens(definition);
    let open = tokens.iter().position(|token| token.is("("))?;
    let items = split_at_commas(&tokens[open + 1..]);
    let item = items.iter().find(|item| item.first().is_some_and(|name| name.text == column))?;
    let value = item.iter().skip_while(|token| !token.is("default")).nth(1)?;
    Some(match definition[value.span.start..].strip_prefix("0x") {
        Some(digits) => format!("X'{}'", digits.chars().take_while(char::is_ascii_hexdigit).collect::<String>()),
        None => definition[value.span.clone()].to_owned(),
    })
}
