//! A table and its foreign keys, once each column has a Rust type.

use orm_core::schema::{Column, FieldSpec, ForeignKey, Table};

/// What can be mapped of a table.
pub(super) struct Mapped<'a> {
    pub(super) table: &'a Table,
    pub(super) columns: Vec<(&'a Column, FieldSpec)>,
    pub(super) links: Vec<PulledRelation<'a>>,
    /// It is nothing but a many-to-many relation, which its first link's target owns.
    pub(super) is_junction: bool,
    /// It is a view, has no key, or needs a value that no field can give.
    pub(super) is_read_only: bool,
}

/// A foreign key, with its columns in the order of the target's key.
pub(super) struct PulledRelation<'a> {
    pub(super) key: &'a ForeignKey,
    pub(super) target: usize,
    pub(super) columns: Vec<String>,
    pub(super) referenced: Vec<String>,
    pub(super) to_primary_key: bool,
    /// The `Ref` says all there is to say about the columns, so they need no fields of their own.
    pub(super) replaces_columns: bool,
}
