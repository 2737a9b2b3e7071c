//! Tables as one database spells them: what the entities call for, what a snapshot holds, what a catalog reports.

use serde::{Deserialize, Serialize};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A set of tables, ordered by name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Schema {
    /// The tables.
    pub tables: Vec<Table>,
    /// The views and virtual tables of a live database.
    pub views: Vec<TableName>,
    /// A live database's enum types and their labels, used by a column or not.
    pub(crate) enums: Vec<(String, Vec<String>)>,
    /// A live database's namespaces.
    pub(crate) namespaces: Vec<String>,
    /// The namespace of tables that name none.
    pub(crate) default_namespace: Option<String>,
    pub(crate) ignores_table_case: bool,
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

/// A table.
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
    /// It holds UUIDs, which its type may not tell.
    #[serde(skip)]
    pub(crate) holds_uuids: bool,
    /// The views that keep its type from changing.
    #[serde(skip)]
    pub(crate) pinned_by: Vec<String>,
    #[serde(skip)]
    pub(crate) renamed_from: Vec<String>,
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
    /// It is partial, on expressions or of a special kind: no entity can declare it.
    #[serde(skip)]
    pub special: bool,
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

impl Schema {
    /// The table of that name.
    pub fn table(&self, name: &TableName) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == *name)
    }

    pub(crate) fn table_mut(&mut self, name: &TableName) -> Option<&mut Table> {
        self.tables.iter_mut().find(|table| table.name == *name)
    }

    pub(crate) fn column(&self, table: &TableName, name: &str) -> Option<&Column> {
        self.table(table)?.column(name)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &Column> {
        self.tables.iter().flat_map(|table| &table.columns)
    }

    pub(crate) fn sort(&mut self) {
        self.tables.sort_by(|a, b| a.name.cmp(&b.name));
        for table in &mut self.tables {
            table.indexes.sort_by(|a, b| a.name.cmp(&b.name));
            table.checks.sort_by(|a, b| a.name.cmp(&b.name));
            table.foreign_keys.sort_by(|a, b| a.name.cmp(&b.name));
        }
    }
}

impl Table {
    /// The column of that name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    pub(crate) fn column_mut(&mut self, name: &str) -> Option<&mut Column> {
        self.columns.iter_mut().find(|column| column.name == name)
    }

    /// The name that the database knows it by until the renames have run.
    pub(crate) fn stored_name(&self) -> &TableName {
        self.origin.as_ref().unwrap_or(&self.name)
    }

    /// Whether the primary key or an index starts with these columns.
    pub(crate) fn is_indexed_by(&self, columns: &[String]) -> bool {
        self.primary_key.starts_with(columns)
            || self.indexes.iter().any(|index| !index.special && index.columns.starts_with(columns))
    }

    pub(crate) fn collation_of<'a>(&'a self, column: &'a Column) -> Option<&'a String> {
        column.collation.as_ref().or(self.collation.as_ref())
    }
}

impl Column {
    /// The name that the database knows it by until the renames have run.
    pub(crate) fn stored_name(&self) -> &str {
        self.origin.as_ref().unwrap_or(&self.name)
    }

    /// What existing rows get when it is added.
    pub(crate) fn initial_value(&self) -> Option<&str> {
        self.default.as_deref().or(self.fill.as_deref())
    }

    /// Whether an insert that leaves it out fails.
    pub(crate) fn blocks_inserts(&self) -> bool {
        !self.nullable && !self.increment && self.computed.is_none()
    }

    /// Its type, or that of an array's elements.
    pub(crate) fn element_type(&self) -> &str {
        self.sql_type.trim_end_matches("[]")
    }

    /// Its type, for a message.
    pub(crate) fn type_text(&self) -> String {
        if self.labels.is_empty() { self.sql_type.clone() } else { format!("enum({})", self.labels.join(", ")) }
    }

    pub(crate) fn has_type_of(&self, other: &Self) -> bool {
        self.sql_type == other.sql_type && self.labels == other.labels && self.collation == other.collation
    }

    pub(crate) fn take_type_of(&mut self, other: &Self) {
        self.sql_type.clone_from(&other.sql_type);
        self.labels.clone_from(&other.labels);
        self.renamed_labels.clone_from(&other.renamed_labels);
        self.checks_length = other.checks_length;
        self.holds_uuids = other.holds_uuids;
    }

    /// The labels that change on the way from `old` to this column. A hint whose work is done is left out.
    pub(crate) fn relabelled_from(&self, old: &Self) -> Vec<(&str, &str)> {
        let applies = |(from, to): &&(String, String)| {
            if old.labels.is_empty() {
                return !self.labels.contains(from);
            }
            old.labels.contains(from) && !(self.labels.contains(from) && old.labels.contains(to))
        };
        self.renamed_labels.iter().filter(applies).map(|(from, to)| (from.as_str(), to.as_str())).collect()
    }
}

impl Index {
    pub(crate) fn does_the_same(&self, other: &Self) -> bool {
        !self.special && !other.special && self.unique == other.unique && self.columns == other.columns
    }
}

impl ForeignKey {
    /// Whether both tie the same columns together, in whatever order.
    pub(crate) fn links_the_same(&self, other: &Self) -> bool {
        self.target == other.target
            && self.columns.len() == other.columns.len()
            && self.pairs().all(|pair| other.pairs().any(|theirs| theirs == pair))
    }

    pub(crate) fn does_the_same(&self, other: &Self) -> bool {
        self.links_the_same(other) && self.on_delete == other.on_delete && self.on_update == other.on_update
    }

    /// Each column with the one that it refers to.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&String, &String)> {
        self.columns.iter().zip(&self.referenced)
    }
}
