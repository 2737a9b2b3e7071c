//! Raw SQL.

use orm_core::prelude::*;
use orm_tests::{Database, refused};

use crate::blog::*;

#[derive(Projection, Debug, PartialEq)]
struct Tally {
    author: i64,
    views: i64,
}

#[derive(Projection, Debug, PartialEq)]
#[orm(of = User)]
struct Person {
    name: String,
    role: Role,
}

#[derive(Projection, Debug, PartialEq)]
#[orm(of = Post)]
struct Signed {
    author: Person,
}

#[orm_tests::on_every_database]
async fn reads_entities_projections_tuples_and_scalars(db: Database) {
    let Blog { users, source, .. } = Blog::open(&db).await?;
    let manager = source.manager();
    let found = users
        .query("SELECT 1 AS extra, users.* FROM users WHERE age = ? AND role <> ?")
        .bind(30)
        .bind(Role::Reader)
        .await?;
    assert_eq!(found, [users.find_by_id(2).or_fail().await?]);
    let tallies = manager
        .query::<Tally>("SELECT SUM(views) AS views, author_id AS author FROM posts GROUP BY author_id ORDER BY 2")
        .await?;
    assert_eq!(tallies, [Tally { author: 1, views: 60 }, Tally { author: 2, views: 12 }]);
    let person = manager.query::<Person>("SELECT * FROM users WHERE name = ?").bind("ann").one().await?;
    assert_eq!(person, Some(Person { name: "ann".into(), role: Role::Admin }));
    let sql = "SELECT id, bio /* ? */ FROM users WHERE (id = $2 OR boss_id = $2) AND name <> $1 AND name <> 'it''s $3?' ORDER BY id";
    assert_eq!(
        manager.query::<(i64, Option<String>)>(sql).bind("cy").bind(1).await?,
        [(1, Some("Poet".into())), (2, None)]
    );
    assert_eq!(
        manager.query::<u64>("SELECT COUNT(*) FROM users WHERE name = ?").bind("' OR ''='").one().or_fail().await?,
        0
    );
}

#[orm_tests::on_every_database]
async fn runs_in_the_transaction(db: Database) {
    let Blog { source, posts, .. } = Blog::open(&db).await?;
    let outcome = source.transaction(async |tx| {
        assert_eq!(tx.execute("UPDATE posts SET views = ? WHERE author_id = ?").bind(0).bind(2).await?, 2);
        assert_eq!(tx.sum(Post::VIEWS).await?, Some(60));
        tx.query::<i64>("SELECT id FROM posts WHERE id = 9").one().or_fail().await
    });
    refused(outcome.await, ErrorKind::NotFound, "found no row");
    assert_eq!(posts.sum(Post::VIEWS).await?, Some(72));
}

#[orm_tests::on_every_database]
async fn says_what_does_not_fit(db: Database) {
    let manager = Blog::open(&db).await?.source.manager();
    refused(manager.query::<i64>("SELECT ? + ?").bind(1).await, ErrorKind::InvalidQuery, "placeholders do not match");
    refused(manager.query::<i64>("SELECT $0").bind(1).await, ErrorKind::InvalidQuery, "placeholders do not match");
    refused(manager.query::<Signed>("SELECT * FROM posts").await, ErrorKind::InvalidQuery, "one column for each field");
    let kind = if db.backend() == orm_core::Backend::Sqlite { ErrorKind::InvalidValue } else { ErrorKind::Decode };
    refused(manager.query::<i64>("SELECT ?").bind(u64::MAX).await, kind, "a decimal");
    refused(manager.query::<i64>("SELECT id, age FROM users").await, ErrorKind::Decode, "the result has 2 columns");
    refused(manager.query::<Person>("SELECT name FROM users").await, ErrorKind::Decode, "\"role\"");
    refused(manager.query::<String>("SELECT bio FROM users").await, ErrorKind::Decode, "\"bio\"");
    refused(manager.query::<Person>("SELECT * FROM users, teams").await, ErrorKind::Decode, "several");
}
