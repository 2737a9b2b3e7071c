//! Functions of text and numbers, `CASE`, projections that take values, and conveniences.

use orm_core::Decimal;
use orm_core::prelude::*;
use orm_tests::Database;

use super::{Sale, Seller, shop};

#[derive(Entity, Debug, Default, Clone)]
struct Reading {
    #[orm(primary)]
    id: i64,
    float: f64,
    #[orm(precision = 10, scale = 3)]
    exact: Decimal,
}

#[derive(Entity, Debug, Default, Clone)]
struct Gauge {
    #[orm(primary)]
    id: i64,
    level: f32,
    ticks: u32,
}

#[derive(Projection, Debug, PartialEq)]
#[orm(of = Sale, takes(viewer: i64, label: String))]
struct Row {
    id: i64,
    #[orm(from = Expr::when(Sale::SELLER.eq(viewer), true).otherwise(false))]
    is_mine: bool,
    #[orm(from = Expr::<Sale, String>::value(label))]
    label: String,
}

#[orm_tests::on_every_database]
async fn text_functions_count_characters_and_keep_null(db: Database) {
    let m = shop(&db).await?;
    m.update_by_id::<Sale>(1, Sale::NOTE.set("  café Café ")).await?;
    let note = || Sale::NOTE.trim();
    let all = (note(), note().uppercase(), note().concat("!"), note().replace("café", "tea"), note().substring(2, 3));
    let found = m.find::<Sale>().take(2).select(all).await?;
    let some = |text: &str| Some(text.to_owned());
    assert_eq!(found[0], (some("café Café"), some("CAFÉ CAFÉ"), some("café Café!"), some("tea Café"), some("fé ")));
    assert_eq!(found[1], (None, None, None, None, None));
    m.update_all(Seller::NAME.set(Seller::NAME.concat("-").concat(Seller::NAME.uppercase()))).await?;
    assert_eq!(m.find::<Seller>().select(Seller::NAME).await?, ["Ann-ANN", "Bob-BOB"]);
}

#[orm_tests::on_every_database]
async fn numbers_round_half_away_from_zero(db: Database) {
    let m = db.open::<Reading>().await?.manager();
    let exact = |text: &str| text.parse::<Decimal>();
    m.insert(&mut Reading { id: -7, float: -2.5, exact: exact("-1.005")? }).await?;
    let floats = (Reading::FLOAT.abs(), Reading::FLOAT.floor(), Reading::FLOAT.ceil(), Reading::FLOAT.round(0));
    assert_eq!(m.find::<Reading>().select(floats).await?, [(2.5, -3.0, -2.0, -3.0)]);
    let decimals = (Reading::EXACT.abs(), Reading::EXACT.floor(), Reading::EXACT.ceil(), Reading::EXACT.round(2));
    let expected = (exact("1.005")?, exact("-2")?, exact("-1")?, exact("-1.01")?);
    assert_eq!(m.find::<Reading>().select(decimals).await?, [expected]);
    assert_eq!(
        m.find::<Reading>().select((Reading::ID.abs(), Reading::ID.floor(), Reading::ID.round(0))).await?,
        [(7, -7, -7)]
    );
}

#[orm_tests::on_every_database]
async fn when_selects_groups_sums_and_assigns(db: Database) {
    let m = shop(&db).await?;
    let size = || -> Expr<Sale, String> {
        Expr::when(Sale::AMOUNT.gte(30), "large").when(Sale::AMOUNT.gte(10), "medium").otherwise("small")
    };
    let sizes = m.find::<Sale>().group_by(size()).select((size(), Expr::count_all())).await?;
    assert_eq!(sizes, [("large".into(), 2), ("medium".into(), 2), ("small".into(), 1)]);
    let heat =
        m.find_by_id::<Sale>(2).select(Expr::when(Sale::AMOUNT.gt(20), "hot").otherwise("cold")).or_fail().await?;
    assert_eq!(heat.to_uppercase(), "HOT");
    assert_eq!(m.sum(Expr::when(Sale::AMOUNT.gt(20), 1).otherwise(0)).await?, Some(2_i64));
    let of_ann = Expr::when(Sale::SELLER.eq(1), Sale::AMOUNT).or_null();
    assert_eq!(m.find::<Sale>().select((of_ann.clone().sum(), of_ann.count())).await?, [(Some(70), 3)]);
    m.update_all(Sale::AMOUNT.set(Expr::when(Sale::AMOUNT.gt(20), 20).otherwise(Sale::AMOUNT))).await?;
    assert_eq!(m.find::<Sale>().select(Sale::AMOUNT).await?, [10, 20, 20, 5, 20]);
}

#[orm_tests::on_every_database]
async fn a_projection_takes_values_at_run_time(db: Database) {
    let m = shop(&db).await?;
    for (viewer, is_mine) in [(1, true), (2, false)] {
        let row = m.find_by_id::<Sale>(1).select(Row::with(viewer, "it's".into())).await?;
        assert_eq!(row, Some(Row { id: 1, is_mine, label: "it's".into() }));
    }
}

#[orm_tests::on_every_database]
async fn filters_may_be_absent_orders_may_be_tuples_and_refs_take_entities(db: Database) {
    let m = shop(&db).await?;
    let ids = || m.find::<Sale>().select(Sale::ID);
    assert_eq!(ids().filter_opt(None).await?.len(), 5);
    assert_eq!(ids().filter_opt(Some(Sale::AMOUNT.eq(30))).await?, [2, 3]);
    assert_eq!(ids().order_by((Sale::AMOUNT.desc(), Sale::ID.desc())).await?, [3, 2, 5, 1, 4]);
    let bob = m.find_by_id::<Seller>(2).or_fail().await?;
    assert_eq!(ids().filter(Sale::SELLER.eq(&bob)).await?, [4, 5]);
    m.update_by_id::<Sale>(1, Sale::SELLER.set(&bob)).await?;
    assert_eq!(ids().filter(Sale::SELLER.eq(2)).await?, [1, 4, 5]);
}

#[orm_tests::on_every_database]
async fn rounding_loses_no_digit_of_a_float(db: Database) {
    let m = db.open::<Gauge>().await?.manager();
    m.insert_all(&mut [(1, 1_234_567.0), (2, 12_345.67)].map(|(id, level)| Gauge { id, level, ticks: 0 })).await?;
    let rounded = m.update_all(Gauge::LEVEL.set(Gauge::LEVEL.round(2))).returning(Gauge::LEVEL).await?;
    assert_eq!(rounded, [1_234_567.0, 12_345.67]);
    let exact = m.find_by_id::<Gauge>(2).select(Gauge::LEVEL.cast::<Decimal>().round(2)).or_fail().await?;
    assert_eq!(exact, "12345.67".parse()?);
    let below_half = (Gauge::ID.cast::<f64>() * 1.005 * 100.0).round(0);
    assert_eq!(m.find_by_id::<Gauge>(1).select(below_half).await?, Some(100.0));
}

#[orm_tests::on_every_database]
async fn an_unsigned_number_that_is_cast_can_go_below_zero(db: Database) {
    let m = db.open::<Gauge>().await?.manager();
    m.insert(&mut Gauge { id: 1, level: 0.0, ticks: 5 }).await?;
    let less = || Gauge::TICKS.cast::<i64>() - 20;
    assert_eq!(m.find::<Gauge>().select((less(), less() / 2)).await?, [(-15, Some(-7))]);
}
