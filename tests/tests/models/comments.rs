//! Comments on a post, on a photo, or on the whole site.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, Result, lines};
use serde::{Deserialize, Serialize};

#[derive(Embedded, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
pub struct Base {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(created_at)]
    pub created_at: DateTime<Utc>,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(tag = "kind")]
pub enum Subject {
    Post {
        #[orm(many_to_one, on_delete = cascade)]
        post: Ref<Post>,
    },
    Photo {
        #[orm(many_to_one, on_delete = cascade)]
        photo: Ref<Photo>,
        x: i32,
        y: i32,
    },
    Map {
        x: i32,
        label: Option<String>,
    },
    #[default]
    Site,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
pub struct Address {
    pub city: String,
    pub zip: Option<String>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Comment {
    #[orm(flatten, primary)]
    pub base: Base,
    #[orm(unique, length = 40)]
    pub text: String,
    #[orm(flatten)]
    pub subject: Subject,
    #[orm(embedded)]
    pub place: Option<Address>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Post {
    #[orm(primary, generated)]
    pub id: i64,
    pub title: String,
    #[orm(one_to_many, inverse = subject.post, cascade)]
    pub comments: Many<Comment>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Photo {
    #[orm(primary, generated)]
    pub id: i64,
    pub url: String,
    #[orm(one_to_many, inverse = subject.photo, cascade)]
    pub comments: Many<Comment>,
}

pub fn comment(text: &str, subject: Subject) -> Comment {
    Comment { text: text.into(), subject, ..Default::default() }
}

pub fn on_post() -> Subject {
    Subject::Post { post: Ref::to(1) }
}

pub fn on_photo(x: i32) -> Subject {
    Subject::Photo { photo: Ref::to(1), x, y: 4 }
}

/// The tables, with post 1 and photo 1.
pub async fn open(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Comment>().await?.manager();
    manager.save(&mut Post { title: "News".into(), ..Default::default() }).await?;
    manager.save(&mut Photo { url: "cat.png".into(), ..Default::default() }).await?;
    Ok(manager)
}

/// The same, with one comment of each variant, whose text is the variant's label.
pub async fn filled(db: &Database) -> Result<EntityManager> {
    let manager = open(db).await?;
    let map = Subject::Map { x: 20, label: None };
    let all = [("post", on_post()), ("photo", on_photo(20)), ("map", map), ("site", Subject::Site)];
    manager.save_all(&mut all.map(|(text, subject)| comment(text, subject))).await?;
    Ok(manager)
}

/// The stored columns of each comment's subject.
pub async fn subjects(db: &Database) -> Result<Vec<String>> {
    let rows = lines(db, "SELECT kind, post_id, photo_id, x, y, label FROM comment ORDER BY id").await?;
    Ok(rows.iter().map(|row| row.replace("NULL", "-")).collect())
}

pub async fn texts(manager: &EntityManager, filter: Filter<Comment>) -> Result<Vec<String>> {
    Ok(manager.find().filter(filter).select(Comment::TEXT).await?)
}
