//! Filters on each type of column, and stored values that do not fit.

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use orm_core::prelude::*;
use orm_core::{Decimal, Field, Json};
use orm_tests::{Backend, Database, Result, refused};
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use crate::blog::*;

#[derive(ColumnValue, Debug, Default, Clone, PartialEq)]
struct Email(String);

#[derive(ColumnValue, Debug, Default, Clone, PartialEq)]
struct Cents(i32);

#[derive(Serialize, Deserialize, Debug, Default, Clone, PartialEq)]
struct Settings {
    dark: bool,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Thing {
    #[orm(primary)]
    id: i64,
    flag: bool,
    small: u8,
    ratio: f32,
    bytes: Vec<u8>,
    uuid: Uuid,
    day: NaiveDate,
    time: NaiveTime,
    at: DateTime<Utc>,
    #[orm(precision = 20, scale = 2)]
    amount: Decimal,
    email: Email,
    cents: Cents,
    document: serde_json::Value,
    #[orm(json)]
    settings: Settings,
    labels: Vec<String>,
    roles: Vec<Role>,
}

#[derive(Projection, Debug, PartialEq)]
#[orm(of = Thing)]
struct Preferences {
    settings: Settings,
}

fn thing(number: u8) -> Thing {
    let at = DateTime::from_timestamp_micros(2_210_000_000_000_000 + i64::from(number) * 86_400_123_456).unwrap();
    Thing {
        id: number.into(),
        flag: number > 1,
        small: 200 + number,
        ratio: f32::from(number) / 10.0,
        bytes: vec![0, number, 255],
        uuid: Uuid::from_u128((u128::from(number) << 120) + (0x4000_8000 << 48) + u128::from(9 - number)),
        day: at.date_naive(),
        time: at.time(),
        at,
        amount: decimal("4.55") * Decimal::from(number),
        email: Email(format!("{number}@example.com")),
        cents: Cents(number.into()),
        ..Thing::default()
    }
}

/// The value of the second of three things compares, lists, orders, pages and aggregates as it should.
async fn check<T>(things: &Repository<Thing>, column: orm_core::Column<Thing, T>, value: T) -> Result
where
    T: Field<Inner = T> + ColumnValue + Clone + PartialEq + std::fmt::Debug,
{
    let found = async |filter| things.find().filter(filter).select(Thing::ID).await;
    let name = std::any::type_name::<T>();
    assert_eq!(found(column.eq(&value)).await?, [2], "{name}");
    assert_eq!(found(column.gt(&value)).await?, [3], "{name}");
    assert_eq!(found(column.lte(&value)).await?, [1, 2], "{name}");
    let past_the_bind_limit = matches!(things.manager().backend(), Backend::MariaDb | Backend::MySql).then_some(60_000);
    for length in [2, 50].into_iter().chain(past_the_bind_limit) {
        assert_eq!(found(column.is_in(vec![&value; length])).await?, [2], "{length} of {name}");
    }
    let query = things.find().order_by(column.desc()).select(Thing::ID);
    let cursor = query.clone().cursor_page(None, 1).await?.next;
    assert_eq!(query.cursor_page(cursor.as_deref(), 5).await?.items, [2, 1], "{name}");
    assert_eq!(things.maximum(column).filter(Thing::ID.lt(3)).await?, Some(value), "{name}");
    Ok(())
}

#[orm_tests::on_every_database]
async fn compares_every_type(db: Database) {
    let things = db.open::<Thing>().await?.repository::<Thing>();
    things.insert_all(&mut [thing(1), thing(2), thing(3)]).await?;
    let second = thing(2);
    assert_eq!(things.find_by_id(2).await?, Some(second.clone()));
    check(&things, Thing::SMALL, second.small).await?;
    check(&things, Thing::RATIO, second.ratio).await?;
    check(&things, Thing::BYTES, second.bytes).await?;
    check(&things, Thing::UUID, second.uuid).await?;
    check(&things, Thing::DAY, second.day).await?;
    check(&things, Thing::TIME, second.time).await?;
    check(&things, Thing::AT, second.at).await?;
    check(&things, Thing::AMOUNT, second.amount).await?;
    check(&things, Thing::EMAIL, second.email).await?;
    assert_eq!(
        things.sum(Thing::CENTS).filter(Thing::FLAG.eq(true).and(Thing::EMAIL.ends_with(".com"))).await?,
        Some(5)
    );
    assert_eq!(things.find_by_id(2).select(Thing::SMALL - 2).await?, Some(200));
    refused(
        things.increment(Thing::ID.gt(0), Thing::SMALL, 53).await,
        ErrorKind::InvalidValue,
        "out of range | overflow",
    );
    refused(
        things.decrement(Thing::ID.gt(0), Thing::SMALL, 202).await,
        ErrorKind::InvalidValue,
        "out of range | overflow",
    );
    assert_eq!(things.increment(Thing::ID.gt(0), Thing::SMALL, 52).await?, 3);
    assert_eq!(things.find().select(Thing::SMALL).await?, [253, 254, 255]);
}

#[orm_tests::on_every_database]
async fn orders_long_decimals_as_numbers_or_refuses_them(db: Database) {
    let things = db.open::<Thing>().await?.repository::<Thing>();
    let amounts = ["12345678901234567.89", "12345678901234567.88", "9.5"].map(decimal);
    let mut rows: Vec<_> = (1..).zip(amounts).map(|(number, amount)| Thing { amount, ..thing(number) }).collect();
    if db.backend() == Backend::Sqlite {
        refused(things.insert_all(&mut rows).await, ErrorKind::InvalidValue, "15 digits");
        things.insert_all(&mut [Thing { amount: decimal("12345678901234567"), ..thing(1) }, thing(2)]).await?;
        refused(things.sum(Thing::AMOUNT).await, ErrorKind::InvalidValue, "15 digits");
        return Ok(());
    }
    things.insert_all(&mut rows).await?;
    assert_eq!(things.find().order_by(Thing::AMOUNT.desc()).select(Thing::AMOUNT).await?, amounts);
    assert_eq!(things.count().filter(Thing::AMOUNT.is_in([amounts[0], amounts[2]])).await?, 2);
    assert_eq!(things.sum(Thing::AMOUNT).await?, Some(amounts.iter().sum()));
}

#[orm_tests::on_every_database]
async fn looks_inside_json_and_arrays(db: Database) {
    let things = db.open::<Thing>().await?.repository::<Thing>();
    let first = json!({ "a": { "b c": [7, "x"], "n": 1.5, "on": true }, "tags": ["p", "q"], "name": "It's \"é\"" });
    let mut rows = [
        Thing { document: first.clone(), labels: vec!["a".into(), "b'?".into()], roles: vec![Role::Admin], ..thing(1) },
        Thing {
            document: json!({ "a": { "n": "1.5", "on": false }, "name": null }),
            labels: vec!["A".into()],
            ..thing(2)
        },
        Thing { document: json!([10]), settings: Settings { dark: true }, ..thing(3) },
    ];
    things.insert_all(&mut rows).await?;
    for (index, (filter, expected)) in [
        (Thing::DOCUMENT.at::<i64>("a.\"b c\"[0]").gt(6), &[1][..]),
        (Thing::DOCUMENT.at::<i64>("[0]").gt(9), &[3]),
        (Thing::DOCUMENT.at::<f64>("a.n").eq(1.5), &[1]),
        (Thing::DOCUMENT.at::<String>("a.n").eq("1.5"), &[2]),
        (Thing::DOCUMENT.at::<bool>("a.on").eq(false), &[2]),
        (Thing::DOCUMENT.at::<String>("name").is_null(), &[2, 3]),
        (Thing::DOCUMENT.at::<String>("name").ends_with("\"é\""), &[1]),
        (Thing::DOCUMENT.at::<Vec<String>>("tags").includes("q"), &[1]),
        (Thing::DOCUMENT.eq(&first), &[1]),
        (Thing::SETTINGS.eq(Json(Settings { dark: true })), &[3]),
        (Thing::SETTINGS.at::<bool>("dark").eq(true), &[3]),
        (Thing::LABELS.includes("a"), &[1]),
        (!Thing::LABELS.includes("a"), &[2, 3]),
        (Thing::LABELS.includes_all(["b'?", "a"]), &[1]),
        (Thing::LABELS.includes_all(["A", "a"]), &[]),
        (Thing::LABELS.includes_any(["A", "a"]), &[1, 2]),
        (Thing::LABELS.eq(vec!["A".to_owned()]), &[2]),
        (Thing::ROLES.includes(Role::Admin), &[1]),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(things.find().filter(filter).select(Thing::ID).await?, expected, "filter {index}");
    }
    let parts = (
        Thing::DOCUMENT.at::<String>("name"),
        Thing::DOCUMENT.at::<i32>("a.\"b c\"[0]"),
        Thing::DOCUMENT.at::<bool>("a.on"),
        Thing::DOCUMENT.at::<Vec<String>>("tags"),
    );
    let expected = (Some("It's \"é\"".into()), Some(7), Some(true), Some(vec!["p".into(), "q".into()]));
    assert_eq!(things.find_by_id(1).select(parts).await?, Some(expected));
    assert_eq!(
        things.find_by_id(3).select_as::<Preferences>().await?,
        Some(Preferences { settings: Settings { dark: true } })
    );
    refused(
        things.find().filter(Thing::DOCUMENT.at::<i64>("a..[").eq(1)).await,
        ErrorKind::InvalidQuery,
        "a JSON path looks like",
    );
}

#[orm_tests::on_every_database]
async fn names_the_column_that_does_not_fit(db: Database) {
    db.sql(
        "CREATE TABLE tags (id integer PRIMARY KEY, name varchar(9)); INSERT INTO tags VALUES (1, NULL);
             CREATE TABLE teams (id varchar(9) PRIMARY KEY, name varchar(9), motto varchar(9)); INSERT INTO teams VALUES ('x', 'a', 'b')",
    )
    .await?;
    let Blog { tags, teams, .. } = Blog::on(db.builder().entity::<Tag>().connect().await?);
    let errors =
        [tags.find().await.err(), tags.find_by_id(1).await.err(), tags.find().distinct().select(Tag::NAME).await.err()];
    for error in errors.map(Option::unwrap) {
        assert_eq!((error.kind(), error.table(), error.column()), (ErrorKind::Decode, Some("tags"), Some("name")));
    }
    refused(teams.find().await, ErrorKind::Decode, "Team.id (column \"id\" of table \"teams\")");
}

#[derive(Entity, Debug, Default, Clone)]
struct Visit {
    #[orm(primary)]
    id: i64,
    at: DateTime<Utc>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "Invoice")]
struct Invoice {
    #[orm(primary, column = "InvoiceId")]
    id: i64,
    #[orm(column = "InvoiceDate")]
    date: chrono::NaiveDateTime,
    #[orm(column = "Total")]
    total: Decimal,
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_DATA")]
async fn totals_chinooks_invoices_exactly(db: Database) {
    let script = std::fs::read_to_string(format!("{}/chinook/sqlite.sql", std::env::var("ORM_TEST_DATA")?))?;
    db.sql(script.trim_start_matches('\u{feff}')).await?;
    let invoices = db.builder().entity::<Invoice>().connect().await?.repository::<Invoice>();
    assert_eq!(invoices.sum(Invoice::TOTAL).await?, Some(decimal("2328.60")));
    let first = invoices.find_by_id(1).or_fail().await?;
    assert_eq!(invoices.find().filter(Invoice::DATE.eq(first.date)).select(Invoice::ID).await?, [1]);
}

#[orm_tests::on_databases(Sqlite)]
async fn compares_times_however_they_are_spelled(db: Database) {
    let visits = db.open::<Visit>().await?.repository::<Visit>();
    db.sql(
        "INSERT INTO visit VALUES (1, '2040-01-10 00:00:00.000000'), (2, '2040-01-10 00:00:00'), (3, '2040-01-10'),
             (4, '2040-01-10 00:00:00.000'), (5, '2040-01-10 00:00:00.000001'), (6, '2040-01-09 23:59:59.999')",
    )
    .await?;
    let midnight: DateTime<Utc> = "2040-01-10T00:00:00Z".parse()?;
    let found = async |filter| visits.find().filter(filter).select(Visit::ID).await;
    assert_eq!(found(Visit::AT.eq(midnight)).await?, [1, 2, 3, 4]);
    assert_eq!(found(Visit::AT.is_in([midnight])).await?, [1, 2, 3, 4]);
    assert_eq!(found(Visit::AT.gt(midnight).or(Visit::AT.lt(midnight))).await?, [5, 6]);
    assert_eq!(found(Visit::AT.between(midnight, midnight)).await?, [1, 2, 3, 4]);
    let stream = visits.find().order_by(Visit::AT).stream().batch_size(1);
    assert_eq!(futures_util::TryStreamExt::try_collect::<Vec<_>>(stream).await?.len(), 6);
}

#[derive(Entity, Debug, Default, Clone)]
struct Meeting {
    #[orm(primary)]
    id: i64,
    starts: DateTime<Utc>,
    #[orm(created_at)]
    created_at: DateTime<Utc>,
}

/// `tests/with-servers` puts this process five hours behind UTC, and the servers nine hours ahead.
#[orm_tests::on_every_database]
async fn keeps_instants_apart_from_time_zones(db: Database) {
    let meetings = db.open::<Meeting>().await?.repository::<Meeting>();
    let starts = "2040-01-31T12:00:00.123456Z".parse()?;
    let before = Utc::now() - chrono::TimeDelta::seconds(1);
    meetings.insert(&mut Meeting { id: 1, starts, ..Meeting::default() }).await?;
    let query =
        meetings.find_one().filter(Meeting::STARTS.eq(starts).and(Meeting::CREATED_AT.between(before, Utc::now())));
    let found = query.or_fail().await?;
    assert_eq!(found.starts, starts);
    assert!((before..=Utc::now()).contains(&found.created_at));
    assert_eq!(db.column("SELECT starts FROM meeting").await?, ["2040-01-31 12:00:00.123456"]);
}
