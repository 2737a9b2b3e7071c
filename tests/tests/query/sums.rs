//! Aggregates beside joins to many, in fragments, and of what a group decides.

use orm_core::prelude::*;
use orm_core::sql;
use orm_tests::{Database, refused};

use crate::blog::*;

#[orm_tests::on_every_database]
async fn a_sum_counts_each_row_once_however_often_a_join_repeats_it(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let post = User::POSTS.inner_join();
    let writers = || users.find().filter(post.field(Post::VIEWS).gt(5));
    assert_eq!(writers().select((User::AGE.sum(), User::AGE.average())).await?, [(Some(70), Some(35.0))]);
    assert_eq!(writers().select((User::AGE.sum(), post.field(Post::VIEWS).sum())).await?, [(Some(70), Some(67))]);

    let tag = post.left_join(Post::TAGS);
    let views = || post.field(Post::VIEWS).sum();
    assert_eq!(users.sum(post.field(Post::VIEWS)).join(&tag).await?, Some(72));
    let by_user = users.find().join(&tag).group_by(User::ID).having(views().lt(61)).order_by(views());
    assert_eq!(by_user.select((User::ID, views())).await?, [(2, Some(12)), (1, Some(60))]);
    refused(
        users.find().join(&tag).select(post.field(Post::VIEWS.sum())).await,
        ErrorKind::InvalidQuery,
        "outside of `field`",
    );
}

#[orm_tests::on_every_database]
async fn a_row_counts_once_in_each_group_that_its_joined_rows_lead_to(db: Database) {
    let Blog { posts, tags, .. } = Blog::open(&db).await?;
    tags.update(Tag::NAME.eq("sql"), Tag::NAME.set("rust")).await?;
    let tag = Post::TAGS.left_join();
    let name = || tag.field(Tag::NAME);
    assert_eq!(
        posts.find().group_by(name()).select((name(), Post::PRICE.sum())).await?,
        [
            (None, Some(decimal("11.99"))),
            (Some("async".into()), Some(decimal("0.20"))),
            (Some("rust".into()), Some(decimal("1.29")))
        ]
    );
}

#[orm_tests::on_every_database]
async fn a_group_by_a_ref_can_count_the_lists_of_its_target(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let written = || Post::AUTHOR.field(User::POSTS.count());
    let by_author = || posts.find().filter(Post::VIEWS.gt(5)).group_by(Post::AUTHOR);
    assert_eq!(by_author().select((written(), Post::VIEWS.sum())).await?, [(3, Some(60)), (2, Some(7))]);
    assert_eq!(by_author().having(written().gt(2)).select(Post::AUTHOR).await?, [1]);
    assert_eq!(by_author().order_by(written()).select(Post::AUTHOR).await?, [2, 1]);
}

#[orm_tests::on_every_database]
async fn a_fragment_can_be_an_aggregate_of_all_rows(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let spread = posts.find().select(sql("max(?) - min(?)").bind(Post::VIEWS).bind(Post::VIEWS).expr::<i64>());
    assert_eq!(spread.clone().await?, [25]);
    assert_eq!(spread.clone().paginate(1, 1).await?.total, 1);
}
