//! After a write, a struct equals what a find gives: with its defaults, the counted part of its key, and its times.

use std::fmt::Debug;

use chrono::{DateTime, FixedOffset, NaiveDateTime, NaiveTime, Utc};
use orm_core::Fields;
use orm_core::prelude::*;
use orm_core::traits::SaveableEntity;
use orm_tests::{Backend, Database, Result, is_plain_mode};
use serde::{Deserialize, Serialize};

use crate::{refused, verbs, writes};

/// Writes two new structs with each verb, and compares all six with the table. `new` gets the numbers 1 to 6.
async fn check_each_verb<E>(repository: &Repository<E>, key: impl Fields<E>, new: impl Fn(i64) -> E) -> Result<Vec<E>>
where
    E: SaveableEntity + PartialEq + Debug,
{
    let mut all: Vec<E> = (1..=6).map(new).collect();
    repository.save_all(&mut all[..2]).await?;
    repository.insert_all(&mut all[2..4]).await?;
    repository.upsert_all(&mut all[4..], key).await?;
    let stored = repository.find().await?;
    assert_eq!(stored.len(), 6);
    for written in &all {
        assert!(stored.contains(written), "{written:?} is not among {stored:?}");
    }
    Ok(all)
}

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
struct Shift {
    starts: NaiveTime,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Reading {
    #[orm(primary)]
    id: i64,
    taken_at: DateTime<Utc>,
    local: Option<DateTime<FixedOffset>>,
    checks: Vec<NaiveDateTime>,
    sent_at: jiff::Timestamp,
    #[orm(embedded)]
    shift: Option<Shift>,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn times_are_cut_in_the_struct_as_in_its_row(db: Database) {
    let readings = db.open::<Reading>().await?.repository::<Reading>();
    let local: DateTime<FixedOffset> = "2027-01-01T10:00:00.123456789+02:00".parse()?;
    let reading = Reading {
        taken_at: local.to_utc(),
        local: Some(local),
        checks: vec![local.naive_utc()],
        sent_at: "2027-01-01T10:00:00.123456789Z".parse()?,
        shift: Some(Shift { starts: local.time() }),
        ..Reading::default()
    };
    let mut first = check_each_verb(&readings, Reading::ID, |id| Reading { id, ..reading.clone() }).await?.remove(0);
    assert_eq!(first.local.map(|time| time.to_rfc3339()).as_deref(), Some("2027-01-01T08:00:00.123456+00:00"));

    // The first edit is finer than the column, and so changes nothing there.
    for nanoseconds in [1, 1001] {
        first.taken_at += chrono::TimeDelta::nanoseconds(nanoseconds);
        assert_eq!(writes(readings.save(&mut first)).await?.len(), usize::from(nanoseconds > 1));
        assert_eq!(readings.find_by_id(1).or_fail().await?, first);
    }
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Visit {
    #[orm(primary, generated)]
    id: i64,
    #[orm(generated, default_sql = "CURRENT_TIMESTAMP")]
    seen_at: DateTime<Utc>,
    #[orm(generated, default_sql = "7")]
    weight: i64,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn defaults_from_sql_come_back_into_the_struct(db: Database) {
    let visits = db.open::<Visit>().await?.repository::<Visit>();
    let all = check_each_verb(&visits, Visit::ID, |number| Visit { weight: number % 2, ..Visit::default() }).await?;
    assert!(all.iter().all(|visit| visit.seen_at > DateTime::UNIX_EPOCH));
    assert_eq!(all.iter().map(|visit| visit.weight).collect::<Vec<_>>(), [1, 7, 1, 7, 1, 7]);

    let statements = verbs(visits.insert(&mut Visit::default())).await?;
    assert_eq!(statements.contains(&"SELECT".to_owned()), db.backend() == Backend::MySql || is_plain_mode());
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Sample {
    #[orm(primary)]
    sensor: i64,
    #[orm(primary, generated, default_sql = "CURRENT_TIMESTAMP")]
    taken_at: DateTime<Utc>,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_part_of_a_key_comes_from_its_default(db: Database) {
    let samples = db.open::<Sample>().await?.repository::<Sample>();
    let new = |sensor| Sample { sensor, ..Sample::default() };
    let all = check_each_verb(&samples, (Sample::SENSOR, Sample::TAKEN_AT), new).await?;
    assert!(all.iter().all(|sample| sample.taken_at > DateTime::UNIX_EPOCH));
    assert_eq!(writes(samples.insert_all(&mut [new(7), new(8), new(9)])).await?, ["INSERT"]);
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Line {
    #[orm(primary)]
    basket: i64,
    #[orm(primary, generated)]
    number: i32,
    item: String,
    #[orm(one_to_many, inverse = line, cascade)]
    remarks: Many<Remark>,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Remark {
    #[orm(primary, generated)]
    id: i64,
    text: String,
    #[orm(many_to_one)]
    line: Ref<Line>,
    origin: Origin,
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_part_of_a_key_is_counted(db: Database) {
    let source = db.open::<Line>().await?;
    assert!(source.schema().plan().await?.is_empty());
    let lines = source.repository::<Line>();
    let new = |number: i64| Line { basket: number % 2, item: number.to_string(), ..Line::default() };
    let all = check_each_verb(&lines, (Line::BASKET, Line::NUMBER), new).await?;
    assert_eq!(all.iter().map(|line| line.number).collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6]);

    lines.insert(&mut Line { number: 20, ..new(20) }).await?;
    let with_remark = |number: i64| {
        let remark = Remark { text: number.to_string(), ..Remark::default() };
        Line { remarks: vec![remark].into(), ..new(number) }
    };
    lines.save_all(&mut [with_remark(21), with_remark(22)]).await?;
    let links = crate::lines(&db, "SELECT text, line_basket, line_number FROM remark ORDER BY id").await?;
    assert_eq!(links, ["21 1 21", "22 0 22"]);
}

#[orm_tests::on_databases(Sqlite)]
async fn sqlite_refuses_to_count_a_part_of_a_key(db: Database) {
    refused(db.builder().entity::<Line>().connect().await, ErrorKind::Metadata, "only a whole primary key");
}

#[derive(Serialize, Deserialize, Debug, Default, Clone, PartialEq)]
struct Limits {
    lower: Option<f32>,
    upper: Vec<Option<f64>>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Sensor {
    #[orm(primary)]
    id: i64,
    #[orm(json)]
    limits: Limits,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_float_that_json_would_turn_into_none_is_refused(db: Database) {
    let sensors = db.open::<Sensor>().await?.repository::<Sensor>();
    let sensor = |id, limits| Sensor { id, limits, ..Sensor::default() };
    check_each_verb(&sensors, Sensor::ID, |id| sensor(id, Limits { lower: None, upper: vec![Some(1.5), None] }))
        .await?;
    for limits in
        [Limits { lower: Some(f32::NAN), upper: vec![] }, Limits { lower: None, upper: vec![Some(f64::INFINITY)] }]
    {
        refused(sensors.save(&mut sensor(7, limits.clone())).await, ErrorKind::InvalidValue, "NaN or infinity");
        let update = sensors.update_by_id(1, Sensor::LIMITS.set(orm_core::Json(limits)));
        refused(update.await, ErrorKind::InvalidValue, "NaN or infinity");
    }
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Alarm {
    #[orm(primary)]
    id: i64,
    #[orm(sql_type = "timestamptz(0)")]
    first: DateTime<Utc>,
    #[orm(sql_type = "timestamptz(0)[]")]
    others: Vec<DateTime<Utc>>,
    origin: Origin,
}

#[orm_tests::on_databases(Postgres)]
async fn times_that_their_columns_round_are_read_back(db: Database) {
    let alarms = db.open::<Alarm>().await?.repository::<Alarm>();
    let time: DateTime<Utc> = "2027-01-01T10:00:00.7Z".parse()?;
    let new = |id| match id % 2 {
        0 => Alarm { id, first: time, ..Alarm::default() },
        _ => Alarm { id, others: vec![time], ..Alarm::default() },
    };
    check_each_verb(&alarms, Alarm::ID, new).await?;
}
