//! What the database works out shows in the struct, and no later save undoes it.

use chrono::NaiveDateTime;
use orm_core::prelude::*;
use orm_tests::Database;

use super::{adopt, dialect};
use crate::{lines, writes};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Item {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique)]
    code: i32,
    price: i32,
    #[orm(computed = "price * 100")]
    cents: i64,
    #[orm(read_only, default = 0)]
    edits: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "item", last_write_wins)]
struct UnawareItem {
    #[orm(primary)]
    id: i64,
    code: i32,
    price: i32,
    cents: i64,
    edits: i32,
}

#[derive(Entity, Debug, Default, Clone)]
struct Slot {
    #[orm(primary)]
    id: i32,
    starts: NaiveDateTime,
    #[orm(version)]
    version: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Receipt {
    #[orm(primary, generated)]
    id: i32,
    year: i32,
}

const COUNT_EDITS: [&str; 3] = [
    "CREATE TRIGGER edited AFTER UPDATE OF price ON item BEGIN UPDATE item SET edits = edits + 1 WHERE id = new.id; END",
    "CREATE FUNCTION edited() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN new.edits = old.edits + 1; RETURN new; END';
     CREATE TRIGGER edited BEFORE UPDATE ON item FOR EACH ROW EXECUTE FUNCTION edited()",
    "CREATE TRIGGER edited BEFORE UPDATE ON item FOR EACH ROW SET new.edits = old.edits + 1",
];

#[orm_tests::on_every_database]
async fn computed_and_read_only_fields_are_read_back_by_every_write(db: Database) {
    db.open::<Item>().await?;
    let items = adopt::<Item>(&db, dialect(&db, COUNT_EDITS)).await?;
    let mut item = Item { code: 7, price: 1, cents: -1, edits: -1, ..Item::default() };
    items.insert(&mut item).await?;
    assert_eq!((item.cents, item.edits), (100, 0));
    item.price = 2;
    items.save(&mut item).await?;
    assert_eq!((item.cents, item.edits, writes(items.save(&mut item)).await?.len()), (200, 1, 0));
    let mut twin = Item { code: 7, price: 3, ..Item::default() };
    items.upsert(&mut twin, Item::CODE).await?;
    assert_eq!((twin.id, twin.cents, twin.edits), (item.id, 300, 2));
    let mut tracked = Tracked::new(twin);
    tracked.price = 4;
    items.save(&mut tracked).await?;
    assert_eq!((tracked.cents, tracked.edits, writes(items.save(&mut tracked)).await?.len()), (400, 3, 0));
    let refusal = items.update(Item::CODE.eq(7), [Item::CENTS.set(1)]).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::InvalidQuery);
}

#[orm_tests::on_every_database]
async fn so_are_fields_that_do_not_say_so(db: Database) {
    db.open::<Item>().await?;
    let items = adopt::<UnawareItem>(&db, dialect(&db, COUNT_EDITS)).await?;
    let mut item = UnawareItem { id: 1, ..UnawareItem::default() };
    for price in 1..4 {
        item.price = price;
        items.save(&mut item).await?;
    }
    assert_eq!((item.cents, item.edits, writes(items.save(&mut item)).await?.len()), (300, 2, 0));
    assert_eq!(lines(&db, "SELECT cents, edits FROM item").await?, ["300 2"]);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_rounded_time_is_shown_as_stored(db: Database) {
    let ty = dialect(&db, ["", "timestamp(0)", "datetime"]);
    let sql = format!("CREATE TABLE slot (id int PRIMARY KEY, starts {ty} NOT NULL, version int NOT NULL)");
    let slots = adopt::<Slot>(&db, &sql).await?;
    let mut slot = Slot { id: 1, starts: "2024-05-05T10:00:00.2".parse()?, version: 0 };
    slots.save(&mut slot).await?;
    assert_eq!(slot.starts.to_string(), "2024-05-05 10:00:00");
    assert!(writes(slots.save(&mut slot)).await?.is_empty());
}

#[orm_tests::on_databases(Postgres)]
async fn a_row_that_a_rule_sends_elsewhere_gets_its_id(db: Database) {
    let sql = "CREATE TABLE receipt (id serial PRIMARY KEY, year int NOT NULL); CREATE TABLE early () INHERITS (receipt);
                   CREATE RULE sort AS ON INSERT TO receipt WHERE new.year < 2000 DO INSTEAD INSERT INTO early VALUES (new.*)";
    let mut receipts = vec![Receipt { id: 0, year: 1999 }, Receipt { id: 0, year: 2024 }];
    adopt::<Receipt>(&db, sql).await?.save_all(&mut receipts).await?;
    let shown: Vec<_> = receipts.iter().map(|receipt| format!("{} {}", receipt.id, receipt.year)).collect();
    assert_eq!(lines(&db, "SELECT * FROM receipt ORDER BY year").await?, shown);
}
