//! The rules that hold with an `Origin` and with `last_write_wins` alike.

use orm_core::Result;
use orm_tests::Database;
use serde_json::{from_value, json, to_value};

use super::*;
use crate::team::through_json;
use crate::{lines, refused, writes};

const CARDS: &str = "SELECT id, lane_id, points, token FROM card ORDER BY id";
const UNTOUCHED: [&str; 2] = ["1 1 10 t", "2 1 20 t"];
const LABELS: &str = "SELECT name, color, uses FROM label";
const PEOPLE: &str = "SELECT name, hash FROM person";

fn label(name: &str) -> Label {
    Label { name: name.into(), ..Default::default() }
}

fn card_in(lane: i64) -> Card {
    Card { lane: Ref::to(lane), ..Default::default() }
}

/// Lane 1 with two cards, a note on the first card and a rule; an empty lane 2; Ann, who has both cards; and a label.
async fn board(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Lane>().await?.manager();
    manager.insert_all(&mut [1, 2].map(|id| Lane { id, ..Default::default() })).await?;
    manager.insert(&mut Person { name: "ann".into(), hash: "h".into(), ..Default::default() }).await?;
    manager.insert(&mut Label { color: Color::Red, uses: 9, ..label("bug") }).await?;
    let card = |points| Card { points, token: "t".into(), owner: Ref::to(1), reviewer: Ref::to(1), ..card_in(1) };
    manager.insert_all(&mut [card(10), card(20)]).await?;
    let mut note = Note { id: 1, text: "old".into(), lane: Ref::to(1), card: Ref::to(1), ..Default::default() };
    manager.insert(&mut note).await?;
    manager.insert(&mut Rule { id: 1, most: 5, lane: Ref::to(1), ..Default::default() }).await?;
    Ok(manager)
}

async fn lanes(manager: &EntityManager) -> Result<Vec<Lane>> {
    manager.find::<Lane>().with((Lane::CARDS, Lane::NOTES, Lane::RULE)).order_by(Lane::ID).await
}

/// Saves a lane whose relations are those of a request body.
async fn put(manager: &EntityManager, id: i64, body: serde_json::Value) -> Result<()> {
    let Lane { cards, notes, rule, .. } = from_value(body).unwrap();
    let stored = manager.find_by_id::<Lane>(id).or_fail().await?;
    manager.save(&mut Lane { cards, notes, rule, ..stored }).await
}

#[orm_tests::on_every_database]
async fn a_struct_with_only_its_key_links_and_then_shows_its_row(db: Database) {
    let manager = board(&db).await?;
    let mut card = Card { owner: Person { id: 1, ..Default::default() }.into(), ..card_in(2) };
    card.labels = [label("bug")].into();
    card.watched.push(label("bug"));
    manager.save(&mut card).await?;
    assert_eq!(lines(&db, LABELS).await?, ["bug red 9"]);
    assert_eq!(lines(&db, PEOPLE).await?, ["ann h"]);
    assert_eq!(lines(&db, "SELECT card_id, label_name FROM watched").await?, ["3 bug"]);

    card.labels.get_mut()?[0].uses += 1;
    manager.save(&mut card).await?;
    assert_eq!(lines(&db, LABELS).await?, ["bug red 10"]);

    let mut lanes = lanes(&manager).await?;
    lanes[1].cards.push(Card { id: 1, ..Default::default() });
    manager.save(&mut lanes[1]).await?;
    assert_eq!(lines(&db, CARDS).await?[0], "1 2 10 t");
}

#[orm_tests::on_every_database]
async fn a_new_struct_with_other_values_than_its_row_is_refused(db: Database) {
    let manager = board(&db).await?;
    let mut card = Card { labels: [Label { uses: 1, ..label("bug") }].into(), ..card_in(1) };
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "`uses`");
    let mut card: Card = from_value(json!({ "lane": 1, "owner": { "id": 1, "name": "eve" } }))?;
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Card.owner");
    let mut card: Card = from_value(json!({ "lane": 1, "reviewer": { "id": 1, "name": "eve" } }))?;
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Card.reviewer");
    assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);

    manager.save(&mut from_value::<Card>(json!({ "lane": 1, "owner": { "id": 1, "name": "ann" } }))?).await?;
    assert_eq!(lines(&db, PEOPLE).await?, ["ann h"]);
}

#[orm_tests::on_every_database]
async fn a_whole_list_overwrites_its_own_children_but_not_what_json_leaves_out(db: Database) {
    let manager = board(&db).await?;
    put(&manager, 1, json!({ "cards": [{ "id": 1 }, { "id": 2, "points": 0 }] })).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 1 10 t", "2 1 0 t"]);
    put(&manager, 1, json!({ "cards": [{ "id": 1, "points": 11 }], "rule": { "id": 1, "most": 6 } })).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 1 11 t"]);
    assert_eq!(db.column("SELECT most FROM rule").await?, ["6"]);

    let pushed = put(&manager, 1, json!({ "cards": { "$push": [{ "id": 1, "points": 12 }] } })).await;
    refused(pushed, ErrorKind::InvalidValue, "`points`");
}

#[orm_tests::on_every_database]
async fn a_body_takes_no_child_of_another_owner(db: Database) {
    let manager = board(&db).await?;
    for body in [
        json!({ "cards": [1] }),
        json!({ "cards": [{ "id": 1 }] }),
        json!({ "cards": { "$push": [{ "id": 1 }] } }),
        json!({ "cards": { "$partial": [1] } }),
        json!({ "notes": [{ "id": 1, "text": "old" }] }),
        json!({ "rule": 1 }),
    ] {
        refused(put(&manager, 2, body).await, ErrorKind::InvalidValue, "belongs to another Lane");
    }
    put(&manager, 2, json!({ "cards": { "$partial": [], "$removed": [1] } })).await?;
    assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);
}

#[orm_tests::on_every_database]
async fn a_body_changes_nothing_through_a_row_that_it_only_links(db: Database) {
    let manager = board(&db).await?;
    for relation in ["owner", "reviewer"] {
        for cards in [json!([]), json!([{ "id": 1, "points": 99 }, 2]), json!({ "$push": [{ "lane": 1 }] })] {
            let mut card: Card = from_value(json!({ "lane": 1, relation: { "id": 1, "cards": cards } }))?;
            refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Person.cards | Card.reviewer");
        }
    }
    assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);
    assert_eq!(db.column("SELECT owner_id FROM card").await?, ["1", "1"]);
}

#[orm_tests::on_every_database]
async fn a_deep_trip_through_json_writes_nothing(db: Database) {
    let manager = board(&db).await?;
    let cards = Lane::CARDS.with(Card::OWNER).with(Card::REVIEWER.with(Person::CARDS));
    let lane = manager.find_by_id::<Lane>(1).with((cards, Lane::NOTES, Lane::RULE)).or_fail().await?;
    assert!(writes(put(&manager, 1, to_value(lane)?)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_list_that_was_loaded_in_part_stays_a_part(db: Database) {
    let manager = board(&db).await?;
    let find = || manager.find_by_id::<Lane>(1);
    for lane in [
        find().with(Lane::CARDS.filter(Card::POINTS.eq(20))).or_fail().await?,
        find().with(Lane::CARDS.filter(Card::POINTS.eq(0))).or_fail().await?,
        find().with(Lane::CARDS.take(1)).or_fail().await?,
        find().with(Lane::CARDS.skip(1)).or_fail().await?,
        find().with_ids(Lane::CARDS.filter(Card::POINTS.eq(20))).or_fail().await?,
    ] {
        put(&manager, 1, to_value(through_json(&lane))?).await?;
        assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);
    }
}

#[orm_tests::on_every_database]
async fn a_part_keeps_the_edits_from_before_and_after_its_trip(db: Database) {
    let manager = board(&db).await?;
    manager.insert(&mut Card { points: 30, token: "t".into(), ..card_in(1) }).await?;
    let part = Lane::CARDS.filter(Card::POINTS.gt(10)).order_by(Card::ID);
    let mut lane = manager.find_by_id::<Lane>(1).with(part).or_fail().await?;
    lane.cards.remove(0)?;
    let mut received = through_json(&lane);
    received.cards.clear()?;
    received.cards.push(Card { points: 40, ..Default::default() });
    put(&manager, 1, to_value(received)?).await?;
    assert_eq!(db.column("SELECT points FROM card ORDER BY id").await?, ["10", "40"]);
}

#[orm_tests::on_every_database]
async fn an_edit_that_no_cascade_reaches_is_refused_until_it_is_saved(db: Database) {
    let manager = board(&db).await?;
    let mut lane = lanes(&manager).await?.remove(0);
    lane.name = "new".into();
    lane.notes.get_mut()?[0].text = "new".into();
    refused(manager.save(&mut lane).await, ErrorKind::InvalidValue, "cascade(update)");
    assert_eq!(db.column("SELECT name FROM lane WHERE id = 1").await?, [""]);
    manager.save(&mut lane.notes.get_mut()?[0]).await?;
    manager.save(&mut lane).await?;

    manager.repository::<Card>().link(1, Card::WATCHED, ["bug"]).await?;
    let stored = manager.find_by_id::<Card>(1).with((Card::REVIEWER, Card::WATCHED)).or_fail().await?;
    let mut card = stored.clone();
    card.reviewer.get_mut()?.unwrap().name = "eve".into();
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Card.reviewer");
    refused(manager.upsert(&mut card, Card::ID).await, ErrorKind::InvalidValue, "Card.reviewer");
    let mut card = stored;
    card.watched.get_mut()?[0].uses = 0;
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Card.watched");
}

#[orm_tests::on_every_database]
async fn so_is_an_edit_further_down(db: Database) {
    let manager = board(&db).await?;
    let stored = manager.find_by_id::<Lane>(1).with(Lane::NOTES.with(Note::CARD)).or_fail().await?;
    let mut lane = stored.clone();
    lane.notes.get_mut()?[0].card.get_mut()?.unwrap().points = 0;
    refused(manager.save(&mut lane).await, ErrorKind::InvalidValue, "Lane.notes");
    let mut lane = stored.clone();
    lane.notes.get_mut()?[0].card.get_mut()?.unwrap().labels.push(label("bug"));
    refused(manager.save(&mut lane).await, ErrorKind::InvalidValue, "Lane.notes");
    let mut lane = stored.clone();
    lane.notes.get_mut()?[0].card = Ref::none();
    refused(manager.save(&mut lane).await, ErrorKind::InvalidValue, "Lane.notes");

    // Opening is no edit, and neither is another writer's change.
    let mut lane = stored;
    lane.notes.get_mut()?[0].card.get_mut()?;
    db.sql("UPDATE card SET points = 1").await?;
    assert!(writes(manager.save(&mut lane)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_ref_without_cascade_takes_a_stale_struct(db: Database) {
    let manager = board(&db).await?;
    let ann = manager.find_by_id::<Person>(1).or_fail().await?;
    db.sql("UPDATE person SET name = 'anne'").await?;
    let mut card = Card { reviewer: ann.into(), ..card_in(1) };
    manager.save(&mut card).await?;
    card.reviewer.get_mut()?.unwrap().name = "eve".into();
    refused(manager.save(&mut card).await, ErrorKind::InvalidValue, "Card.reviewer");
}

#[orm_tests::on_every_database]
async fn insert_and_upsert_refuse_a_list_that_they_would_not_store(db: Database) {
    let manager = board(&db).await?;
    let mut pushed = card_in(1);
    pushed.labels.push(label("bug"));
    for mut card in [pushed, Card { labels: Many::to(["bug"]), ..card_in(1) }] {
        refused(manager.insert(&mut card).await, ErrorKind::InvalidValue, "Card.labels");
        refused(manager.upsert(&mut card, Card::ID).await, ErrorKind::InvalidValue, "Card.labels");
    }
    let mut lane = Lane { id: 3, rule: Rule { id: 2, ..Default::default() }.into(), ..Default::default() };
    refused(manager.insert(&mut lane).await, ErrorKind::InvalidValue, "Lane.rule");
    let mut emptied = Lane { id: 1, cards: Vec::new().into(), ..Default::default() };
    refused(manager.upsert(&mut emptied, Lane::ID).await, ErrorKind::InvalidValue, "Lane.cards");
    assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);

    manager.upsert_all(&mut lanes(&manager).await?, Lane::ID).await?;
    let mut empty = Lane { id: 3, cards: Vec::new().into(), ..Default::default() };
    manager.insert(&mut empty).await?;
    manager.insert(&mut card_in(3)).await?;
    assert!(writes(manager.save(&mut empty)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_moved_child_is_no_orphan(db: Database) {
    let manager = board(&db).await?;
    let mut lanes = lanes(&manager).await?;
    let card = lanes[0].cards.remove(0)?;
    lanes[1].cards.push(card);
    refused(manager.save(&mut lanes[0]).await, ErrorKind::InvalidValue, "save its new owner first");
    manager.save(&mut lanes[1]).await?;
    manager.save(&mut lanes[0]).await?;

    lanes[1].rule = lanes[0].rule.take()?.into();
    refused(manager.save(&mut lanes[0]).await, ErrorKind::InvalidValue, "save its new owner first");
    manager.save_all(&mut lanes).await?;
    assert_eq!(lines(&db, CARDS).await?, ["1 2 10 t", "2 1 20 t"]);
    assert_eq!(lines(&db, "SELECT note.card_id, rule.lane_id FROM note, rule").await?, ["1 2"]);
}

#[orm_tests::on_every_database]
async fn a_child_that_was_deleted_as_an_orphan_does_not_move(db: Database) {
    let manager = board(&db).await?;
    let moved = manager.transaction(async |tx| {
        let mut lanes = lanes(&tx).await?;
        let card = lanes[0].cards.remove(0)?;
        tx.save(&mut lanes[0]).await?;
        lanes[1].cards.push(card);
        tx.save(&mut lanes[1]).await
    });
    refused(moved.await, ErrorKind::NotFound, "Card");
    assert_eq!(lines(&db, CARDS).await?, UNTOUCHED);
    assert_eq!(db.column("SELECT card_id FROM note").await?, ["1"]);
}
