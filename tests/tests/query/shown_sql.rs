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
    assert_eq!(sent.first(), Some(&shown));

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
