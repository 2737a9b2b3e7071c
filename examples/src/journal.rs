//! A journal catalog, with one relation of each kind.

#![expect(missing_docs, reason = "the fields say what they are")]

use orm_core::Entities;
use orm_core::prelude::*;
use serde::Serialize;

/// An article. Its timestamp is saved with it.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct Catalog {
    #[orm(primary, generated)]
    pub id: i32,
    pub journal: String,
    pub publisher: String,
    #[orm(length = 25)]
    pub edition: String,
    #[orm(text)]
    pub title: String,
    pub author: String,
    pub is_published: bool,
    #[orm(one_to_one, inverse = catalog, cascade(insert, update, remove))]
    #[serde(skip_serializing_if = "orm_core::unloaded")]
    pub timestamp: One<CatalogTimestamp>,
    #[serde(skip)]
    pub origin: Origin,
}

/// The owning side of a one-to-one: its table holds the foreign key.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct CatalogTimestamp {
    #[orm(primary, generated)]
    pub id: i32,
    pub first_added: chrono::NaiveDate,
    pub last_updated: chrono::NaiveDate,
    #[orm(one_to_one)]
    pub catalog: Ref<Catalog>,
    #[serde(skip)]
    pub origin: Origin,
}

/// The one side of a one-to-many.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct CatalogEdition {
    #[orm(primary, generated)]
    pub id: i32,
    pub edition: String,
    pub is_published: bool,
    #[orm(one_to_many, inverse = catalog_edition, cascade)]
    #[serde(skip_serializing_if = "orm_core::unloaded")]
    pub catalog_entries: Many<CatalogEntry>,
    #[serde(skip)]
    pub origin: Origin,
}

/// An entry may be without an edition. The database deletes it along with the one that it has.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct CatalogEntry {
    #[orm(primary, generated)]
    pub id: i32,
    pub title: String,
    pub author: String,
    pub is_published: bool,
    #[orm(many_to_one, on_delete = cascade)]
    pub catalog_edition: Ref<Option<CatalogEdition>>,
    #[serde(skip)]
    pub origin: Origin,
}

/// The owning side of a many-to-many.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct Edition {
    #[orm(primary, generated)]
    pub id: i32,
    pub name: String,
    #[orm(many_to_many, join_table, cascade)]
    #[serde(skip_serializing_if = "orm_core::unloaded")]
    pub sections: Many<Section>,
    #[serde(skip)]
    pub origin: Origin,
}

/// The other side of it.
#[derive(Entity, Debug, Default, Clone, Serialize)]
pub struct Section {
    #[orm(primary, generated)]
    pub id: i32,
    pub name: String,
    #[orm(many_to_many, inverse = sections)]
    #[serde(skip_serializing_if = "orm_core::unloaded")]
    pub editions: Many<Edition>,
    #[serde(skip)]
    pub origin: Origin,
}

/// All of the above: each entity brings those that it is related to.
pub fn entities() -> Entities {
    Entities::new().entity::<Catalog>().entity::<CatalogEdition>().entity::<Edition>()
}
