//! An expression that reads through a relation sees the rows that loading the relation gives.

use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

use crate::blog::*;

const HIDDEN: &str = "Post.author may lead to a row that is soft-deleted or outside a scope";

/// Bob, who wrote the posts 4 and 5, is soft-deleted.
async fn without_bob(db: &Database) -> Result<Blog> {
    let blog = Blog::open(db).await?;
    blog.users.soft_delete(User::ID.eq(2)).await?;
    Ok(blog)
}

fn author_name() -> Expr<Post, String> {
    Post::AUTHOR.field(User::NAME)
}

#[derive(Projection, Debug)]
#[orm(of = User)]
struct Name {
    name: String,
}

#[derive(Projection, Debug)]
#[orm(of = Post)]
struct Byline {
    author: Name,
}

#[orm_tests::on_every_database]
async fn a_selection_does_not_show_a_deleted_row(db: Database) {
    let Blog { posts, tags, .. } = without_bob(&db).await?;
    refused(posts.find().select(author_name()).await, ErrorKind::Decode, HIDDEN);
    refused(posts.find().select(author_name().uppercase()).await, ErrorKind::Decode, HIDDEN);
    refused(posts.find().distinct().select(author_name()).await, ErrorKind::Decode, HIDDEN);
    refused(posts.find().select(Post::AUTHOR.select(orm_core::Whole)).await, ErrorKind::Decode, HIDDEN);
    refused(posts.find().select_as::<Byline>().await, ErrorKind::Decode, HIDDEN);
    refused(tags.find().select(Tag::POSTS.select_each(author_name())).await, ErrorKind::Decode, "NULL");

    let returned = posts.update_by_id(4, Post::VIEWS.set(99)).returning(author_name()).await;
    refused(returned, ErrorKind::Decode, HIDDEN);
    assert_eq!(posts.find_by_id(4).select(Post::VIEWS).await?, Some(5));

    assert_eq!(posts.find_by_id(4).select(Post::AUTHOR).await?, Some(2), "the key is the post's own");
    assert_eq!(posts.find_by_id(1).select_as::<Byline>().or_fail().await?.author.name, "ann");
}

#[orm_tests::on_every_database]
async fn each_way_that_the_error_names_works(db: Database) {
    let Blog { posts, tags, .. } = without_bob(&db).await?;
    let third_and_fourth = || posts.find_by_ids([3, 4]);
    let optional = third_and_fourth().select(Post::AUTHOR.left_join().field(User::NAME)).await?;
    assert_eq!(optional, [Some("ann".into()), None]);
    assert_eq!(third_and_fourth().select(Post::AUTHOR.inner_join().field(User::NAME)).await?, ["ann"]);
    assert_eq!(third_and_fourth().with_deleted().select(author_name()).await?, ["ann", "bob"]);
    assert_eq!(posts.find().with_deleted().distinct().select(author_name()).await?, ["ann", "bob"]);
    let lists = tags.find_by_id(1).select(Tag::POSTS.with_deleted().select_each(author_name()));
    assert_eq!(lists.or_fail().await?, ["ann", "ann", "bob"]);
}

#[orm_tests::on_every_database]
async fn a_filter_or_an_aggregate_does_not_see_a_deleted_row(db: Database) {
    let blog @ Blog { posts, tags, .. } = &without_bob(&db).await?;
    assert_eq!(blog.posts_where(author_name().eq("bob")).await?, NONE);
    assert_eq!(posts.maximum(author_name()).await?, Some("ann".into()));
    assert_eq!(posts.count().filter(author_name().eq("bob")).with_deleted().await?, 2);

    let used_by_bob = || tags.count().filter(Tag::POSTS.has(author_name().eq("bob")));
    assert_eq!((used_by_bob().await?, used_by_bob().with_deleted().await?), (0, 2));
    let tag = Post::TAGS.inner_join();
    let joined = || posts.count().filter(tag.field(Tag::NAME).eq("async").or(author_name().eq("bob")));
    assert_eq!((joined().await?, joined().with_deleted().await?), (1, 2));

    let is_author = User::NAME.in_query(posts.find().select(author_name()));
    assert_eq!(blog.users_where(!is_author).await?, [3, 4]);

    assert_eq!(posts.update(author_name().eq("bob"), Post::VIEWS.set(0)).await?, 0);
    assert_eq!(posts.delete(author_name().eq("bob")).await?, 0);
}

#[orm_tests::on_every_database]
async fn a_write_with_deleted_reads_what_a_find_with_deleted_does(db: Database) {
    let Blog { posts, tags, .. } = without_bob(&db).await?;
    let by_bob = || author_name().eq("bob");
    let signed = || posts.update(Post::ID.eq(4), Post::TITLE.set(author_name()));
    refused(signed().await, ErrorKind::NotNullViolation, "title");
    assert_eq!(signed().with_deleted().returning((Post::TITLE, author_name())).await?, [("bob".into(), "bob".into())]);
    let unchanged = posts.update(by_bob(), Vec::new()).with_deleted();
    assert_eq!(unchanged.returning(author_name()).await?, ["bob", "bob"]);

    let renamed = || tags.update(Tag::POSTS.has(by_bob()), Tag::NAME.set("bob's"));
    assert_eq!((renamed().await?, renamed().with_deleted().await?), (0, 2));
    assert_eq!(posts.soft_delete(by_bob()).with_deleted().await?, 2);
    assert_eq!(posts.restore(by_bob()).await?, 2);
    assert_eq!(posts.delete(by_bob()).with_deleted().returning(author_name()).await?, ["bob", "bob"]);
}

#[orm_tests::on_every_database]
async fn deleted_at_tells_of_the_deleted_row(db: Database) {
    let blog = without_bob(&db).await?;
    let deleted_at = || Post::AUTHOR.field(User::DELETED_AT);
    assert_eq!(blog.posts_where(deleted_at().is_null()).await?, [1, 2, 3]);
    assert_eq!(blog.posts_where(deleted_at().is_not_null()).await?, [4, 5]);
    assert_eq!(blog.posts.soft_delete(deleted_at().is_not_null()).await?, 2);
}

#[orm_tests::on_every_database]
async fn a_hidden_row_is_ordered_as_null_by_pages_and_streams_too(db: Database) {
    let Blog { source, .. } = Blog::open(&db).await?;
    let scoped = source.manager().scoped(User::ID.ne(2)).repository::<Post>();
    check_orders(&scoped).await?;
    source.repository::<User>().soft_delete(User::ID.eq(2)).await?;
    check_orders(&source.repository()).await?;
}

async fn check_orders(posts: &Repository<Post>) -> Result<()> {
    for (order, expected) in [(author_name().asc(), [4, 5, 1, 2, 3]), (author_name().desc(), [1, 2, 3, 4, 5])] {
        let query = posts.find().order_by(order).select(Post::ID);
        assert_eq!(query.clone().await?, expected);

        let mut page = query.clone().cursor_page(None, 1).await?;
        let mut paged = page.items.clone();
        while let Some(cursor) = &page.next {
            page = query.clone().cursor_page(Some(cursor), 1).await?;
            paged.extend(&page.items);
        }
        assert_eq!(paged, expected);

        let mut stream = query.stream().batch_size(1);
        for id in expected {
            assert_eq!(stream.try_next().await?, Some(id));
        }
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_value_that_is_computed_from_a_deleted_row_is_null(db: Database) {
    let Blog { posts, .. } = without_bob(&db).await?;
    let ids = async |filter| posts.find().filter(filter).select(Post::ID).await;
    assert_eq!(ids(Post::AUTHOR.field(User::BIO.unwrap_or("none")).is_null()).await?, [4, 5]);
    assert_eq!(ids(Post::AUTHOR.field(User::POSTS.count()).lt(3)).await?, NONE);
}
