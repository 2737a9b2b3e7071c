//! Tables as one database spells them: what the entities call for, what a snapshot holds, what a catalog reports.

use serde::{Deserialize, Serialize};

use super::IndexForm;
use super::Readable;

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A set of tables, ordered by name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Schema {
    /// The tables.
    pub tables: Vec<Table>,
    /// The views and virtual tables of a live database.
    pub views: Vec<TableName>,
    /// The views whose queries are known, materialized or not.
    pub view_definitions: Vec<Table>,
    /// A live database's enum types and their labels, used by a column or not.
    pub(crate) enums: Vec<(String, Vec<String>)>,
    /// A live database's namespaces.
    pub(crate) namespaces: Vec<String>,
    /// The namespace of tables that name none.
    pub(crate) default_namespace: Option<String>,
    /// The tables of other namespaces that a name without one leads to, by way of the search path.
    pub(crate) further_on_path: Vec<TableName>,
    pub(crate) ignores_table_case: bool,
    /// Whether its columns have their `reads` and `newer_default`, which a catalog and an early snapshot lack.
    pub(crate) knows_fields: bool,
}

/// The name of a table.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "NameParts", into = "NameParts")]
pub struct TableName {
    /// Its PostgreSQL schema, unless that is the connection's own.
    pub schema: Option<String>,
    /// The name within the schema.
    pub name: String,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum NameParts {
    Plain(String),
    Qualified(String, String),
}

impl From<NameParts> for TableName {
    fn from(parts: NameParts) -> Self {
        match parts {
            NameParts::Plain(name) => Self { schema: None, name },
            NameParts::Qualified(schema, name) => Self { schema: Some(schema), name },
        }
    }
}

impl From<TableName> for NameParts {
    fn from(table: TableName) -> Self {
        match table.schema {
            None => Self::Plain(table.name),
            Some(schema) => Self::Qualified(schema, table.name),
        }
    }
}

impl TableName {
    pub(crate) fn plain(name: impl Into<String>) -> Self {
        Self { schema: None, name: name.into() }
    }

    /// Another name in the same schema.
    pub(crate) fn sibling(&self, name: impl Into<String>) -> Self {
        Self { schema: self.schema.clone(), name: name.into() }
    }
}

impl std::fmt::Display for TableName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.schema {
            Some(schema) => write!(f, "{schema}.{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

/// A table, or a view.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Table {
    /// Its name.
    pub name: TableName,
    /// The columns of its primary key. A live table may have none.
    pub primary_key: Vec<String>,
    /// MySQL's default collation for its text.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) collation: Option<String>,
    /// What follows the definition on SQLite, such as `WITHOUT ROWID`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) options: String,
    /// Its query, if it is a view.
    #[serde(default, skip_serializing_if = "is_default")]
    pub query: Option<String>,
    /// Whether it is a view that keeps its rows until it is refreshed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_materialized: bool,
    /// Its comment.
    #[serde(default, skip_serializing_if = "is_default")]
    pub comment: Option<String>,
    /// Its columns.
    pub columns: Vec<Column>,
    /// Its indexes and uniques, without the primary key.
    #[serde(default, skip_serializing_if = "is_default")]
    pub indexes: Vec<Index>,
    /// Its checks, without those that are part of a column's type.
    #[serde(default, skip_serializing_if = "is_default")]
    pub checks: Vec<Check>,
    /// Its foreign keys.
    #[serde(default, skip_serializing_if = "is_default")]
    pub foreign_keys: Vec<ForeignKey>,
    /// The primary key's columns on SQLite, where they come with a collation or an order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) key_list: Option<String>,
    /// What follows the primary key on SQLite, such as `ON CONFLICT REPLACE`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) key_options: String,
    /// The relations that no constraint stands behind.
    #[serde(skip)]
    pub unenforced_keys: Vec<ForeignKey>,
    /// Its entity never writes it.
    #[serde(skip)]
    pub(crate) is_read_only: bool,
    #[serde(skip)]
    pub(crate) is_junction: bool,
    #[serde(skip)]
    pub(crate) renamed_from: Vec<String>,
    /// The name that the database still knows it by, once a rename has been planned.
    #[serde(skip)]
    pub(crate) origin: Option<TableName>,
}

/// A column.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its type, as the database spells it. The labels of an enum are apart.
    #[serde(rename = "type")]
    pub sql_type: String,
    /// The labels, if it is an enum or an array of one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub labels: Vec<String>,
    /// Whether it takes NULL.
    #[serde(default, skip_serializing_if = "is_default")]
    pub nullable: bool,
    /// Its default, as SQL.
    #[serde(default, skip_serializing_if = "is_default")]
    pub default: Option<String>,
    /// Whether the database counts it up.
    #[serde(default, skip_serializing_if = "is_default")]
    pub increment: bool,
    /// The clause that computes it from other columns.
    #[serde(default, skip_serializing_if = "is_default")]
    pub computed: Option<String>,
    /// The expression in that clause. A snapshot has it only if a field declares it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub formula: Option<String>,
    /// Its comment.
    #[serde(default, skip_serializing_if = "is_default")]
    pub comment: Option<String>,
    /// A field has named its collation, which therefore goes when the attribute does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) declares_collation: bool,
    /// The type that its domain stands for.
    #[serde(skip)]
    pub(crate) base_type: Option<String>,
    /// The ORM supplies its values, so any default will do.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) managed: bool,
    /// What existing rows get when it is added without a default.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) fill: Option<String>,
    /// Whether a check enforces the length in its type, on SQLite.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) checks_length: bool,
    /// Its collation, where that is not the table's.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) collation: Option<String>,
    /// Clauses that entities cannot declare, and that restating the column must keep.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) options: String,
    /// A default that only newer versions of the server take for this type.
    #[serde(default, skip_serializing)]
    pub(crate) newer_default: Option<String>,
    /// What its field can read, where that is less than its type holds.
    #[serde(default, skip_serializing)]
    pub(crate) reads: Option<Readable>,
    /// Its field reads every label, whatever `reads` says.
    #[serde(skip)]
    pub(crate) reads_other_labels: bool,
    /// What existing rows get when it is added, where that depends on the row: an expression, and the columns it reads.
    #[serde(skip)]
    pub(crate) fill_by_row: Option<(String, Vec<String>)>,
    /// The condition for the rows that must have a value, where only some variants have its field.
    #[serde(skip)]
    pub(crate) required_where: Option<String>,
    /// A sync has found rows that its field cannot read.
    #[serde(skip)]
    pub(crate) has_misfits: bool,
    /// Its type is a field's `sql_type`, and may have rules that its shape does not show.
    #[serde(skip)]
    pub(crate) has_given_type: bool,
    /// Its field is a `Decimal`, which has fewer digits than a database's.
    #[serde(skip)]
    pub(crate) holds_decimals: bool,
    /// It holds UUIDs, which its type may not tell.
    #[serde(skip)]
    pub(crate) holds_uuids: bool,
    #[serde(skip)]
    pub(crate) renamed_from: Vec<String>,
    /// Former names that count only if no column has one of `renamed_from`, and no other field maps them.
    #[serde(skip)]
    pub(crate) moved_from: Vec<String>,
    /// Pairs of a former label and its replacement.
    #[serde(skip)]
    pub(crate) renamed_labels: Vec<(String, String)>,
    /// The name that the database still knows it by, once a rename has been planned.
    #[serde(skip)]
    pub(crate) origin: Option<String>,
}

/// An index or a unique constraint.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Index {
    /// Its name. A SQLite constraint may have none.
    pub name: String,
    /// Its columns, without expressions.
    pub columns: Vec<String>,
    /// Whether it refuses duplicates.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unique: bool,
    /// It is partial, on expressions or of a special kind, so it cannot stand in for a plain one.
    #[serde(skip)]
    pub special: bool,
    /// What it says beyond its columns.
    #[serde(default, skip_serializing_if = "is_default")]
    pub form: Option<IndexForm>,
    /// The hidden columns that stand for its expressions and its filter, where an index can have neither.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) helpers: Vec<String>,
    /// An entity has given its name.
    #[serde(skip)]
    pub(crate) is_named: bool,
    /// It was declared as a constraint of the table.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) constraint: bool,
    /// The constraint's SQL on SQLite, where it says more than its columns.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) definition: Option<String>,
    /// Nobody declared it: it is there for a foreign key.
    #[serde(skip)]
    pub(crate) implied: bool,
}

/// A check constraint.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Check {
    /// Its name. On SQLite it may have none.
    pub name: String,
    /// Its condition.
    pub sql: String,
    /// The column and the labels, if it stands in for an enum type.
    #[serde(skip)]
    pub lists: Option<(String, Vec<String>)>,
    /// It is declared `NOT ENFORCED`, so it holds for no row.
    #[serde(skip)]
    pub is_idle: bool,
}

/// A foreign key.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForeignKey {
    /// Its name. On SQLite it may have none.
    pub name: String,
    /// The columns that refer.
    pub columns: Vec<String>,
    /// The table referred to.
    pub target: TableName,
    /// The target's columns.
    pub referenced: Vec<String>,
    /// What deleting the target's row does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_delete: Rule,
    /// What changing the target's key does.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_update: Rule,
    /// An entity has given its name.
    #[serde(skip)]
    pub(crate) is_named: bool,
    /// What follows the rules, such as `DEFERRABLE`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) options: String,
}

/// What a foreign key does when the row that it refers to goes or changes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// `NO ACTION`
    #[default]
    NoAction,
    /// `RESTRICT`
    Restrict,
    /// `CASCADE`
    Cascade,
    /// `SET NULL`
    SetNull,
    /// `SET DEFAULT`, which an entity that declares no rule leaves in place.
    SetDefault,
}

impl Rule {
    pub(crate) fn sql(self) -> &'static str {
        match self {
            Self::NoAction => "NO ACTION",
            Self::Restrict => "RESTRICT",
            Self::Cascade => "CASCADE",
            Self::SetNull => "SET NULL",
            Self::SetDefault => "SET DEFAULT",
        }
    }

    pub(crate) fn parse(sql: &str) -> Self {
        let rules = [Self::Restrict, Self::Cascade, Self::SetNull, Self::SetDefault];
        rules.into_iter().find(|rule| rule.sql().eq_ignore_ascii_case(sql)).unwrap_or_default()
    }
}
