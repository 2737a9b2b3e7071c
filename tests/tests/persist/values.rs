//! Every column type comes back as it was stored, or is refused.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Backend, Database};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use crate::{lines, refused, writes};

#[derive(ColumnEnum, Debug, Default, Clone, Copy, PartialEq)]
enum Plan {
    #[default]
    Free,
    #[orm(rename = "it's paid")]
    Paid,
    TwoWords,
}

#[derive(ColumnValue, Debug, Default, Clone, Copy, PartialEq)]
struct SampleId(i64);

#[derive(Serialize, Deserialize, Debug, Default, Clone, PartialEq)]
struct Settings {
    theme: String,
    sizes: Vec<f64>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Sample {
    #[orm(primary, generated)]
    id: SampleId,
    flag: bool,
    tiny: i8,
    small: i16,
    medium: i32,
    large: i64,
    byte: u8,
    word: u16,
    double_word: u32,
    quad_word: u64,
    single: f32,
    double: f64,
    r#type: String,
    #[orm(text)]
    order: Option<String>,
    bytes: Vec<u8>,
    uuid: Uuid,
    date: NaiveDate,
    time: NaiveTime,
    local: NaiveDateTime,
    instant: DateTime<Utc>,
    #[orm(precision = 12, scale = 4)]
    amount: Decimal,
    document: serde_json::Value,
    #[orm(json)]
    settings: Settings,
    #[orm(json)]
    extra: Option<Settings>,
    plan: Plan,
    maybe_plan: Option<Plan>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Lists {
    #[orm(primary, generated)]
    id: i32,
    words: Vec<String>,
    numbers: Option<Vec<i32>>,
    plans: Vec<Plan>,
    ids: Vec<SampleId>,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
struct Position {
    north: f64,
}

#[derive(Embedded, EntityDefault, Debug, Clone, PartialEq)]
struct Address {
    #[orm(embedded)]
    position: Position,
    #[orm(length = 20, index, default = "Nowhere")]
    city: String,
}

#[derive(Entity, EntityDefault, Debug, Clone, PartialEq)]
#[orm(unique(home.city, rank), check = "stars >= 0", last_write_wins)]
struct Contact {
    #[orm(embedded)]
    home: Address,
    #[orm(primary, generated)]
    id: i32,
    #[orm(embedded(prefix = "w_"))]
    work: Address,
    #[orm(default = -1, column = "Rank")]
    rank: i32,
    stars: i32,
    #[orm(default = Plan::TwoWords)]
    plan: Plan,
    #[orm(generated, default_sql = "42")]
    answer: i32,
    #[orm(created_at)]
    created_at: DateTime<Utc>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Money {
    #[orm(primary, generated)]
    id: i32,
    #[orm(precision = 19, scale = 2)]
    amount: Decimal,
}

fn extremes() -> orm_tests::Result<[Sample; 2]> {
    let instant: DateTime<Utc> = "2040-01-31T12:00:00.123456Z".parse()?;
    let settings = Settings { theme: "dark \"🦀\"".into(), sizes: vec![0.1, 2.0] };
    let high = Sample {
        id: SampleId(0),
        flag: true,
        tiny: i8::MAX,
        small: i16::MAX,
        medium: i32::MAX,
        large: i64::MAX,
        byte: u8::MAX,
        word: u16::MAX,
        double_word: u32::MAX,
        quad_word: i64::MAX.unsigned_abs(),
        single: 0.1,
        double: f64::MAX,
        r#type: "it's \\ 100% 🦀 ".into(),
        order: Some("x".repeat(70_000)),
        bytes: vec![0, 255, 39, 92],
        uuid: Uuid::from_u128(u128::MAX - 1),
        date: instant.date_naive(),
        time: instant.time(),
        local: instant.naive_utc(),
        instant,
        amount: "99999999.9999".parse()?,
        document: json!({"a": [1, 1.5, null, "é"], "b": {}}),
        settings: settings.clone(),
        extra: Some(settings),
        plan: Plan::Paid,
        maybe_plan: Some(Plan::TwoWords),
    };
    let tiny = i8::MIN;
    let small = i16::MIN;
    let medium = i32::MIN;
    let large = i64::MIN;
    let single = f32::MIN;
    let double = f64::MIN_POSITIVE;
    let amount = "-0.0001".parse()?;
    Ok([high, Sample { tiny, small, medium, large, single, double, amount, ..Default::default() }])
}

#[orm_tests::on_every_database]
async fn every_type_survives_each_way_of_writing(db: Database) {
    let samples = db.open::<Sample>().await?.repository::<Sample>();
    let stored = async || samples.find().order_by(Sample::ID.asc()).await;
    let mut all = [extremes()?, extremes()?].concat();
    samples.save_all(&mut all[..2]).await?;
    samples.insert(&mut all[2]).await?;
    samples.insert(&mut all[3]).await?;
    assert_eq!(stored().await?, all);
    assert!(writes(samples.save_all(&mut all)).await?.is_empty());

    for step in [all.len(), 1] {
        all.rotate_left(1);
        all.iter_mut().zip(1..).for_each(|(sample, id)| sample.id = SampleId(id));
        for batch in all.chunks_mut(step) {
            assert_eq!(writes(samples.save_all(batch)).await?, ["UPDATE"]);
        }
        assert_eq!(stored().await?, all);
    }
    all.reverse();
    all.iter_mut().zip(1..).for_each(|(sample, id)| sample.id = SampleId(id));
    samples.upsert_all(&mut all.clone(), Sample::ID).await?;
    assert_eq!(stored().await?, all);
}

#[orm_tests::on_every_database]
async fn lists_are_arrays_or_json(db: Database) {
    let lists = db.open::<Lists>().await?.repository::<Lists>();
    let words = ["", "a,b", "\"{}\\", "NULL"].map(String::from).into();
    let full = Lists { id: 0, words, numbers: Some(vec![-1, 2]), plans: vec![Plan::Paid], ids: vec![SampleId(7)] };
    let mut all = [full, Lists::default()];
    lists.save_all(&mut all).await?;
    assert!(writes(lists.save_all(&mut all)).await?.is_empty());
    all.swap(0, 1);
    (all[0].id, all[1].id) = (1, 2);
    lists.save_all(&mut all).await?;
    assert_eq!(lists.find().order_by(Lists::ID.asc()).await?, all);
}

#[orm_tests::on_every_database]
async fn what_would_not_come_back_is_refused(db: Database) {
    let samples = db.open::<Sample>().await?.repository::<Sample>();
    for (mut sample, field) in [
        (Sample { amount: "0.00001".parse()?, ..Default::default() }, "Sample.amount"),
        (Sample { amount: "100000000".parse()?, ..Default::default() }, "Sample.amount"),
    ] {
        refused(samples.save(&mut sample).await, ErrorKind::InvalidValue, field);
        refused(samples.insert(&mut sample).await, ErrorKind::InvalidValue, field);
    }
    if matches!(db.backend(), Backend::Sqlite | Backend::Postgres) {
        let mut sample = Sample { quad_word: u64::MAX, ..Default::default() };
        refused(samples.save(&mut sample).await, ErrorKind::InvalidValue, "Sample.quad_word");
    }
    let not_a_number = samples.save(&mut Sample { double: f64::NAN, ..Default::default() }).await;
    if db.backend() == Backend::Postgres {
        assert!(samples.find_one().or_fail().await?.double.is_nan());
    } else {
        refused(not_a_number, ErrorKind::InvalidValue, "NaN");
    }
}

#[orm_tests::on_every_database]
async fn a_long_decimal_is_exact_or_refused(db: Database) {
    let money = db.open::<Money>().await?.repository::<Money>();
    money.save_all(&mut [10, 9].map(|amount| Money { id: 0, amount: amount.into() })).await?;
    let amount: Decimal = "12345678901234567.89".parse()?;
    let saved = money.save(&mut Money { id: 0, amount }).await;
    let mut expected = vec![9.into(), 10.into(), amount];
    if db.backend() == Backend::Sqlite {
        refused(saved, ErrorKind::InvalidValue, "15 digits");
        expected.pop();
    }
    let stored = money.find().order_by(Money::AMOUNT.asc()).await?;
    assert_eq!(stored.iter().map(|money| money.amount).collect::<Vec<_>>(), expected);
}

#[orm_tests::on_every_database]
async fn embedded_fields_defaults_and_checks(db: Database) {
    let contacts = db.open::<Contact>().await?.repository::<Contact>();
    let mut contact = contacts.create();
    assert_eq!((contact.work.city.as_str(), contact.rank, contact.plan), ("Nowhere", -1, Plan::TwoWords));
    contact.home = Address { city: "Oslo".into(), position: Position { north: 59.5 } };
    let before = Utc::now() - chrono::Duration::milliseconds(1);
    contacts.save(&mut contact).await?;
    assert!(contact.answer == 42 && before < contact.created_at && contact.created_at <= Utc::now());
    let row = r#"SELECT home_city, home_position_north, w_city, "Rank", plan FROM contact"#;
    assert_eq!(lines(&db, row).await?, ["Oslo 59.5 Nowhere -1 two_words"]);

    let north = Contact::HOME.embedded(Address::POSITION).field(Position::NORTH);
    let filter = north.gt(59.0).and(Contact::WORK.field(Address::CITY).eq("Nowhere"));
    assert_eq!(contacts.find().filter(filter).await?, [contact.clone()]);
    refused(contacts.insert(&mut Contact { id: 0, ..contact.clone() }).await, ErrorKind::UniqueViolation, "home_city");
    // MySQL 5.7 has no checks.
    if db.backend() != Backend::MySql {
        refused(
            contacts.save(&mut Contact { stars: -1, ..contact }).await,
            ErrorKind::CheckViolation,
            "orm_ck_contact",
        );
    }
}
