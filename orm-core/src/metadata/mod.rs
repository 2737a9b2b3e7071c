//! Entities as declared, resolved once per data source into tables, columns and relations.

mod conventions;
mod table;

pub use conventions::Conventions;
pub use table::{Action, Role};
pub(crate) use table::{ColumnDefault, ColumnMeta, ForeignKeyMeta, Generated, IndexMeta, TableId, TableMeta};

/// Everything that is known about a set of entities.
#[derive(Debug)]
pub(crate) struct Model {
    /// The entities' tables, then the junctions.
    pub(crate) tables: Vec<TableMeta>,
    pub(crate) conventions: Conventions,
}

/// A set of entities. It stands for them and for every entity that they reach through relations.
#[derive(Debug, Clone, Default)]
pub struct Entities {}

impl Model {
    pub(crate) fn resolve(entities: &Entities, conventions: Conventions) -> crate::Result<Self> {
        Ok(Self { tables: Vec::new(), conventions })
    }
}
