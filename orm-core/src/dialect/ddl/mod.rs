//! Column types, catalogs and DDL. Nothing here talks to a database: rows come in, and SQL goes out.

mod clauses;
mod defaults;
mod field_values;
mod fit;
mod indexes;
mod mysql;
mod postgres;
mod rows;
mod server;
mod sqlite;
mod tokens;
mod type_name;
mod value_tests;
pub(crate) mod views;

pub(crate) use defaults::{DefaultForm, blank_value};
pub(crate) use field_values::{reworded, unreadable};
pub(crate) use fit::exact_fit;
pub(crate) use sqlite::rebuild;
pub(crate) use tokens::enclosed;
pub(crate) use value_tests::Fit;

use self::clauses::{add_column, default_clause, when, words};
use self::rows::CatalogRows;
use self::value_tests::ValueTests;
use super::{Capabilities, Dialect};
use crate::catalog::Conduct;
use crate::catalog::Index;
use crate::catalog::{Column, DdlStep, Delta, Describe, Hazard, Schema, Shape, Table, TableName};
use crate::error::Result;
use crate::metadata::{ColumnMeta, Conventions};
use crate::value::Value;

/// What a column is for, which is all that its type depends on.
pub(crate) struct Purpose<'a> {
    pub(crate) meta: &'a ColumnMeta,
    pub(crate) table: &'a TableName,
    pub(crate) conventions: Conventions,
    /// The number of columns in the widest key or index that it is part of, or 0.
    pub(crate) index_width: usize,
}

impl Purpose<'_> {
    fn follows_typeorm(&self) -> bool {
        self.conventions == Conventions::TypeOrm
    }
}

/// Statements to run in a transaction that is rolled back, and what their answer says.
pub(crate) struct Comparison {
    pub(crate) script: String,
    /// Without one, the script's own rows are the answer.
    pub(crate) query: Option<String>,
    pub(crate) finds_same: fn(&Dialect, CatalogRows) -> bool,
}

/// The name of the collation that ignores case on every database.
pub(crate) const NOCASE: &str = "nocase";

/// How syncs that run at once take turns.
pub(crate) enum SyncLock {
    /// Starting the transaction is enough.
    Implied,
    /// The transaction's first statement.
    InTransaction(&'static str),
    /// A query that yields 1 once the connection has the lock, and the statement that frees it.
    OnConnection { take: &'static str, free: &'static str },
}

/// All that the schema pipeline needs to know of one database.
pub(crate) trait Ddl: ValueTests + Send + Sync {
    fn dialect(&self) -> &Dialect;

    fn capabilities(&self) -> &Capabilities {
        &self.dialect().capabilities
    }

    /// A column with nothing but its type filled in.
    fn typed_column(&self, purpose: &Purpose<'_>) -> Column;

    /// The collation of new tables.
    fn table_collation(&self, _conventions: Conventions) -> Option<String> {
        None
    }

    /// Why the database cannot have this table.
    fn objection(&self, _table: &Table) -> Option<String> {
        None
    }

    /// Leaves out of an index what this database does in another way, or says why it cannot have it.
    fn adapt_index(&self, _index: &mut Index) -> Option<String> {
        None
    }

    /// Takes out of wanted tables what a server is too old for. Gives a warning for each such thing.
    fn adapt_to_version(&self, _wanted: &mut Schema) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The collation that a field names, as a column has it.
    fn collation(&self, name: &str) -> String;

    fn shape(&self, column: &Column) -> Shape;

    /// Whether a column of the first type does all that one of the second does, and no more. Labels are left aside.
    fn serves_as(&self, have: &Column, want: &Column) -> bool;

    /// Whether the database numbers new rows in this column.
    fn counts_up(&self, _table: &Table, column: &Column) -> bool {
        column.increment
    }

    /// Whether the column's type can have a literal default.
    fn takes_default(&self, _column: &Column) -> bool {
        true
    }

    /// A value as SQL, for a default.
    fn literal(&self, value: &Value) -> String;

    /// The default that is the current time, with this many digits of a second.
    fn now(&self, digits: u32) -> String;

    /// An expression as it must be written after `DEFAULT`.
    fn default_expression(&self, sql: &str) -> String {
        format!("({sql})")
    }

    /// The value that `value` of column `from` has in column `to`. With `early`, it is evaluated before any DDL.
    fn converted(&self, value: &str, from: &Column, to: &Column, early: bool) -> String;

    /// A default as a value of its column's type, before any DDL.
    fn typed_value(&self, value: &str, _column: &Column) -> String {
        value.to_owned()
    }

    /// A fixed number of queries that describe the whole database.
    fn catalog_queries(&self) -> Vec<String>;

    /// Reads the results of [`catalog_queries`](Self::catalog_queries).
    fn read_catalog(&self, results: Vec<CatalogRows>) -> Result<Schema>;

    /// A few light queries that tell how these tables treat their rows.
    fn conduct_queries(&self, tables: &[TableName]) -> Vec<(String, Vec<Value>)>;

    /// Reads the results of [`conduct_queries`](Self::conduct_queries), for each table that exists.
    fn read_conduct(&self, tables: &[TableName], results: Vec<CatalogRows>) -> Vec<Option<Conduct>>;

    /// A query for those defaults of a table that the catalog does not give whole, if it has any.
    fn garbled_defaults_query(&self, _table: &Table) -> Option<String> {
        None
    }

    /// Reads the result of [`garbled_defaults_query`](Self::garbled_defaults_query).
    fn read_garbled_defaults(&self, _table: &mut Table, _row: Vec<Value>) {}

    /// A query for the columns of views, which fails if one of them is broken.
    fn view_columns_query(&self) -> Option<&'static str> {
        None
    }

    /// Has the server tell whether two expressions over a table, or without one two queries, are the same.
    fn comparison(&self, _table: Option<&TableName>, _both: [&str; 2]) -> Option<Comparison> {
        None
    }

    /// Two queries. The first takes `Dependents` as JSON, and gives rows of a name, a role and a statement: `drop` runs
    /// at once, `make` later unless the name is taken by then, and `keep` later in any case. The second takes a name,
    /// and counts what has it.
    fn dependents_query(&self) -> Option<[&'static str; 2]> {
        None
    }

    /// The statements that make a query fail rather than leave out rows that it may not see, and that end this.
    fn seeing_all_rows(&self) -> Option<[&'static str; 2]> {
        None
    }

    /// Sets a column in every row in which that changes it.
    fn rewrite_column(&self, table: &Table, column: &Column, value: &str) -> DdlStep {
        let name = self.dialect().quote(&column.name);
        let differs = format!("{} <> {}", self.as_text(&name), self.as_text(&format!("({value})")));
        let sql =
            format!("UPDATE {} SET {name} = {value}\nWHERE {differs}", self.dialect().quote_table_name(&table.name));
        DdlStep::on(&table.name, sql).hazard(Hazard::AllRows)
    }

    /// A query that has the server spell each default, given with its column, in its own normal form.
    fn spelling_query(&self, _defaults: &[(&str, &Column)]) -> Option<String> {
        None
    }

    /// Reads the result of [`spelling_query`](Self::spelling_query).
    fn read_spellings(&self, _rows: CatalogRows) -> Vec<String> {
        Vec::new()
    }

    fn sync_lock(&self) -> SyncLock;

    /// Keeps writers out between a guard and the change that it allows.
    fn lock_tables(&self, _tables: &[&TableName]) -> Option<String> {
        None
    }

    fn steps(&self, delta: &Delta<'_>) -> Vec<DdlStep>;
}

pub(super) fn for_sqlite(dialect: Dialect) -> Box<dyn Ddl> {
    Box::new(sqlite::Sqlite(dialect))
}

pub(super) fn for_postgres(dialect: Dialect) -> Box<dyn Ddl> {
    Box::new(postgres::Postgres(dialect))
}

pub(super) fn for_mysql(dialect: Dialect) -> Box<dyn Ddl> {
    Box::new(mysql::MySql(dialect))
}
