//! `to_sql` and `explain` show the statement that a find really sends first.

use orm_core::testing::record_statements;
use orm_core::{Backend, Find};
use orm_tests::{Database, Result, is_plain_mode};

use crate::blog::*;

/// Checks that running the query and explaining it both send what `to_sql` shows, and gives that.
async fn shown_and_sent<E, R>(query: Find<E, R>) -> Result<String> {
    let shown = query.to_sql()?;
    let (found, sent) = record_statements(query.clone()).await;
    found?;
    assert_eq!(without_transaction_control(sent).first(), Some(&shown));

    let (plan, explained) = record_statements(query.explain()).await;
    assert!(!plan?.is_empty());
    let [explained] = &explained[..] else { panic!("`explain` sent {explained:?}") };
    assert!(explained.starts_with("EXPLAIN") && explained.ends_with(&shown), "{explained}");
    Ok(shown)
}

#[orm_tests::on_every_database]
async fn the_shown_statement_is_the_first_that_is_sent(db: Database) {
    let Blog { users, posts, .. } = Blog::open(&db).await?;
    shown_and_sent(users.find_by_id(1)).await?;
    shown_and_sent(users.find_by_ids([1, 2])).await?;
    shown_and_sent(users.find().select((User::NAME, User::POSTS.select_each(Post::TITLE)))).await?;
    shown_and_sent(users.find().with(User::POSTS.take(1))).await?;
    // MySQL gets more columns for this order, in case the titles are too long for it to sort.
    shown_and_sent(posts.find().order_by(Post::TITLE.lowercase()).skip(1).take(2)).await?;

    let first_page = posts.find().order_by(Post::VIEWS).cursor_page(None, 2).await?;
    shown_and_sent(posts.find().order_by(Post::VIEWS).cursor_page(first_page.next.as_deref(), 2)).await?;
}

#[orm_tests::on_every_database]
async fn the_shown_statement_has_its_joins_its_total_and_its_parts(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let sql = shown_and_sent(posts.find().with((Post::AUTHOR, Post::TAGS)).paginate(1, 2)).await?;
    let takes_short_cuts = !is_plain_mode();
    assert_eq!(sql.contains("LEFT JOIN"), takes_short_cuts, "{sql}");
    assert_eq!(sql.to_uppercase().contains("COUNT(*)"), takes_short_cuts, "{sql}");
    assert_eq!(sql.starts_with("WITH"), takes_short_cuts && db.backend() == Backend::Postgres, "{sql}");
}

#[orm_tests::on_every_database]
async fn a_kept_statement_is_shown_as_it_is_sent(db: Database) {
    let Blog { source, users, .. } = Blog::open(&db).await?;
    // The first call writes the statement, and the second takes it from where it was kept.
    let first = shown_and_sent(users.find_by_id(1)).await?;
    assert_eq!(shown_and_sent(users.find_by_id(2)).await?, first);
    let scoped = shown_and_sent(source.manager().scoped(User::AGE.gt(35)).find_by_id::<User>(1)).await?;
    assert_ne!(scoped, first);
}

#[orm_tests::on_every_database]
async fn an_aggregate_is_shown_as_it_is_sent(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let count = posts.count().join(&Post::TAGS.inner_join());
    assert_eq!(record_statements(count.clone()).await.1, [count.to_sql()?]);
    let exists = posts.exists().filter(Post::AUTHOR.has(User::AGE.gt(35)));
    assert_eq!(record_statements(exists.clone()).await.1, [exists.to_sql()?]);
}

#[orm_tests::on_every_database]
async fn a_find_is_handed_to_sea_query_as_a_tree(db: Database) {
    use orm_core::sea_query::{MysqlQueryBuilder, PostgresQueryBuilder};

    let Blog { source, posts, .. } = Blog::open(&db).await?;
    let query = posts.find().filter(Post::AUTHOR.field(User::NAME).eq("bob")).order_by(Post::ID).select(Post::TITLE);
    let statement = query.clone().into_statement()?;
    // Finished SQL inside a custom expression would keep the quotes of this database in both.
    assert!(statement.to_string(MysqlQueryBuilder).contains("`users`.`name` = 'bob'"));
    assert!(statement.to_string(PostgresQueryBuilder).contains(r#""users"."name" = 'bob'"#));
    assert_eq!(source.manager().fetch::<String>(statement).await?, query.await?);
}
