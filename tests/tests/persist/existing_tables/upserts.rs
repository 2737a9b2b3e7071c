//! Upserts by keys that are more than a list of columns.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::Database;

use super::adopt;
use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(email, live), last_write_wins)]
struct Member {
    #[orm(primary, generated)]
    id: i64,
    email: String,
    level: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(sku, region), last_write_wins)]
struct Stock {
    #[orm(primary, generated)]
    id: i64,
    sku: String,
    region: Option<String>,
    units: i32,
}

fn member(level: i32) -> Member {
    Member { email: "a@example.com".into(), level, ..Member::default() }
}

const STOCK: &str = "CREATE TABLE stock (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, sku text NOT NULL, region text,
                     units int NOT NULL, UNIQUE NULLS NOT DISTINCT (sku, region)); INSERT INTO stock (sku, units) VALUES ('a', 1)";

#[orm_tests::on_every_database]
async fn a_live_unique_holds_among_the_rows_that_are_not_deleted(db: Database) {
    let members = db.open::<Member>().await?.repository::<Member>();
    let mut first = member(1);
    let mut second = member(2);
    let mut third = member(3);
    members.save(&mut first).await?;
    refused(members.save(&mut second).await, ErrorKind::UniqueViolation, "email");
    members.soft_remove(&mut first).await?;
    members.save(&mut second).await?;
    refused(members.recover(&mut first).await, ErrorKind::UniqueViolation, "email");
    members.upsert(&mut third, Member::EMAIL).await?;
    assert_eq!(third.id, second.id);
    assert_eq!(lines(&db, "SELECT level, deleted_at IS NULL FROM member ORDER BY id").await?, ["1 0", "3 1"]);
}

#[orm_tests::on_databases(Postgres)]
async fn an_identity_and_a_null_that_is_not_distinct_are_keys_like_any(db: Database) {
    let stocks = adopt::<Stock>(&db, STOCK).await?;
    let mut stock = Stock { sku: "a".into(), units: 2, ..Stock::default() };
    stocks.upsert(&mut stock, (Stock::SKU, Stock::REGION)).await?;
    stock.units += 1;
    stocks.upsert(&mut stock, Stock::ID).await?;
    assert_eq!(lines(&db, "SELECT id, units FROM stock").await?, ["1 3"]);
}

#[orm_tests::on_databases(Postgres)]
async fn an_upsert_needs_no_rights_on_the_sequence(db: Database) {
    db.needs_administrator().await?;
    db.sql(&format!("{}; GRANT SELECT, INSERT, UPDATE ON stock TO pg_monitor", STOCK.replace("ALWAYS", "BY DEFAULT")))
        .await?;
    let url = db.url_with("options=-c%20role%3Dpg_monitor");
    let stocks = orm_tests::builder(url).entity::<Stock>().connect().await?.repository::<Stock>();
    stocks.upsert(&mut Stock { id: 1, sku: "b".into(), units: 2, region: None }, Stock::ID).await?;
    assert_eq!(lines(&db, "SELECT id, sku FROM stock").await?, ["1 b"]);
}
