//! The number of statements follows the shape of a graph, and not its size.

use orm_core::prelude::*;
use orm_tests::{Database, is_plain_mode};

use crate::blog::{Post, Tag, User, post, tag, user};
use crate::cycles::{Node, node};
use crate::{lines, refused, verbs, writes};

fn prolific(posts: usize, tags: usize) -> User {
    let tagged = |n| Post { tags: (0..tags).map(|t| tag(&format!("{n}.{t}"))).collect(), ..post(&format!("p{n}")) };
    User { posts: (0..posts).map(tagged).collect(), ..user("ann") }
}

fn chain(length: usize) -> Node {
    (1..length).fold(node("leaf", []), |child, _| node("inner", [child]))
}

fn many_tags() -> Vec<Tag> {
    (0..300).map(|n| tag(&format!("t{n}"))).collect()
}

/// Inserts many tags, and checks that each has been given the id of its own row.
async fn insert_and_compare(db: &Database, source: &DataSource) -> orm_core::Result<()> {
    let mut tags = many_tags();
    assert_eq!(verbs(source.manager().insert_all(&mut tags)).await?, ["INSERT"]);
    let given: Vec<_> = tags.iter().map(|tag| format!("{} {}", tag.id, tag.name)).collect();
    assert_eq!(lines(db, "SELECT id, name FROM tag WHERE name LIKE 't%' ORDER BY id").await?, given);
    Ok(())
}

#[orm_tests::on_databases(Sqlite)]
async fn ids_are_right_when_a_trigger_draws_some_in_between(db: Database) {
    let source = db.open::<User>().await?;
    insert_and_compare(&db, &source).await?;
    db.sql("DELETE FROM tag").await?;
    let copy = "INSERT INTO tag (name, uses) VALUES ('copy of ' || NEW.name, 0)";
    db.sql(&format!("CREATE TRIGGER copies AFTER INSERT ON TAG BEGIN {copy}; END")).await?;
    insert_and_compare(&db, &source).await?;
}

/// `INSERT .. SELECT` draws its ids a few at a time, which is what could interleave with those of a batch.
#[orm_tests::on_databases(MariaDb, MySql)]
async fn ids_are_right_at_any_step_while_others_insert(db: Database) {
    let mut seed: Vec<_> = (0..200).map(|n| tag(&format!("seed {n}"))).collect();
    db.open::<User>().await?.manager().insert_all(&mut seed).await?;
    db.sql("CREATE TABLE seed AS SELECT id FROM tag").await?;
    let rival = async {
        for round in 0..60 {
            db.sql(&format!("INSERT INTO tag (name, uses) SELECT CONCAT('r{round}.', id), 0 FROM seed")).await?;
        }
        Ok::<_, Error>(())
    };
    let insert = async |step: u32| {
        let manager = db.builder().entity::<User>().max_connections(1).connect().await?.manager();
        manager.execute(format!("SET auto_increment_increment = {step}")).await?;
        let mut all = Vec::new();
        for round in 0..20 {
            let mut tags: Vec<_> = (0..100).map(|n| tag(&format!("t{step}.{round}.{n}"))).collect();
            assert_eq!(verbs(manager.insert_all(&mut tags)).await?, ["INSERT"]);
            all.extend(tags);
        }
        Ok::<_, Error>(all)
    };
    let ((), first, second, third) = tokio::try_join!(rival, insert(1), insert(3), insert(7))?;
    let mut given: Vec<_> = [first, second, third].concat().into_iter().map(|tag| (tag.id, tag.name)).collect();
    given.sort();
    let given: Vec<_> = given.iter().map(|(id, name)| format!("{id} {name}")).collect();
    assert_eq!(lines(&db, "SELECT id, name FROM tag WHERE name LIKE 't%' ORDER BY id").await?, given);
}

#[orm_tests::on_every_database]
async fn a_long_insert_stores_all_rows_or_none(db: Database) {
    let source = db.open::<User>().await?;
    let mut tags = many_tags();
    tags.push(tag("t0"));
    refused(source.manager().insert_all(&mut tags).await, ErrorKind::UniqueViolation, "name");
    assert!(tags.iter().all(|tag| tag.id == 0));
    assert_eq!(source.repository::<Tag>().count().await?, 0);
    insert_and_compare(&db, &source).await?;
}

#[orm_tests::on_every_database]
async fn a_user_with_posts_and_tags_takes_an_insert_per_table(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = prolific(100, 3);
    let expected: &[_] = match db.backend() {
        orm_core::Backend::Sqlite if !is_plain_mode() => &["INSERT"; 4],
        orm_core::Backend::Postgres if !is_plain_mode() => &["WITH"],
        _ => &["BEGIN", "INSERT", "INSERT", "INSERT", "INSERT", "COMMIT"],
    };
    assert_eq!(verbs(users.save(&mut ann)).await?, expected);
    let stored = users.find_by_id(ann.id).with(User::POSTS.with(Post::TAGS)).or_fail().await?;
    for (saved, stored) in ann.posts.get()?.iter().zip(stored.posts.get()?) {
        assert_eq!((saved.id, &saved.title, &saved.tags), (stored.id, &stored.title, &stored.tags));
    }
}

#[orm_tests::on_every_database]
async fn a_thousand_edited_rows_take_a_handful(db: Database) {
    let source = db.open::<User>().await?;
    source.manager().save(&mut prolific(1000, 0)).await?;
    let mut posts = source.repository::<Post>().find().order_by(Post::ID.asc()).await?;
    for post in &mut posts {
        if post.id % 2 == 0 { post.title.push('!') } else { post.editor = Ref::to(1) }
    }
    assert_eq!(verbs(source.manager().save_all(&mut posts)).await?, ["BEGIN", "SELECT", "UPDATE", "COMMIT"]);
    assert_eq!(source.repository::<Post>().find().order_by(Post::ID.asc()).await?, posts);
}

#[orm_tests::on_every_database]
async fn a_graph_of_a_hundred_thousand_rows_splits_only_at_the_limits(db: Database) {
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = prolific(20_000, 2);
    let statements = writes(users.save(&mut ann)).await?.len();
    assert!(statements <= if crate::inserts_by_the_thousand(&db) { 101 } else { 16 }, "{statements}");
    let matching = "SELECT count(*) FROM posts_tags JOIN posts p ON p.id = post_id JOIN tag t ON t.id = tag_id \
                    WHERE substr(p.title, 2) = substr(t.name, 1, length(t.name) - 2)";
    assert_eq!(db.column(matching).await?, ["40000"]);
}

#[orm_tests::on_every_database]
async fn a_long_chain_works_up_to_the_depth_limit(db: Database) {
    let nodes = db.open::<Node>().await?.repository::<Node>();
    refused(nodes.save(&mut chain(1026)).await, ErrorKind::InvalidQuery, "1024 deep");
    let spawned = nodes.clone();
    // On a worker thread, whose stack is the small one.
    let work = tokio::spawn(async move {
        let mut root = Tracked::new(chain(1025));
        spawned.save(&mut root).await?;
        assert!(verbs(spawned.save(&mut root)).await?.is_empty());
        assert_eq!(spawned.count().filter(Node::PARENT.is_null()).await?, 1);
        assert_eq!(spawned.count().await?, 1025);
        spawned.remove(&root).await
    });
    work.await??;
    assert_eq!(nodes.count().await?, 0);
}
