//! A stored value comes back as it is, or with an error that names its place and its kind.

use chrono::NaiveDate;
use orm_core::Decimal;
use orm_core::prelude::*;
use orm_tests::Database;

use super::{adopt, dialect};
use crate::{lines, refused};

macro_rules! samples {
    ($($name:ident: $ty:ty,)+) => {$(
        #[derive(Entity, Debug, Default, Clone)]
        #[orm(table = "sample", last_write_wins)]
        struct $name {
            #[orm(primary)]
            id: i32,
            held: $ty,
        }
    )+};
}

samples! {
    Day: Option<NaiveDate>,
    Amount: Decimal,
    Unsigned: u64,
    Bytes: Vec<u8>,
    Words: String,
    Document: serde_json::Value,
}

async fn holding<E: Entity>(db: &Database, ty: &str, literal: &str) -> orm_tests::Result<Repository<E>> {
    let insert = dialect(db, ["INSERT", "INSERT", "INSERT IGNORE"]);
    let drop = "DROP TABLE IF EXISTS sample";
    adopt(
        db,
        &format!(
            "{drop}; CREATE TABLE sample (id int PRIMARY KEY, held {ty}); {insert} INTO sample VALUES (1, {literal})"
        ),
    )
    .await
}

#[track_caller]
fn is_named<T>(result: orm_core::Result<T>, kind_of_value: &str) {
    let error = refused(result, ErrorKind::Decode, kind_of_value);
    assert_eq!((error.table(), error.column()), (Some("sample"), Some("held")));
}

#[orm_tests::on_every_database]
async fn floats_in_a_document_come_back_exactly_or_are_refused(db: Database) {
    let documents = db.open::<Document>().await?.repository::<Document>();
    let mut kept = 0;
    for id in 1..60 {
        let held = serde_json::json!([f64::from(id).cbrt() / 13.0]);
        match documents.insert(&mut Document { id, held: held.clone() }).await {
            Ok(()) => assert_eq!((documents.find_by_id(id).or_fail().await?.held, kept += 1).0, held),
            Err(error) => assert_eq!((error.kind(), db.backend()), (ErrorKind::InvalidValue, orm_core::Backend::MySql)),
        }
    }
    assert!(kept > 30);
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn a_number_that_a_document_cannot_hold_is_named(db: Database) {
    let documents = holding::<Document>(&db, "json", "'[123456789012345678901234567]'").await?;
    is_named(documents.find().await, "number");
}

#[orm_tests::on_databases(Postgres)]
async fn infinity_and_nan_are_named(db: Database) {
    is_named(holding::<Day>(&db, "date", "'-infinity'").await?.find().await, "infinit");
    is_named(holding::<Amount>(&db, "numeric", "'NaN'").await?.find().await, "NaN");
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_zero_date_is_named_and_is_no_null(db: Database) {
    let days = holding::<Day>(&db, "date", "'0000-00-00'").await?;
    is_named(days.find().await, "zero");
    is_named(days.find().order_by(Day::HELD).cursor_page(None, 1).await, "zero");
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_u64_has_its_whole_range(db: Database) {
    for ty in ["bigint unsigned", "bit(64)"] {
        let numbers = holding::<Unsigned>(&db, ty, "18446744073709551615").await?;
        numbers.save(&mut Unsigned { id: 2, held: 1 << 63 }).await?;
        assert_eq!(numbers.find().order_by(Unsigned::HELD).select(Unsigned::HELD).await?, [1 << 63, u64::MAX]);
        assert_eq!(numbers.find().filter(Unsigned::HELD.eq(u64::MAX)).select(Unsigned::ID).await?, [1]);
    }
    refused(
        holding::<Bytes>(&db, "bit(8)", "1").await?.save(&mut Bytes { id: 2, held: vec![1] }).await,
        ErrorKind::InvalidValue,
        "bit",
    );
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn text_that_a_character_set_lacks_matches_nothing(db: Database) {
    for charset in ["latin1", "utf8", "ascii", "cp1251"] {
        let words = holding::<Words>(&db, &format!("varchar(9) CHARSET {charset}"), "'a?'").await?;
        for filter in [Words::HELD.eq("a🦀"), Words::HELD.is_in(["a🦀", "b"]), Words::HELD.contains("🦀")] {
            assert_eq!((words.count().filter(filter.clone()).await?, words.count().filter(!filter).await?), (0, 1));
        }
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn raw_sql_takes_what_cannot_be_prepared(db: Database) {
    let words = holding::<Words>(&db, "text", "''").await?;
    words.manager().execute("CREATE PROCEDURE fill() UPDATE sample SET held = 'filled'").await?;
    words.manager().execute("CALL fill()").await?;
    assert_eq!(lines(&db, "SELECT held FROM sample").await?, ["filled"]);
}
