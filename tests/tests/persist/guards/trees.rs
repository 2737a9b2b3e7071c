//! Writes to a subtree, and cascades that are longer than a server follows.

use chrono::{DateTime, Utc};
use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::{Backend, Database, refused, skip};

use super::while_uncommitted;

#[derive(Entity, Debug, Default, Clone)]
struct Folder {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, tree)]
    parent: Ref<Option<Folder>>,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Entity, Debug, Default, Clone)]
struct File {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, on_delete = cascade)]
    folder: Ref<Folder>,
}

const BIN: i64 = 1;
const HOME: i64 = 2;
const RESCUED: i64 = 3;
const CONTENT: i64 = 4;

/// The bin holds `RESCUED`, which holds `CONTENT`, which holds a file.
async fn fill(manager: &EntityManager) -> Result<()> {
    manager.delete_all::<Folder>().with_deleted().await?;
    let folder = |id, parent| Folder { id, parent, deleted_at: None };
    let tops = [folder(BIN, Ref::none()), folder(HOME, Ref::none())];
    let below = [folder(RESCUED, Ref::to(BIN)), folder(CONTENT, Ref::to(RESCUED))];
    manager.insert_all(&mut [tops, below].concat()).await?;
    manager.insert(&mut File { id: 1, folder: Ref::to(CONTENT) }).await
}

#[orm_tests::on_every_database]
async fn a_write_that_asks_for_deleted_rows_walks_through_them(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    let manager = db.open::<File>().await?.manager();
    fill(&manager).await?;
    let bin = || Folder::PARENT.subtree_of(BIN);
    assert_eq!((manager.soft_delete(bin()).await?, manager.restore(bin()).await?), (3, 3));
    manager.soft_delete(Folder::ID.eq(RESCUED)).await?;
    assert_eq!(manager.delete(bin()).with_deleted().await?, 3);
}

#[orm_tests::on_every_database]
async fn a_row_that_has_moved_out_survives_a_write_to_the_subtree(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    let manager = db.open::<File>().await?.manager();
    let bin = || Folder::PARENT.subtree_of(BIN);
    for way in 0..6 {
        fill(&manager).await?;
        let rescue = async |tx: &EntityManager| tx.update_by_id(RESCUED, Folder::PARENT.set(HOME)).await.map(drop);
        let empty = async {
            let transaction = manager.transaction_builder();
            match way {
                0 => manager.delete(bin()).await,
                1 => manager.soft_delete(bin()).await,
                2 => manager.delete(bin().and(Folder::ID.ne(RESCUED))).await,
                3 => manager.delete(File::FOLDER.has(bin())).await.map(|files| files + 1),
                4 => transaction.run_with_retries(1, async |tx| tx.delete(bin()).await).await,
                _ => {
                    let delete = async |tx: EntityManager| tx.delete(bin()).returning(Folder::ID).await;
                    Ok(transaction.run_with_retries(1, delete).await?.len() as u64)
                }
            }
        };
        assert_eq!(while_uncommitted(&manager, rescue, empty).await?, 1, "way {way}");
        assert_eq!(manager.count::<File>().filter(File::FOLDER.has(Folder::PARENT.subtree_of(HOME))).await?, 1);
    }
}

#[derive(Entity, Debug, Default, Clone)]
struct Part {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_many, join_table)]
    pieces: Many<Part>,
}

#[orm_tests::on_every_database]
async fn a_row_that_was_unlinked_survives_a_delete_along_a_junction(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    let manager = db.open::<Part>().await?.manager();
    manager.insert_all(&mut [1, 2, 3].map(|id| Part { id, ..Default::default() })).await?;
    manager.link(1, Part::PIECES, [2, 3]).await?;
    let rescue = async |tx: &EntityManager| tx.unlink(1, Part::PIECES, [3]).await;
    assert_eq!(while_uncommitted(&manager, rescue, manager.delete(Part::PIECES.subtree_of(1))).await?, 2);
    assert_eq!(db.column("SELECT id FROM part").await?, ["3"]);
}

#[derive(Entity, Debug, Default, Clone)]
struct Topic {
    #[orm(primary)]
    id: i64,
}

#[derive(Entity, Debug, Default, Clone)]
struct Reply {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, on_delete = cascade)]
    topic: Ref<Option<Topic>>,
    #[orm(many_to_one, on_delete = cascade)]
    parent: Ref<Option<Reply>>,
    #[orm(many_to_one, on_delete = set_null)]
    quote: Ref<Option<Reply>>,
}

/// Topic 1 with reply 1, below which each reply answers the one before.
async fn chain(manager: &EntityManager, length: i64) -> Result<()> {
    manager.upsert(&mut Topic { id: 1 }, Topic::ID).await?;
    let mut replies = vec![Reply { id: 1, topic: Ref::to(1), ..Default::default() }];
    replies.extend((2..=length).map(|id| Reply { id, parent: Ref::to(id - 1), ..Default::default() }));
    manager.insert_all(&mut replies).await
}

#[orm_tests::on_every_database]
async fn a_delete_counts_the_rows_that_a_rule_reaches_first(db: Database) {
    let manager = db.open::<Reply>().await?.manager();
    chain(&manager, 4).await?;
    assert_eq!(manager.delete(Reply::ID.lt(4)).returning(Reply::ID).await?, [1, 2, 3]);
    chain(&manager, 4).await?;
    assert_eq!(manager.delete_all::<Reply>().await?, 4);

    chain(&manager, 1).await?;
    manager.insert(&mut Reply { id: 2, quote: Ref::to(1), ..Default::default() }).await?;
    assert_eq!(manager.delete(Reply::ID.eq(1).or(Reply::QUOTE.eq(1))).await?, 2);
}

#[orm_tests::on_every_database]
async fn a_cascade_can_be_longer_than_the_server_follows(db: Database) {
    let manager = db.open::<Reply>().await?.manager();
    let length = if db.backend() == Backend::Sqlite { 1010 } else { 40 };
    for way in 0..4 {
        chain(&manager, length).await?;
        match way {
            0 => assert_eq!(manager.delete_by_id::<Reply>(1).await?, 1),
            1 => assert_eq!(manager.delete_all::<Topic>().await?, 1),
            2 => manager.remove(&Topic { id: 1 }).await?,
            _ => assert_eq!(manager.transaction(async |tx| tx.delete(Reply::ID.lt(3)).await).await?, 2),
        }
        assert_eq!(manager.count::<Reply>().await?, 0, "way {way}");
    }
    // MySQL 5.7 does not refuse this statement.
    if db.backend() != Backend::Postgres && !db.is_old_mysql().await? {
        chain(&manager, length).await?;
        let raw = manager.execute("DELETE FROM topic").await;
        refused(raw, ErrorKind::ForeignKeyViolation, "levels; write the deepest rows first");
    }
}
