//! Entities and helpers for the unit tests of writes.

use crate::dialect::{Backend, Dialect};
use crate::entity::{Entities, Entity, Many, Ref};
use crate::facts::{Facts, TableFacts};
use crate::metadata::{ColumnId, Conventions, EntityMeta, Model, TableMeta};
use crate::value::{KeyValues, Value};

#[derive(crate::Entity, Default, Clone)]
pub(crate) struct Author {
    #[orm(primary, generated)]
    pub(crate) id: i64,
    #[orm(unique)]
    pub(crate) email: String,
    pub(crate) name: String,
    #[orm(many_to_one)]
    pub(crate) mentor: Ref<Option<Author>>,
    #[orm(many_to_many, join_table)]
    pub(crate) topics: Many<Topic>,
}

#[derive(crate::Entity, Default, Clone)]
pub(crate) struct Topic {
    #[orm(primary)]
    pub(crate) code: i64,
    pub(crate) title: String,
    #[orm(version)]
    pub(crate) version: i64,
}

/// One entity in its model, on one database.
pub(crate) struct Fixture {
    pub(crate) model: Model,
    pub(crate) dialect: Dialect,
    /// The facts of the entity's table as a sync makes it. A test may change them.
    pub(crate) facts: TableFacts,
    table: crate::metadata::TableId,
}

impl Fixture {
    pub(crate) fn of<E: Entity>(backend: Backend) -> Self {
        let model = Model::resolve(&Entities::new().entity::<E>(), Conventions::Standard).unwrap();
        let dialect = Dialect::new(backend);
        let table = model.entity(E::def()).unwrap().id;
        let mut facts = Facts::declared(&model, &dialect)[table].clone();
        facts.exists = true;
        if let Some(counter) = model.tables[table].counter() {
            facts.columns[counter].is_auto_increment = backend != Backend::Postgres;
        }
        Self { model, dialect, facts, table }
    }

    pub(crate) fn entity(&self) -> &EntityMeta {
        &self.model.entities[self.table]
    }

    pub(crate) fn table(&self) -> &TableMeta {
        &self.model.tables[self.table]
    }

    pub(crate) fn column(&self, field: &str) -> ColumnId {
        self.table().columns.position(|column| column.field == field).unwrap()
    }

    /// The names of the fields that have these columns.
    pub(crate) fn fields(&self, columns: &[ColumnId]) -> Vec<&str> {
        columns.iter().map(|&column| self.table().columns[column].field.as_str()).collect()
    }
}

pub(crate) fn key(number: i64) -> KeyValues {
    KeyValues::from([Value::Int(number)])
}
