//! A row that was deleted comes back only by `mark_new`.

use orm_core::prelude::*;
use orm_tests::Database;

use super::{ACCOUNTS, Account, CARDS, Card, Tag, ann, anns_graph, another_database, bank, card};
use crate::{lines, refused};

const LINKS: &str = "SELECT account_id, tag_id FROM account_tags";

#[derive(Entity, Debug, Default, Clone)]
struct Page {
    #[orm(primary)]
    id: i64,
    #[orm(deleted_at)]
    deleted_at: Option<chrono::DateTime<chrono::Utc>>,
    #[orm(many_to_one)]
    parent: Ref<Option<Page>>,
    #[orm(one_to_many, inverse = parent, cascade)]
    children: Many<Page>,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn an_edit_of_a_deleted_row_is_not_found(db: Database) {
    let manager = bank(&db).await?;
    let loaded = anns_graph(&manager).await?;
    manager.remove(&loaded).await?;

    refused(manager.save(&mut Account { balance: 90, ..loaded.clone() }).await, ErrorKind::NotFound, "Account");
    refused(manager.save(&mut Account { last_page: 1, ..loaded.clone() }).await, ErrorKind::NotFound, "Account");
    let mut with_edited_card = loaded.clone();
    with_edited_card.cards.get_mut()?[0].credit = 11;
    refused(manager.save(&mut with_edited_card).await, ErrorKind::NotFound, "Card");

    // Without an edit there is nothing to write, so the save has no reason to look.
    manager.save(&mut loaded.clone()).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["2 Bob 50 0"]);
    assert!(lines(&db, CARDS).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn an_edit_of_a_soft_deleted_row_is_not_found_until_it_is_restored(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { balance: 90, ..ann(&manager).await? };
    let mut batch = manager.find::<Account>().await?;
    batch.iter_mut().for_each(|account| account.last_page = 1);
    manager.soft_delete(Account::ID.eq(1)).await?;
    refused(manager.save(&mut mine).await, ErrorKind::NotFound, "Account");
    refused(manager.save_all(&mut batch).await, ErrorKind::NotFound, "Account");
    assert_eq!(manager.count::<Account>().await?, 1);
    assert_eq!(lines(&db, "SELECT balance, last_page FROM account ORDER BY id").await?, ["100 0", "50 0"]);

    manager.restore(Account::ID.eq(1)).await?;
    manager.save(&mut mine).await?;
    assert_eq!(ann(&manager).await?.balance, 90);
}

#[orm_tests::on_every_database]
async fn the_lists_of_a_soft_deleted_row_cannot_be_edited_either(db: Database) {
    let manager = bank(&db).await?;
    let loaded = anns_graph(&manager).await?;
    manager.soft_delete(Account::ID.eq(1)).await?;

    let mut with_new_card = loaded.clone();
    with_new_card.cards.push(card("green", 30));
    refused(manager.save(&mut with_new_card).await, ErrorKind::NotFound, "Account");
    let mut without_tags = loaded;
    without_tags.tags.clear()?;
    refused(manager.save(&mut without_tags).await, ErrorKind::NotFound, "Account");
    assert_eq!(lines(&db, CARDS).await?.len(), 2);
    assert_eq!(lines(&db, LINKS).await?, ["1 1"]);
}

#[orm_tests::on_every_database]
async fn a_row_that_was_loaded_as_soft_deleted_can_be_edited(db: Database) {
    let manager = bank(&db).await?;
    manager.soft_delete(Account::ID.eq(1)).await?;
    let mut mine = manager.find_by_id::<Account>(1).with_deleted().or_fail().await?;
    mine.name = "erased".into();
    manager.save(&mut mine).await?;
    assert_eq!(manager.count::<Account>().await?, 1);

    // The struct has not edited `deleted_at`, so it does not delete the row again.
    manager.restore(Account::ID.eq(1)).await?;
    mine.balance = 0;
    manager.save(&mut mine).await?;
    let stored = ann(&manager).await?;
    assert_eq!((stored.name.as_str(), stored.balance), ("erased", 0));
}

#[orm_tests::on_every_database]
async fn soft_removal_and_recovery_leave_other_edits_to_the_next_save(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { balance: 90, ..ann(&manager).await? };
    manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(true)).await?;
    manager.soft_remove(&mut mine).await?;
    manager.recover(&mut mine).await?;
    manager.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 1");
    assert_eq!(manager.count::<Account>().await?, 2);
}

#[orm_tests::on_every_database]
async fn a_deleted_row_does_not_come_back_through_tracked_or_a_relation(db: Database) {
    let manager = bank(&db).await?;
    let mut tracked = Tracked::new(manager.find_by_id::<Tag>(1).or_fail().await?);
    let mut owner = anns_graph(&manager).await?;
    let lost_card = manager.find_by_id::<Card>(1).or_fail().await?;
    manager.delete_by_id::<Tag>(1).await?;
    manager.delete_by_id::<Card>(1).await?;

    tracked.followers = 10;
    refused(manager.save(&mut tracked).await, ErrorKind::NotFound, "Tag");
    owner.tags.get_mut()?[0].followers = 10;
    refused(manager.save(&mut owner).await, ErrorKind::NotFound, "Tag");
    let mut bob = manager.find_by_id::<Account>(2).or_fail().await?;
    bob.cards.push(lost_card);
    refused(manager.save(&mut bob).await, ErrorKind::NotFound, "Card");
    assert_eq!(manager.count::<Tag>().await?, 0);
    assert_eq!(lines(&db, CARDS).await?, ["2 blue 20 1"]);
}

#[orm_tests::on_every_database]
async fn a_list_does_not_take_in_a_soft_deleted_row_by_its_key(db: Database) {
    let pages = db.open::<Page>().await?.repository::<Page>();
    let page = |id| Page { id, ..Default::default() };
    pages.insert(&mut page(1)).await?;
    pages.soft_delete(Page::ID.eq(1)).await?;
    for children in [[page(1)].into(), Many::to([1])] {
        refused(pages.save(&mut Page { children, ..page(2) }).await, ErrorKind::ForeignKeyViolation, "Page.children");
    }
    assert_eq!(lines(&db, "SELECT id, parent_id FROM page").await?, ["1 NULL"]);

    pages.writes_with_deleted().save(&mut Page { children: [page(1)].into(), ..page(2) }).await?;
    assert_eq!(lines(&db, "SELECT id, parent_id FROM page WHERE deleted_at IS NOT NULL").await?, ["1 2"]);
}

#[orm_tests::on_every_database]
async fn mark_new_brings_a_graph_back(db: Database) {
    let manager = bank(&db).await?;
    let mut kept = anns_graph(&manager).await?;
    manager.delete_by_id::<Account>(1).await?;
    kept.mark_new();
    manager.save(&mut kept).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Ann 100 0", "2 Bob 50 0"]);
    assert_eq!(lines(&db, CARDS).await?, ["1 red 10 1", "2 blue 20 1"]);
    assert_eq!(lines(&db, LINKS).await?, ["1 1"]);

    // The save has given it an origin again.
    kept.balance = 90;
    manager.save(&mut kept).await?;
    kept.mark_new();
    refused(manager.save(&mut kept).await, ErrorKind::UniqueViolation, "upsert");
}

#[orm_tests::on_every_database]
async fn mark_new_copies_a_graph_into_another_database(db: Database) {
    let manager = bank(&db).await?;
    let other_db = another_database(&db).await?;
    let other = other_db.open::<Account>().await?.manager();

    // The card reaches its account by a `Ref`, and the tag by that account's list.
    let mut red = manager.find_by_id::<Card>(1).with(Card::ACCOUNT.with(Account::TAGS)).or_fail().await?;
    let mut unmarked = red.clone();
    red.mark_new();
    other.save(&mut red).await?;
    assert_eq!(lines(&other_db, ACCOUNTS).await?, ["1 Ann 100 0"]);
    assert_eq!(lines(&other_db, CARDS).await?, ["1 red 10 1"]);
    assert_eq!(lines(&other_db, LINKS).await?, ["1 1"]);

    // A clone shares the account behind its `Ref`, but not the mark.
    unmarked.account.get_mut()?.unwrap().balance = 90;
    manager.save(&mut unmarked).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 0");
}

#[orm_tests::on_every_database]
async fn without_mark_new_a_save_into_another_database_is_refused(db: Database) {
    let manager = bank(&db).await?;
    let other_db = another_database(&db).await?;
    let other = other_db.open::<Account>().await?.manager();

    let loaded = anns_graph(&manager).await?;
    refused(other.save(&mut loaded.clone()).await, ErrorKind::NotFound, "mark_new");
    refused(other.save(&mut Account { balance: 90, ..loaded }).await, ErrorKind::NotFound, "mark_new");
    assert_eq!(other.count::<Account>().await?, 0);
}

#[orm_tests::on_every_database]
async fn a_second_data_source_of_the_same_database_can_save_the_struct(db: Database) {
    let manager = bank(&db).await?;
    let second = db.open::<Account>().await?.manager();
    let mut mine = anns_graph(&manager).await?;
    manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(true)).await?;
    second.save(&mut mine.clone()).await?;
    mine.balance = 90;
    second.save(&mut mine).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 90 1");
}
