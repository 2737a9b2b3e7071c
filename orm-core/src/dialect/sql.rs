//! Writes a statement: names are always quoted, and values always bound.

use std::fmt::Write;

use super::{Backend, Dialect, Placeholders};
use crate::metadata::{ColumnId, TableMeta};
use crate::value::{KeyValues, Value};

/// A statement in the making.
pub(crate) struct Sql<'a> {
    pub(crate) dialect: &'a Dialect,
    pub(crate) text: String,
    pub(crate) params: Vec<Value>,
}

impl<'a> Sql<'a> {
    pub(crate) fn new(dialect: &'a Dialect) -> Self {
        Self { dialect, text: String::with_capacity(256), params: Vec::new() }
    }

    pub(crate) fn push(&mut self, text: &str) -> &mut Self {
        self.text.push_str(text);
        self
    }

    pub(crate) fn name(&mut self, name: &str) -> &mut Self {
        self.dialect.write_name(&mut self.text, name);
        self
    }

    /// A table, with its schema where the database has schemas.
    pub(crate) fn table(&mut self, table: &TableMeta) -> &mut Self {
        if let Some(schema) = table.schema.as_ref().filter(|_| self.dialect.capabilities.has_schemas) {
            self.name(schema).push(".");
        }
        self.name(&table.name)
    }

    /// A column, after the alias of its table if there is one.
    pub(crate) fn column(&mut self, alias: Option<&str>, table: &TableMeta, column: ColumnId) -> &mut Self {
        if let Some(alias) = alias {
            self.name(alias).push(".");
        }
        self.name(&table.columns[column].name)
    }

    /// Columns, with commas between.
    pub(crate) fn columns(&mut self, alias: Option<&str>, table: &TableMeta, columns: &[ColumnId]) -> &mut Self {
        self.list(", ", columns, |sql, &column| _ = sql.column(alias, table, column))
    }

    pub(crate) fn bind(&mut self, value: Value) -> &mut Self {
        self.params.push(value);
        if self.dialect.capabilities.placeholders == Placeholders::Numbered {
            _ = write!(self.text, "${}", self.params.len());
        } else {
            self.text.push('?');
        }
        self
    }

    /// Binds a value that is an operand. SQLite compares each constant of a statement with all those before it, so
    /// after the first few hundred it is made to take them for variable.
    pub(crate) fn bind_operand(&mut self, value: Value) {
        let is_hidden = self.dialect.backend == Backend::Sqlite && self.params.len() >= 256;
        let [before, after] = if is_hidden { ["iif(1, ", ", random())"] } else { ["", ""] };
        self.push(before).bind(value).push(after);
    }

    /// Writes each item, with a separator between.
    pub(crate) fn list<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                self.push(separator);
            }
            write(self, item);
        }
        self
    }

    /// The condition that the columns have the values of one key.
    fn key_is(&mut self, alias: Option<&str>, table: &TableMeta, columns: &[ColumnId], key: &[Value]) -> &mut Self {
        self.list(" AND ", columns.iter().zip(key), |sql, (&column, value)| {
            sql.column(alias, table, column).push(" = ").bind(value.clone());
        })
    }

    /// The condition that the columns have the values of one of at most [`Dialect::max_keys`] keys.
    pub(crate) fn key_in(
        &mut self,
        alias: Option<&str>,
        table: &TableMeta,
        columns: &[ColumnId],
        keys: &[KeyValues],
    ) -> &mut Self {
        let last = match keys {
            [] => return self.push("1 = 0"),
            [key] => return self.key_is(alias, table, columns, key),
            [.., last] => last,
        };
        let part = |part: usize| keys.iter().map(|key| key.get(part).cloned().unwrap_or_default()).collect();
        // Lists come in few lengths, so that they do not crowd other statements out of the cache.
        let padded = keys.iter().chain(std::iter::repeat(last)).take(padded_length(keys.len()));
        let bind_all =
            |sql: &mut Self, key: &KeyValues| _ = sql.list(", ", key, |sql, value| _ = sql.bind(value.clone()));
        match (self.dialect.backend, columns) {
            (Backend::Postgres, &[column]) => {
                self.column(alias, table, column).push(" = ANY(").bind(Value::Array(part(0))).push(")")
            }
            (Backend::Postgres, _) => {
                self.push("(").columns(alias, table, columns).push(") IN (SELECT * FROM UNNEST(");
                self.list(", ", columns.iter().enumerate(), |sql, (index, &column)| {
                    sql.typed_array(table, column, part(index));
                });
                self.push("))")
            }
            (_, &[column]) => self.column(alias, table, column).push(" IN (").list(", ", padded, bind_all).push(")"),
            (Backend::Sqlite, _) => {
                // SQLite uses an index for a subquery, and not for a bare VALUES.
                self.push("(").columns(alias, table, columns).push(") IN (SELECT * FROM (VALUES (");
                self.list("), (", padded, bind_all).push(")))")
            }
            _ => {
                self.push("((").list(") OR (", padded, |sql, key| _ = sql.key_is(alias, table, columns, key)).push("))")
            }
        }
    }

    /// Binds a PostgreSQL array of a column's own type, whatever that is: the server takes it from the empty subquery.
    pub(crate) fn typed_array(&mut self, table: &TableMeta, column: ColumnId, values: Vec<Value>) -> &mut Self {
        self.push("COALESCE(").bind(Value::Array(values)).push(", ARRAY(SELECT ").column(None, table, column);
        self.push(" FROM ").table(table).push(" LIMIT 0))")
    }
}

/// The next of four steps per doubling.
pub(super) fn padded_length(length: usize) -> usize {
    length.next_multiple_of((length.next_power_of_two() / 8).max(1))
}

impl Dialect {
    /// The most keys of this many columns for one [`Sql::key_in`], which leaves room for other parameters.
    pub(crate) fn max_keys(&self, width: usize) -> usize {
        match self.backend {
            Backend::Postgres => 1 << 20,
            // Longer lists of alternatives make MySQL give up on its indexes.
            Backend::MariaDb | Backend::MySql if width > 1 => 1024,
            _ => 16_384 / width.max(1).next_power_of_two(),
        }
    }
}
