//! Entities with every kind of relation, and with generated, text and composite keys.
//!
//! Every row has a name of its own. Results are compared by these names, because two databases need not give out the
//! same ids.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, Result, lines};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Shop {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(unique, length = 30)]
    pub name: String,
    pub stars: i32,
    #[orm(many_to_one, cascade(insert, update), on_delete = set_null)]
    pub owner: Ref<Option<Person>>,
    #[orm(one_to_many, inverse = shop, cascade, orphans = delete)]
    pub items: Many<Item>,
    #[orm(one_to_one, inverse = shop, cascade, orphans = delete)]
    pub sign: One<Sign>,
    #[orm(many_to_many, join_table, cascade(insert))]
    pub tags: Many<Tag>,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Item {
    #[orm(primary, generated)]
    pub id: i64,
    pub name: String,
    pub price: i32,
    #[orm(version)]
    pub version: i32,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one, on_delete = cascade)]
    pub shop: Ref<Shop>,
    #[orm(one_to_many, inverse = item, cascade(insert, update), orphans = delete)]
    pub parts: Many<Part>,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Part {
    #[orm(primary, many_to_one, on_delete = cascade)]
    pub item: Ref<Item>,
    #[orm(primary, length = 30)]
    pub name: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Sign {
    #[orm(primary, generated)]
    pub id: uuid::Uuid,
    pub name: String,
    #[orm(one_to_one, on_delete = cascade)]
    pub shop: Ref<Shop>,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Tag {
    #[orm(primary, length = 30)]
    pub name: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Person {
    #[orm(primary, generated)]
    pub id: i32,
    pub name: String,
    #[orm(many_to_one, cascade(insert), on_delete = set_null)]
    pub boss: Ref<Option<Person>>,
}

/// An entity as text, with all that is loaded of its relations. A relation that is not loaded shows as `?`.
pub trait Outline {
    fn outline(&self) -> String;
}

impl<T: Outline> Outline for [T] {
    fn outline(&self) -> String {
        format!("[{}]", self.iter().map(T::outline).collect::<Vec<_>>().join(", "))
    }
}

fn list<T: Outline>(loaded: orm_core::Result<&[T]>) -> String {
    loaded.map_or("?".into(), <[T]>::outline)
}

fn single<T: Outline>(loaded: orm_core::Result<Option<&T>>) -> String {
    loaded.map_or("?".into(), |entity| entity.map_or("none".into(), T::outline))
}

impl Outline for Shop {
    fn outline(&self) -> String {
        let relations =
            [single(self.owner.get()), list(self.items.get()), single(self.sign.get()), list(self.tags.get())];
        format!("{} {} ({})", self.name, self.stars, relations.join(" "))
    }
}

impl Outline for Item {
    fn outline(&self) -> String {
        let shop = single(self.shop.get().map(Some));
        format!("{} {} v{} ({shop} {})", self.name, self.price, self.version, list(self.parts.get()))
    }
}

impl Outline for Person {
    fn outline(&self) -> String {
        format!("{} ({})", self.name, single(self.boss.get()))
    }
}

impl Outline for Part {
    fn outline(&self) -> String {
        format!("{} ({})", self.name, single(self.item.get().map(Some)))
    }
}

impl Outline for Sign {
    fn outline(&self) -> String {
        self.name.clone()
    }
}

impl Outline for Tag {
    fn outline(&self) -> String {
        self.name.clone()
    }
}

pub async fn empty_tables(db: &Database) -> Result {
    Ok(db.sql("DELETE FROM shop; UPDATE person SET boss_id = NULL; DELETE FROM person; DELETE FROM tag").await?)
}

/// Every row as plain SQL sees it, with the names of the rows that it refers to.
pub async fn stored_rows(db: &Database) -> Result<Vec<String>> {
    let queries = [
        "SELECT s.name, s.stars, p.name FROM shop s LEFT JOIN person p ON p.id = s.owner_id",
        "SELECT i.name, i.price, i.version, i.deleted_at IS NULL, s.name FROM item i JOIN shop s ON s.id = i.shop_id",
        "SELECT p.name, i.name FROM part p JOIN item i ON i.id = p.item_id",
        "SELECT g.name, s.name FROM sign g JOIN shop s ON s.id = g.shop_id",
        "SELECT t.tag_name, s.name FROM shop_tags t JOIN shop s ON s.id = t.shop_id",
        "SELECT p.name, b.name FROM person p LEFT JOIN person b ON b.id = p.boss_id",
        "SELECT name FROM tag",
    ];
    let mut rows = Vec::new();
    for query in queries {
        rows.extend(lines(db, query).await?);
    }
    rows.sort();
    Ok(rows)
}
