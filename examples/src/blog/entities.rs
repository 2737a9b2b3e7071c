//! What is stored, and what replies show.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

/// A post. One that is deleted keeps its row, and so its title.
#[derive(Entity, Debug, Default, Clone, Serialize, ToSchema)]
#[orm(table = "posts")]
pub(super) struct Post {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 50, unique)]
    pub(super) title: String,
    #[orm(length = 100)]
    pub(super) author: String,
    #[orm(text)]
    pub(super) content: String,
    #[orm(length = 2000)]
    pub(super) cover_url: Option<String>,
    #[orm(many_to_one, on_delete = set_null)]
    pub(super) category: Ref<Option<Category>>,
    #[orm(many_to_many, join_table)]
    pub(super) tags: Many<Tag>,
    #[orm(created_at, index)]
    pub(super) created_at: DateTime<Utc>,
    #[orm(updated_at)]
    pub(super) updated_at: DateTime<Utc>,
    #[orm(deleted_at)]
    #[serde(skip)]
    pub(super) deleted_at: Option<DateTime<Utc>>,
    /// Counts up with each change.
    #[orm(version)]
    pub(super) version: i64,
    #[serde(skip)]
    pub(super) origin: Origin,
}

#[derive(Entity, Debug, Default, Clone, Serialize, ToSchema)]
#[orm(table = "categories")]
pub(super) struct Category {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 50, unique)]
    pub(super) name: String,
    #[serde(skip)]
    pub(super) origin: Origin,
}

#[derive(Entity, Debug, Default, Clone, Serialize, ToSchema)]
#[orm(table = "tags")]
pub(super) struct Tag {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 50, unique)]
    pub(super) name: String,
    #[serde(skip)]
    pub(super) origin: Origin,
}
