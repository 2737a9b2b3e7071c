//! The entities and rows that most of these tests share.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_core::{Decimal, testing};
use orm_tests::{Database, Result, is_plain_mode};
use serde::Serialize;

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(table = "teams", last_write_wins)]
pub struct Team {
    #[orm(primary)]
    pub id: i64,
    pub name: String,
    pub motto: Option<String>,
    #[orm(one_to_many, inverse = team)]
    pub members: Many<User>,
}

#[derive(ColumnEnum, Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Role {
    #[default]
    Reader,
    Writer,
    Admin,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
pub struct Address {
    pub city: String,
    pub zip: Option<i32>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(table = "users")]
pub struct User {
    #[orm(primary)]
    pub id: i64,
    #[orm(length = 20, unique)]
    pub name: String,
    pub bio: Option<String>,
    pub age: i32,
    pub role: Role,
    #[orm(embedded)]
    pub address: Address,
    #[orm(updated_at)]
    pub updated_at: DateTime<Utc>,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    #[orm(version)]
    pub version: i32,
    #[orm(many_to_one, on_delete = set_null)]
    pub team: Ref<Option<Team>>,
    #[orm(many_to_one, on_delete = set_null)]
    pub boss: Ref<Option<User>>,
    #[orm(one_to_one, inverse = user)]
    pub profile: One<Profile>,
    #[orm(one_to_many, inverse = author)]
    pub posts: Many<Post>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(table = "profiles", last_write_wins)]
pub struct Profile {
    #[orm(primary, one_to_one, on_delete = cascade)]
    pub user: Ref<User>,
    pub picture: String,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(table = "posts", last_write_wins)]
pub struct Post {
    #[orm(primary)]
    pub id: i64,
    pub title: String,
    pub views: i32,
    pub likes: i32,
    #[orm(precision = 10, scale = 2)]
    pub price: Decimal,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one, on_delete = cascade)]
    pub author: Ref<User>,
    #[orm(many_to_many, join_table)]
    pub tags: Many<Tag>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(table = "tags", last_write_wins)]
pub struct Tag {
    #[orm(primary)]
    pub id: i64,
    pub name: String,
    #[orm(many_to_many, inverse = tags)]
    pub posts: Many<Post>,
}

pub struct Blog {
    pub source: DataSource,
    pub teams: Repository<Team>,
    pub users: Repository<User>,
    pub posts: Repository<Post>,
    pub tags: Repository<Tag>,
}

impl Blog {
    pub fn on(source: DataSource) -> Self {
        let teams = source.repository();
        let users = source.repository();
        let posts = source.repository();
        let tags = source.repository();
        Self { source, teams, users, posts, tags }
    }

    /// Ann leads Bob and Cy. Ann wrote three posts, Bob two, and Cy and Dee none.
    pub async fn open(db: &Database) -> Result<Self> {
        let blog = Self::on(db.open::<User>().await?);
        db.sql(
            "INSERT INTO teams (id, name, motto) VALUES (1, 'red', 'Onward'), (2, 'blue', NULL), (3, 'idle', NULL);
             INSERT INTO users (id, name, bio, age, role, address_city, address_zip, version, team_id, boss_id) VALUES
                (1, 'ann', 'Poet', 40, 'admin', 'Oslo', 150, 1, 1, NULL), (2, 'bob', NULL, 30, 'writer', 'Rome', NULL, 1, 1, 1),
                (3, 'cy', 'Cook', 30, 'reader', 'Oslo', 160, 1, 2, 1), (4, 'dee', NULL, 50, 'reader', 'Lima', NULL, 1, NULL, NULL);
             INSERT INTO profiles (user_id, picture) VALUES (1, 'ann.png');
             INSERT INTO posts (id, title, views, likes, price, author_id) VALUES
                (1, 'one', 10, 1, 0.10, 1), (2, 'two', 30, 40, 0.20, 1), (3, 'three', 20, 0, 1.99, 1),
                (4, 'four', 5, 5, 0.99, 2), (5, 'five', 7, 2, 10.00, 2);
             INSERT INTO tags (id, name) VALUES (1, 'rust'), (2, 'sql'), (3, 'async'), (4, 'unused');
             INSERT INTO posts_tags (post_id, tag_id) VALUES (1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (4, 2), (4, 1)",
        )
        .await?;
        Ok(blog)
    }

    pub async fn users_where(&self, filter: Filter<User>) -> Result<Vec<i64>> {
        Ok(ids(&self.users.find().filter(filter).await?))
    }

    pub async fn posts_where(&self, filter: Filter<Post>) -> Result<Vec<i64>> {
        Ok(ids(&self.posts.find().filter(filter).await?))
    }
}

pub const NONE: [i64; 0] = [];

pub fn ids<E: Entity<Key = i64>>(entities: &[E]) -> Vec<i64> {
    entities.iter().filter_map(E::key).collect()
}

pub fn decimal(digits: &str) -> Decimal {
    digits.parse().unwrap()
}

/// The result of a query, and the number of statements that it took, without those that start and end its snapshot.
pub async fn counted<T>(query: impl IntoFuture<Output = orm_core::Result<T>>) -> Result<(T, usize)> {
    let (result, statements) = testing::record_statements(query.into_future()).await;
    Ok((result?, without_transaction_control(statements).len()))
}

pub fn without_transaction_control(mut statements: Vec<String>) -> Vec<String> {
    statements.retain(|sql| !["BEGIN", "SET TRANSACTION", "COMMIT"].iter().any(|start| sql.starts_with(start)));
    statements
}

/// Checks a number of statements that only holds with short cuts. The plain mode gives each relation and each total a
/// statement, and asks once more for the owners that got no rows.
#[track_caller]
pub fn assert_short_cuts_take(expected: usize, statements: usize) {
    if is_plain_mode() {
        assert!(statements >= expected, "{statements} statements in the plain mode, and {expected} with short cuts");
    } else {
        assert_eq!(statements, expected);
    }
}
