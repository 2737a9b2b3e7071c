//! Making tables, and having nothing left to do afterwards.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_core::{Backend, Decimal};
use orm_tests::Database;
use uuid::Uuid;

use crate::support::assert_settled;

#[derive(ColumnEnum, Debug, Default, Clone, PartialEq)]
enum Mood {
    #[default]
    Calm,
    Cross,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(index(small, day), unique(token, medium), check = "medium >= 0")]
struct Everything {
    #[orm(primary, generated)]
    id: i64,
    flag: bool,
    tiny: i8,
    small: i16,
    medium: i32,
    byte: u8,
    word: u16,
    double_word: u32,
    quad_word: u64,
    single: f32,
    double: f64,
    plain: String,
    #[orm(length = 10)]
    short: String,
    #[orm(text, index)]
    long: Option<String>,
    #[orm(unique)]
    handle: String,
    bytes: Vec<u8>,
    token: Uuid,
    day: NaiveDate,
    time: NaiveTime,
    local: NaiveDateTime,
    instant: DateTime<Utc>,
    amount: Decimal,
    #[orm(precision = 10, scale = 2)]
    price: Decimal,
    document: serde_json::Value,
    mood: Mood,
    moods: Vec<Mood>,
    numbers: Vec<i32>,
    #[orm(sql_type = "CHAR(3)")]
    code: String,
    #[orm(created_at)]
    created_at: DateTime<Utc>,
    #[orm(updated_at)]
    updated_at: NaiveDateTime,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(version)]
    version: i32,
}

#[derive(Entity, Debug, Clone)]
struct Defaults {
    #[orm(primary)]
    id: i32,
    #[orm(default = false)]
    off: bool,
    #[orm(default = true)]
    on: bool,
    #[orm(default = -1)]
    negative: i64,
    #[orm(default = 0.1)]
    single: f32,
    #[orm(default = -2.5e20)]
    double: f64,
    #[orm(default = "it's")]
    quoted: String,
    #[orm(default = "")]
    empty: String,
    #[orm(default = "NULL")]
    null_word: String,
    #[orm(length = 30, default = "a\\b ? 🦀 $1\n--")]
    odd: String,
    #[orm(text, default = "long")]
    long: String,
    #[orm(default = r#"{"b": [1, "it's"], "a": null}"#)]
    document: serde_json::Value,
    #[orm(default = r#"["a b", "c\"d"]"#)]
    list: Vec<String>,
    #[orm(default = "1.5", precision = 6, scale = 3)]
    price: Decimal,
    #[orm(default = "2040-01-31")]
    day: NaiveDate,
    #[orm(default = "12:30:00")]
    time: NaiveTime,
    #[orm(default = "2040-01-31T12:00:00.5Z")]
    instant: DateTime<Utc>,
    #[orm(default_sql = "CURRENT_TIMESTAMP")]
    now: DateTime<Utc>,
    #[orm(default = "11111111-1111-4111-8111-111111111111")]
    token: Uuid,
    #[orm(default = "cross")]
    mood: Mood,
}

#[derive(Entity, Debug, Default, Clone)]
struct Team {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one, on_delete = set_null)]
    captain: Ref<Option<Player>>,
    #[orm(many_to_many, join_table)]
    rivals: Many<Team>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "a player's \"table\" with a name so long that others get cut: é")]
struct Player {
    #[orm(primary)]
    name: String,
    #[orm(many_to_one, on_delete = restrict, on_update = cascade)]
    team: Ref<Team>,
    #[orm(one_to_one)]
    mentor: Ref<Option<Player>>,
}

#[orm_tests::on_every_database]
async fn every_type_is_made_once(db: Database) {
    assert_settled(&db.open::<Everything>().await?).await?;
}

#[orm_tests::on_every_database]
async fn defaults_apply_and_plan_nothing(db: Database) {
    assert_settled(&db.open::<Defaults>().await?).await?;
    db.sql(match db.backend() {
        // It has no defaults for JSON and long text.
        Backend::MySql => r#"INSERT INTO "defaults" (id, "long", document, list) VALUES (1, '', '1', '[]')"#,
        _ => r#"INSERT INTO "defaults" (id) VALUES (1)"#,
    })
    .await?;
    let query = r#"SELECT "off", "on", negative, quoted, "empty", null_word, odd, mood FROM "defaults""#;
    assert_eq!(db.rows(query).await?, [["0", "1", "-1", "it's", "", "NULL", "a\\b ? 🦀 $1\n--", "cross"]]);
}

#[orm_tests::on_every_database]
async fn tables_may_refer_to_each_other(db: Database) {
    assert_settled(&db.open::<Team>().await?).await?;
    let orphan = db.sql("INSERT INTO team (captain_name) VALUES ('nobody')").await;
    assert_eq!(orphan.unwrap_err().kind(), ErrorKind::ForeignKeyViolation);
}

#[orm_tests::on_every_database]
async fn a_start_with_nothing_to_do_costs_the_same_for_any_number_of_tables(db: Database) {
    let source = db.open::<Team>().await?;
    let (plan, few) = record_statements(source.schema().sync()).await;
    assert!(plan?.is_empty());
    for number in 0..200 {
        db.sql(&format!("CREATE TABLE other_{number} (id int PRIMARY KEY, a int UNIQUE)")).await?;
    }
    let more = db.builder().entity::<Team>().entity::<Everything>().synchronize(true).connect().await?;
    let (plan, many) = record_statements(more.schema().sync()).await;
    assert!(plan?.is_empty());
    // Beyond the catalog, one query looks at the rows of all fields that read less than their columns hold.
    let catalog =
        |statements: &[String]| statements.iter().filter(|sql| !sql.contains(" AS own ")).cloned().collect::<Vec<_>>();
    assert_eq!(catalog(&few), catalog(&many));
    assert_eq!(many.len(), catalog(&many).len() + 1, "{many:#?}");
    assert!(catalog(&few).len() <= 7 && few.iter().all(|sql| sql.starts_with("SELECT")), "{few:#?}");
}

#[orm_tests::on_every_database]
async fn syncs_at_once_all_succeed(db: Database) {
    let mut tasks = Vec::new();
    for _ in 0..4 {
        let source = db.builder().entity::<Team>().entity::<Everything>().connect().await?;
        tasks.push(tokio::spawn(async move { source.schema().sync().await }));
    }
    let mut workers = 0;
    for task in tasks {
        workers += usize::from(!task.await??.is_empty());
    }
    assert_eq!(workers, 1);
}

#[orm_tests::on_every_database]
async fn dropping_takes_the_entities_tables_only(db: Database) {
    let source = db.builder().entity::<Team>().entity::<Everything>().synchronize(true).connect().await?;
    db.sql("CREATE TABLE fan (team_id bigint, FOREIGN KEY (team_id) REFERENCES team (id))").await?;
    let refusal = source.schema().drop_tables().await.unwrap_err();
    assert!(refusal.to_string().contains("`fan`"), "{refusal}");

    db.sql("DROP TABLE fan; CREATE TABLE fan (id int); INSERT INTO fan VALUES (1)").await?;
    assert_eq!(source.schema().drop_tables().await?.changes().len(), 4);
    assert_eq!(db.column("SELECT id FROM fan").await?, ["1"]);
    assert_eq!(source.schema().sync().await?.changes().len(), 4);
}
