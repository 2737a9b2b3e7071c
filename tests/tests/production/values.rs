//! Values through the drivers, in the column types that existing databases have.

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use orm_core::testing::{record_statements, script, values};
use orm_core::{Backend, EntityManager, ErrorKind, Field, Value};
use orm_tests::{Database, Result};
use rust_decimal::Decimal;
use serde_json::json;
use uuid::Uuid;

pub fn placeholder(manager: &EntityManager) -> &'static str {
    if manager.backend() == Backend::Postgres { "$1" } else { "?" }
}

/// Stores a value in a new column of the given type, and reads it back.
async fn stored<T: Field>(manager: &EntityManager, sql_type: &str, value: &T) -> orm_core::Result<T> {
    script(manager, &format!("DROP TABLE IF EXISTS cell; CREATE TABLE cell (value {sql_type})")).await?;
    values(manager, &format!("INSERT INTO cell VALUES ({})", placeholder(manager)), vec![value.encode()?]).await?;
    T::decode(values(manager, "SELECT value FROM cell", Vec::new()).await?.concat().remove(0))
}

async fn round_trips<T: Field + PartialEq + std::fmt::Debug>(manager: &EntityManager, ty: &str, value: T) -> Result {
    assert_eq!(stored(manager, ty, &value).await.map_err(|error| format!("{ty}: {error}"))?, value, "in {ty}");
    Ok(())
}

async fn is_refused<T: Field + std::fmt::Debug>(manager: &EntityManager, ty: &str, value: T) {
    let error = stored(manager, ty, &value).await.expect_err(ty);
    assert_eq!(error.kind(), ErrorKind::InvalidValue, "{ty}: {error}");
}

#[orm_tests::on_every_database]
async fn every_kind_of_value_comes_back(db: Database) {
    let manager = db.builder().connect().await?.manager();
    assert_eq!(manager.backend(), db.backend());
    let (text, bytes, instant, json) = match db.backend() {
        Backend::Postgres => ("text", "bytea", "timestamptz", "jsonb"),
        Backend::Sqlite => ("text", "blob", "datetime", "text"),
        _ => ("text character set utf8mb4 collate utf8mb4_bin", "blob", "datetime(6)", "json"),
    };
    round_trips(&manager, "bigint", i64::MIN).await?;
    round_trips(&manager, "smallint", -7_i64).await?;
    round_trips(&manager, "integer", None::<i32>).await?;
    round_trips(&manager, "boolean", true).await?;
    round_trips(&manager, "double precision", 0.1_f64).await?;
    round_trips(&manager, "float4", 0.1_f32).await?;
    round_trips(&manager, text, "it's \"🦀\" \\ ?".to_owned()).await?;
    assert!(matches!(values(&manager, "SELECT value FROM cell", Vec::new()).await?[0][0], Value::Text(_)));
    round_trips(&manager, bytes, vec![0_u8, 255, 39]).await?;
    round_trips(&manager, "varchar(36)", Uuid::now_v7()).await?;
    round_trips(&manager, "date", "1969-07-20".parse::<NaiveDate>()?).await?;
    round_trips(&manager, "time(6)", "23:59:59.999999".parse::<NaiveTime>()?).await?;
    round_trips(&manager, instant, "2040-01-31T12:00:00.123456Z".parse::<DateTime<Utc>>()?).await?;
    round_trips(&manager, json, json!({"a": [1, 2.5, null, "é"]})).await?;
    round_trips(&manager, json, vec![1_i32, 2]).await?;
    for digits in ["0", "-0.0001", "10000", "12345.6789", "-99990000.5", "0.00000001"] {
        round_trips(&manager, "decimal(20, 8)", digits.parse::<Decimal>()?).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_long_decimal_is_exact_or_refused(db: Database) {
    let manager = db.builder().connect().await?.manager();
    let number: Decimal = "12345678901234567.89".parse()?;
    if db.backend() == Backend::Sqlite {
        is_refused(&manager, "decimal(20, 2)", number).await;
        return Ok(());
    }
    round_trips(&manager, "decimal(20, 2)", number).await?;
    let sql = format!("SELECT value FROM cell WHERE value > {}", placeholder(&manager));
    let just_below = Value::Decimal("12345678901234567.88".into());
    assert_eq!(values(&manager, &sql, vec![just_below]).await?.len(), 1);
}

#[orm_tests::on_every_database]
async fn a_parameter_without_a_column_keeps_its_type(db: Database) {
    let manager = db.builder().connect().await?.manager();
    let sql = format!("SELECT {}", placeholder(&manager));
    for value in [Value::Int(7), Value::Text("seven".into()), Value::Float(7.5), Value::Null, Value::Int(8)] {
        assert_eq!(values(&manager, &sql, vec![value.clone()]).await?, [[value]]);
    }
    assert_eq!(values(&manager, &sql, Vec::new()).await.unwrap_err().kind(), ErrorKind::InvalidQuery);
    assert_eq!(values(&manager, "SELECT 1", Vec::new()).await?, [[Value::Int(1)]]);
}

#[orm_tests::on_every_database]
async fn statements_are_recorded(db: Database) {
    let source = db.builder().connect().await?;
    let work = source.transaction(async |tx| values(&tx, "SELECT 1", Vec::new()).await);
    let (result, statements) = tokio::spawn({
        let source = source.clone();
        async move { record_statements(source.ping()).await }
    })
    .await?;
    result?;
    assert_eq!(statements, ["SELECT 1"]);
    let (result, statements) = record_statements(work).await;
    result?;
    assert!(statements[0].starts_with("BEGIN"));
    assert_eq!(statements[1..], ["SELECT 1", "COMMIT"]);
}

#[orm_tests::on_databases(Postgres)]
async fn values_fit_the_types_of_postgres(db: Database) {
    let manager = db.builder().connect().await?.manager();
    db.sql("CREATE TYPE mood AS ENUM ('sad', 'it''s ok'); CREATE DOMAIN age AS int CHECK (VALUE >= 0)").await?;
    db.sql("CREATE EXTENSION citext").await?;
    round_trips(&manager, "mood", "it's ok".to_owned()).await?;
    round_trips(&manager, "mood[]", vec!["sad".to_owned()]).await?;
    round_trips(&manager, "age", 7_i64).await?;
    round_trips(&manager, "age[]", vec![7_i64, 8]).await?;
    round_trips(&manager, "citext", "Hello".to_owned()).await?;
    round_trips(&manager, "uuid", Uuid::now_v7()).await?;
    round_trips(&manager, "uuid", Uuid::now_v7().to_string()).await?;
    round_trips(&manager, "numeric", i64::MAX).await?;
    round_trips(&manager, "float8", 1_i64 << 40).await?;
    round_trips(&manager, "int2[]", Vec::<i64>::new()).await?;
    round_trips(&manager, "timestamp", "1900-01-01T00:00:00.000001Z".parse::<DateTime<Utc>>()?).await?;
    round_trips(&manager, "json", json!("text")).await?;
    let with_null = Value::Array(vec![Value::Int(1), Value::Null]);
    assert_eq!(values(&manager, "SELECT $1::int[]", vec![with_null.clone()]).await?, [[with_null]]);

    is_refused(&manager, "int", 1_i64 << 40).await;
    is_refused(&manager, "int", 1.5).await;
    is_refused(&manager, "real", 0.1_f64).await;
    is_refused(&manager, "float8", i64::MAX).await;
    is_refused(&manager, "mood", "angry".to_owned()).await;
    is_refused(&manager, "text", "a\0b".to_owned()).await;
    for sql in ["SELECT 'infinity'::timestamptz", "SELECT 'NaN'::numeric", "SELECT '{{1}}'::int[]"] {
        assert_eq!(values(&manager, sql, Vec::new()).await.unwrap_err().kind(), ErrorKind::Decode, "{sql}");
    }
}

#[orm_tests::on_databases(Postgres)]
async fn any_other_type_travels_as_text(db: Database) {
    let manager = db.builder().connect().await?.manager();
    db.sql("CREATE TYPE \"Odd pair\" AS (a int, b text); CREATE DOMAIN host AS inet; CREATE EXTENSION ltree").await?;
    for (ty, text) in [
        ("inet", "10.0.0.1"),
        ("host", "::1"),
        ("interval", "1 day 02:00:00"),
        ("tsvector", "'a' 'b'"),
        ("int4range", "[1,5)"),
        ("point", "(1,2.5)"),
        ("bit(3)", "101"),
        ("ltree", "a.b"),
        ("\"Odd pair\"", "(,)"),
    ] {
        round_trips(&manager, ty, text.to_owned()).await?;
        round_trips(&manager, ty, None::<String>).await?;
    }
    round_trips(&manager, "inet[]", vec!["10.0.0.1".to_owned()]).await?;
    is_refused(&manager, "inet", "nowhere".to_owned()).await;

    let sql = r#"SELECT '$1', E'\'$1', $a$ $1 $a$ AS a$1, /* ' */ $1::inet AS "$1", $2 -- '
                    WHERE $1 << '10.0.0.0/8';"#;
    let text = |text: &str| Value::Text(text.into());
    let row = values(&manager, sql, vec![text("10.0.0.1"), Value::Int(2)]).await?.concat();
    assert_eq!(row, [text("$1"), text("'$1"), text(" $1 "), text("10.0.0.1"), Value::Int(2)]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn values_fit_the_types_of_mysql(db: Database) {
    let manager = db.builder().connect().await?.manager();
    round_trips(&manager, "tinyint(1) unsigned", 200_u8).await?;
    round_trips(&manager, "mediumint", -5_i32).await?;
    round_trips(&manager, "bigint unsigned", Decimal::from(u64::MAX)).await?;
    round_trips(&manager, "bit(1)", true).await?;
    round_trips(&manager, "year", 1999_i32).await?;
    round_trips(&manager, "enum('a', 'b')", "b".to_owned()).await?;
    round_trips(&manager, "timestamp(6) null", "2030-01-01T00:00:00.5Z".parse::<DateTime<Utc>>()?).await?;
    is_refused(&manager, "tinyint", 300).await;
    is_refused(&manager, "enum('a', 'b')", "c".to_owned()).await;
    is_refused(&manager, "double", f64::INFINITY).await;
    let packet: usize = db.column("SELECT @@max_allowed_packet").await?[0].parse()?;
    is_refused(&manager, "longblob", vec![0_u8; packet]).await;
}
