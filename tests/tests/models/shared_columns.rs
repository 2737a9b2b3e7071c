//! Variants whose `Ref`s share a column, so that only the tag tells where a row is linked.

use orm_core::ErrorKind::InvalidValue;
use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

#[derive(Entity, Debug, Default, Clone)]
struct Post {
    #[orm(primary)]
    id: i64,
    #[orm(version)]
    version: i32,
    #[orm(one_to_many, inverse = on.draft.post, cascade, orphans = delete)]
    drafts: Many<Note>,
    #[orm(one_to_many, inverse = on.post.post, cascade)]
    notes: Many<Note>,
}

#[derive(Embedded, Debug, Clone)]
enum On {
    Draft {
        #[orm(many_to_one, foreign_key = false, join_column = "on_id")]
        post: Ref<Post>,
    },
    Post {
        #[orm(many_to_one, foreign_key = false, join_column = "on_id")]
        post: Ref<Post>,
    },
    Reply {
        #[orm(many_to_one, tree, foreign_key = false, join_column = "on_id")]
        to: Ref<Option<Note>>,
    },
}

#[derive(Entity, Debug, Clone)]
#[orm(last_write_wins)]
struct Note {
    #[orm(primary)]
    id: i64,
    #[orm(flatten)]
    on: On,
    #[orm(one_to_many, inverse = on.to, cascade)]
    replies: Many<Note>,
}

fn note(id: i64, on: On) -> Note {
    Note { id, on, replies: Many::default() }
}

/// Note 1 is a draft on post 1, and note 2 is on that post. Note 3 replies to 2, and 4 to 3.
async fn notes(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Note>().await?.manager();
    manager.insert(&mut Post { id: 1, ..Default::default() }).await?;
    let reply = |id: i64| note(id, On::Reply { to: Ref::to(id - 1) });
    let [first, second] = [note(1, On::Draft { post: Ref::to(1) }), note(2, On::Post { post: Ref::to(1) })];
    manager.insert_all(&mut [first, second, reply(3), reply(4)]).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_row_that_changes_only_its_variant_has_moved(db: Database) {
    let manager = notes(&db).await?;
    let mut post = manager.find_by_id::<Post>(1).with((Post::DRAFTS, Post::NOTES)).or_fail().await?;
    let mut moved = post.drafts.remove(0)?;
    let version = post.version;
    moved.on = On::Post { post: Ref::to(1) };
    post.notes.push(moved);
    manager.save(&mut post).await?;
    let stored = manager.find_by_id::<Post>(1).with(Post::NOTES).or_fail().await?;
    assert_eq!((stored.notes.keys()?, stored.version), (vec![1, 2], version + 1));
}

#[orm_tests::on_every_database]
async fn a_row_that_moves_to_another_entity_with_the_same_key_is_no_orphan(db: Database) {
    let manager = notes(&db).await?;
    manager.insert(&mut note(5, On::Draft { post: Ref::to(1) })).await?;
    let mut posts = manager.find::<Post>().with(Post::DRAFTS).await?;
    let mut moved = posts[0].drafts.remove(1)?;
    moved.on = On::Reply { to: Ref::to(1) };
    let mut first = manager.find_by_id::<Note>(1).or_fail().await?;
    first.replies.push(moved);
    posts[0].drafts.get_mut()?[0] = first;
    manager.save_all(&mut posts).await?;
    assert_eq!(manager.find_by_id::<Note>(1).with(Note::REPLIES).or_fail().await?.replies.keys()?, [5]);
}

#[orm_tests::on_every_database]
async fn a_walk_ends_at_another_variant(db: Database) {
    let manager = notes(&db).await?;
    let to = Note::ON.field(On::REPLY_TO);
    let ids = |filter| manager.find::<Note>().filter(filter).select(Note::ID);
    if db.is_old_mysql().await? {
        refused(ids(to.ancestors_of(4)).await, ErrorKind::InvalidQuery, "recursive");
        return orm_tests::skip("MySQL 5.7 has no recursive queries");
    }
    assert_eq!((ids(to.ancestors_of(4)).await?, ids(to.ancestors_of(2)).await?), (vec![2, 3], vec![]));
    assert_eq!(ids(Note::REPLIES.ancestors_of(4)).await?, [2, 3]);
}

#[orm_tests::on_every_database]
async fn a_change_of_variant_alone_can_make_a_cycle(db: Database) {
    let manager = notes(&db).await?;
    let mut first = manager.find_by_id::<Note>(1).or_fail().await?;
    first.on = On::Reply { to: Ref::to(1) };
    refused(manager.save(&mut first).await, InvalidValue, "cycle");
    refused(manager.update_by_id(1, Note::ON.set(&first.on)).await, InvalidValue, "cycle");
    assert_eq!(manager.update_by_id(1, Note::ON.set(On::Reply { to: Ref::to(4) })).await?, 1);
}

#[orm_tests::on_every_database]
async fn link_takes_no_row_of_another_variant(db: Database) {
    let manager = notes(&db).await?;
    refused(manager.link(1, Post::NOTES, [3]).await, InvalidValue, "another variant");
}
