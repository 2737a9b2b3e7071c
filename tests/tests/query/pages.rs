//! Limits, numbered pages and cursors.

use orm_core::prelude::*;
use orm_tests::{Database, is_plain_mode, refused};
use serde_json::json;

use crate::blog::*;

#[orm_tests::on_every_database]
async fn skips_and_takes(db: Database) {
    let Blog { teams, .. } = Blog::open(&db).await?;
    for (skip, take, expected, statements) in [
        (0, Some(0), &[][..], 2),
        (1, None, &[2, 3], 1),
        (0, Some(2), &[1, 2], 1),
        (2, Some(2), &[3], 1),
        (7, Some(2), &[], 2),
        (1, Some(u64::MAX), &[2, 3], 1),
        (u64::MAX, Some(u64::MAX), &[], 2),
    ] {
        let query = teams.find_and_count().skip(skip);
        let ((found, total), sent) = counted(if let Some(take) = take { query.take(take) } else { query }).await?;
        // The plain mode always counts by a statement of its own.
        let statements = if is_plain_mode() { 2 } else { statements };
        assert_eq!((&ids(&found)[..], total, sent), (expected, 3, statements), "{skip} {take:?}");
    }
}

#[orm_tests::on_every_database]
async fn numbers_pages(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let page = posts.find().paginate(2, 2).await?.map(|post| post.id);
    assert_eq!(
        serde_json::to_value(page)?,
        json!({ "items": [3, 4], "total": 5, "page": 2, "per_page": 2, "pages": 3 })
    );
    let beyond = posts.find().paginate(9, 2).await?;
    assert_eq!((beyond.items.len(), beyond.total), (0, 5));
    assert_eq!(posts.find().filter(Post::ID.gt(9)).paginate(1, 2).await?.pages, 0);
    for (page, per_page) in [(0, 2), (1, 0), (u64::MAX, 2), (1 << 62, 4)] {
        refused(
            posts.find().paginate(page, per_page).await,
            ErrorKind::InvalidQuery,
            "pages count from 1 | room for at least one row",
        );
    }
    refused(posts.find().take(3).paginate(1, 2).await, ErrorKind::InvalidQuery, "sets its own limits");
}

#[orm_tests::on_every_database]
async fn follows_cursors_while_rows_change(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let page = |cursor: &Option<String>| {
        posts.find().order_by(Post::VIEWS.desc()).with(Post::TAGS).cursor_page(cursor.as_deref(), 2)
    };
    let first = page(&None).await?;
    assert_eq!((ids(&first.items), &first.previous, first.items[0].tags.get()?.len()), (vec![2, 3], &None, 3));
    posts.delete_by_id(3).await?;
    let second = page(&first.next).await?;
    assert_eq!(ids(&second.items), [1, 5]);
    let back = page(&second.previous).await?;
    assert_eq!((ids(&back.items), &back.previous), (vec![2], &None));
    posts.delete_by_id(4).await?;
    let emptied = page(&second.next).await?;
    assert_eq!((ids(&emptied.items), &emptied.next), (vec![], &None));
    assert_eq!(ids(&page(&emptied.previous).await?.items), [1, 5]);
}

#[orm_tests::on_every_database]
async fn pages_groups_and_joined_rows_by_cursor(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let post = User::POSTS.left_join();
    for query in [
        users.find().select((User::ID, post.field(Post::ID))),
        users
            .find()
            .group_by(User::ID)
            .order_by(post.field(Post::VIEWS).sum())
            .select((User::ID, post.field(Post::ID).maximum())),
        users
            .find()
            .order_by([post.field(Post::TITLE).desc(), User::POSTS.count().asc()])
            .select((User::ID, User::TEAM.key())),
    ] {
        let mut rows = Vec::new();
        let mut cursor = None;
        loop {
            let page = query.clone().cursor_page(cursor.as_deref(), 1).await?;
            rows.extend(page.items);
            cursor = page.next;
            if cursor.is_none() {
                break;
            }
        }
        assert_eq!(rows, query.await?);
    }
}

#[orm_tests::on_every_database]
async fn refuses_a_damaged_or_foreign_cursor(db: Database) {
    let Blog { posts, users, .. } = Blog::open(&db).await?;
    let by_views = posts.find().order_by(Post::VIEWS);
    let cursor = by_views.clone().cursor_page(None, 1).await?.next.unwrap();
    let flipped = (0..cursor.len())
        .map(|at| format!("{}{}{}", &cursor[..at], if &cursor[at..=at] == "A" { 'B' } else { 'A' }, &cursor[at + 1..]));
    for damaged in flipped.chain(["".into(), "é".into(), cursor[1..].into(), format!("{cursor}AA")]) {
        refused(
            by_views.clone().cursor_page(Some(&damaged), 1).await,
            ErrorKind::InvalidQuery,
            "the cursor is damaged",
        );
    }
    refused(
        posts.find().order_by(Post::LIKES).cursor_page(Some(&cursor), 1).await,
        ErrorKind::InvalidQuery,
        "the cursor is damaged",
    );
    refused(
        posts.find().order_by(Post::VIEWS.desc()).cursor_page(Some(&cursor), 1).await,
        ErrorKind::InvalidQuery,
        "the cursor is damaged",
    );
    refused(
        users.find().order_by(User::AGE).cursor_page(Some(&cursor), 1).await,
        ErrorKind::InvalidQuery,
        "the cursor is damaged",
    );
}
