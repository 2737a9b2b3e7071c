//! `upsert` and `upsert_all`.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::blog::{Post, Tag, User, author, post, tag};
use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(region, number), last_write_wins)]
struct Account {
    #[orm(primary, generated)]
    id: i32,
    #[orm(unique, length = 20)]
    login: String,
    region: i32,
    number: i32,
    note: String,
}

fn account(login: &str, number: i32, note: &str) -> Account {
    Account { id: 0, login: login.into(), region: 1, number, note: note.into() }
}

#[orm_tests::on_every_database]
async fn every_struct_gets_the_id_of_its_own_row(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    tags.insert(&mut Tag { id: 5, ..tag("a") }).await?;
    let mut all = [("b", 1), ("a", 2), ("c", 3), ("b", 4)].map(|(name, uses)| Tag { uses, ..tag(name) });
    tags.upsert_all(&mut all, Tag::NAME).await?;
    assert_eq!((all[1].id, all[0].id, all[0].uses), (5, all[3].id, 4));
    for tag in all {
        assert_eq!(tags.find_by_id(tag.id).or_fail().await?, tag);
    }
    assert_eq!(tags.count().await?, 3);
    tags.upsert_all(&mut [], Tag::NAME).await?;
}

#[orm_tests::on_every_database]
async fn the_overwritten_columns_can_be_chosen(db: Database) {
    let accounts = db.open::<Account>().await?.repository::<Account>();
    accounts.insert(&mut account("ann", 1, "first")).await?;
    let mut same = account("ann", 2, "second");
    accounts.upsert(&mut same, Account::LOGIN).keep_existing().await?;
    assert_eq!((same.id, same.number, same.note.as_str()), (1, 1, "first"));
    let mut same = account("bob", 1, "third");
    accounts.upsert(&mut same, (Account::NUMBER, Account::REGION)).overwrite(Account::NOTE).await?;
    assert_eq!(lines(&db, "SELECT id, login, note FROM account").await?, ["1 ann third"]);
    assert_eq!(same.login, "ann");

    let mut by_id = [Account { id: 1, ..account("cy", 7, "") }, account("di", 8, "")];
    accounts.upsert_all(&mut by_id, Account::ID).await?;
    assert_eq!(db.column("SELECT login FROM account ORDER BY id").await?, ["cy", "di"]);
    assert!(by_id[1].id > 1);
    refused(accounts.upsert(&mut same, Account::NOTE).await, ErrorKind::InvalidQuery, "unique key");
    refused(
        accounts.upsert(&mut same, Account::LOGIN).overwrite(Account::ID).await,
        ErrorKind::InvalidQuery,
        "Account.id",
    );
}

#[orm_tests::on_every_database]
async fn another_unique_key_never_picks_the_row(db: Database) {
    let accounts = db.open::<Account>().await?.repository::<Account>();
    accounts.insert_all(&mut [account("ann", 1, "a"), account("bob", 2, "b")]).await?;
    let mut rivals = [account("cy", 3, "c"), account("di", 1, "d")];
    refused(
        accounts.upsert_all(&mut rivals, Account::LOGIN).await,
        ErrorKind::UniqueViolation,
        "region | collides with a row",
    );
    assert_eq!(rivals[0].id, 0);
    let key = (Account::REGION, Account::NUMBER);
    accounts.upsert(&mut account("ann", 2, "e"), key).overwrite(Account::NOTE).await?;
    accounts.upsert(&mut account("ann", 2, "f"), Account::LOGIN).overwrite(Account::NOTE).await?;
    assert_eq!(lines(&db, "SELECT login, note FROM account ORDER BY id").await?, ["ann f", "bob e"]);
}

#[orm_tests::on_every_database]
async fn an_overwrite_advances_the_version_and_keeps_the_rest(db: Database) {
    let manager = db.open::<User>().await?.manager();
    let mut users = [author("ann", &["one"]), author("bob", &[])];
    users[0].posts.get_mut()?[0].editor = Ref::to(1);
    manager.insert(&mut crate::blog::user("editor")).await?;
    manager.save_all(&mut users).await?;
    let mut again = Post { author: Ref::to(users[1].id), ..post("one") };
    manager.upsert(&mut again, Post::TITLE).await?;
    assert_eq!((again.id, again.version, again.author.key(), again.editor.key()), (1, 2, Some(3), Some(1)));
    assert_eq!(again.created_at, users[0].posts.get()?[0].created_at);
    assert!(again.updated_at > again.created_at);
}

#[orm_tests::on_every_database]
async fn keeps_a_row_that_the_same_upsert_inserted(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    // One key, where the collation ignores space at the end.
    let mut alike = ["a", "a "].map(tag);
    tags.upsert_all(&mut alike, Tag::NAME).keep_existing().await?;
    for tag in alike {
        assert_eq!(tags.find_by_id(tag.id).or_fail().await?.name, tag.name);
    }
}

#[orm_tests::on_every_database]
async fn many_tasks_upsert_the_same_new_keys(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    let tasks = (0..12).map(|task| {
        let tags = tags.clone();
        tokio::spawn(async move {
            let mut all = ["a", "b", "c"].map(tag);
            all.rotate_left(task % 3);
            tags.upsert_all(&mut all, Tag::NAME).keep_existing().await.map(|()| all)
        })
    });
    for task in tasks.collect::<Vec<_>>() {
        for tag in task.await?? {
            assert_eq!(tags.find_by_id(tag.id).or_fail().await?.name, tag.name);
        }
    }
    assert_eq!(tags.count().await?, 3);
}
