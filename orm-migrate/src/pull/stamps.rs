//! Finds the columns that say when a row was created, updated or deleted.
//!
//! A name alone proves nothing: `deleted_at` may be when a file was removed from a disk, and `#[orm(deleted_at)]` would
//! then hide rows from every find. So a column gets its attribute only if the catalog agrees with its name, and otherwise
//! a comment that suggests it.

use orm_core::ColumnType;
use orm_core::schema::{Column, FieldSpec, Table};
use orm_core::tooling::{Syntax, Token};

use super::mapped::Mapped;
use crate::rust::snake_case;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stamp {
    Created,
    Updated,
    Deleted,
}

/// A column whose name is that of a stamp.
pub(super) struct Stamped<'a> {
    pub(super) column: &'a str,
    pub(super) stamp: Stamp,
    /// The catalog agrees with the name.
    pub(super) is_clear: bool,
}

impl Stamp {
    pub(super) fn attribute(self) -> &'static str {
        match self {
            Self::Created => "created_at",
            Self::Updated => "updated_at",
            Self::Deleted => "deleted_at",
        }
    }

    pub(super) fn suggestion(self) -> String {
        let purpose = match self {
            Self::Created => "have each insert set it",
            Self::Updated => "have each write set it",
            Self::Deleted => "hide the rows in which it is set",
        };
        format!("Add the attribute `{}` to {purpose}.", self.attribute())
    }

    /// The usual names of such a column in snake case, with the most usual first.
    fn names(self) -> &'static str {
        match self {
            Self::Created => {
                "created_at inserted_at created_on created create_time created_time creation_time create_date \
                 created_date creation_date date_created"
            }
            Self::Updated => {
                "updated_at modified_at updated_on modified_on updated modified update_time updated_time last_update \
                 last_updated last_modified updated_date modified_date date_updated date_modified"
            }
            Self::Deleted => "deleted_at deleted_on deleted delete_time deleted_date date_deleted discarded_at",
        }
    }
}

/// At most one column for each stamp.
pub(super) fn find<'a>(mapped: &Mapped<'a>, syntax: Syntax) -> Vec<Stamped<'a>> {
    let table = mapped.table;
    if mapped.is_read_only {
        return Vec::new();
    }
    let is_free_time = |(column, spec): &&(&Column, FieldSpec)| {
        matches!(spec.ty, ColumnType::Timestamp | ColumnType::DateTime)
            && !spec.list
            && column.computed.is_none()
            && !column.is_period()
            && !table.primary_key.contains(&column.name)
            && !table.foreign_keys.iter().any(|key| key.columns.contains(&column.name))
    };
    let times: Vec<_> = mapped.columns.iter().filter(is_free_time).collect();
    let mut found = Vec::new();
    for stamp in [Stamp::Created, Stamp::Updated, Stamp::Deleted] {
        let named = |name: &str| times.iter().find(|(column, _)| snake_case(&column.name, "column") == name);
        let Some((column, spec)) = stamp.names().split_whitespace().find_map(named) else { continue };
        let is_clear = match stamp {
            // Old versions of MySQL gave the first `timestamp` of a table an `ON UPDATE`, whatever it was for.
            Stamp::Created if column.follows_updates() => continue,
            Stamp::Created => spec.defaults_to_now,
            Stamp::Updated => spec.defaults_to_now || column.follows_updates(),
            Stamp::Deleted if !column.nullable || spec.default.is_some() => continue,
            Stamp::Deleted => has_index_without(table, column, syntax),
        };
        found.push(Stamped { column: &column.name, stamp, is_clear });
    }
    found
}

/// Whether an index covers only the rows in which the column is NULL, so that the others count as gone.
fn has_index_without(table: &Table, column: &Column, syntax: Syntax) -> bool {
    let mut filters = table.indexes.iter().filter_map(|index| index.form.as_ref()?.filter.as_ref());
    filters.any(|filter| {
        let tokens: Vec<_> = syntax.tokens(filter).map(|(_, token)| token).filter(Token::is_code).collect();
        tokens.windows(3).any(|run| {
            syntax.content(&run[0]).eq_ignore_ascii_case(&column.name)
                && run[1].is_keyword("IS")
                && run[2].is_keyword("NULL")
        })
    })
}
