//! The tables.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;

#[derive(Entity, Debug, Default, Clone)]
pub(super) struct User {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 100, unique)]
    pub(super) username: String,
    /// In lower case.
    #[orm(length = 254, unique)]
    pub(super) email: String,
    #[orm(secret)]
    pub(super) password_hash: String,
    pub(super) bio: String,
    pub(super) image: String,
    #[orm(many_to_many, inverse = followers)]
    #[orm(join_table(name = "follow", join_column = "follower_id", inverse_join_column = "followed_id"))]
    pub(super) follows: Many<User>,
    #[orm(many_to_many, inverse = follows)]
    pub(super) followers: Many<User>,
    #[orm(many_to_many, inverse = fans, join_table(name = "favorite"))]
    pub(super) favorites: Many<Article>,
    pub(super) origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
pub(super) struct Article {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 100, unique)]
    pub(super) slug: String,
    pub(super) title: String,
    pub(super) description: String,
    pub(super) body: String,
    #[orm(created_at)]
    pub(super) created_at: DateTime<Utc>,
    #[orm(updated_at)]
    pub(super) updated_at: DateTime<Utc>,
    #[orm(many_to_one, on_delete = cascade)]
    pub(super) author: Ref<User>,
    #[orm(many_to_many, inverse = articles, join_table, cascade(insert))]
    pub(super) tags: Many<Tag>,
    #[orm(many_to_many, inverse = favorites)]
    pub(super) fans: Many<User>,
    pub(super) origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
pub(super) struct Tag {
    #[orm(primary, length = 50)]
    pub(super) name: String,
    #[orm(many_to_many, inverse = tags)]
    pub(super) articles: Many<Article>,
}

#[derive(Entity, Debug, Default, Clone)]
pub(super) struct Comment {
    #[orm(primary, generated)]
    pub(super) id: i64,
    pub(super) body: String,
    #[orm(created_at)]
    pub(super) created_at: DateTime<Utc>,
    #[orm(updated_at)]
    pub(super) updated_at: DateTime<Utc>,
    #[orm(many_to_one, on_delete = cascade)]
    pub(super) author: Ref<User>,
    #[orm(many_to_one, on_delete = cascade)]
    pub(super) article: Ref<Article>,
    pub(super) origin: Origin,
}
