//! What a save does when somebody else has written the row since it was loaded.

use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use orm_core::prelude::*;
use orm_tests::Database;
use tokio::sync::Notify;

use super::{ACCOUNTS, Account, CARDS, Card, Tag, account, ann, anns_graph, bank, conflicts};
use crate::lines;

const TAGS: &str = "SELECT name, followers FROM tag";

#[derive(Entity, Debug, Default, Clone)]
struct Contract {
    #[orm(primary)]
    id: i64,
    price: i32,
    months: i32,
    #[orm(version)]
    version: i32,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn edits_of_different_columns_are_both_stored_in_either_order(db: Database) {
    let manager = bank(&db).await?;
    for (first, second) in [(0, 1), (1, 0)] {
        manager.update_by_id::<Account>(1, [Account::NAME.set("Ann"), Account::BALANCE.set(100)]).await?;
        let mut copies = [ann(&manager).await?, ann(&manager).await?];
        copies[0].name = "Anna".into();
        copies[1].balance = 90;
        manager.save(&mut copies[first]).await?;
        manager.save(&mut copies[second]).await?;
        assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Anna 90 0", "2 Bob 50 0"]);
    }
}

#[orm_tests::on_every_database]
async fn edits_of_different_columns_are_both_stored_at_once(db: Database) {
    let manager = bank(&db).await?;
    for round in 0..20 {
        let mut renamed = ann(&manager).await?;
        let mut charged = renamed.clone();
        renamed.name = format!("Ann{round}");
        charged.balance = round;
        tokio::try_join!(manager.save(&mut renamed), manager.save(&mut charged))?;
        assert_eq!(lines(&db, ACCOUNTS).await?[0], format!("1 Ann{round} {round} 0"));
    }
}

#[orm_tests::on_every_database]
async fn copies_of_different_ages_in_one_save_write_only_their_edits(db: Database) {
    let manager = bank(&db).await?;
    let mut older = ann(&manager).await?;
    manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(true)).await?;
    let mut newer = ann(&manager).await?;
    older.name = "Anna".into();
    newer.balance = 90;
    manager.save_all(&mut [older, newer]).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 90 1");
}

#[orm_tests::on_every_database]
async fn a_column_that_both_changed_is_a_conflict_even_with_the_same_value(db: Database) {
    let manager = bank(&db).await?;
    let loaded = ann(&manager).await?;
    manager.decrement(Account::ID.eq(1), Account::BALANCE, 10).await?;
    for balance in [70, 90] {
        let mut mine = Account { name: "Anna".into(), balance, ..loaded.clone() };
        let error = conflicts(manager.save(&mut mine).await, "balance");
        assert!(!error.to_string().contains("`name`"), "only one writer changed the name: {error}");
        assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 0");

        // The refusal has left the edits and the origin alone.
        assert_eq!((mine.name.as_str(), mine.balance), ("Anna", balance));
        conflicts(manager.save(&mut mine).await, "balance");
    }
}

#[orm_tests::on_every_database]
async fn an_edit_that_was_taken_back_is_no_edit(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    mine.name = "Anna".into();
    mine.balance = 70;
    conflicts(manager.save(&mut mine).await, "balance");
    mine.balance = 100;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 90 0");
}

#[orm_tests::on_every_database]
async fn of_several_withdrawals_at_once_exactly_one_is_stored(db: Database) {
    let manager = bank(&db).await?;
    for round in 1..=10 {
        let mut mine = ann(&manager).await?;
        mine.balance -= 10;
        let mut copies = vec![mine; 4];
        let results = join_all(copies.iter_mut().map(|copy| manager.save(copy))).await;
        let (stored, refused): (Vec<_>, Vec<_>) = results.into_iter().partition(Result::is_ok);
        assert_eq!(stored.len(), 1, "{refused:?}");
        for result in refused {
            conflicts(result, "balance");
        }
        assert_eq!(ann(&manager).await?.balance, 100 - 10 * round);
    }
}

#[orm_tests::on_every_database]
async fn a_save_that_waits_for_a_transaction_meets_what_that_wrote(db: Database) {
    let manager = bank(&db).await?;
    let mut charged = Account { balance: 70, ..ann(&manager).await? };
    let mut renamed = Account { name: "Anna".into(), ..ann(&manager).await? };
    let written = Notify::new();
    let other_writer = manager.transaction(async |tx| {
        tx.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
        written.notify_one();
        tokio::time::sleep(Duration::from_millis(200)).await;
        Ok(())
    });
    let saves = async {
        written.notified().await;
        tokio::join!(manager.save(&mut charged), manager.save(&mut renamed))
    };
    let (committed, (charge, rename)) = tokio::join!(other_writer, saves);
    committed?;
    rename?;
    conflicts(charge, "balance");
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 90 0");
}

#[orm_tests::on_every_database]
async fn a_conflict_in_one_row_stores_none_of_the_others(db: Database) {
    let manager = bank(&db).await?;
    let mut accounts = manager.find::<Account>().await?;
    manager.update_by_id::<Account>(2, Account::BALANCE.set(55)).await?;
    accounts[0].balance -= 10;
    accounts[1].balance += 10;
    conflicts(manager.save_all(&mut accounts).await, "balance");
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Ann 100 0", "2 Bob 55 0"]);

    manager.save(&mut accounts[0]).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Ann 90 0", "2 Bob 55 0"]);
}

#[orm_tests::on_every_database]
async fn each_row_of_a_batch_writes_its_own_edits(db: Database) {
    let manager = bank(&db).await?;
    let mut accounts = manager.find::<Account>().await?;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(1)).await?;
    manager.update_by_id::<Account>(2, Account::NAME.set("Rob")).await?;
    accounts[0].name = "Anna".into();
    accounts[1].balance = 2;
    manager.save_all(&mut accounts).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Anna 1 0", "2 Rob 2 0"]);
}

#[orm_tests::on_every_database]
async fn a_third_column_stays_through_a_series_of_saves(db: Database) {
    let manager = db.open::<Account>().await?.manager();
    let mut mine = account("Ann", 100);
    manager.save(&mut mine).await?;
    for (balance, is_blocked) in [(90, true), (80, false), (100, true)] {
        manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(is_blocked)).await?;
        mine.balance = balance;
        manager.save(&mut mine).await?;
        assert_eq!(lines(&db, ACCOUNTS).await?, [format!("1 Ann {balance} {}", u8::from(is_blocked))]);
    }
}

#[orm_tests::on_every_database]
async fn a_clone_keeps_the_origin_that_it_was_cloned_with(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    let mut earlier = mine.clone();
    mine.balance = 90;
    manager.save(&mut mine).await?;

    let mut later = Account { balance: 80, ..mine.clone() };
    manager.save(&mut later).await?;
    earlier.balance = 70;
    conflicts(manager.save(&mut earlier).await, "balance");
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 80 0");
}

#[orm_tests::on_every_database]
async fn the_last_write_wins_only_in_the_column_that_says_so(db: Database) {
    let manager = bank(&db).await?;
    let loaded = ann(&manager).await?;
    let mut visits: Vec<Account> = (1..=4).map(|last_page| Account { last_page, ..loaded.clone() }).collect();
    try_join_all(visits.iter_mut().map(|visit| manager.save(visit))).await?;
    manager.save(&mut Account { last_page: 7, ..loaded.clone() }).await?;
    assert_eq!(ann(&manager).await?.last_page, 7);

    // A struct that has not edited the column does not write it.
    manager.save(&mut Account { balance: 90, ..loaded.clone() }).await?;
    conflicts(manager.save(&mut Account { balance: 80, last_page: 8, ..loaded }).await, "balance");
    assert_eq!(ann(&manager).await?.last_page, 7);
}

#[orm_tests::on_every_database]
async fn updated_at_never_conflicts(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    let theirs = ann(&manager).await?;
    mine.name = "Anna".into();
    mine.updated_at = chrono::Utc::now();
    manager.save(&mut mine).await?;
    assert!(mine.updated_at > theirs.updated_at);
    assert_eq!(ann(&manager).await?.updated_at, mine.updated_at);
}

#[orm_tests::on_every_database]
async fn a_version_guards_the_whole_row_beside_an_origin(db: Database) {
    let contracts = db.open::<Contract>().await?.repository::<Contract>();
    let mut mine = Contract { id: 1, ..Default::default() };
    contracts.save(&mut mine).await?;
    contracts.update_by_id(1, Contract::PRICE.set(5)).await?;
    mine.months = 12;
    conflicts(contracts.save(&mut mine).await, "version");

    contracts.reload(&mut mine).await?;
    mine.months = 12;
    contracts.save(&mut mine).await?;
    assert_eq!(lines(&db, "SELECT price, months, version FROM contract").await?, ["5 12 3"]);

    // A form sends back the version that it showed, and the handler copies that into a struct that it has just loaded.
    let mut submitted = Contract { months: 24, version: 2, ..contracts.find_by_id(1).or_fail().await? };
    conflicts(contracts.save(&mut submitted).await, "version");
}

#[orm_tests::on_every_database]
async fn a_ref_is_a_column_like_any_other(db: Database) {
    let manager = bank(&db).await?;
    let loaded = manager.find_by_id::<Card>(1).or_fail().await?;
    manager.update_by_id::<Card>(1, Card::ACCOUNT.set(2)).await?;
    manager.save(&mut Card { credit: 11, ..loaded.clone() }).await?;
    conflicts(manager.save(&mut Card { account: Ref::none(), ..loaded.clone() }).await, "account");
    conflicts(manager.save(&mut Card { account: Ref::to(2), ..loaded }).await, "account");
    assert_eq!(lines(&db, CARDS).await?[0], "1 red 11 2");
}

#[orm_tests::on_every_database]
async fn a_member_of_a_loaded_list_follows_the_same_rules(db: Database) {
    let manager = bank(&db).await?;
    let loaded = anns_graph(&manager).await?;
    manager.update_all::<Card>(Card::CREDIT.set(0)).await?;
    manager.update_all::<Tag>(Tag::FOLLOWERS.set(10)).await?;

    let mut mine = Account { balance: 0, ..loaded.clone() };
    mine.cards.get_mut()?[0].credit = 11;
    conflicts(manager.save(&mut mine).await, "credit");
    let mut mine = Account { balance: 0, ..loaded.clone() };
    mine.tags.get_mut()?[0].followers = 10;
    conflicts(manager.save(&mut mine).await, "followers");

    let mut mine = loaded;
    mine.cards.get_mut()?[0].label = "pink".into();
    mine.tags.get_mut()?[0].name = "silver".into();
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 100 0");
    assert_eq!(lines(&db, CARDS).await?, ["1 pink 0 1", "2 blue 0 1"]);
    assert_eq!(lines(&db, TAGS).await?, ["silver 10"]);
}

#[orm_tests::on_every_database]
async fn the_target_of_a_loaded_ref_follows_the_same_rules(db: Database) {
    let manager = bank(&db).await?;
    let mut cards = manager.find::<Card>().with(Card::ACCOUNT).await?;
    manager.update_by_id::<Account>(1, Account::BALANCE.set(90)).await?;
    cards[0].account.get_mut()?.unwrap().name = "Anna".into();
    manager.save(&mut cards[0]).await?;
    cards[1].account.get_mut()?.unwrap().balance = 70;
    conflicts(manager.save(&mut cards[1]).await, "balance");
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 90 0");
}

#[orm_tests::on_every_database]
async fn a_tracked_struct_without_an_origin_follows_the_same_rules(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Tracked::new(manager.find_by_id::<Tag>(1).or_fail().await?);
    let mut rival = mine.clone();
    manager.update_all::<Tag>(Tag::FOLLOWERS.set(10)).await?;
    mine.name = "silver".into();
    manager.save(&mut mine).await?;
    rival.followers += 1;
    conflicts(manager.save(&mut rival).await, "followers");
    assert_eq!(lines(&db, TAGS).await?, ["silver 10"]);
}

#[orm_tests::on_every_database]
async fn tracking_a_struct_with_an_origin_keeps_its_earlier_edits(db: Database) {
    let manager = bank(&db).await?;
    let mut tracked = Tracked::new(Account { balance: 90, ..ann(&manager).await? });
    tracked.name = "Anna".into();
    manager.save(&mut tracked).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 90 0");

    manager.save(&mut Account { balance: 80, ..tracked.into_inner() }).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 80 0");
}
