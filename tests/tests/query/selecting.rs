//! Tuples, projections, groups and aggregates.

use orm_core::Decimal;
use orm_core::prelude::*;
use orm_tests::{Database, refused};
use serde::Serialize;
use serde_json::json;

use crate::blog::*;

#[derive(Projection, Debug, PartialEq, Serialize)]
#[orm(of = Team)]
struct Motto {
    motto: Option<String>,
}

#[derive(Projection, Debug, PartialEq, Serialize)]
#[orm(of = Post)]
struct Headline {
    title: String,
    #[orm(from = Post::TAGS.order_by(Tag::NAME).select_each(Tag::NAME))]
    tags: Vec<String>,
}

#[derive(Projection, Debug, PartialEq, Serialize)]
#[orm(of = User)]
struct Card {
    name: String,
    team: Option<Motto>,
    boss: Option<i64>,
    posts: Vec<Headline>,
    #[orm(from = User::PROFILE.field(Profile::PICTURE))]
    picture: Option<String>,
    #[orm(skip)]
    note: u8,
}

#[derive(Projection, Debug)]
#[orm(of = Team)]
struct Roster {
    #[orm(from = Team::MEMBERS.select_each(User::TEAM.select(Roster::fields())))]
    teams: Vec<Option<Roster>>,
}

#[orm_tests::on_every_database]
async fn selects_columns_with_the_types_of_their_joins(db: Database) {
    let Blog { users, posts, .. } = Blog::open(&db).await?;
    let author: String = posts.find_by_id(4).select(Post::AUTHOR.field(User::NAME)).or_fail().await?;
    assert_eq!(author, "bob");
    let rows: Vec<(Role, Option<String>, Address)> =
        users.find().skip(2).select((User::ROLE, User::TEAM.field(Team::NAME), User::ADDRESS)).await?;
    assert_eq!(rows[0], (Role::Reader, Some("blue".into()), Address { city: "Oslo".into(), zip: Some(160) }));
    assert_eq!(rows[1].1, None);
    let far: Option<Option<String>> =
        posts.find_by_id(4).select(Post::AUTHOR.field(User::BOSS.field(User::BIO))).await?;
    assert_eq!(far, Some(Some("Poet".into())));
    refused(users.find().with(User::POSTS).select(User::ID).await, ErrorKind::InvalidQuery, "nest a projection");
}

#[orm_tests::on_every_database]
async fn tells_a_missing_row_from_a_row_of_nulls(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let rows = users.find().skip(1).select((User::TEAM.select(Motto::fields()), User::ID)).await?;
    assert_eq!(rows, [(Some(Motto { motto: Some("Onward".into()) }), 2), (Some(Motto { motto: None }), 3), (None, 4)]);
}

#[orm_tests::on_every_database]
async fn merges_equal_selections_from_different_rows(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    users.update_by_id(1, User::TEAM.set(3)).await?;
    let motto = || User::TEAM.select(Team::MOTTO);
    assert_eq!(users.find().select(motto()).distinct().await?, [None, Some(None), Some(Some("Onward".into()))]);
    let sizes = users.find().group_by(motto()).select((motto(), Expr::count_all())).await?;
    assert_eq!(sizes, [(None, 1), (Some(None), 2), (Some(Some("Onward".into())), 1)]);
}

#[orm_tests::on_every_database]
async fn refuses_what_it_could_only_ignore(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let posts = User::POSTS.with(Post::TAGS).select_each(orm_core::Whole);
    refused(users.find().select(posts).await, ErrorKind::InvalidQuery, "nest a projection");
    let by_count = users.find().join(&User::POSTS.left_join()).order_by(Expr::count_all().desc());
    refused(by_count.await, ErrorKind::InvalidQuery, "group_by");
}

#[orm_tests::on_every_database]
async fn nests_projections(db: Database) {
    let Blog { users, teams, .. } = Blog::open(&db).await?;
    let (page, statements) =
        orm_core::testing::record_statements(users.find().select_as::<Card>().paginate(1, 9).into_future()).await;
    let statements = without_transaction_control(statements);
    assert_short_cuts_take(3, statements.len());
    assert!(statements.iter().all(|sql| !sql.contains("bio") && !sql.contains("views")), "{statements:?}");
    let cards = serde_json::to_value(page?.items)?;
    let posts = json!([{ "title": "four", "tags": ["rust", "sql"] }, { "title": "five", "tags": [] }]);
    assert_eq!(
        cards[1],
        json!({ "name": "bob", "team": { "motto": "Onward" }, "boss": 1, "posts": posts, "picture": null, "note": 0 })
    );
    assert_eq!(cards[3], json!({ "name": "dee", "team": null, "boss": null, "posts": [], "picture": null, "note": 0 }));
    assert_eq!(cards[0]["picture"], "ann.png");
    let rows = users.find().skip(2).select(User::BOSS.select(User::POSTS.take(2).select_each(Post::ID))).await?;
    assert_eq!(rows, [Some(vec![1, 2]), None]);
    refused(teams.find().select_as::<Roster>().await, ErrorKind::InvalidQuery, "contains itself");
}

#[orm_tests::on_every_database]
async fn aggregates(db: Database) {
    let Blog { users, posts, .. } = Blog::open(&db).await?;
    assert_eq!(posts.sum(Post::VIEWS).await?, Some(72));
    assert_eq!(posts.sum(Post::VIEWS).filter(Post::ID.gt(9)).await?, None);
    assert_eq!(posts.average(Post::VIEWS).filter(Post::ID.lt(5)).await?, Some(16.25));
    assert_eq!(posts.average(Post::LIKES).filter(Post::AUTHOR.eq(1)).await?, Some(41.0 / 3.0));
    assert_eq!(posts.sum(Post::PRICE).filter(Post::ID.lt(3)).await?, Some(decimal("0.3")));
    assert_eq!(posts.sum(Post::PRICE * Post::LIKES.cast::<Decimal>()).await?, Some(decimal("33.05")));
    assert_eq!(posts.average(Post::PRICE).filter(Post::AUTHOR.eq(1)).await?, Some(decimal("0.7633333333")));
    assert_eq!(posts.minimum(Post::TITLE).await?.as_deref(), Some("five"));
    assert_eq!(
        (users.minimum(User::ROLE).await?, users.maximum(User::ROLE).await?),
        (Some(Role::Reader), Some(Role::Admin))
    );
    assert_eq!(users.maximum(User::AGE.gt(45).is_true()).await?, Some(true));
    assert_eq!(users.find_one().select((User::BIO.count(), User::AGE.count_distinct())).await?, Some((2, 3)));
}

#[orm_tests::on_every_database]
async fn groups(db: Database) {
    let Blog { users, posts, .. } = Blog::open(&db).await?;
    let by_role = users.find().group_by(User::ROLE).select((User::ROLE, Expr::count_all(), User::AGE.maximum()));
    assert_eq!(
        by_role.clone().await?,
        [(Role::Reader, 2, Some(50)), (Role::Writer, 1, Some(30)), (Role::Admin, 1, Some(40))]
    );
    let page = by_role.clone().order_by(User::AGE.sum().asc().nulls_last()).paginate(1, 2).await?;
    assert_eq!((page.items[0].0, page.items[1].0, page.total), (Role::Writer, Role::Admin, 3));
    assert_eq!(by_role.having(Expr::count_all().gt(1)).await?.len(), 1);

    let tag = Post::TAGS.inner_join();
    let by_tag = posts.find().group_by(tag.field(Tag::NAME)).having(Post::PRICE.sum().gt(decimal("0.2")));
    let rows = by_tag.select((tag.field(Tag::NAME), Post::PRICE.sum())).await?;
    assert_eq!(rows, [("rust".into(), Some(decimal("1.29"))), ("sql".into(), Some(decimal("1.29")))]);
    let rows = posts.find().group_by(Post::VIEWS / 10).select((Post::VIEWS / 10, Expr::count_all())).take(2).await?;
    assert_eq!(rows, [(Some(0), 2), (Some(1), 1)]);
    let rows = posts
        .find()
        .group_by(Post::AUTHOR)
        .order_by(Post::AUTHOR.desc())
        .select((Post::AUTHOR, Post::LIKES.sum()))
        .await?;
    assert_eq!(rows, [(2, Some(7)), (1, Some(41))]);

    let cities = users.find_and_count().distinct().select(User::ADDRESS.field(Address::CITY));
    assert_eq!(cities.clone().take(2).await?, (vec!["Lima".into(), "Oslo".into()], 3));
    refused(cities.order_by(User::AGE).await, ErrorKind::InvalidQuery, "only by what they select");
    refused(users.find().group_by(User::ROLE).await, ErrorKind::InvalidQuery, "need `select`");
    refused(users.find().filter(User::AGE.sum().gt(1)).await, ErrorKind::InvalidQuery, "belongs in `having`");
}
