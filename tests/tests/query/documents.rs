//! A value inside JSON, or in a list, is compared as its type.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use orm_core::Decimal;
use orm_core::prelude::*;
use orm_tests::{Database, refused};
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

#[derive(ColumnEnum, Serialize, Debug, Clone, Copy, PartialEq)]
enum Plan {
    FreeTrial,
    Paid,
}

#[derive(ColumnEnum, Serialize, Debug, Clone, Copy, PartialEq)]
#[serde(rename_all = "SCREAMING-KEBAB-CASE")]
enum Speed {
    VerySlow,
    #[serde(rename(serialize = "quick"))]
    Fast,
}

#[derive(Entity, Debug, Default, Clone)]
struct Offer {
    #[orm(primary)]
    id: i64,
    terms: Value,
    amounts: Vec<Decimal>,
    sizes: Vec<i32>,
    codes: Vec<String>,
}

/// Offers with these terms, and ids from 1.
async fn offers(db: &Database, terms: impl IntoIterator<Item = Value>) -> orm_core::Result<Repository<Offer>> {
    let offers = db.open::<Offer>().await?.repository::<Offer>();
    let mut rows: Vec<_> = (1..).zip(terms).map(|(id, terms)| Offer { id, terms, ..Offer::default() }).collect();
    offers.insert_all(&mut rows).await?;
    Ok(offers)
}

async fn ids(offers: &Repository<Offer>, filter: Filter<Offer>) -> orm_core::Result<Vec<i64>> {
    offers.find().filter(filter).select(Offer::ID).await
}

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

#[orm_tests::on_every_database]
async fn times_compare_as_times_in_any_spelling(db: Database) {
    let spellings = [
        "2040-01-31T11:00:00.999999999Z",
        "2040-01-31T12:00:00+02:00",
        "2040-01-31T11:00:00",
        "2040-01-31 07:00:00.5 -03:30:00",
        "2040-01-31",
        "soon",
    ];
    let offers = offers(&db, spellings.map(|ends| json!({ "ends": ends }))).await?;
    let ends = || Offer::TERMS.at::<DateTime<Utc>>("ends");
    let time = |clock: &str| parsed::<DateTime<Utc>>(&format!("2040-01-31T{clock}Z"));
    let read = offers.find().filter(ends().is_not_null()).order_by(ends().asc()).select(ends()).await?;
    let expected = ["00:00:00", "10:00:00", "10:30:00.5", "11:00:00", "11:00:00.999999"];
    assert_eq!(read, expected.map(|clock| Some(time(clock))));
    assert_eq!(ids(&offers, ends().eq(time("10:00:00"))).await?, [2]);
    assert_eq!(ids(&offers, ends().gte(time("11:00:00"))).await?, [1, 3]);
    let local = Offer::TERMS.at::<NaiveDateTime>("ends");
    assert_eq!(ids(&offers, local.eq(time("11:00:00").naive_utc())).await?, [3]);
    let day = Offer::TERMS.at::<NaiveDate>("ends");
    assert_eq!(ids(&offers, day.lt(parsed::<NaiveDate>("2040-02-01"))).await?, [5]);
}

#[orm_tests::on_every_database]
async fn values_are_found_as_serde_spells_them(db: Database) {
    let opens: NaiveTime = parsed("09:30:00");
    let token = Uuid::from_u128(10);
    let terms = [
        json!({ "rate": parsed::<Decimal>("19.50"), "plan": Plan::Paid, "speed": Speed::Fast, "opens": opens }),
        json!({ "rate": 2.25, "plan": Plan::FreeTrial, "speed": Speed::VerySlow, "token": token }),
        json!({ "rate": "1.2.3", "plan": "paid", "opens": "never", "token": "none" }),
    ];
    let offers = offers(&db, terms).await?;
    let rate = || Offer::TERMS.at::<Decimal>("rate");
    assert_eq!(offers.find().select(rate()).await?, [Some(parsed("19.5")), Some(parsed("2.25")), None]);
    assert_eq!(ids(&offers, rate().gt(Decimal::from(3))).await?, [1]);
    assert_eq!(ids(&offers, Offer::TERMS.at::<NaiveTime>("opens").eq(opens)).await?, [1]);
    assert_eq!(ids(&offers, Offer::TERMS.at::<Uuid>("token").eq(token)).await?, [2]);

    let plan = || Offer::TERMS.at::<Plan>("plan");
    assert_eq!(ids(&offers, plan().eq(Plan::Paid)).await?, [1, 3]);
    assert_eq!(ids(&offers, plan().lt(Plan::Paid)).await?, [2]);
    let speeds = offers.find().select(Offer::TERMS.at::<Speed>("speed")).await?;
    assert_eq!(speeds, [Some(Speed::Fast), Some(Speed::VerySlow), None]);
}

#[orm_tests::on_every_database]
async fn documents_are_equal_by_their_content(db: Database) {
    let offers = offers(&db, [json!(null), json!({ "a": [1], "b": { "c": 3, "d": 4 } })]).await?;
    db.sql(r#"UPDATE offer SET terms = '{"b": {"d": 3, "c": 2}, "a": [1.0]}' WHERE id = 1"#).await?;
    assert_eq!(ids(&offers, Offer::TERMS.eq(json!({ "a": [1], "b": { "c": 2, "d": 3 } }))).await?, [1]);
    let inner = Offer::TERMS.at::<Value>("b").at::<i32>("c");
    assert_eq!(ids(&offers, inner.eq(3)).await?, [2]);
}

#[orm_tests::on_every_database]
async fn a_list_in_a_document_includes_whole_elements(db: Database) {
    let noon: DateTime<Utc> = parsed("2040-01-31T12:00:00Z");
    let terms = [
        json!({ "list": [{ "kind": "usb", "count": 2 }, [1, 2], true, "3"], "plans": [Plan::FreeTrial] }),
        json!({ "list": [{ "kind": "usb" }, 1, noon, "10.50", null], "plans": [Plan::Paid] }),
        json!({ "list": { "kind": "usb" } }),
        json!({}),
    ];
    let offers = offers(&db, terms).await?;
    let plans = || Offer::TERMS.at::<Vec<Plan>>("plans");
    assert_eq!(ids(&offers, plans().includes(Plan::FreeTrial)).await?, [1]);
    assert_eq!(offers.find_by_id(1).select(plans()).await?, Some(Some(vec![Plan::FreeTrial])));
    assert_eq!(ids(&offers, Offer::TERMS.at::<Vec<Decimal>>("list").includes(parsed::<Decimal>("10.5"))).await?, [2]);

    let list = || Offer::TERMS.at::<Vec<Value>>("list");
    if db.is_old_mysql().await? {
        refused(ids(&offers, list().includes(json!({}))).await, ErrorKind::InvalidQuery, "before MySQL 8");
        return Ok(());
    }
    assert_eq!(ids(&offers, list().includes(json!({ "kind": "usb" }))).await?, [2]);
    assert_eq!(ids(&offers, !list().includes(json!({ "kind": "usb" }))).await?, [1, 3]);
    assert_eq!(ids(&offers, list().includes_all([json!([1, 2]), json!("3")])).await?, [1]);
    assert_eq!(ids(&offers, list().includes(json!(null))).await?, [2]);
    assert_eq!(ids(&offers, Offer::TERMS.at::<Vec<i64>>("list").includes_any([1, 3])).await?, [2]);
    assert_eq!(ids(&offers, Offer::TERMS.at::<Vec<DateTime<Utc>>>("list").includes(noon)).await?, [2]);
    assert_eq!(offers.delete(list().includes(json!(true))).await?, 1);
}

#[orm_tests::on_every_database]
async fn a_list_of_decimals_includes_a_number_of_any_scale(db: Database) {
    let offers = offers(&db, [json!({}), json!({})]).await?;
    let amounts = |digits: [&str; 2]| digits.map(parsed::<Decimal>).to_vec();
    offers.update_by_id(1, Offer::AMOUNTS.set(amounts(["10.50", "100"]))).await?;
    offers.update_by_id(2, Offer::AMOUNTS.set(amounts(["10.05", "1.0"]))).await?;
    assert_eq!(ids(&offers, Offer::AMOUNTS.includes_all(amounts(["10.5", "100.00"]))).await?, [1]);
    assert_eq!(ids(&offers, Offer::AMOUNTS.includes(Decimal::ONE)).await?, [2]);
    assert_eq!(offers.find_by_id(1).or_fail().await?.amounts[0].to_string(), "10.50");
}

#[orm_tests::on_every_database]
async fn a_choice_between_lists_is_a_list(db: Database) {
    let offers = offers(&db, [json!({}), json!({})]).await?;
    let codes = Expr::when(Offer::ID.eq(1), vec!["TEN".to_owned()]).otherwise(Vec::<String>::new());
    let sizes = || Expr::when(Offer::ID.eq(1), vec![7]).otherwise(Vec::<i32>::new());
    offers.update_all(Offer::CODES.set(codes)).await?;
    offers.update_all(Offer::SIZES.set(sizes())).await?;
    let read = offers.find().filter(Offer::SIZES.eq(sizes())).select((Offer::CODES, sizes())).await?;
    assert_eq!(read, [(vec!["TEN".to_owned()], vec![7]), (vec![], vec![])]);
}
