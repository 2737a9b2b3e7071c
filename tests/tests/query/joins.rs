//! Joins and subqueries.

use orm_core::Whole;
use orm_core::prelude::*;
use orm_tests::{Database, refused};

use crate::blog::*;

#[orm_tests::on_every_database]
async fn never_repeats_an_entity(db: Database) {
    let Blog { posts, users, .. } = Blog::open(&db).await?;
    let tag = Post::TAGS.inner_join();
    let through_tags = posts.find_and_count().filter(tag.field(Tag::NAME).ne("unused")).with(Post::TAGS).take(2);
    let (found, total) = through_tags.clone().await?;
    assert_eq!((ids(&found), total, found[1].tags.get()?.len()), (vec![1, 2], 3, 3));
    let (found, total) = through_tags.order_by(tag.field(Tag::NAME)).await?;
    assert_eq!((ids(&found), total), (vec![2, 1], 3));
    let (found, total) = posts.find_and_count().order_by(tag.field(Tag::ID).desc()).take(2).await?;
    assert_eq!((ids(&found), total), (vec![2, 1], 3));
    let (found, total) = posts.find_and_count().filter(Post::TAGS.has(Tag::ID.lt(3))).take(2).await?;
    assert_eq!((ids(&found), total), (vec![1, 2], 3));

    assert_eq!(posts.count().join(&tag).await?, 3);
    assert_eq!(posts.sum(Post::VIEWS).join(&tag).await?, Some(45));
    assert_eq!(posts.find().join(&tag).select(Post::ID).await?, [1, 2, 4]);
    let post = User::POSTS.left_join();
    assert_eq!(ids(&users.find().filter(post.field(Post::ID).is_null()).await?), [3, 4]);
    assert_eq!(ids(&users.find().order_by(post.field(Post::ID).count()).await?), [3, 4, 2, 1]);
    assert_eq!(ids(&users.find().order_by(post.field(Post::VIEWS).asc().nulls_last()).await?), [2, 1, 3, 4]);
    let same_post = post.has(Post::VIEWS.gt(25)).and(post.field(Post::TITLE).eq("one"));
    assert_eq!(users.count().filter(same_post).await?, 0);
}

#[orm_tests::on_every_database]
async fn aggregates_each_related_row_once(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let tagged = Post::TAGS.inner_join().field(Tag::NAME).is_in(["rust", "sql"]);
    let views = User::POSTS.aggregate(Post::VIEWS.sum(), tagged);
    assert_eq!(users.find().take(3).select(views).await?, [Some(40), Some(5), None]);
}

#[orm_tests::on_every_database]
async fn keeps_a_join_that_a_subquery_only_selects(db: Database) {
    let blog @ Blog { posts, .. } = &Blog::open(&db).await?;
    let same = posts.find().filter(Post::ID.eq(Expr::outer(Post::ID)));
    let tags = same.select(Post::TAGS.inner_join().field(Tag::NAME));
    assert_eq!(posts.delete(Filter::exists(tags)).await?, 3);
    assert_eq!(blog.posts_where(Filter::default()).await?, [3, 5]);
}

#[orm_tests::on_every_database]
async fn selects_joined_rows(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let post = User::POSTS.left_join().on(Post::VIEWS.gt(15));
    let rows: Vec<(i64, Option<i64>)> = users.find().take(4).select((User::ID, post.field(Post::ID))).await?;
    assert_eq!(rows, [(1, Some(2)), (1, Some(3)), (2, None), (3, None)]);
    let tag = post.left_join(Post::TAGS).on(Tag::NAME.ne("rust"));
    let (rows, total) = users.find_and_count().take(3).select(tag.field(Tag::ID)).await?;
    assert_eq!((rows, total), (vec![Some(2), Some(3), None], 6));
    let names: Vec<String> = users.find().distinct().select(post.inner_join(Post::TAGS).field(Tag::NAME)).await?;
    assert_eq!(names, ["async", "rust", "sql"]);
    let pairs = users.find().take(3).select((Whole, post.select(Whole))).await?;
    let pairs: Vec<_> = pairs.iter().map(|(user, post)| (user.id, post.as_ref().map(|post| post.views))).collect();
    assert_eq!(pairs, [(1, Some(30)), (1, Some(20)), (2, None)]);
}

#[orm_tests::on_every_database]
async fn computes_nothing_from_a_missing_row(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let values = (User::TEAM.field(Team::MOTTO.unwrap_or("none")), User::TEAM.field(Team::MEMBERS.count()));
    assert_eq!(users.find().skip(2).select(values).await?, [(Some("none".into()), Some(1)), (None, None)]);
    assert_eq!(ids(&users.find().filter(User::TEAM.left_join().has(Team::MOTTO.is_null())).await?), [3]);
}

#[orm_tests::on_every_database]
async fn calls_tables_by_their_names(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let in_posts = || orm_core::sql("posts.views > 6").filter();
    let filter = orm_core::sql("users.age < 45").filter().and(User::POSTS.has(in_posts()));
    assert_eq!(users.find().filter(filter).distinct().select(User::AGE).await?, [30, 40]);
    assert_eq!(ids(users.find().with(User::POSTS.filter(in_posts()).take(1)).await?[1].posts.get()?), [5]);
}

#[orm_tests::on_every_database]
async fn loads_what_it_joins(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let popular = User::POSTS.inner_join().on(Post::VIEWS.gt(15));
    let found = users.find().join(&popular).with(&popular.left_join(Post::TAGS)).await?;
    let posts = found[0].posts.get()?;
    assert_eq!((ids(&found), ids(posts), ids(posts[0].tags.get()?)), (vec![1], vec![2, 3], vec![1, 2, 3]));
    refused(users.find().with(&Join::inner(Tag::ID.gt(0))).await, ErrorKind::InvalidQuery, "no field to load into");
}

#[orm_tests::on_every_database]
async fn joins_on_a_condition_and_with_itself(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let peer = Join::inner(User::AGE.eq(Expr::outer(User::AGE)).and(User::ID.ne(Expr::outer(User::ID))));
    assert_eq!(users.find().select((User::ID, peer.field(User::ID))).await?, [(2, 3), (3, 2)]);
    let elder =
        Join::left(User::AGE.gt(Expr::outer(peer.field(User::AGE))).and(User::TEAM.field(Team::NAME).eq("red")));
    let query = users.find().select((User::ID, elder.field(User::NAME)));
    refused(query.clone().await, ErrorKind::InvalidQuery, "pass it to `join`");
    assert_eq!(query.join(&peer).await?, [(2, Some("ann".into())), (3, Some("ann".into()))]);
    let a = User::POSTS.inner_join();
    let b = User::POSTS.inner_join();
    assert_eq!(ids(&users.find().filter(a.field(Post::VIEWS).eq(b.field(Post::VIEWS) + 2)).await?), [2]);
}

#[orm_tests::on_every_database]
async fn runs_subqueries(db: Database) {
    let blog @ Blog { users, posts, teams, .. } = &Blog::open(&db).await?;
    let authors = posts.find().select(Post::AUTHOR);
    assert_eq!(blog.users_where(User::ID.in_query(authors.clone().filter(Post::VIEWS.lt(8)))).await?, [2]);
    assert_eq!(blog.users_where(User::ID.in_query(authors.order_by(Post::VIEWS.desc()).take(2))).await?, [1]);
    assert_eq!(ids(&teams.find().filter(!Team::ID.in_query(users.find().select(User::TEAM.key()))).await?), [3]);
    let own = Post::AUTHOR.key().eq(Expr::outer(User::ID));
    assert_eq!(
        blog.users_where(Filter::exists(posts.find().filter(own.clone()).filter(Post::LIKES.eq(5)))).await?,
        [2]
    );
    assert_eq!(blog.posts_where(Post::VIEWS.eq(posts.maximum(Post::VIEWS).scalar())).await?, [2]);
    let best = posts.find().filter(own.clone()).order_by(Post::VIEWS.desc()).select(Post::TITLE).scalar();
    let rows = users
        .find()
        .skip(1)
        .take(2)
        .select((best, posts.count().filter(own.clone()).scalar(), posts.exists().filter(own).scalar()))
        .await?;
    assert_eq!(rows, [(Some("five".into()), 2, true), (None, 0, false)]);
    let post = User::POSTS.inner_join();
    let as_old = Filter::exists(users.find().filter(User::AGE.eq(Expr::outer(post.field(Post::LIKES)))));
    assert_eq!(ids(&users.find().join(&post).filter(as_old).await?), [1]);
    let views = User::POSTS.aggregate(Post::VIEWS.sum(), Post::LIKES.gt(0));
    assert_eq!(users.find().take(3).select(views).await?, [Some(40), Some(12), None]);
}

#[orm_tests::on_every_database]
async fn an_entity_sorts_by_one_of_its_joined_rows(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let post = User::POSTS.inner_join();
    // The first rows are the dear posts: ann's has no likes, and bob's has two.
    let order = (post.field(Post::PRICE.gt(decimal("1")).is_true()).desc(), post.field(Post::LIKES).desc());
    assert_eq!(ids(&users.find().order_by(order).await?), [2, 1], "ann's 40 likes are on a later row");
}

#[orm_tests::on_every_database]
async fn a_subquery_in_a_left_join_stays_a_subquery_on_mysql(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let tagged = User::POSTS.left_join().on(Post::TAGS.exists());
    let counts = users.find().group_by(User::ID).select(tagged.field(Post::ID).count());
    let is_affected = matches!(db.backend(), orm_tests::Backend::MySql | orm_tests::Backend::MariaDb);
    let is_affected = is_affected && !db.is_old_mysql().await?;
    assert_eq!(counts.to_sql()?.contains("COALESCE(EXISTS"), is_affected);
    assert_eq!(counts.await?, [2, 1, 0, 0]);
}
