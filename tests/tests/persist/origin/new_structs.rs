//! Which structs are new, and what becomes of a new one whose row exists.

use orm_core::prelude::*;
use orm_tests::Database;
use uuid::Uuid;

use super::{ACCOUNTS, Account, CARDS, Card, Tag, account, ann, bank, card, conflicts};
use crate::team::through_json;
use crate::{lines, refused};

const TAGS: &str = "SELECT id, name, followers FROM tag ORDER BY id";
const LINKS: &str = "SELECT account_id, tag_id FROM account_tags ORDER BY account_id, tag_id";

#[derive(Entity, Debug, Default, Clone)]
struct Device {
    #[orm(primary, generated)]
    id: Uuid,
    name: String,
    #[orm(one_to_many, inverse = device, cascade)]
    ports: Many<Port>,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
struct Port {
    #[orm(primary, many_to_one)]
    device: Ref<Device>,
    #[orm(primary, length = 10)]
    name: String,
    speed: i32,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
struct Token {
    #[orm(primary, length = 10)]
    code: String,
    uses: i32,
    #[orm(version)]
    version: i32,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_literal_or_a_body_is_inserted_and_overwrites_no_row(db: Database) {
    let manager = bank(&db).await?;
    let literal = Account { id: 1, ..account("Eve", 0) };
    let body = through_json(&ann(&manager).await?);
    let blanked = Account { origin: Origin::default(), ..ann(&manager).await? };
    for mut new in [literal, body, blanked] {
        let error = refused(manager.save(&mut new).await, ErrorKind::UniqueViolation, "upsert");
        assert!(error.to_string().to_lowercase().contains("patch"), "{error}");
    }
    manager.save(&mut Account { id: 7, ..account("Eve", 0) }).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["1 Ann 100 0", "2 Bob 50 0", "7 Eve 0 0"]);
}

#[orm_tests::on_every_database]
async fn a_new_struct_does_not_take_the_row_of_a_soft_deleted_one(db: Database) {
    let manager = bank(&db).await?;
    manager.soft_delete(Account::ID.eq(1)).await?;
    let error = manager.save(&mut Account { id: 1, ..account("Eve", 0) }).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UniqueViolation, "{error}");
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Ann 100 0");
    assert_eq!(manager.count::<Account>().await?, 1);
}

#[orm_tests::on_every_database]
async fn of_two_new_structs_with_one_key_the_second_is_refused(db: Database) {
    let manager = db.open::<Account>().await?.manager();
    for id in 1..=10 {
        let mut first = Account { id, ..account("first", 0) };
        let mut second = Account { id, ..account("second", 0) };
        let (winner, loser) = match tokio::join!(manager.save(&mut first), manager.save(&mut second)) {
            (Ok(()), loser) => ("first", loser),
            (loser, second) => second.map(|()| ("second", loser))?,
        };
        refused(loser, ErrorKind::UniqueViolation, "upsert");
        assert_eq!(manager.find_by_id::<Account>(id).or_fail().await?.name, winner);
    }
}

#[orm_tests::on_every_database]
async fn a_clone_with_another_key_is_a_new_row(db: Database) {
    let manager = bank(&db).await?;
    let loaded = ann(&manager).await?;
    let mut counted = Account { id: 0, ..loaded.clone() };
    manager.save(&mut counted).await?;
    manager.save(&mut Account { id: 99, ..loaded.clone() }).await?;
    refused(manager.save(&mut Account { id: 2, ..loaded }).await, ErrorKind::UniqueViolation, "upsert");

    counted.balance = 3;
    manager.save(&mut counted).await?;
    let expected = ["1 Ann 100 0", "2 Bob 50 0", &format!("{} Ann 3 0", counted.id), "99 Ann 100 0"];
    assert_eq!(lines(&db, ACCOUNTS).await?, expected);

    // The copy of a child is written whole, so it has the parent that its `Ref` was loaded with.
    let red = manager.find_by_id::<Card>(1).or_fail().await?;
    manager.save(&mut Card { id: 9, ..red }).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 red 10 1", "2 blue 20 1", "9 red 10 1"]);
}

#[orm_tests::on_every_database]
async fn a_change_of_one_part_of_a_key_makes_a_new_row(db: Database) {
    let manager = db.open::<Device>().await?.manager();
    let port = Port { name: "eth0".into(), speed: 100, ..Default::default() };
    let mut devices = [Device { ports: [port].into(), ..Default::default() }, Device::default()];
    manager.save_all(&mut devices).await?;

    let loaded = manager.find_one::<Port>().or_fail().await?;
    manager.save(&mut Port { name: "eth1".into(), ..loaded.clone() }).await?;
    manager.save(&mut Port { device: Ref::to(devices[1].id), ..loaded }).await?;
    assert_eq!(lines(&db, "SELECT name, speed FROM port ORDER BY name").await?, ["eth0 100", "eth0 100", "eth1 100"]);
}

#[orm_tests::on_every_database]
async fn the_key_zero_is_an_ordinary_key_of_a_loaded_struct(db: Database) {
    let manager = bank(&db).await?;
    db.sql("UPDATE account SET id = 0 WHERE id = 2").await?;
    let mut zero = manager.find_by_id::<Account>(0).or_fail().await?;
    zero.balance = 40;
    manager.save(&mut zero).await?;
    zero.cards.push(card("green", 30));
    manager.save(&mut zero).await?;
    let mut red = manager.find_by_id::<Card>(1).or_fail().await?;
    red.account = zero.clone().into();
    manager.save(&mut red).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 red 10 0", "2 blue 20 1", "3 green 30 0"]);

    // A literal holds 0 too, and is still new, even in the same save.
    zero.name = "Rob".into();
    let mut both = [zero, account("Cy", 7)];
    manager.save_all(&mut both).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?, ["0 Rob 40 0", "1 Ann 100 0", &format!("{} Cy 7 0", both[1].id)]);

    manager.edit::<Account>(0, |account| account.balance = 30).await?;
    manager.reload(&mut both[0]).await?;
    assert_eq!(both[0].balance, 30);
    manager.remove(&both[0]).await?;
    assert_eq!(db.column("SELECT name FROM account ORDER BY id").await?, ["Ann", "Cy"]);
}

#[orm_tests::on_every_database]
async fn the_nil_uuid_is_an_ordinary_key_of_a_loaded_struct(db: Database) {
    let devices = db.open::<Device>().await?.repository::<Device>();
    db.sql(&format!("INSERT INTO device (id, name) VALUES ('{}', 'unknown')", Uuid::nil())).await?;
    let mut nil = devices.find_one().or_fail().await?;
    nil.name = "none".into();
    nil.ports.push(Port { name: "eth0".into(), ..Default::default() });
    let mut both = [nil, Device { name: "router".into(), ..Default::default() }];
    devices.save_all(&mut both).await?;
    assert!(both[0].id.is_nil() && !both[1].id.is_nil());

    let stored = devices.find_by_id(Uuid::nil()).with(Device::PORTS).or_fail().await?;
    assert_eq!((stored.name.as_str(), stored.ports.get()?.len()), ("none", 1));
    devices.remove(&both[1]).await?;
    assert_eq!(db.column("SELECT name FROM device").await?, ["none"]);
}

#[orm_tests::on_every_database]
async fn a_version_that_is_not_zero_stands_in_for_an_origin(db: Database) {
    let tokens = db.open::<Token>().await?.repository::<Token>();
    let body = |uses, version| Token { code: "abc".into(), uses, version, ..Default::default() };
    tokens.save(&mut body(0, 0)).await?;
    refused(tokens.save(&mut body(5, 0)).await, ErrorKind::UniqueViolation, "upsert");
    tokens.save(&mut body(1, 1)).await?;
    conflicts(tokens.save(&mut body(5, 1)).await, "version");
    assert_eq!(lines(&db, "SELECT uses, version FROM token").await?, ["1 2"]);

    let mut kept = tokens.find_one().or_fail().await?;
    tokens.delete_all().await?;
    refused(tokens.save(&mut body(5, 2)).await, ErrorKind::NotFound, "Token");
    assert_eq!(tokens.count().await?, 0);

    kept.mark_new();
    tokens.save(&mut kept).await?;
    tokens.save(&mut Token { code: "copy".into(), ..kept }).await?;
    assert_eq!(lines(&db, "SELECT code, uses FROM token ORDER BY code").await?, ["abc 1", "copy 1"]);
}

#[orm_tests::on_every_database]
async fn a_new_member_whose_row_exists_is_only_linked(db: Database) {
    let manager = bank(&db).await?;
    let only_its_key = Tag { id: 1, ..Default::default() };
    let as_stored = Tag { id: 1, name: "gold".into(), followers: 9 };
    let partly_as_stored = Tag { id: 1, name: "gold".into(), followers: 0 };
    for tag in [only_its_key, as_stored, partly_as_stored] {
        let mut owner = account("Cy", 0);
        owner.tags.push(tag);
        manager.save(&mut owner).await?;
        // The defaults of the member do not become edits in a later save either.
        owner.balance = 1;
        manager.save(&mut owner).await?;
    }
    assert_eq!(lines(&db, TAGS).await?, ["1 gold 9"]);
    assert_eq!(lines(&db, LINKS).await?, ["1 1", "3 1", "4 1", "5 1"]);

    let mut green = Card { account: Account { id: 2, ..Default::default() }.into(), ..card("green", 30) };
    manager.save(&mut green).await?;
    manager.save(&mut green).await?;
    assert_eq!(lines(&db, CARDS).await?[2], "3 green 30 2");
    assert_eq!(lines(&db, ACCOUNTS).await?[1], "2 Bob 50 0");
}

#[orm_tests::on_every_database]
async fn a_new_member_that_brings_other_values_is_refused(db: Database) {
    let manager = bank(&db).await?;
    let renamed = || Tag { id: 1, name: "lead".into(), followers: 9 };
    let mut pushed = manager.find_by_id::<Account>(2).or_fail().await?;
    pushed.tags.push(renamed());
    refused(manager.save(&mut pushed).await, ErrorKind::InvalidValue, "name");

    // A many-to-many does not own its members, so declaring the whole list is no right to overwrite them.
    let mut declared = Account { tags: [renamed()].into(), ..ann(&manager).await? };
    refused(manager.save(&mut declared).await, ErrorKind::InvalidValue, "name");

    let mut green = Card { account: Account { id: 2, ..account("Bob", 1000) }.into(), ..card("green", 30) };
    refused(manager.save(&mut green).await, ErrorKind::InvalidValue, "balance");
    assert_eq!(lines(&db, TAGS).await?, ["1 gold 9"]);
    assert_eq!(lines(&db, LINKS).await?, ["1 1"]);
    assert_eq!(lines(&db, ACCOUNTS).await?[1], "2 Bob 50 0");
    assert_eq!(lines(&db, CARDS).await?.len(), 2);
}

#[orm_tests::on_every_database]
async fn only_an_owner_that_declares_its_whole_list_overwrites_its_children(db: Database) {
    let manager = bank(&db).await?;
    let pink = || Card { id: 1, ..card("pink", 11) };
    let mut pushed = ann(&manager).await?;
    pushed.cards.push(pink());
    refused(manager.save(&mut pushed).await, ErrorKind::InvalidValue, "label");
    let mut stranger = Account { cards: [pink()].into(), ..manager.find_by_id::<Account>(2).or_fail().await? };
    refused(manager.save(&mut stranger).await, ErrorKind::InvalidValue, "Card");
    assert_eq!(lines(&db, CARDS).await?, ["1 red 10 1", "2 blue 20 1"]);

    let only_its_key = Card { id: 2, ..Default::default() };
    manager.save(&mut Account { cards: [pink(), only_its_key].into(), ..ann(&manager).await? }).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 pink 11 1", "2 blue 20 1"]);
}
