//! The ids of tables, columns, fields and relations, and the lists that they index.
//!
//! Each id is a position in a list of the model. They are different types so that, for example, the third field of an
//! entity cannot be taken for the third column of its table, which is often another one.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};

use typed_index_collections::TiVec;

/// Declares an id type: a position that indexes a `TiVec` of its own kind, and no other list.
macro_rules! id_type {
    ($(#[$attribute:meta])* $visibility:vis struct $name:ident;) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(usize);

        #[allow(dead_code, reason = "not every kind of id is converted in both directions")]
        impl $name {
            /// The id of the item at this position.
            $visibility const fn new(index: usize) -> Self {
                Self(index)
            }

            /// The position that the id stands for.
            $visibility const fn index(self) -> usize {
                self.0
            }
        }

        impl From<usize> for $name {
            #[inline]
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            #[inline]
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}
#[allow(unused_imports, reason = "for the ids of rows, nodes and scopes")]
pub(crate) use id_type;

id_type! {
    /// A table of the model. The tables of entities come first, so the id of such a table also finds its entity.
    pub struct TableId;
}

id_type! {
    /// A column of one table, in the order of the table's definition.
    pub struct ColumnId;
}

id_type! {
    /// A column field of one entity. The entity's own come first, and then those of its embedded fields.
    pub struct FieldId;
}

id_type! {
    /// A relation field of one entity. The entity's own come first, and then those of its embedded fields.
    pub struct RelationId;
}

/// The database that a data source is connected to. A struct remembers it, since its values say nothing about another.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DatabaseId(u64);

impl DatabaseId {
    /// Data sources with the same URL have the same id, unless each has a database of its own in memory.
    pub(crate) fn of_url(url: &str) -> Self {
        if url.starts_with("sqlite") && (url.contains(":memory:") || url.contains("mode=memory")) {
            return Self::unique();
        }
        Self(foldhash::quality::FixedState::default().hash_one(url))
    }

    pub(crate) fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A list with one item for each table of the model.
pub(crate) type PerTable<T> = TiVec<TableId, T>;

/// A list with one item for each column of a table.
pub(crate) type PerColumn<T> = TiVec<ColumnId, T>;

/// A list with one item for each column field of an entity.
pub(crate) type PerField<T> = TiVec<FieldId, T>;

/// A list with one item for each relation of an entity.
pub(crate) type PerRelation<T> = TiVec<RelationId, T>;
