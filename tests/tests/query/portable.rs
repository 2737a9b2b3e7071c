//! Queries that mean the same on every database, although each has its own way to get them wrong.

use orm_core::prelude::*;
use orm_core::{Decimal, Fragment, sea_query};
use orm_tests::{Database, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(aisle, bin), unique(code, price))]
struct Part {
    #[orm(primary)]
    id: i64,
    aisle: i32,
    bin: i32,
    code: i32,
    name: Option<String>,
    #[orm(precision = 12, scale = 2)]
    price: Decimal,
}

fn part(id: i32, name: &str, price: &str) -> Part {
    Part { id: id.into(), aisle: 1, bin: id, code: id, name: Some(name.into()), price: price.parse().unwrap() }
}

async fn parts(db: &Database) -> orm_core::Result<Repository<Part>> {
    let parts =
        db.builder().entity::<Part>().max_connections(1).synchronize(true).connect().await?.repository::<Part>();
    parts
        .insert_all(&mut [part(1, "42", "10.5"), part(2, "nut", "7"), Part { name: None, ..part(3, "", "0.5") }])
        .await?;
    Ok(parts)
}

fn texts(decimals: impl IntoIterator<Item = Decimal>) -> Vec<String> {
    decimals.into_iter().map(|decimal| decimal.to_string()).collect()
}

#[orm_tests::on_every_database]
async fn decimals_come_with_their_scale(db: Database) {
    let parts = parts(&db).await?;
    let found = [parts.find().await?, parts.query("SELECT * FROM part ORDER BY id").await?];
    for found in found {
        assert_eq!(texts(found.iter().map(|part| part.price)), ["10.50", "7.00", "0.50"]);
    }
    assert_eq!(texts([parts.find_by_id(2).or_fail().await?.price]), ["7.00"]);
    assert_eq!(texts(parts.sum(Part::PRICE).await?), ["18.00"]);
    assert_eq!(texts(parts.find_by_id(2).select(Part::PRICE * Part::PRICE).await?), ["49.0000"]);
    assert_eq!(texts(parts.find_by_id(1).select(Part::PRICE.round(0)).await?), ["11"]);
}

#[orm_tests::on_every_database]
async fn a_unique_violation_names_its_key(db: Database) {
    let parts = parts(&db).await?;
    for (mut clash, column) in
        [(Part { bin: 1, ..part(4, "", "0") }, "bin"), (Part { code: 2, ..part(4, "", "7") }, "code")]
    {
        let error = parts.insert(&mut clash).await.unwrap_err();
        assert!(error.constraint().is_some_and(|name| name.contains(column)), "{:?}", error.constraint());
    }
}

#[orm_tests::on_every_database]
async fn a_parameter_does_not_keep_the_type_of_an_earlier_value(db: Database) {
    let parts = parts(&db).await?;
    let by_name = || parts.manager().query::<i64>("SELECT id FROM part WHERE name = ?");
    // PostgreSQL does not compare a text with a number.
    _ = by_name().bind(42).await;
    assert_eq!(by_name().bind("nut").await?, [2]);
    assert_eq!(parts.find_by_id(1).select(orm_core::sql("?").bind(1).expr::<i64>()).await?, Some(1));
    assert_eq!(parts.find_by_id(1).select(orm_core::sql("?").bind("a").expr::<String>()).await?, Some("a".into()));
}

#[orm_tests::on_every_database]
async fn a_value_bound_to_a_sea_query_expression_is_refused(db: Database) {
    let filter = Fragment::from(sea_query::Expr::cust("bin > 0")).bind(10).filter();
    refused(parts(&db).await?.find().filter(filter).await, ErrorKind::InvalidQuery, "holds its own values");
}

#[orm_tests::on_every_database]
async fn wide_filters_keep_their_meaning(db: Database) {
    let parts = parts(&db).await?;
    let ids = async |filter| parts.find().filter(filter).select(Part::ID).await;
    let names = || (42..5000).map(|number| Part::NAME.eq(number.to_string()));
    assert_eq!(ids(Filter::any(names().chain([Part::NAME.eq(None::<String>)]))).await?, [1, 3]);
    assert_eq!(ids(Filter::all(names().map(Filter::not))).await?, [2]);
    assert_eq!(ids(Filter::any((0..2000).rev().map(|n| Part::BIN.between(n * 3, n * 3 + 1)))).await?, [1, 3]);
    assert_eq!(ids(!Filter::any(names())).await?, [2]);
    assert_eq!(ids(Filter::any((2..3000).map(|bin| Part::AISLE.eq(1).and(Part::BIN.eq(bin))))).await?, [2, 3]);
}

#[orm_tests::on_databases(Sqlite, MariaDb, MySql)]
async fn text_after_a_nul_counts(db: Database) {
    let parts = parts(&db).await?;
    parts.insert(&mut part(4, "nut\0.txt", "0")).await?;
    let ids = async |filter| parts.find().filter(filter).select(Part::ID).await;
    assert_eq!(ids(Part::NAME.ends_with("nut")).await?, [2]);
    for filter in
        [Part::NAME.ends_with(".txt"), Part::NAME.contains("txt"), Part::NAME.like("nut_.%"), Part::NAME.length().eq(8)]
    {
        assert_eq!(ids(filter).await?, [4]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn raw_sql_is_read_as_the_server_reads_it(db: Database) {
    let manager = parts(&db).await?.manager().clone();
    assert_eq!(manager.query::<i64>("SELECT /* /* a */ it's ? */ 1 + ?").bind(5).await?, [6]);
    let hours = "SELECT bin * interval '1 hour'";
    for sql in [
        format!("WITH p(bin) AS (SELECT 2) {hours} FROM p; -- done"),
        format!("WITH gone AS (DELETE FROM part WHERE id = 2 RETURNING bin) ({hours} FROM gone)"),
    ] {
        assert_eq!(manager.query::<String>(sql).await?, ["02:00:00"]);
    }
}

#[orm_tests::on_every_database]
async fn a_constant_can_stand_wherever_a_column_can(db: Database) {
    let parts = parts(&db).await?;
    let text = || Expr::<Part, String>::value("a");
    assert_eq!(parts.find().order_by(Expr::<Part, i64>::value(10_i64)).select(Part::ID).await?, [1, 2, 3]);
    assert_eq!(parts.find().filter(text().is_not_null()).select(text().count()).await?, [3]);
    assert_eq!(parts.find_by_id(1).select(Expr::<Part, Vec<u8>>::value(vec![255])).await?, Some(vec![255]));
}

#[orm_tests::on_every_database]
async fn a_length_and_a_rank_compare_with_any_value_of_their_type(db: Database) {
    let parts = parts(&db).await?;
    assert_eq!(parts.count().filter(Part::NAME.length().is_in([2, i64::MAX])).await?, 1);
    if !db.is_old_mysql().await? {
        assert_eq!(parts.count().filter(Expr::rank().over(orm_core::Window::new()).lt(1_u64 << 40)).await?, 3);
    }
}

#[orm_tests::on_every_database]
async fn distinct_keeps_the_groups_that_pass(db: Database) {
    let named = parts(&db).await?.find().group_by(Part::PRICE).having(Part::NAME.maximum().is_not_null());
    assert_eq!(named.distinct().select(Expr::<Part, i64>::value(1_i64).maximum() + 2).await?, [Some(3)]);
}
