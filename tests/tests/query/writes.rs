//! Updates and deletes by filter.

use orm_core::prelude::*;
use orm_tests::{Backend, Database, refused};

use crate::blog::*;

#[derive(Patch)]
#[orm(of = User)]
struct UserPatch {
    bio: Option<Option<String>>,
    age: Option<i32>,
    team: Option<Option<i64>>,
}

#[orm_tests::on_every_database]
async fn updates_and_advances_the_version(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    db.sql("UPDATE users SET updated_at = '2001-01-01 00:00:00'").await?;
    let changes = [User::BIO.set("Hi"), User::TEAM.set(None), User::ADDRESS.field(Address::ZIP).set(User::AGE + 1)];
    assert_eq!(counted(users.update(User::AGE.eq(30), changes)).await?, (2, 1));
    let [ann, bob] = &users.find().take(2).await?[..] else { panic!("two users") };
    assert_eq!((bob.bio.as_deref(), bob.team.key(), bob.address.zip, bob.version), (Some("Hi"), None, Some(31), 2));
    assert!(bob.updated_at > ann.updated_at && ann.version == 1);
    assert_eq!(users.update_by_id(9, User::AGE.set(1)).await?, 0);
    assert_eq!(users.update_all(User::ROLE.set(Role::Reader)).await?, 4);
    assert_eq!(users.increment(User::ID.lt(3), User::AGE, 5).await?, 2);
    assert_eq!(users.decrement(User::ID.eq(1), User::AGE, 1).await?, 1);
    assert_eq!(db.rows("SELECT age, version FROM users WHERE id < 3 ORDER BY id").await?, [["44", "4"], ["35", "4"]]);
}

#[orm_tests::on_every_database]
async fn applies_a_patch(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let patch = serde_json::from_str::<UserPatch>;
    assert_eq!(users.update_by_id(1, patch(r#"{"age": 41, "team": 2}"#)?).await?, 1);
    assert_eq!(users.update_by_id(3, &patch(r#"{"bio": null, "team": null}"#)?).await?, 1);
    assert_eq!(users.update_by_id(3, patch("{}")?).await?, 1);
    let rows = db.rows("SELECT bio, age, team_id, version FROM users WHERE id IN (1, 3) ORDER BY id").await?;
    assert_eq!(rows, [["Poet", "41", "2", "2"], ["NULL", "30", "NULL", "2"]]);
}

#[orm_tests::on_every_database]
async fn refuses_before_it_writes(db: Database) {
    let Blog { users, posts, teams, .. } = Blog::open(&db).await?;
    for empty in [Filter::all([]), Filter::all([Filter::default()]), Filter::default().or(Post::ID.eq(1))] {
        refused(posts.delete(empty.clone()).await, ErrorKind::InvalidQuery, "the filter is empty");
        refused(posts.soft_delete(empty.clone()).await, ErrorKind::InvalidQuery, "the filter is empty");
        refused(posts.update(empty, Post::VIEWS.set(0)).await, ErrorKind::InvalidQuery, "the filter is empty");
    }
    refused(users.update_by_id(1, User::NAME.set("x".repeat(21))).await, ErrorKind::InvalidValue, "User.name");
    refused(
        posts.update_all(Post::PRICE.set(decimal("0.001"))).await,
        ErrorKind::InvalidValue,
        "digits after the point; round it first",
    );
    refused(posts.update_all(Post::AUTHOR.set(None)).await, ErrorKind::NotNullViolation, "Post.author");
    refused(
        posts.update_all([Post::VIEWS.set(1), Post::VIEWS.set(2)]).await,
        ErrorKind::InvalidQuery,
        "two different values",
    );
    refused(teams.soft_delete(Team::ID.eq(1)).await, ErrorKind::InvalidQuery, "no field marked `deleted_at`");
    refused(users.update_by_id(1, User::NAME.set("bob")).await, ErrorKind::UniqueViolation, "name");
    refused(
        posts.increment(Post::ID.eq(1), Post::VIEWS, i32::MAX).await,
        ErrorKind::InvalidValue,
        "out of range | overflow",
    );
    assert_eq!(posts.delete(Post::ID.is_in(NONE)).await?, 0);
    assert_eq!(posts.sum(Post::VIEWS).await?, Some(72));
}

#[orm_tests::on_every_database]
async fn computes_from_the_row_as_it_was(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    posts
        .update_by_id(
            1,
            [Post::VIEWS.set(0), Post::LIKES.set(Post::VIEWS), Post::TITLE.set(Post::AUTHOR.field(User::NAME))],
        )
        .await?;
    posts.increment(Post::ID.eq(1), Post::PRICE, decimal("0.2")).await?;
    refused(
        posts.update_all(Post::PRICE.set(Post::PRICE * decimal("1.5"))).await,
        ErrorKind::InvalidValue,
        "a computed decimal must fit",
    );
    refused(
        posts.update_by_id(3, Post::PRICE.set(Post::PRICE * decimal("1000000000000"))).await,
        ErrorKind::InvalidValue,
        "a computed decimal must fit",
    );
    posts.update_by_id(3, Post::PRICE.set((Post::PRICE * decimal("1.5")).round(2))).await?;
    let row = |id| posts.find_by_id(id).select((Post::VIEWS, Post::LIKES, Post::TITLE, Post::PRICE)).or_fail();
    assert_eq!(row(1).await?, (0, 10, "ann".into(), decimal("0.3")));
    assert_eq!(row(3).await?.3, decimal("2.99"));
    let swap = posts.update_by_id(2, [Post::VIEWS.set(Post::LIKES), Post::LIKES.set(Post::VIEWS)]);
    if matches!(db.backend(), Backend::MariaDb | Backend::MySql) {
        refused(swap.await, ErrorKind::InvalidQuery, "from each other");
    } else {
        swap.await?;
        assert_eq!(row(2).await?, (40, 30, "two".into(), decimal("0.2")));
    }
}

#[orm_tests::on_every_database]
async fn shows_subqueries_and_fragments_the_row_as_it_was(db: Database) {
    let Blog { posts, users, .. } = Blog::open(&db).await?;
    let older = users.count().filter(User::AGE.gt(Expr::outer(Post::VIEWS))).scalar().cast::<i32>();
    posts.update_by_id(2, [Post::VIEWS.set(Post::VIEWS - 30), Post::LIKES.set(older)]).await?;
    posts.update_by_id(3, [Post::VIEWS.set(0), Post::LIKES.set(orm_core::sql("views").expr::<i32>())]).await?;
    assert_eq!(posts.find_by_ids([2, 3]).select((Post::VIEWS, Post::LIKES)).await?, [(0, 2), (0, 20)]);
}

#[orm_tests::on_every_database]
async fn writes_through_relations(db: Database) {
    let blog @ Blog { users, posts, tags, .. } = &Blog::open(&db).await?;
    assert_eq!(users.update(User::BOSS.has(User::NAME.eq("ann")), User::AGE.set(1)).await?, 2);
    assert_eq!(users.update(User::BOSS.field(User::AGE).eq(40).and(User::ID.gt(2)), User::AGE.set(2)).await?, 1);
    assert_eq!(users.update_all(User::AGE.set(User::AGE + User::BOSS.field(User::AGE).unwrap_or(0))).await?, 4);
    assert_eq!(users.update_by_id(4, User::AGE.set(users.minimum(User::AGE).scalar())).await?, 1);
    assert_eq!(db.column("SELECT age FROM users ORDER BY id").await?, ["40", "41", "42", "40"]);
    assert_eq!(posts.delete(Post::TAGS.inner_join().field(Tag::NAME).eq("async")).await?, 1);
    assert_eq!(posts.delete(Post::VIEWS.eq(posts.minimum(Post::VIEWS).scalar())).await?, 1);
    assert_eq!(tags.delete(!Tag::POSTS.exists()).await?, 2);
    assert_eq!(blog.posts_where(Filter::default()).await?, [1, 3, 5]);
    assert_eq!(posts.delete_all().await?, 3);
}

#[orm_tests::on_every_database]
async fn soft_deletes_and_restores(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    assert_eq!(users.soft_delete(User::ID.eq(2)).await?, 1);
    let deleted_at = users.find_by_id(2).with_deleted().select(User::DELETED_AT).or_fail();
    let first = deleted_at.clone().await?;
    assert_eq!(users.soft_delete(User::AGE.eq(30)).await?, 1);
    assert!(first.is_some() && deleted_at.await? == first);
    assert_eq!(users.restore(User::ID.lt(3)).await?, 1);
    assert_eq!(users.find().select((User::ID, User::VERSION)).await?, [(1, 1), (2, 3), (4, 1)]);
    assert_eq!(users.delete_by_id(3).await?, 1);
}
