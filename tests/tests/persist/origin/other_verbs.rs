//! The promises of an origin hold for the verbs beside `save`, and for keys that are no plain numbers.

use chrono::{DateTime, Utc};
use orm_core::ErrorKind::{Conflict, InvalidValue};
use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Database;
use uuid::Uuid;

use super::rollbacks::roll_back;
use super::{ACCOUNTS, Account, Card, Tag, account, ann, bank, card};
use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
struct Draft {
    #[orm(primary)]
    id: i64,
    words: i32,
    #[orm(version)]
    version: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    origin: Origin,
}

/// The same without an origin, and with a generated UUID.
#[derive(Entity, Debug, Default, Clone)]
struct Memo {
    #[orm(primary, generated)]
    id: Uuid,
    words: i32,
    #[orm(version)]
    version: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

/// A stored draft, whose last save has been rolled back.
async fn draft_after_rollback(manager: &EntityManager, id: i64) -> Result<Draft> {
    let mut draft = Draft { id, ..Default::default() };
    manager.save(&mut draft).await?;
    draft.words = 1;
    roll_back(manager, async |tx| tx.save(&mut draft).await).await;
    Ok(draft)
}

#[orm_tests::on_every_database]
async fn a_removal_expects_the_version_from_before_a_rollback(db: Database) {
    let manager = db.open::<Draft>().await?.manager();
    manager.remove(&draft_after_rollback(&manager, 1).await?).await?;

    // The other writer gives the row the very version that the struct shows.
    let mut stale = draft_after_rollback(&manager, 2).await?;
    manager.update_by_id::<Draft>(2, Draft::WORDS.set(7)).await?;
    refused(manager.remove(&stale).await, Conflict, "Draft has been changed");
    refused(manager.soft_remove(&mut stale).await, Conflict, "Draft has been changed");
    assert_eq!(db.column("SELECT words FROM draft WHERE deleted_at IS NULL").await?, ["7"]);
}

#[orm_tests::on_every_database]
async fn a_soft_removal_and_a_recovery_can_be_tried_again(db: Database) {
    let manager = db.open::<Draft>().await?.manager();
    let mut draft = draft_after_rollback(&manager, 1).await?;
    roll_back(&manager, async |tx| tx.soft_remove(&mut draft).await).await;
    manager.soft_remove(&mut draft).await?;
    roll_back(&manager, async |tx| tx.recover(&mut draft).await).await;
    manager.recover(&mut draft).await?;
    manager.save(&mut draft).await?;
    assert_eq!(lines(&db, "SELECT words, version, deleted_at FROM draft").await?, ["1 4 NULL"]);
    assert_eq!(draft.version, 4);
}

#[orm_tests::on_every_database]
async fn a_soft_removal_that_was_rolled_back_is_no_edit(db: Database) {
    let manager = db.open::<Memo>().await?.manager();
    let mut memo = Tracked::new(Memo::default());
    manager.save(&mut memo).await?;
    roll_back(&manager, async |tx| {
        tx.soft_remove(&mut memo).await?;
        tx.recover(&mut memo).await?;
        tx.soft_remove(&mut memo).await
    })
    .await;
    memo.words = 5;
    manager.save(&mut memo).await?;
    assert_eq!(lines(&db, "SELECT words, version, deleted_at FROM memo").await?, ["5 2 NULL"]);
    assert_eq!(memo.deleted_at, None);
}

#[derive(Entity, Debug, Default, Clone)]
struct Seat {
    #[orm(primary)]
    line: i32,
    #[orm(primary)]
    place: i32,
}

#[derive(Entity, Debug, Default, Clone)]
struct Ticket {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    seat: Ref<Seat>,
    #[orm(many_to_one, last_write_wins)]
    wish: Ref<Seat>,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn two_writers_never_mix_the_parts_of_a_key(db: Database) {
    let manager = db.open::<Ticket>().await?.manager();
    manager.insert_all(&mut [(1, 1), (1, 2), (2, 1), (2, 2)].map(|(line, place)| Seat { line, place })).await?;
    let mut loaded = Ticket { id: 1, seat: Ref::to((1, 1)), wish: Ref::to((1, 1)), ..Default::default() };
    manager.save(&mut loaded).await?;
    manager.save(&mut Ticket { seat: Ref::to((1, 2)), wish: Ref::to((1, 2)), ..loaded.clone() }).await?;

    refused(manager.save(&mut Ticket { seat: Ref::to((2, 1)), ..loaded.clone() }).await, Conflict, "Ticket.seat");
    manager.save(&mut Ticket { wish: Ref::to((2, 1)), ..loaded }).await?;
    assert_eq!(lines(&db, "SELECT seat_line, seat_place, wish_line, wish_place FROM ticket").await?, ["1 2 2 1"]);
}

#[orm_tests::on_every_database]
async fn an_edit_can_replace_the_whole_struct(db: Database) {
    let manager = bank(&db).await?;
    manager.edit::<Account>(1, |stored| *stored = Account { id: 1, ..account("Anna", 5) }).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 5 0");
}

#[orm_tests::on_every_database]
async fn an_insert_drops_no_relation_of_the_entity_that_it_links(db: Database) {
    let manager = bank(&db).await?;
    let mut owner = ann(&manager).await?;
    owner.tags.push(Tag { id: 9, ..Default::default() });
    let mut new = Card { account: owner.into(), ..card("gold", 1) };
    refused(manager.insert(&mut new).await, InvalidValue, "would drop what Card.account holds");
}

#[orm_tests::on_every_database]
async fn a_list_that_a_scope_has_narrowed_stays_a_part_in_json(db: Database) {
    let manager = bank(&db).await?;
    let before = db.column("SELECT account_id FROM card ORDER BY id").await?;
    let scoped = manager.scoped(Card::CREDIT.lt(0));
    let reply = serde_json::to_string(&scoped.find_by_id::<Account>(1).with(Account::CARDS).or_fail().await?)?;
    let body: Account = serde_json::from_str(&reply)?;
    manager.save(&mut Account { cards: body.cards, ..ann(&manager).await? }).await?;
    assert_eq!(db.column("SELECT account_id FROM card ORDER BY id").await?, before);
}

#[derive(Entity, Default, Clone, serde::Serialize, serde::Deserialize)]
struct Login {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique, length = 20)]
    name: String,
    #[orm(version)]
    version: i32,
    #[serde(skip)]
    password_hash: String,
    #[orm(one_to_many, inverse = login, cascade)]
    #[serde(skip)]
    devices: Many<Device>,
    #[serde(skip)]
    origin: Origin,
}

#[derive(Entity, Default, Clone)]
struct Device {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one, references = name)]
    login: Ref<Login, String>,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_body_with_a_version_keeps_what_serde_left_out(db: Database) {
    let manager = db.open::<Login>().await?.manager();
    let mut login = Login { password_hash: "hash".into(), ..Default::default() };
    manager.save(&mut login).await?;
    let body: Login = serde_json::from_str(&serde_json::to_string(&login)?)?;
    let mut body = Login { name: "ann".into(), ..body };
    manager.save(&mut body).await?;
    body.name = "anna".into();
    manager.save(&mut body).await?;
    assert_eq!(lines(&db, "SELECT name, password_hash FROM login").await?, ["anna hash"]);
}

#[orm_tests::on_every_database]
async fn a_new_graph_that_refers_to_a_unique_column_can_be_saved_again(db: Database) {
    let manager = db.open::<Login>().await?.manager();
    let mut login = Login { name: "ann".into(), devices: [Device::default()].into(), ..Default::default() };
    roll_back(&manager, async |tx| tx.save(&mut login).await).await;
    manager.save(&mut login).await?;
    assert_eq!(db.column("SELECT login_name FROM device").await?, ["ann"]);
}
