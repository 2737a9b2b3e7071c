//! INSERT and upsert in the form that each database takes, and how many rows fit into one statement.

use super::{Backend, Dialect, Placeholders, Sql};
use crate::metadata::{ColumnId, Generated, TableMeta};
use crate::value::{ColumnType, Value};

/// A `CASE` costs its length for every row, so the statements stay short enough for that not to matter.
const MAX_ROWS_PER_UPDATE: usize = 1000;

/// The most parameters of a statement that is kept prepared. A larger one seldom comes again, and takes megabytes.
pub(crate) const KEPT_PARAMETERS: usize = 16_384;

/// Longer inserts are no faster on MySQL and MariaDB, and this size comes again, so it stays prepared.
const ROWS_PER_KEPT_INSERT: usize = 1000;

/// What an insert does about a row that is there already.
#[derive(Clone, Copy)]
pub(crate) struct OnConflict<'a> {
    pub(crate) key: &'a [ColumnId],
    pub(crate) overwrite: &'a [ColumnId],
    /// A version column to advance if anything is overwritten.
    pub(crate) version: Option<ColumnId>,
}

impl Dialect {
    /// Whether the name of a violated constraint is one that primary keys get by default, here or from TypeORM.
    pub(crate) fn names_primary_key(&self, name: &str) -> bool {
        if self.is_mysql_family() { name == "PRIMARY" } else { name.ends_with("_pkey") || name.starts_with("PK_") }
    }

    /// A query that evaluates a column's default as often as its one parameter says.
    pub(crate) fn draw_defaults(&self, default: &str) -> String {
        format!("SELECT {default} FROM generate_series(1, $1::bigint)")
    }

    /// A query for the first and the last few values of some columns, each after its number.
    pub(crate) fn sample(&self, columns: &[(usize, &TableMeta, ColumnId)]) -> String {
        let mut parts = Vec::new();
        for &(number, table, column) in columns {
            let (name, source) = (self.quote(&table.columns[column].name), self.quote(&table.name));
            let value = if self.is_mysql_family() { format!("CAST({name} AS BINARY)") } else { name };
            let mut orders = vec![String::new()];
            // The first and the last row were written by the oldest and the newest program.
            if let [key] = table.primary_key[..] {
                orders.push(format!("ORDER BY {} DESC", self.quote(&table.columns[key].name)));
            }
            let part = |order| {
                format!("SELECT DISTINCT {number}, v FROM (SELECT {value} AS v FROM {source} {order} LIMIT 32) AS s")
            };
            parts.extend(orders.into_iter().map(part));
        }
        parts.join(" UNION ALL ")
    }

    /// How many of the rows, `width` values each, go into the next insert.
    pub(crate) fn insert_batch(&self, table: &TableMeta, columns: &[ColumnId], values: &[Value], rows: usize) -> usize {
        let most = if self.inserts_arrays(table, columns) {
            rows
        } else if self.is_mysql_family() {
            ROWS_PER_KEPT_INSERT.min(KEPT_PARAMETERS / columns.len().max(1))
        } else {
            self.capabilities.max_parameters / columns.len().max(1)
        };
        if columns.is_empty() {
            return rows.min(most);
        }
        self.fitting(values.chunks(columns.len()).take(most).map(|row| (0, row.iter().map(Value::size).sum())))
    }

    /// How many rows go into the next update, given the parameters and bytes that each takes.
    pub(crate) fn update_batch(&self, costs: impl Iterator<Item = (usize, usize)>) -> usize {
        self.fitting(costs.take(MAX_ROWS_PER_UPDATE))
    }

    /// How many items, each with a count of parameters and of bytes, fit into a statement. The first always does.
    fn fitting(&self, items: impl Iterator<Item = (usize, usize)>) -> usize {
        let (mut parameters, mut bytes) = (0, 0);
        let fits = |(more_parameters, more_bytes): &(usize, usize)| {
            (parameters, bytes) = (parameters + more_parameters, bytes + more_bytes);
            // One parameter is left for the step of a version.
            parameters < self.capabilities.max_parameters && bytes <= self.capabilities.max_bytes / 2
        };
        items.take_while(fits).count().max(1)
    }

    /// PostgreSQL takes an array per column, but has no arrays of arrays.
    pub(crate) fn inserts_arrays(&self, table: &TableMeta, columns: &[ColumnId]) -> bool {
        self.backend == Backend::Postgres
            && !columns.is_empty()
            && !columns.iter().any(|&column| matches!(table.columns[column].ty, ColumnType::Array(_)))
    }
}

impl Sql<'_> {
    /// `values` holds `rows` rows, one after the other.
    pub(crate) fn insert(
        &mut self,
        table: &TableMeta,
        columns: &[ColumnId],
        values: Vec<Value>,
        rows: usize,
        is_upsert: bool,
    ) {
        self.push("INSERT INTO ").table(table);
        if columns.is_empty() {
            return self.default_rows(table, rows);
        }
        self.push(" (").columns(None, table, columns).push(") ");
        // An upsert sends the id of a row that may exist, which `GENERATED ALWAYS` would refuse before it looks.
        let gives_id = || columns.iter().any(|&column| table.columns[column].generated == Some(Generated::Increment));
        if is_upsert && self.dialect.backend == Backend::Postgres && gives_id() {
            self.push("OVERRIDING SYSTEM VALUE ");
        }
        if rows > 1 && self.dialect.inserts_arrays(table, columns) {
            let mut arrays: Vec<_> = columns.iter().map(|_| Vec::with_capacity(rows)).collect();
            values.into_iter().zip((0..columns.len()).cycle()).for_each(|(value, index)| arrays[index].push(value));
            self.push("SELECT * FROM UNNEST(");
            self.list(", ", columns.iter().zip(arrays), |sql, (&column, array)| {
                _ = sql.typed_array(table, column, array)
            });
        } else if self.dialect.capabilities.placeholders == Placeholders::QuestionMark && self.params.is_empty() {
            // Every row has the same text, and the values are in their order already.
            let row = vec!["?"; columns.len()].join(", ");
            self.push("VALUES (").push(&row).push(&format!("), ({row}").repeat(rows.saturating_sub(1)));
            self.params = values;
        } else {
            let mut values = values.into_iter();
            self.push("VALUES (").list("), (", 0..rows, |sql, _| {
                sql.list(", ", values.by_ref().take(columns.len()), |sql, value| _ = sql.bind(value));
            });
        }
        self.push(")");
    }

    fn default_rows(&mut self, table: &TableMeta, rows: usize) {
        let counts_up = table.columns.iter().any(|column| column.generated == Some(Generated::Increment));
        let default = match self.dialect.backend {
            Backend::Sqlite if !counts_up => return self.text.push_str(" DEFAULT VALUES"),
            // Where 0 is a value like any other, it is also MySQL's default for a counter.
            Backend::Sqlite | Backend::MariaDb | Backend::MySql if counts_up => "(NULL)",
            _ => "(DEFAULT)",
        };
        self.push(" (").columns(None, table, table.primary_key.get(..1).unwrap_or_default()).push(") VALUES ");
        self.list(", ", 0..rows, |sql, _| _ = sql.push(default));
    }

    /// With a `tenant` column, a row is overwritten only by one that has exactly the same value there.
    pub(crate) fn on_conflict(&mut self, table: &TableMeta, conflict: OnConflict<'_>, tenant: Option<ColumnId>) {
        let OnConflict { key, overwrite, version } = conflict;
        let version = version.filter(|_| !overwrite.is_empty());
        let dialect = self.dialect;
        let around = |column: ColumnId| match Some(column) == tenant && table.columns[column].ty == ColumnType::Text {
            true => dialect.around_same_texts(),
            false => ["", " = ", ""],
        };
        if self.dialect.capabilities.has_conflict_target {
            self.push(" ON CONFLICT");
            if !key.is_empty() {
                self.push(" (").columns(None, table, key).push(")");
            }
            self.push(if overwrite.is_empty() { " DO NOTHING" } else { " DO UPDATE SET " });
            self.list(", ", overwrite, |sql, &column| {
                sql.column(None, table, column).push(" = ").column(Some("excluded"), table, column);
            });
            if let Some(version) = version {
                self.push(", ").column(None, table, version).push(" = ");
                self.column(Some(&table.name), table, version).push(" + 1");
            }
            if let Some(tenant) = tenant.filter(|_| !overwrite.is_empty()) {
                let [before, between, after] = around(tenant);
                self.push(" WHERE ").push(before).column(Some(&table.name), table, tenant).push(between);
                self.column(Some("excluded"), table, tenant).push(after);
            }
            return;
        }
        self.push(" ON DUPLICATE KEY UPDATE ");
        if overwrite.is_empty() {
            // Never the counter, if there is another column. MySQL refuses that for a row which the same statement
            // inserted, and MariaDB drops later rows of the statement when others insert at the same time.
            let idle = table.columns.iter().position(|column| column.generated != Some(Generated::Increment));
            let idle = ColumnId::new(idle.unwrap_or_default());
            self.column(None, table, idle).push(" = ").column(None, table, idle);
        }
        // A row that collides on some other unique key is left as it is.
        self.list(", ", overwrite.iter().chain(&version), |sql, &column| {
            sql.column(None, table, column).push(" = IF(").list(" AND ", key.iter().chain(&tenant), |sql, &part| {
                let [before, between, after] = around(part);
                sql.push(before).column(None, table, part).push(between);
                sql.push("VALUES(").column(None, table, part).push(")").push(after);
            });
            if Some(column) == version {
                sql.push(", ").column(None, table, column).push(" + 1, ");
            } else {
                sql.push(", VALUES(").column(None, table, column).push("), ");
            }
            sql.column(None, table, column).push(")");
        });
    }

    /// What stands before and after a text, for it to have the type of a column of the row that an UPDATE writes. That may
    /// be an enum type whose name is not known.
    pub(crate) fn around_label(dialect: &Dialect, table: &TableMeta, column: ColumnId) -> [String; 2] {
        let (row, name) = (dialect.quote(&table.name), &table.columns[column].name);
        let before = format!("(json_populate_record({row}.*, json_build_object({}, ", dialect.text_literal(name));
        [before, format!("))).{}", dialect.quote(name))]
    }

    /// A query that moves the counter of a generated key past an id that was given by hand, where the database does
    /// not do that itself.
    pub(crate) fn skip_id(
        dialect: &Dialect,
        table: &TableMeta,
        column: ColumnId,
        id: i64,
    ) -> Option<(String, Vec<Value>)> {
        if dialect.backend != Backend::Postgres {
            return None;
        }
        let mut name = Sql::new(dialect);
        name.table(table);
        // A role without rights on the sequence leaves it alone, as its plain SQL would.
        // A sequence that has not been used yet shows where it stands only to `nextval`.
        let query = "SELECT setval(s::regclass, $3) FROM pg_get_serial_sequence($1, $2) AS s WHERE CASE \
                     WHEN NOT (has_sequence_privilege(s, 'UPDATE') AND has_sequence_privilege(s, 'SELECT, USAGE')) THEN false \
                     WHEN $3::bigint <= pg_sequence_last_value(s::regclass) THEN false \
                     ELSE $3::bigint >= nextval(s::regclass) END";
        let column = table.columns[column].name.clone();
        Some((query.to_owned(), vec![Value::Text(name.text), Value::Text(column), Value::Int(id)]))
    }
}
