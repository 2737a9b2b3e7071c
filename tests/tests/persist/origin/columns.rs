//! For every type of column, only a real change is an edit, and only a real change by another writer is a conflict.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use orm_core::prelude::*;
use orm_core::{Backend, Saveable};
use orm_tests::{Database, Result};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use super::conflicts;
use crate::{lines, writes};

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Sample {
    #[orm(primary)]
    id: i64,
    unsigned: u64,
    single: f32,
    double: f64,
    #[orm(precision = 10, scale = 2)]
    price: Decimal,
    optional: Option<i32>,
    short_text: String,
    #[orm(text)]
    long_text: String,
    bytes: Vec<u8>,
    uuid: Uuid,
    day: NaiveDate,
    clock: NaiveTime,
    instant: DateTime<Utc>,
    size: Size,
    list: Vec<String>,
    document: serde_json::Value,
    #[orm(json)]
    preferences: Preferences,
    #[orm(embedded)]
    address: Address,
    origin: Origin,
}

#[derive(ColumnEnum, Debug, Default, Clone, Copy, PartialEq)]
enum Size {
    #[default]
    Small,
    Medium,
    Large,
}

#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
struct Preferences {
    volume: i32,
    /// A `HashMap` gives its members in another order each time that it is built.
    shortcuts: std::collections::HashMap<String, i32>,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
struct Address {
    street: String,
    city: String,
}

/// A field's name, and a function that gives it another value each time.
type Edit = (&'static str, fn(&mut Sample));

const EDITS: [Edit; 18] = [
    ("unsigned", |sample| sample.unsigned += 1 << 60),
    ("single", |sample| sample.single += 0.1),
    ("double", |sample| sample.double += 0.1),
    ("price", |sample| sample.price += Decimal::new(15, 1)),
    ("optional", |sample| sample.optional = sample.optional.xor(Some(0))),
    ("short_text", |sample| sample.short_text.push('é')),
    ("long_text", |sample| sample.long_text.push_str(&"long ".repeat(1000))),
    ("bytes", |sample| sample.bytes.push(0)),
    ("uuid", |sample| sample.uuid = Uuid::from_u128(sample.uuid.as_u128() + 0xab)),
    ("day", |sample| sample.day += TimeDelta::days(1)),
    ("clock", |sample| sample.clock += TimeDelta::microseconds(1)),
    ("instant", |sample| sample.instant += TimeDelta::microseconds(1)),
    ("size", |sample| sample.size = if sample.size == Size::Medium { Size::Large } else { Size::Medium }),
    ("list", |sample| sample.list.push("a, \"b\"".into())),
    ("document", |sample| sample.document = json!({ "zebra": 1.5, "ant": sample.document })),
    ("preferences", |sample| sample.preferences.volume += 1),
    ("street", |sample| sample.address.street.push('s')),
    ("city", |sample| sample.address.city.push('c')),
];

async fn samples(db: &Database) -> Result<Repository<Sample>> {
    let samples = db.open::<Sample>().await?.repository::<Sample>();
    let shortcuts = (0..8).map(|number| (format!("key{number}"), number)).collect();
    let preferences = Preferences { volume: 0, shortcuts };
    samples.insert(&mut Sample { id: 1, document: json!({}), preferences, ..Default::default() }).await?;
    Ok(samples)
}

async fn writes_nothing(manager: &EntityManager, entity: &mut impl Saveable) -> Result {
    assert_eq!(writes(manager.save(entity)).await?, [""; 0]);
    Ok(())
}

#[orm_tests::on_every_database]
async fn copies_that_each_edit_one_column_are_all_stored(db: Database) {
    let samples = samples(&db).await?;
    let mut expected = samples.find_one().or_fail().await?;
    let mut copies = vec![expected.clone(); EDITS.len()];
    // From the second round on, each copy is compared with what its own save wrote.
    for _ in 0..3 {
        for ((field, edit), copy) in EDITS.iter().zip(&mut copies) {
            edit(&mut expected);
            edit(copy);
            samples.save(copy).await.map_err(|error| format!("{field}: {error}"))?;
            writes_nothing(samples.manager(), copy).await?;
        }
        assert_eq!(samples.find_one().or_fail().await?, expected);
    }
}

#[orm_tests::on_every_database]
async fn two_edits_of_a_column_of_any_type_conflict(db: Database) {
    let samples = samples(&db).await?;
    for _ in 0..2 {
        for (field, edit) in EDITS {
            let mut first = samples.find_one().or_fail().await?;
            writes_nothing(samples.manager(), &mut first).await?;
            edit(&mut first);
            let mut second = first.clone();
            samples.save(&mut first).await.map_err(|error| format!("{field}: {error}"))?;
            conflicts(samples.save(&mut second).await, field);
        }
    }
}

#[orm_tests::on_every_database]
async fn one_character_of_a_long_value_is_an_edit_and_a_conflict(db: Database) {
    let samples = samples(&db).await?;
    let text = |middle: char| format!("{0}{middle}{0}", "x".repeat(20_000));
    let loaded = samples.edit(1, |sample| sample.long_text = text('a')).await?;
    samples.save(&mut Sample { long_text: text('b'), ..loaded.clone() }).await?;
    conflicts(samples.save(&mut Sample { long_text: "short".into(), ..loaded }).await, "long_text");
    assert!(samples.find_one().or_fail().await?.long_text == text('b'));
}

#[orm_tests::on_every_database]
async fn another_spelling_of_the_same_value_is_no_edit(db: Database) {
    let samples = samples(&db).await?;
    let mut mine = samples.edit(1, |sample| sample.price = Decimal::new(15, 1)).await?;
    mine.price = Decimal::new(1500, 3);
    mine.instant += TimeDelta::nanoseconds(1);
    mine.preferences.shortcuts = mine.preferences.shortcuts.into_iter().collect();
    writes_nothing(samples.manager(), &mut mine).await?;

    // The time is stored without its nanoseconds, and the next edit is compared with that.
    for _ in 0..2 {
        mine.instant += TimeDelta::nanoseconds(1_000_000_789);
        samples.save(&mut mine).await?;
        assert_eq!(samples.find_one().or_fail().await?, mine);
    }
}

#[orm_tests::on_every_database]
async fn json_that_the_struct_would_write_differently_is_no_edit_and_no_conflict(db: Database) {
    let samples = samples(&db).await?;
    db.sql(r#"UPDATE sample SET preferences = '{ "unknown" : true, "shortcuts" : { }, "volume" : 3 }'"#).await?;
    let mut mine = samples.find_one().or_fail().await?;
    mine.optional = Some(1);
    samples.save(&mut mine).await?;
    assert!(db.column("SELECT preferences FROM sample").await?[0].contains("unknown"));

    mine.preferences.volume = 4;
    samples.save(&mut mine).await?;
    assert_eq!(samples.find_one().or_fail().await?.preferences.volume, 4);
}

#[orm_tests::on_databases(Postgres)]
async fn nan_is_no_edit_and_no_conflict(db: Database) {
    let samples = samples(&db).await?;
    samples.update_all([Sample::SINGLE.set(f32::NAN), Sample::DOUBLE.set(f64::NAN)]).await?;
    let mut mine = samples.find_one().or_fail().await?;
    mine.double = -f64::NAN;
    writes_nothing(samples.manager(), &mut mine).await?;

    let mut rival = Sample { double: 2.0, ..mine.clone() };
    mine.single = 1.0;
    mine.double = 1.0;
    samples.save(&mut mine).await?;
    conflicts(samples.save(&mut rival).await, "double");
    mine.double = f64::NAN;
    samples.save(&mut mine).await?;
    writes_nothing(samples.manager(), &mut mine).await?;
}

/// Maps a table that another program made.
#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Legacy {
    #[orm(primary)]
    id: i32,
    code: String,
    email: String,
    ratio: f64,
    starts: NaiveDateTime,
    device: Uuid,
    origin: Origin,
}

/// Makes a table whose columns pad, ignore case, round and respell, as far as the database has such types.
async fn legacy(db: &Database) -> Result<Repository<Legacy>> {
    let columns = match db.backend() {
        Backend::Sqlite => "code char(5), email text COLLATE NOCASE, ratio real, starts datetime, device text",
        // A value that PostgreSQL's `real` would round is refused, so it has no place here.
        Backend::Postgres => "code char(5), email text, ratio float8, starts timestamp(0), device uuid",
        _ => {
            "code char(5), email varchar(50) COLLATE utf8mb4_general_ci, ratio float, starts datetime, device char(36)"
        }
    };
    db.sql(&format!(
        "CREATE TABLE legacy (id int PRIMARY KEY, {columns}); \
         INSERT INTO legacy VALUES (1, 'ab ', 'ann@example.com', 0.1, '2024-03-01T08:00:00', \
         '0A1B2C3D-4E5F-4A6B-8C7D-9E0F1A2B3C4D')"
    ))
    .await?;
    Ok(db.builder().entity::<Legacy>().connect().await?.repository::<Legacy>())
}

#[orm_tests::on_every_database]
async fn a_column_that_rounds_pads_or_respells_causes_no_write_and_no_conflict(db: Database) {
    let rows = legacy(&db).await?;
    let edits: [fn(&mut Legacy); 4] = [
        |row| row.code = format!("{}c ", row.code.trim()),
        |row| row.ratio += 0.123_456_789_012,
        |row| row.starts += TimeDelta::milliseconds(1700),
        |row| row.device = Uuid::from_u128(row.device.as_u128() + 1),
    ];
    let mut mine = rows.find_one().or_fail().await?;
    writes_nothing(rows.manager(), &mut mine).await?;
    // The first round starts from what the other program wrote, and the second from what the database made of an edit.
    for edit in edits.iter().chain(&edits) {
        edit(&mut mine);
        rows.save(&mut mine).await?;
        assert_eq!(rows.find_one().or_fail().await?, mine);
        writes_nothing(rows.manager(), &mut mine).await?;
    }

    let mut inserted = Legacy { id: 2, code: "a".into(), ..mine };
    edits.iter().for_each(|edit| edit(&mut inserted));
    rows.insert(&mut inserted).await?;
    writes_nothing(rows.manager(), &mut inserted).await?;
    edits.iter().for_each(|edit| edit(&mut inserted));
    rows.save(&mut inserted).await?;
}

#[orm_tests::on_every_database]
async fn a_change_that_the_collation_ignores_is_still_an_edit_and_a_conflict(db: Database) {
    let rows = legacy(&db).await?;
    for email in ["Ann@example.com", "Änn@example.com", "Änn@example.com "] {
        let loaded = rows.find_one().or_fail().await?;
        rows.save(&mut Legacy { email: email.into(), ..loaded.clone() }).await?;
        conflicts(rows.save(&mut Legacy { email: "bob@example.com".into(), ..loaded }).await, "email");
        assert_eq!(lines(&db, "SELECT email FROM legacy").await?, [email]);
    }
}
