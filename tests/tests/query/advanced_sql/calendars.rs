//! Columns of jiff's and time's types, which are stored as chrono's are.

use orm_core::Unit;
use orm_tests::Database;

/// A module with the one table, in a library's types.
macro_rules! entry {
    ($library:ident: $instant:ty, $local:ty, $day:ty, $time:ty) => {
        mod $library {
            #[derive(orm_core::Entity, Debug, Clone, PartialEq)]
            pub struct Entry {
                #[orm(primary)]
                pub id: i64,
                pub instant: $instant,
                pub local: $local,
                pub day: $day,
                pub time: $time,
                #[orm(created_at)]
                pub created_at: $instant,
            }
        }
    };
}

entry!(of_chrono: chrono::DateTime<chrono::Utc>, chrono::NaiveDateTime, chrono::NaiveDate, chrono::NaiveTime);
entry!(of_jiff: jiff::Timestamp, jiff::civil::DateTime, jiff::civil::Date, jiff::civil::Time);
entry!(of_time: time::OffsetDateTime, time::PrimitiveDateTime, time::Date, time::Time);

#[orm_tests::on_every_database]
async fn every_library_stores_the_same(db: Database) {
    let instant: chrono::DateTime<chrono::Utc> = "1969-07-20T20:17:40.123456Z".parse()?;
    let local = instant.naive_utc();
    let day = instant.date_naive();
    let time = instant.time();
    let chrono = db.open::<of_chrono::Entry>().await?.manager();
    chrono.insert(&mut of_chrono::Entry { id: 1, instant, local, day, time, created_at: instant }).await?;

    let jiff = db.builder().entity::<of_jiff::Entry>().connect().await?;
    let time = db.builder().entity::<of_time::Entry>().connect().await?;
    assert!(jiff.schema().plan().await?.is_empty() && time.schema().plan().await?.is_empty());
    let jiff = jiff.manager();
    let time = time.manager();
    let first = jiff.find_by_id::<of_jiff::Entry>(1).or_fail().await?;
    assert_eq!(first.instant.as_microsecond(), instant.timestamp_micros());
    assert_eq!(first.local, jiff::civil::datetime(1969, 7, 20, 20, 17, 40, 123_456_000));
    jiff.insert(&mut of_jiff::Entry { id: 2, ..first }).await?;
    let second = time.find_by_id::<of_time::Entry>(2).or_fail().await?;
    let elsewhere = second.instant.to_offset(time::UtcOffset::from_hms(5, 30, 0)?);
    time.insert(&mut of_time::Entry { id: 3, instant: elsewhere, ..second }).await?;

    let stored = db.rows(r#"SELECT count(*) FROM entry GROUP BY instant, "local", "day", "time""#).await?;
    assert_eq!(stored, [["3"]]);
    let month = jiff.find_by_id::<of_jiff::Entry>(3).select(of_jiff::Entry::DAY.truncate(Unit::Month)).await?;
    assert_eq!(month, Some(jiff::civil::date(1969, 7, 1)));
    let later = of_time::Entry::INSTANT + time::Duration::seconds(1);
    assert_eq!(time.count::<of_time::Entry>().filter(later.gt(elsewhere)).await?, 3);
}
