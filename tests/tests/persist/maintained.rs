//! The columns that the ORM or the database fills in.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::Database;

use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
struct Meter {
    #[orm(primary, generated)]
    id: u8,
    #[orm(generated, default_sql = "10")]
    credit: Option<i32>,
    #[orm(updated_at)]
    seen_at: DateTime<Utc>,
    #[orm(version)]
    version: u8,
    #[orm(json)]
    readings: Vec<f64>,
}

#[orm_tests::on_every_database]
async fn some_zero_is_a_value_in_a_generated_column(db: Database) {
    let meters = db.open::<Meter>().await?.repository::<Meter>();
    let mut all = [None, None, Some(0)].map(|credit| Meter { credit, ..Default::default() });
    meters.save_all(&mut all[..2]).await?;
    all[1].credit = Some(0);
    meters.save_all(&mut all).await?;
    assert_eq!(lines(&db, "SELECT credit FROM meter ORDER BY id").await?, ["10", "0", "0"]);
}

#[orm_tests::on_every_database]
async fn an_upsert_can_overwrite_just_updated_at(db: Database) {
    let meters = db.open::<Meter>().await?.repository::<Meter>();
    let long_ago = DateTime::UNIX_EPOCH + chrono::Days::new(2);
    let mut meter = Meter { seen_at: long_ago, ..Default::default() };
    meters.insert(&mut meter).await?;
    meters.upsert(&mut meter, Meter::ID).overwrite(Meter::SEEN_AT).await?;
    assert!(meter.seen_at > long_ago && meter.version == 2, "{meter:?}");
}

#[orm_tests::on_every_database]
async fn a_version_that_runs_out_changes_nothing(db: Database) {
    let meters = db.open::<Meter>().await?.repository::<Meter>();
    let mut last = Meter { version: u8::MAX, ..Default::default() };
    meters.save(&mut last).await?;
    last.credit = Some(1);
    refused(meters.save(&mut last).await, ErrorKind::InvalidValue, "Meter.version");
    assert_eq!(lines(&db, "SELECT credit, version FROM meter").await?, ["10 255"]);
}

#[orm_tests::on_every_database]
async fn an_id_that_runs_out_inserts_nothing(db: Database) {
    let meters = db.open::<Meter>().await?.repository::<Meter>();
    meters.save(&mut Meter { id: u8::MAX, ..Default::default() }).await?;
    // Once its counter is at the end of the column's range, MySQL gives out the last id again.
    let is_mysql = db.backend() == orm_core::Backend::MySql;
    let kind = if is_mysql { ErrorKind::UniqueViolation } else { ErrorKind::InvalidValue };
    refused(meters.save(&mut Meter::default()).await, kind, "Meter.id | column `id` | PRIMARY");
    assert_eq!(lines(&db, "SELECT id FROM meter").await?, ["255"]);
}

#[orm_tests::on_every_database]
async fn json_that_could_not_be_read_back_is_refused(db: Database) {
    let meters = db.open::<Meter>().await?.repository::<Meter>();
    let mut meter = Meter { readings: vec![1.0, f64::NAN], ..Default::default() };
    refused(meters.save(&mut meter).await, ErrorKind::InvalidValue, "Meter.readings");
}
