//! The name of a table, with its schema.

use serde::{Deserialize, Serialize};

/// The name of a table. Snapshots and directives store it as `"user"`, or with its schema as `["auth", "user"]`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "NameParts", into = "NameParts")]
pub struct TableName {
    /// Its PostgreSQL schema, unless that is the connection's own.
    pub schema: Option<String>,
    /// The name within the schema.
    pub name: String,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a table's name must be a text, or a list of a schema and a name")]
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
