//! Numbers compute alike on every database, whatever the width and sign of their columns, and never round silently.

use orm_core::prelude::*;
use orm_core::{Decimal, Unit};
use orm_tests::{Database, refused, skip};

#[derive(Entity, Debug, Default, Clone)]
struct Stock {
    #[orm(primary)]
    id: i64,
    small: i16,
    cents: i32,
    held: u32,
    sold: u64,
    units: i64,
    kilos: f32,
    rate: f64,
}

async fn stocks(db: &Database) -> orm_core::Result<Repository<Stock>> {
    let stocks = db.open::<Stock>().await?.repository::<Stock>();
    let mut stock =
        Stock { id: 1, small: i16::MIN, cents: 2_500_000, held: 3, sold: 2, units: i64::MAX, kilos: 0.1, rate: 1e300 };
    stocks.insert(&mut stock).await?;
    Ok(stocks)
}

fn decimal(digits: &str) -> Decimal {
    digits.parse().unwrap()
}

#[orm_tests::on_every_database]
async fn whole_numbers_are_computed_in_64_signed_bits(db: Database) {
    let stocks = stocks(&db).await?;
    let filters = [
        (Stock::CENTS * Stock::CENTS).cast::<i64>().eq(6_250_000_000_000),
        (Stock::SMALL + Stock::SMALL).lt(Stock::SMALL),
        Stock::SMALL.abs().cast::<i32>().eq(32_768),
        (Stock::SMALL / -1).gt(i16::MAX),
        (Stock::HELD - 5).lt(0),
        ((Stock::SOLD - 9) * Stock::SOLD / Stock::SOLD).cast::<Option<i64>>().eq(-7),
        (Stock::UNITS / (1 << 53)).eq(1023),
    ];
    for (index, filter) in filters.into_iter().enumerate() {
        assert_eq!(stocks.count().filter(filter).await?, 1, "filter {index}");
    }
    // Only the result has to fit the field.
    stocks.update_all(Stock::CENTS.set(Stock::CENTS * 9970 / 10_000)).await?;
    assert_eq!(stocks.find().select(Stock::CENTS).await?, [2_492_500]);
    refused(stocks.find().select(Stock::HELD - 5).await, ErrorKind::Decode, "U32 | u32");
}

#[orm_tests::on_every_database]
async fn an_overflow_at_any_step_is_an_error(db: Database) {
    let stocks = stocks(&db).await?;
    stocks.insert(&mut Stock { id: 2, units: 1, ..Stock::default() }).await?;
    let overflows = [
        (Stock::UNITS * 997 / 1000).unwrap_or(0),
        Stock::UNITS + 1 - 2,
        ((Stock::UNITS * -1 - 1) / -1).unwrap_or(0),
        Stock::RATE.cast::<i64>(),
        (Stock::RATE * -1.0).cast::<i64>(),
    ];
    for overflow in overflows {
        refused(
            stocks.count().filter(overflow.clone().gt(0)).await,
            ErrorKind::InvalidValue,
            "out of range | overflow",
        );
        let updated = stocks.update_all(Stock::UNITS.set(overflow)).await;
        refused(updated, ErrorKind::InvalidValue, "out of range | overflow | not valid");
    }
    refused(stocks.sum(Stock::UNITS).await, ErrorKind::InvalidValue, "out of range | overflow");
    assert_eq!(stocks.find().select(Stock::UNITS).await?, [i64::MAX, 1]);
}

#[orm_tests::on_every_database]
async fn an_f32_is_rounded_at_each_step_as_in_rust(db: Database) {
    if db.is_old_mysql().await? {
        return skip("this version has no cast to a float of 32 bits");
    }
    let stocks = stocks(&db).await?;
    let computed = [
        (Stock::KILOS * 3.0, 0.1_f32 * 3.0),
        (Stock::KILOS + 1e6 - 1e6, 0.1_f32 + 1e6 - 1e6),
        ((Stock::KILOS / 0.3).unwrap_or(0.0), 0.1_f32 / 0.3),
        ((Stock::KILOS * 7.0).round(1), 0.7),
        (Stock::UNITS.cast::<f32>(), i64::MAX as f32),
    ];
    for (expression, expected) in computed {
        assert_eq!(stocks.find().filter(expression.clone().eq(expected)).select(expression).await?, [expected]);
    }
}

#[orm_tests::on_every_database]
async fn a_constant_keeps_its_type(db: Database) {
    let stocks = stocks(&db).await?;
    stocks.insert_all(&mut [2, 3].map(|id| Stock { id, ..Stock::default() })).await?;
    let sum = stocks.find().select(Expr::<Stock, Decimal>::value(decimal("0.10")).sum()).await?;
    assert_eq!(sum[0].unwrap().to_string(), "0.30");
    let large = Expr::when(Stock::ID.gt(0), 1e18).otherwise(Stock::RATE).floor();
    assert_eq!(stocks.find().distinct().select(large).await?, [1e18]);
}

#[orm_tests::on_every_database]
async fn sql_grows_in_step_with_the_depth_of_an_expression(db: Database) {
    let stocks = stocks(&db).await?;
    let after = |months| (0..months).fold(Stock::HELD.cast::<f64>(), |owed, _| (owed * 1.5).round(0));
    let length = |months| stocks.find().select(after(months)).to_sql().map(|sql| sql.len());
    assert!(length(24)? < 2 * length(12)?);
    let expected = (0..12).fold(3.0_f64, |owed, _| (owed * 1.5).round());
    assert_eq!(stocks.find().select((after(12), Stock::RATE.round(2))).await?, [(expected, 1e300)]);

    // MariaDB and MySQL cannot round so large a float this deep in an expression.
    match stocks.find().select((Stock::RATE + after(3)).round(2)).await {
        Ok(rates) => assert_eq!(rates, [1e300]),
        failed => drop(refused(failed, ErrorKind::InvalidValue, "out of range")),
    }
}

#[orm_tests::on_every_database]
async fn sql_grows_in_step_with_a_chain_of_times(db: Database) {
    let stocks = stocks(&db).await?;
    let day = |text: &str| text.parse::<chrono::NaiveDate>().unwrap();
    let start = || Expr::<Stock, chrono::NaiveDate>::value(day("2040-01-04"));
    let after = |weeks| (0..weeks).fold(start(), |day, _| (day + chrono::Days::new(8)).truncate(Unit::Week));
    let length = |weeks| stocks.find().select(after(weeks)).to_sql().map(|sql| sql.len());
    assert!(length(16)? < 3 * length(8)?);
    assert_eq!(stocks.find().select(after(8)).await?, [day("2040-02-27")]);
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Line {
    #[orm(primary)]
    id: i64,
    #[orm(precision = 10, scale = 2)]
    price: Decimal,
    #[orm(precision = 10, scale = 2)]
    quantity: Decimal,
    #[orm(precision = 12, scale = 2, computed = "price * quantity")]
    total: Decimal,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(view = "SELECT id, price * quantity AS total, price - 100 AS excess FROM line")]
struct LineTotal {
    id: i64,
    total: Decimal,
    #[orm(precision = 12, scale = 2)]
    excess: Decimal,
}

#[orm_tests::on_every_database]
async fn decimals_are_exact_in_computed_columns_and_views(db: Database) {
    let source = db.builder().entity::<Line>().entity::<LineTotal>().synchronize(true).connect().await?;
    let (lines, totals) = (source.repository::<Line>(), source.repository::<LineTotal>());
    let line = |id, price, quantity| Line { id, price: decimal(price), quantity: decimal(quantity), ..Line::default() };
    let mut saved = [line(1, "1.10", "3"), line(2, "1.10", "1.15"), line(3, "100.10", "1")];
    lines.insert_all(&mut saved).await?;
    assert_eq!(saved.each_ref().map(|line| line.total.to_string()), ["3.30", "1.27", "100.10"]);
    saved[0].quantity = 6.into();
    lines.save(&mut saved[0]).await?;
    assert_eq!(saved[0].total.to_string(), "6.60");
    assert_eq!(lines.count().filter(Line::TOTAL.lte(decimal("6.6"))).await?, 2);
    assert_eq!(lines.sum(Line::TOTAL).await?, Some(decimal("107.97")));

    let found = totals.find().filter(LineTotal::TOTAL.eq(decimal("1.265"))).await?;
    assert_eq!(found.iter().map(|line| line.total).collect::<Vec<_>>(), [decimal("1.265")]);
    let excess = totals.find().filter(LineTotal::EXCESS.eq(decimal("0.1"))).select(LineTotal::EXCESS).await?;
    assert_eq!(excess[0].to_string(), "0.10");
}
