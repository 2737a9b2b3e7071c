//! What `save` and `insert` write, and what they leave alone.

use orm_core::prelude::*;
use orm_tests::{Backend, Database};

use crate::blog::{Post, Profile, Tag, User, author, post, tag, user};
use crate::{lines, refused, sends, verbs, writes};

#[orm_tests::on_every_database]
async fn a_graph_gets_its_ids_all_the_way_down(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = author("ann", &["one", "two"]);
    ann.profile = Profile { picture: "ann.png".into(), ..Default::default() }.into();
    ann.posts.get_mut()?[1].tags = vec![tag("rust")].into();
    let spawned = users.clone();
    let ann = tokio::spawn(async move { spawned.save(&mut ann).await.map(|()| ann) }).await??;

    let posts = ann.posts.get()?;
    assert_eq!((ann.id, posts[0].id, posts[1].id, posts[1].tags.get()?[0].id), (1, 1, 2, 1));
    assert_eq!((posts[0].author.key(), posts[0].version), (Some(1), 1));
    assert_eq!(ann.profile.key()?, Some(1));
    let found = users.find_by_id(1).with(User::PROFILE).with(User::POSTS.with(Post::TAGS)).or_fail().await?;
    assert_eq!(found.profile, ann.profile);
    assert_eq!(found.posts.get()?[1].tags, posts[1].tags);
    assert_eq!(found.posts.get()?[1].created_at, posts[1].created_at);
}

#[orm_tests::on_every_database]
async fn tracked_copies_keep_each_others_columns(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    users.save(&mut user("ann")).await?;
    let mut first = Tracked::new(users.find_by_id(1).or_fail().await?);
    let mut second = Tracked::new(users.find_by_id(1).or_fail().await?);
    first.email = "new@example.com".into();
    second.name = "Ann".into();
    sends(users.save(&mut first), &["UPDATE"]).await?;
    users.save(&mut second).await?;
    assert_eq!(lines(&db, r#"SELECT email, name FROM "user""#).await?, ["new@example.com Ann"]);
    assert!(verbs(users.save(&mut second)).await?.is_empty());

    users.delete_by_id(1).await?;
    second.name = "gone".into();
    refused(users.save(&mut second).await, ErrorKind::NotFound, "User");
}

#[orm_tests::on_every_database]
async fn tracking_covers_loaded_relations_but_not_unsaved_ones(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    users.save(&mut author("ann", &["one", "two"])).await?;
    let mut ann = users.find_by_id(1).with(User::POSTS).or_fail().await?;
    ann.posts.push(Post { id: 50, ..post("pushed before tracking") });
    let mut ann = Tracked::new(ann);
    ann.posts.get_mut()?[0].title = "edited".into();
    db.sql("UPDATE posts SET title = 'theirs' WHERE id = 2").await?;
    users.save(&mut ann).await?;
    assert_eq!(db.column("SELECT title FROM posts ORDER BY id").await?, ["edited", "theirs", "pushed before tracking"]);
}

#[orm_tests::on_every_database]
async fn a_stale_version_is_a_conflict(db: Database) {
    let source = db.open::<User>().await?;
    let posts = source.repository::<Post>();
    source.manager().save(&mut author("ann", &["one", "two"])).await?;
    let mut all = posts.find().order_by(Post::ID.asc()).await?;
    let mut first = all[0].clone();
    let mut second = all[0].clone();
    let mut tracked = Tracked::new(all[0].clone());
    first.title = "first".into();
    posts.save(&mut first).await?;
    assert_eq!(first.version, 2);
    assert!(first.updated_at > first.created_at);

    second.title = "second".into();
    tracked.title = "third".into();
    refused(posts.save(&mut second).await, ErrorKind::Conflict, "Post");
    refused(posts.save(&mut tracked).await, ErrorKind::Conflict, "Post");
    let mut batch: Vec<_> = all.drain(..).map(Tracked::new).collect();
    batch.iter_mut().for_each(|post| post.title.push('!'));
    refused(posts.save_all(&mut batch).await, ErrorKind::Conflict, "Post");
    assert_eq!(lines(&db, "SELECT title, version FROM posts ORDER BY id").await?, ["first 2", "two 1"]);
    assert_eq!((second.version, batch[1].version), (1, 1));
}

#[orm_tests::on_every_database]
async fn an_unchanged_save_writes_nothing(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = author("ann", &["one"]);
    ann.posts.get_mut()?[0].tags = vec![tag("a"), tag("b")].into();
    users.save(&mut ann).await?;
    let before = ann.clone();
    assert!(writes(users.save(&mut ann)).await?.is_empty());
    let mut loaded = users.find_by_id(1).with(User::POSTS.with(Post::TAGS)).with(User::PROFILE).or_fail().await?;
    assert!(writes(users.save(&mut loaded)).await?.is_empty());
    assert_eq!(ann, before);
    assert_eq!(loaded.posts.get()?[0].updated_at, before.posts.get()?[0].updated_at);
}

#[orm_tests::on_every_database]
async fn values_are_written_as_they_stand(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    assert!(users.create().active);
    let mut ann = User { bio: Some("hi".into()), active: false, name: String::new(), ..user("ann") };
    users.save(&mut ann).await?;
    ann.bio = None;
    users.save(&mut ann).await?;
    assert_eq!(db.rows(r#"SELECT bio, active, name FROM "user""#).await?, [["NULL", "0", ""]]);
}

#[orm_tests::on_every_database]
async fn a_struct_made_by_hand_keeps_the_stored_timestamps_and_links(db: Database) {
    let manager = db.open::<User>().await?.manager();
    let mut ann = author("ann", &["one"]);
    manager.save(&mut ann).await?;
    let mut by_hand = Post { id: 1, version: 1, ..post("renamed") };
    manager.save(&mut by_hand).await?;
    assert_eq!(by_hand.created_at, ann.posts.get()?[0].created_at);
    assert_eq!(lines(&db, "SELECT title, author_id, version FROM posts").await?, ["renamed 1 2"]);
}

#[orm_tests::on_every_database]
async fn a_failed_save_leaves_no_trace(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = author("ann", &["one", "two", "one"]);
    let before = ann.clone();
    refused(users.save(&mut ann).await, ErrorKind::UniqueViolation, "title");
    assert_eq!(ann, before);
    assert_eq!(users.count().await?, 0);
    ann.posts.get_mut()?[2].title = "three".into();
    users.save(&mut ann).await?;
    assert_eq!(db.column("SELECT title FROM posts ORDER BY id").await?, ["one", "two", "three"]);
}

#[orm_tests::on_every_database]
async fn an_ignored_failure_inside_a_transaction_is_never_half_committed(db: Database) {
    let source = db.open::<User>().await?;
    source.manager().save(&mut author("ann", &["one", "two"])).await?;
    let mut stale: Vec<_> = source.repository::<Post>().find().await?.into_iter().map(Tracked::new).collect();
    stale.iter_mut().for_each(|post| post.title.push('!'));
    // The first post is updated before the insert of the last one fails.
    stale.push(stale[0].clone());
    stale[2].mark_new();
    stale[2].id = 0;
    stale[2].title = "two!".into();
    let outcome = source.transaction(async |tx| {
        refused(tx.save_all(&mut stale).await, ErrorKind::UniqueViolation, "title");
        Ok(())
    });
    refused(outcome.await, ErrorKind::InvalidQuery, "can only roll back");
    assert_eq!(db.column("SELECT title FROM posts ORDER BY id").await?, ["one", "two"]);
}

#[orm_tests::on_every_database]
async fn edits_outlive_a_transaction_that_rolls_back(db: Database) {
    let source = db.open::<User>().await?;
    let manager = source.manager();
    let mut ann = author("ann", &["one"]);
    ann.posts.get_mut()?[0].tags = vec![tag("old")].into();
    let mut new = tag("new");
    manager.save(&mut ann).await?;
    manager.save(&mut new).await?;

    let mut old = Tracked::new(manager.find_by_id::<Tag>(1).with(Tag::POSTS).or_fail().await?);
    old.uses = 7;
    old.posts.clear()?;
    new.posts.push(ann.posts.get()?[0].clone());
    let rolled_back = source.transaction(async |tx| {
        tx.save(&mut old).await?;
        tx.save(&mut new).await?;
        assert!(writes(tx.save(&mut new)).await?.is_empty());
        Err::<(), _>(Error::other("changed my mind"))
    });
    refused(rolled_back.await, ErrorKind::Other, "changed my mind");
    source.transaction(async |tx| tx.save(&mut old).await.and(tx.save(&mut new).await)).await?;
    assert_eq!(lines(&db, "SELECT post_id, tag_id FROM posts_tags").await?, ["1 2"]);
    assert_eq!(db.column("SELECT uses FROM tag WHERE id = 1").await?, ["7"]);
    assert!(writes(manager.save(&mut new)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn the_ids_of_a_rolled_back_save_go_to_no_other_row(db: Database) {
    let source = db.open::<Tag>().await?;
    let mut kept = [tag("outer"), tag("nested"), tag("dropped")];
    let [outer, nested, dropped] = &mut kept;
    let undone = Err::<(), _>;
    _ = source.transaction(async |tx| tx.save(outer).await.and(undone(Error::other("no")))).await;
    source.manager().save(&mut tag("a")).await?;
    source
        .transaction(async |tx| {
            _ = tx.transaction(async |tx| tx.save(nested).await.and(undone(Error::other("no")))).await;
            tx.save(&mut tag("b")).await
        })
        .await?;
    let (saved, is_saved) = tokio::sync::oneshot::channel();
    let stuck = source.transaction(async |tx| {
        _ = saved.send(tx.save(dropped).await);
        std::future::pending::<orm_core::Result<()>>().await
    });
    tokio::select! { _ = stuck => {}, outcome = is_saved => outcome?? }
    source.manager().save(&mut tag("c")).await?;

    source.manager().save_all(&mut kept).await?;
    assert_eq!(db.column("SELECT name FROM tag ORDER BY id").await?, ["outer", "a", "nested", "b", "dropped", "c"]);
}

#[orm_tests::on_every_database]
async fn an_explicit_id_does_not_collide_with_the_next(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    tags.insert(&mut Tag { id: 1, ..tag("a") }).await?;
    let mut mixed = [tag("b"), Tag { id: 2, ..tag("c") }, tag("d"), Tag { id: 40, ..tag("e") }];
    tags.save_all(&mut mixed).await?;
    tags.save(&mut Tag { id: 7, ..tag("f") }).await?;
    let mut next = tag("g");
    tags.insert(&mut next).await?;
    assert!(next.id > 40);
    for tag in mixed {
        assert_eq!(tags.find_by_id(tag.id).or_fail().await?.name, tag.name);
    }
}

#[orm_tests::on_every_database]
async fn a_big_insert_is_atomic_and_an_empty_one_is_nothing(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    assert!(verbs(users.insert_all(&mut [])).await?.is_empty());
    assert!(verbs(users.save_all(&mut Vec::<User>::new())).await?.is_empty());
    sends(users.remove_all(&[]), &[]).await?;
    let mut many: Vec<_> = (0..30_000).map(|n| user(&format!("u{}", n % 29_999))).collect();
    refused(users.insert_all(&mut many).await, ErrorKind::UniqueViolation, "email");
    assert!(users.count().await? == 0 && many[0].id == 0);
    many[29_999] = user("last");
    let statements = writes(users.insert_all(&mut many)).await?;
    assert!(statements.len() <= if crate::inserts_by_the_thousand(&db) { 30 } else { 4 }, "{}", statements.len());
    let stored = users.find().order_by(User::ID.asc()).await?;
    assert!(stored.iter().map(|user| (user.id, &user.name)).eq(many.iter().map(|user| (user.id, &user.name))));
}

#[orm_tests::on_every_database]
async fn insert_is_one_statement_without_cascades(db: Database) {
    let manager = db.open::<User>().await?.manager();
    refused(manager.insert(&mut author("ann", &["not cascaded"])).await, ErrorKind::InvalidValue, "User.posts");
    let mut ann = author("ann", &[]);
    assert_eq!(verbs(manager.insert(&mut ann)).await?, ["INSERT"]);
    assert_eq!(manager.count::<Post>().await?, 0);
    refused(
        manager.insert(&mut Post { author: user("bob").into(), ..post("x") }).await,
        ErrorKind::InvalidValue,
        "Post.author",
    );
    let mut linked = Post { author: ann.into(), ..post("x") };
    manager.insert(&mut linked).await?;
    assert_eq!((linked.id, linked.version, linked.author.key()), (1, 1, Some(1)));
}

#[orm_tests::on_every_database]
async fn constraint_failures_have_one_kind_everywhere(db: Database) {
    let manager = db.open::<User>().await?.manager();
    manager.save(&mut user("ann")).await?;
    refused(manager.save(&mut user("ann")).await, ErrorKind::UniqueViolation, "email");
    refused(
        manager.save(&mut Post { author: Ref::to(9), ..post("x") }).await,
        ErrorKind::ForeignKeyViolation,
        "orm_fk_posts_author | FOREIGN KEY constraint failed",
    );
    let error = refused(manager.save(&mut post("x")).await, ErrorKind::NotNullViolation, "Post.author");
    assert_eq!((error.table(), error.column()), (Some("posts"), Some("author_id")));
    refused(manager.save(&mut tag(&"é".repeat(51))).await, ErrorKind::InvalidValue, "51 characters");
    manager.save(&mut tag(&"🦀".repeat(50))).await?;
}

#[orm_tests::on_every_database]
async fn one_row_met_twice_is_written_once(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = author("ann", &["one", "two", "three"]);
    let shared = Tag { id: 5, ..tag("shared") };
    ann.posts.get_mut()?.iter_mut().for_each(|post| post.tags = vec![shared.clone()].into());
    users.save(&mut ann).await?;
    assert_eq!(db.column("SELECT tag_id FROM posts_tags").await?, ["5"; 3]);

    let mut edit = |post: usize, change: fn(&mut Tag)| {
        ann.posts.get_mut().and_then(|posts| posts[post].tags.get_mut().map(|tags| change(&mut tags[0])))
    };
    edit(1, |tag| tag.name = "renamed".into())?;
    edit(2, |tag| tag.uses = 3)?;
    assert_eq!(writes(users.save(&mut ann)).await?, ["UPDATE"]);
    assert_eq!(lines(&db, "SELECT name, uses FROM tag").await?, ["renamed 3"]);
    assert!(writes(users.save(&mut ann)).await?.is_empty(), "every copy has learned of the edits");

    ann.posts.get_mut()?[0].tags.get_mut()?[0].uses = 4;
    ann.posts.get_mut()?[1].tags.get_mut()?[0].uses = 5;
    refused(users.save(&mut ann).await, ErrorKind::InvalidValue, "Tag.uses");
}

#[orm_tests::on_every_database]
async fn a_wrong_stored_value_can_be_saved_over(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    tags.save(&mut tag("a")).await?;
    db.sql(match db.backend() {
        Backend::Sqlite => "UPDATE tag SET uses = 'many'",
        Backend::Postgres => "ALTER TABLE tag ALTER uses DROP NOT NULL; UPDATE tag SET uses = NULL",
        _ => "ALTER TABLE tag MODIFY uses int NULL; UPDATE tag SET uses = NULL",
    })
    .await?;
    let error = refused(tags.find().await, ErrorKind::Decode, "Tag.uses");
    assert_eq!((error.table(), error.column()), (Some("tag"), Some("uses")));
    tags.save(&mut Tag { id: 1, ..tag("a") }).await?;
    assert_eq!(tags.find().await?[0].uses, 0);
}
