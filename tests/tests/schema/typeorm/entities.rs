//! The journal catalog, declared as someone coming from TypeORM would.

use chrono::{DateTime, Utc};
use orm_core::Entities;
use orm_core::prelude::*;
use serde::Serialize;
use uuid::Uuid;

pub fn all() -> Entities {
    Entities::new().entity::<Catalog>().entity::<CatalogEdition>().entity::<Subscriber>()
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
#[serde(rename_all = "camelCase")]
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
    #[orm(one_to_one, inverse = catalog, cascade)]
    pub timestamp: One<CatalogTimestamp>,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
#[serde(rename_all = "camelCase")]
pub struct CatalogTimestamp {
    #[orm(primary, generated)]
    pub id: i32,
    pub first_added: String,
    pub first_updated: String,
    pub last_updated: String,
    #[orm(one_to_one)]
    pub catalog: Ref<Option<Catalog>>,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
#[serde(rename_all = "camelCase")]
pub struct CatalogEdition {
    #[orm(primary, generated)]
    pub id: i32,
    pub edition: String,
    pub is_published: bool,
    #[orm(one_to_many, inverse = catalog_edition, cascade)]
    pub catalog_entries: Many<CatalogEntry>,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
#[serde(rename_all = "camelCase")]
pub struct CatalogEntry {
    #[orm(primary, generated)]
    pub id: i32,
    pub title: String,
    pub author: String,
    pub is_published: bool,
    #[orm(many_to_one, on_delete = cascade)]
    pub catalog_edition: Ref<Option<CatalogEdition>>,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Edition {
    #[orm(primary, generated)]
    pub id: i32,
    pub name: String,
    #[orm(many_to_many, join_table, cascade)]
    pub sections: Many<Section>,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Section {
    #[orm(primary, generated)]
    pub id: i32,
    pub name: String,
    #[orm(many_to_many, inverse = sections)]
    pub editions: Many<Edition>,
}

#[derive(ColumnEnum, Serialize, Debug, Default, Clone)]
#[serde(rename_all = "lowercase")]
pub enum Plan {
    #[default]
    Free,
    Paid,
}

#[derive(Entity, Serialize, Debug, Default, Clone)]
#[serde(rename_all = "camelCase")]
pub struct Subscriber {
    #[orm(primary, generated)]
    pub id: Uuid,
    #[orm(unique)]
    pub email: String,
    #[orm(index)]
    pub city: Option<String>,
    #[orm(default = 0)]
    pub credits: i32,
    #[orm(default = "free")]
    pub plan: Plan,
    #[orm(created_at)]
    pub created_at: DateTime<Utc>,
    #[orm(updated_at)]
    pub updated_at: DateTime<Utc>,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    #[orm(version)]
    pub version: i32,
    #[orm(many_to_one, join_column = "fav_id", on_delete = set_null)]
    pub favourite: Ref<Option<Section>>,
}
