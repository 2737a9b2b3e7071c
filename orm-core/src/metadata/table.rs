//! The tables that the entities call for, with every name resolved and nothing yet specific to a database.

use crate::entity::def::{Action, Role};
use crate::error::Result;
use crate::value::{ColumnType, Value};

/// A table's place in the model.
pub(crate) type TableId = usize;

/// The table of an entity, or the junction of a many-to-many relation.
#[derive(Debug, Clone, Default)]
pub(crate) struct TableMeta {
    /// Who declares it, for messages: `Post`, or `Post.tags` for a junction.
    pub(crate) owner: String,
    pub(crate) schema: Option<String>,
    pub(crate) name: String,
    /// Former names, likeliest first. A junction has those that follow from its entities' former names.
    pub(crate) renamed_from: Vec<String>,
    pub(crate) columns: Vec<ColumnMeta>,
    /// Positions in `columns`, as are all column lists below.
    pub(crate) primary_key: Vec<usize>,
    /// The declared indexes and uniques, and the unique of each one-to-one. Indexes for foreign keys are not listed.
    pub(crate) indexes: Vec<IndexMeta>,
    /// The SQL of each declared check.
    pub(crate) checks: Vec<String>,
    pub(crate) foreign_keys: Vec<ForeignKeyMeta>,
    pub(crate) is_junction: bool,
}

/// A column. A join column has the type, length, precision and `sql_type` of the column that it refers to.
#[derive(Debug, Clone)]
pub(crate) struct ColumnMeta {
    /// The field that maps it, such as `title`, `author` or `address.city`.
    pub(crate) field: String,
    pub(crate) name: String,
    /// Former names, likeliest first.
    pub(crate) renamed_from: Vec<String>,
    /// The names that it had if its hints tell of a time before it moved into an embedded struct.
    pub(crate) moved_from: Vec<String>,
    pub(crate) ty: ColumnType,
    pub(crate) nullable: bool,
    pub(crate) length: Option<u32>,
    pub(crate) text: bool,
    pub(crate) precision: Option<u32>,
    pub(crate) scale: Option<u32>,
    pub(crate) sql_type: Option<String>,
    pub(crate) default: Option<ColumnDefault>,
    pub(crate) generated: Option<Generated>,
    pub(crate) role: Option<Role>,
    /// Whether the field can hold a value that the database has made.
    pub(crate) check: fn(Value) -> Result<()>,
}

impl ColumnMeta {
    /// Whether the ORM or the database may give it a value, which then has to go back into the struct.
    pub(crate) fn is_maintained(&self) -> bool {
        self.generated.is_some() || self.role.is_some()
    }
}

/// A declared default.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ColumnDefault {
    /// In the variant that belongs to the column's type.
    Value(Value),
    Sql(String),
}

/// Where the value of a `generated` column comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Generated {
    /// The database counts up. The column is the table's whole primary key.
    Increment,
    /// The ORM makes a version 7 UUID.
    Uuid,
    /// The column's `default_sql`.
    Default,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct IndexMeta {
    pub(crate) columns: Vec<usize>,
    pub(crate) unique: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct ForeignKeyMeta {
    pub(crate) columns: Vec<usize>,
    pub(crate) target: TableId,
    /// Positions in the target's columns.
    pub(crate) referenced: Vec<usize>,
    pub(crate) on_delete: Action,
    pub(crate) on_update: Action,
}
