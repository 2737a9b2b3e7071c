//! A rollback takes the origin back with it, so that the edits count as unsaved again.

use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Database;

use super::{ACCOUNTS, Account, CARDS, account, ann, anns_graph, bank, card, conflicts};
use crate::{lines, refused};

/// Runs `work` in a transaction, which then rolls back.
pub(super) async fn roll_back(manager: &EntityManager, work: impl AsyncFnOnce(&EntityManager) -> Result<()>) {
    let ended = manager.transaction(async |tx| {
        work(&tx).await?;
        Err::<(), _>(Error::other("called off"))
    });
    refused(ended.await, ErrorKind::Other, "called off");
}

#[orm_tests::on_every_database]
async fn the_edits_of_every_save_in_the_transaction_are_written_again(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    roll_back(&manager, async |tx| {
        mine.name = "Anna".into();
        tx.save(&mut mine).await?;
        mine.balance = 90;
        tx.save(&mut mine).await?;
        mine.balance = 80;
        tx.save(&mut mine).await
    })
    .await;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 100 0");

    manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(true)).await?;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 80 1");
}

#[orm_tests::on_every_database]
async fn an_edit_that_was_rolled_back_can_still_conflict(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { balance: 90, ..ann(&manager).await? };
    roll_back(&manager, async |tx| tx.save(&mut mine).await).await;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    conflicts(manager.save(&mut mine).await, "balance");
}

#[orm_tests::on_every_database]
async fn what_a_save_saw_of_another_writer_is_no_edit_after_its_rollback(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = anns_graph(&manager).await?;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    mine.name = "Anna".into();
    mine.cards.get_mut()?[0].credit = 11;
    roll_back(&manager, async |tx| tx.save(&mut mine).await).await;

    manager.update_by_id::<Account>(1, Account::BALANCE.set(100)).await?;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 100 0");
}

#[orm_tests::on_every_database]
async fn a_struct_whose_insert_was_rolled_back_is_new_again(db: Database) {
    let manager = db.open::<Account>().await?.manager();
    let mut accounts =
        [Account { cards: [card("red", 10)].into(), ..account("Ann", 1) }, account("Bob", 2), account("Cy", 3)];
    roll_back(&manager, async |tx| {
        tx.save(&mut accounts[0]).await?;
        tx.insert(&mut accounts[1]).await?;
        tx.upsert(&mut accounts[2], Account::ID).await
    })
    .await;

    manager.save_all(&mut accounts).await?;
    assert_eq!(db.column("SELECT name FROM account ORDER BY id").await?, ["Ann", "Bob", "Cy"]);
    assert_eq!(lines(&db, "SELECT label, account_id FROM card").await?, [format!("red {}", accounts[0].id)]);
}

#[orm_tests::on_every_database]
async fn a_savepoint_takes_back_only_its_own_saves(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    let committed = manager.transaction(async |tx| {
        mine.name = "Anna".into();
        tx.save(&mut mine).await?;
        mine.balance = 90;
        roll_back(&tx, async |inner| inner.save(&mut mine).await).await;
        Ok(())
    });
    committed.await?;

    manager.update_by_id::<Account>(1, Account::NAME.set("Annie")).await?;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Annie 90 0");
}

#[orm_tests::on_every_database]
async fn a_released_savepoint_is_taken_back_with_its_transaction(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { balance: 90, ..ann(&manager).await? };
    roll_back(&manager, async |tx| tx.transaction(async |inner| inner.save(&mut mine).await).await).await;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 0");
}

#[orm_tests::on_every_database]
async fn a_clone_and_a_member_that_is_moved_out_learn_of_the_rollback_too(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = anns_graph(&manager).await?;
    mine.balance = 90;
    mine.cards.get_mut()?[0].credit = 11;
    let mut clone = Account::default();
    roll_back(&manager, async |tx| {
        tx.save(&mut mine).await?;
        clone = Account { cards: Many::default(), ..mine.clone() };
        Ok(())
    })
    .await;

    manager.save(&mut clone).await?;
    manager.save(&mut mine.cards.into_vec()?[0]).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 0");
    assert_eq!(lines(&db, CARDS).await?[0], "1 red 11 1");
}
