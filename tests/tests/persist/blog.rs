//! The entities that most tests share.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Entity, EntityDefault, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct User {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(length = 100, unique)]
    pub email: String,
    pub name: String,
    pub bio: Option<String>,
    #[orm(default = true)]
    pub active: bool,
    #[orm(one_to_one, inverse = user, cascade)]
    pub profile: One<Profile>,
    #[orm(one_to_many, inverse = author, cascade)]
    #[serde(skip_serializing_if = "orm_core::unloaded")]
    pub posts: Many<Post>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Profile {
    #[orm(primary, one_to_one, on_delete = cascade)]
    pub user: Ref<User>,
    pub picture: String,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(table = "posts", index(author, created_at))]
#[serde(default)]
pub struct Post {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(length = 50, unique)]
    pub title: String,
    #[orm(created_at)]
    pub created_at: DateTime<Utc>,
    #[orm(updated_at)]
    pub updated_at: DateTime<Utc>,
    #[orm(version)]
    pub version: i32,
    #[orm(many_to_one, on_delete = cascade)]
    pub author: Ref<User>,
    #[orm(many_to_one, on_delete = set_null)]
    pub editor: Ref<Option<User>>,
    #[orm(many_to_many, join_table, cascade)]
    pub tags: Many<Tag>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Tag {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(length = 50, unique)]
    pub name: String,
    pub uses: i32,
    #[orm(many_to_many, inverse = tags)]
    pub posts: Many<Post>,
}

pub fn user(name: &str) -> User {
    User { email: format!("{name}@example.com"), name: name.into(), ..Default::default() }
}

pub fn author(name: &str, titles: &[&str]) -> User {
    User { posts: titles.iter().map(|title| post(title)).collect(), ..user(name) }
}

pub fn post(title: &str) -> Post {
    Post { title: title.into(), ..Default::default() }
}

pub fn tag(name: &str) -> Tag {
    Tag { name: name.into(), ..Default::default() }
}
