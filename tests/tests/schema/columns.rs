//! Adding, changing and removing columns of a table that has rows.

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use orm_core::{Backend, Decimal, ErrorKind, Risk};
use orm_tests::Database;

use crate::support::{Way, failure, notes};

notes! {
    Bare {}
    Wide { #[orm(length = 255)] value: String }
    Narrow { #[orm(length = 50)] value: String }
    Tiny { #[orm(length = 3)] value: String }
    Long { #[orm(text)] value: String }
    Optional { #[orm(text)] value: Option<String> }
    Flag { value: bool }
    Small { value: i32 }
    Big { value: i64 }
    Zero { #[orm(default = 0)] value: i32 }
    Five { #[orm(default = 5)] value: i32 }
    Single { value: f32 }
    Double { value: f64 }
    Cents { #[orm(precision = 6, scale = 2)] value: Decimal }
    Mills { #[orm(precision = 8, scale = 3)] value: Decimal }
    Day { value: NaiveDate }
    Local { value: NaiveDateTime }
    Instant { value: DateTime<Utc> }
    Token { value: uuid::Uuid }
    Document { value: serde_json::Value }
    Blob { value: Vec<u8> }
    Stamped {
        #[orm(created_at)] created_at: DateTime<Utc>,
        #[orm(version)] version: i32,
        #[orm(default = r#"{"a": 1}"#)] document: serde_json::Value,
    }
    Computed {
        #[orm(length = 20, default_sql = "lower('ABC')")] word: String,
        #[orm(default_sql = "1 + 2")] sum: i32,
    }
    Expiring {
        #[orm(default_sql = "now() + interval '24 hours'")] until: DateTime<Utc>,
        #[orm(default_sql = "CAST(now() AS date)")] day: NaiveDate,
        #[orm(default_sql = "ARRAY[1, 2]")] numbers: Vec<i64>,
    }
}

const VALUES: &str = "SELECT value FROM note ORDER BY id";

#[orm_tests::on_every_database]
async fn text_keeps_its_value_through_every_length(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Wide>().await?;
        way.sql("INSERT INTO note (value) VALUES ('hello'), ('größe'), ('🦀🦀🦀')").await?;
        assert_eq!(way.to::<Narrow>().await?.changes()[0].risk(), Risk::DataDependent);
        let too_long = format!("INSERT INTO note (value) VALUES ('{}')", "x".repeat(51));
        assert_eq!(failure(&way, &too_long).await, Some(ErrorKind::InvalidValue));
        assert_eq!(way.to::<Wide>().await?.changes()[0].risk(), Risk::Safe);
        way.to::<Long>().await?;
        way.to::<Optional>().await?;
        way.to::<Narrow>().await?;
        way.refuses::<Tiny>(&["2 rows", "`note.value`", "varchar(3)"]).await?;
        assert_eq!(way.column(VALUES).await?, ["hello", "größe", "🦀🦀🦀"]);
    }
}

#[orm_tests::on_every_database]
async fn a_null_keeps_its_column_optional(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Optional>().await?;
        way.sql("INSERT INTO note (value) VALUES ('a'), (NULL)").await?;
        way.refuses::<Narrow>(&["1 row in `note.value`", "NULL"]).await?;
        way.sql("UPDATE note SET value = 'b' WHERE value IS NULL").await?;
        way.to::<Narrow>().await?;
        assert_eq!(way.column(VALUES).await?, ["a", "b"]);
    }
}

#[orm_tests::on_every_database]
async fn integers_widen_and_narrow_as_far_as_they_fit(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Flag>().await?;
        way.sql("INSERT INTO note (value) VALUES (TRUE)").await?;
        way.to::<Small>().await?;
        way.sql("INSERT INTO note (value) VALUES (7)").await?;
        way.refuses::<Flag>(&["1 row"]).await?;
        way.to::<Big>().await?;
        way.sql("INSERT INTO note (value) VALUES (9007199254740993)").await?;
        way.refuses::<Small>(&["1 row", "`note.value`"]).await?;
        way.refuses::<Double>(&["1 row"]).await?;
        way.to::<Narrow>().await?;
        way.refuses::<Small>(&["1 row"]).await?;
        way.sql("INSERT INTO note (value) VALUES ('007'), ('seven'), ('')").await?;
        way.refuses::<Big>(&["3 rows"]).await?;
        way.sql("DELETE FROM note WHERE id > 3").await?;
        way.to::<Big>().await?;
        assert_eq!(way.column(VALUES).await?, ["1", "7", "9007199254740993"]);
    }
}

#[orm_tests::on_every_database]
async fn fractions_are_never_rounded(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Mills>().await?;
        way.sql("INSERT INTO note (value) VALUES (1.25), (0.001), (12345.5)").await?;
        way.refuses::<Cents>(&["2 rows"]).await?;
        way.refuses::<Big>(&["3 rows"]).await?;
        way.to::<Double>().await?;
        way.refuses::<Single>(&["1 row"]).await?;
        way.refuses::<Cents>(&["2 rows"]).await?;
        way.sql("DELETE FROM note WHERE id > 1").await?;
        way.to::<Single>().await?;
        way.to::<Cents>().await?;
        assert_eq!(way.column(VALUES).await?, ["1.25"]);
    }
}

#[orm_tests::on_every_database]
async fn dates_and_times_keep_their_instant(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Narrow>().await?;
        way.sql("INSERT INTO note (value) VALUES ('2040-01-31'), ('2040-02-31'), ('soon')").await?;
        way.refuses::<Day>(&["2 rows"]).await?;
        way.sql("DELETE FROM note WHERE id > 1").await?;
        way.to::<Day>().await?;
        way.to::<Local>().await?;
        way.sql("INSERT INTO note (value) VALUES ('2040-01-31 00:00:00.000001')").await?;
        way.to::<Instant>().await?;
        way.refuses::<Day>(&["1 row"]).await?;
        assert_eq!(way.column(VALUES).await?[1], "2040-01-31 00:00:00.000001");
        way.sql("DELETE FROM note WHERE id > 1").await?;
        way.to::<Day>().await?;
        assert_eq!(way.column(VALUES).await?, ["2040-01-31"]);
    }
}

#[orm_tests::on_every_database]
async fn text_becomes_what_it_spells(db: Database) {
    let uuid = "0a111111-1111-4111-8111-111111111111";
    for mut way in Way::both(db).await? {
        way.to::<Long>().await?;
        way.sql(&format!("INSERT INTO note (value) VALUES ('{uuid}'), ('[1]')")).await?;
        way.refuses::<Token>(&["1 row"]).await?;
        way.refuses::<Document>(&["`note.value`"]).await?;
        way.refuses::<Blob>(&["2 rows", "cannot be converted"]).await?;
        way.sql("DELETE FROM note WHERE id = 2").await?;
        way.to::<Token>().await?;
        way.to::<Long>().await?;
        assert_eq!(way.column(VALUES).await?, [uuid]);
        way.sql("UPDATE note SET value = '[1]'").await?;
        way.to::<Document>().await?;
        assert_eq!(way.column(VALUES).await?, ["[1]"]);
        way.sql("DELETE FROM note").await?;
        way.to::<Blob>().await?;
    }
}

#[orm_tests::on_every_database]
async fn a_required_column_needs_a_default_to_join_rows(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Bare>().await?;
        way.sql("INSERT INTO note (id) VALUES (10), (11)").await?;
        way.refuses::<Small>(&["2 rows", "`note.value`", "`default`"]).await?;
        way.to::<Zero>().await?;
        way.to::<Five>().await?;
        way.sql("INSERT INTO note (id) VALUES (12)").await?;
        way.to::<Small>().await?;
        assert_eq!(failure(&way, "INSERT INTO note (id) VALUES (13)").await, Some(ErrorKind::NotNullViolation));
        assert_eq!(way.column(VALUES).await?, ["0", "0", "5"]);
    }
}

#[orm_tests::on_every_database]
async fn maintained_and_json_columns_join_rows(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Bare>().await?;
        way.sql("INSERT INTO note (id) VALUES (1)").await?;
        way.to::<Stamped>().await?;
        let rows = way.rows("SELECT version, document FROM note WHERE created_at > '2020-01-01'").await?;
        assert_eq!(rows.concat().concat().replace(' ', ""), r#"1{"a":1}"#);
    }
}

#[orm_tests::on_every_database]
async fn a_sync_keeps_the_column_of_a_deleted_field(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Narrow>().await?;
    way.sql("INSERT INTO note (id, value) VALUES (1, 'hello')").await?;
    let plan = way.to::<Bare>().await?;
    assert_eq!(plan.to_string().lines().next(), Some("make `note.value` nullable"));
    assert_eq!(plan.warnings(), ["no field maps the column `note.value`, which is kept"]);
    way.sql("INSERT INTO note (id) VALUES (2)").await?;
    assert_eq!(way.column(VALUES).await?, ["hello", "NULL"]);
}

#[orm_tests::on_every_database]
async fn a_migration_says_that_it_drops_a_column(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Narrow>().await?;
    way.sql("INSERT INTO note (id, value) VALUES (1, 'hello')").await?;
    let plan = way.to::<Bare>().await?;
    assert_eq!(plan.changes()[0].risk(), Risk::Destructive);
    assert!(plan.sql().starts_with("-- Destroys data: every value of `note.value`.\n"), "{}", plan.sql());
    assert_eq!(way.rows("SELECT * FROM note").await?, [["1"]]);
    way.revert().await?;
    assert_eq!(way.rows("SELECT * FROM note").await?, [["1", ""]]);
}

#[orm_tests::on_every_database]
async fn the_way_down_is_checked_too(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Tiny>().await?;
    way.to::<Wide>().await?;
    way.sql("INSERT INTO note (value) VALUES ('hello')").await?;
    let error = way.revert().await.unwrap_err().to_string();
    assert!(error.contains("1 row in `note.value`"), "{error}");
    assert_eq!(way.column(VALUES).await?, ["hello"]);
}

#[orm_tests::on_every_database]
async fn a_refusal_tells_its_table_and_column(db: Database) {
    db.open::<Wide>().await?;
    db.sql("INSERT INTO note (value) VALUES ('hello')").await?;
    let error = db.open::<Tiny>().await.unwrap_err();
    assert_eq!((error.kind(), error.table(), error.column()), (ErrorKind::Schema, Some("note"), Some("value")));
}

// MySQL 5.7 has no expressions as defaults.
#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn expressions_as_defaults_plan_nothing(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Bare>().await?;
    way.sql("INSERT INTO note (id) VALUES (1)").await?;
    way.to::<Computed>().await?;
    assert_eq!(way.rows(r#"SELECT word, "sum" FROM note"#).await?, [["abc", "3"]]);
    if way.backend() == Backend::Postgres {
        way.to::<Expiring>().await?;
    }
}
