//! `edit` changes a row under a lock, and `reload` shows the stored row again.

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_tests::Database;

use super::{ACCOUNTS, Account, CARDS, account, ann, another_database, bank, card, conflicts};
use crate::{lines, refused, writes};

#[orm_tests::on_every_database]
async fn eight_tasks_withdraw_a_hundred_times_each(db: Database) {
    let manager = bank(&db).await?;
    let tasks = (0..8).map(|_| {
        let accounts = manager.repository::<Account>();
        tokio::spawn(async move {
            let mut balances = Vec::new();
            for _ in 0..100 {
                balances.push(accounts.edit(1, |account| account.balance -= 1).await?.balance);
            }
            Ok::<_, Error>(balances)
        })
    });
    let mut balances = Vec::new();
    for seen_by_task in try_join_all(tasks).await? {
        balances.extend(seen_by_task?);
    }
    balances.sort_unstable();
    assert_eq!(balances, Vec::from_iter(-700..100), "each withdrawal gives a balance of its own");
    assert_eq!(ann(&manager).await?.balance, -700);
}

#[orm_tests::on_every_database]
async fn edit_gives_the_saved_struct_with_its_origin(db: Database) {
    let accounts = bank(&db).await?.repository::<Account>();
    let edited = accounts.edit(2, |account| {
        account.balance = 40;
        account.cards.push(card("green", 30));
    });
    let mut mine = edited.await?;
    assert_eq!(lines(&db, CARDS).await?[2], "3 green 30 2");

    accounts.update_by_id(2, Account::NAME.set("Rob")).await?;
    mine.balance = 30;
    accounts.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[1], "2 Rob 30 0");
    assert!(writes(accounts.edit(2, |account| account.balance = 30)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn edit_does_not_find_a_missing_deleted_or_hidden_row(db: Database) {
    let manager = bank(&db).await?;
    manager.soft_delete(Account::ID.eq(2)).await?;
    let blocked_accounts = manager.scoped(Account::IS_BLOCKED.eq(true)).repository::<Account>();
    for id in [2, 3] {
        refused(manager.edit::<Account>(id, |account| account.balance = 0).await, ErrorKind::NotFound, "Account");
    }
    refused(blocked_accounts.edit(1, |account| account.balance = 0).await, ErrorKind::NotFound, "Account");
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Ann 100 0", "2 Bob 50 0"]);
}

#[orm_tests::on_every_database]
async fn edit_belongs_to_the_transaction_around_it(db: Database) {
    let manager = bank(&db).await?;
    let transfer = manager.transaction(async |tx| {
        tx.edit::<Account>(1, |account| account.balance -= 10).await?;
        tx.edit::<Account>(3, |account| account.balance += 10).await
    });
    refused(transfer.await, ErrorKind::NotFound, "Account");
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 100 0");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn edit_reads_the_latest_row_with_a_lock_and_not_the_snapshot(db: Database) {
    let manager = bank(&db).await?;
    let (edited, statements) = record_statements(manager.transaction(async |tx| {
        ann(&tx).await?;
        manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
        tx.edit::<Account>(1, |account| account.balance -= 10).await
    }))
    .await;
    assert!(
        statements.iter().any(|sql| sql.contains("FOR UPDATE") || sql.contains("FOR NO KEY UPDATE")),
        "{statements:?}"
    );
    match edited {
        // MariaDB's snapshot isolation refuses to go on from a snapshot that is out of date.
        Err(error) if db.backend() == Backend::MariaDb && error.kind() == ErrorKind::Retryable => {}
        edited => assert_eq!(edited?.balance, 80),
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn edit_and_reload_read_from_the_primary(db: Database) {
    // The second database plays a replica that has fallen behind.
    let replica = another_database(&db).await?;
    bank(&replica).await?;
    bank(&db).await?.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    let manager = db.builder().entity::<Account>().replica(replica.url()).connect().await?.manager();

    let mut behind = ann(&manager).await?;
    assert_eq!(behind.balance, 100);
    assert_eq!(manager.edit::<Account>(1, |account| account.balance -= 10).await?.balance, 80);
    behind.balance -= 10;
    conflicts(manager.save(&mut behind).await, "balance");
    manager.reload(&mut behind).await?;
    assert_eq!(behind.balance, 80);
}

#[orm_tests::on_every_database]
async fn reload_drops_the_edits_and_renews_the_origin(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { name: "Anna".into(), balance: 70, ..ann(&manager).await? };
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    conflicts(manager.save(&mut mine).await, "balance");

    manager.reload(&mut mine).await?;
    assert_eq!((mine.name.as_str(), mine.balance), ("Ann", 90));
    assert!(writes(manager.save(&mut mine)).await?.is_empty());
    mine.balance -= 30;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 60 0");
}

#[orm_tests::on_every_database]
async fn reload_fills_in_a_struct_that_has_only_its_key(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { id: 2, ..Default::default() };
    manager.reload(&mut mine).await?;
    mine.balance -= 10;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[1], "2 Bob 40 0");
}

#[orm_tests::on_every_database]
async fn reload_of_a_row_that_has_gone_leaves_the_struct_alone(db: Database) {
    let manager = bank(&db).await?;
    let mut accounts = manager.find::<Account>().await?;
    accounts.push(account("Cy", 0));
    manager.delete_by_id::<Account>(1).await?;
    manager.soft_delete(Account::ID.eq(2)).await?;
    for account in &mut accounts {
        account.balance = 7;
        refused(manager.reload(account).await, ErrorKind::NotFound, "Account");
        assert_eq!(account.balance, 7);
    }
}
