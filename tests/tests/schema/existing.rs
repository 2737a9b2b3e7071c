//! Tables that the ORM did not make, and what only one database has.

use orm_core::prelude::*;
use orm_core::schema::{Migration, Schema};
use orm_core::{Backend, Conventions, Entities};
use orm_tests::Database;

use crate::support::{Way, assert_settled, notes};

#[derive(Entity, Clone)]
struct Country {
    #[orm(primary, length = 2)]
    code: String,
}

notes! {
    Short { #[orm(length = 20)] title: String }
    Longer {
        #[orm(length = 40)] title: String,
        added: Option<String>,
        #[orm(many_to_one)] country: Ref<Option<Country>>,
    }
    Unkeyable { #[orm(text, unique)] title: String }
    #[orm(schema = "shop")]
    Placed { #[orm(unique)] title: String, #[orm(many_to_one)] country: Ref<Option<Country>> }
    #[orm(schema = "shop")]
    PlacedLoosely { title: String }
    #[orm(schema = "public")]
    Public { #[orm(length = 20)] title: String }
}

#[orm_tests::on_every_database]
async fn an_entity_on_a_view_plans_nothing(db: Database) {
    db.sql("CREATE VIEW note AS SELECT 1 AS id, 'a' AS title").await?;
    assert_settled(&db.builder().entity::<Short>().connect().await?).await?;
}

#[orm_tests::on_every_database]
async fn the_schema_cannot_change_inside_a_transaction(db: Database) {
    let source = db.builder().entity::<Short>().connect().await?;
    let error = source.transaction(async |tx| tx.schema().sync().await).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidQuery);
}

#[orm_tests::on_every_database]
async fn planning_changes_nothing(db: Database) {
    let source = db.builder().entity::<Short>().connect().await?;
    let plan = source.schema().plan().await?;
    assert_eq!(plan.to_string(), "create table `note`\n");
    assert_eq!(plan.changes()[0].table(), "note");
    assert!(Schema::from_database(&source.manager()).await?.tables.is_empty());
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_changed_column_keeps_what_entities_cannot_say(db: Database) {
    db.sql(
        "CREATE TABLE country (code varchar(2) PRIMARY KEY) CHARSET ascii;
             CREATE TABLE note (
               id bigint AUTO_INCREMENT PRIMARY KEY,
               title varchar(20) COLLATE latin1_german1_ci NOT NULL COMMENT 'it''s the title',
               seen timestamp NOT NULL DEFAULT '2020-01-01 00:00:00' ON UPDATE CURRENT_TIMESTAMP
             ) CHARSET latin1;
             INSERT INTO note (title) VALUES ('größe'); INSERT INTO country VALUES ('no')",
    )
    .await?;
    let mut way = Way::by_sync(db);
    assert!(way.to::<Short>().await?.is_empty());
    way.to::<Longer>().await?;
    let facts = "SELECT COLLATION_NAME, COLUMN_COMMENT FROM information_schema.COLUMNS \
                 WHERE TABLE_SCHEMA = DATABASE() AND COLUMN_NAME = 'title'";
    assert_eq!(way.rows(facts).await?, [["latin1_german1_ci", "it's the title"]]);
    assert_eq!(way.rows("SELECT title, YEAR(seen) FROM note").await?, [["größe", "2020"]]);
    way.sql("UPDATE note SET added = '🦀', country_code = 'no'").await?;
    assert_eq!(way.column("SELECT added FROM note").await?, ["🦀"]);
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn long_text_can_be_unique(db: Database) {
    assert_settled(&db.open::<Unkeyable>().await?).await?;
    let twins = db.sql("INSERT INTO note (title) VALUES ('a'), ('a')").await;
    assert_eq!(twins.unwrap_err().kind(), ErrorKind::UniqueViolation);
}

#[orm_tests::on_databases(MySql)]
async fn long_text_cannot_be_unique(db: Database) {
    let error = db.open::<Unkeyable>().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Metadata);
    assert!(error.to_string().contains("`title`") && error.to_string().contains("`length`"), "{error}");
}

#[orm_tests::on_databases(Postgres)]
async fn a_changed_column_keeps_its_collation(db: Database) {
    db.sql(r#"CREATE TABLE note (id bigserial PRIMARY KEY, title varchar(20) COLLATE "C" NOT NULL)"#).await?;
    let mut way = Way::by_sync(db);
    assert!(way.to::<Short>().await?.is_empty());
    way.to::<Longer>().await?;
    let collation = "SELECT collation_name::text FROM information_schema.columns WHERE column_name = 'title'";
    assert_eq!(way.column(collation).await?, ["C"]);
}

#[orm_tests::on_databases(Postgres)]
async fn tables_go_into_their_schema(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Placed>().await?;
        way.sql("INSERT INTO shop.note (title) VALUES ('a')").await?;
        way.to::<PlacedLoosely>().await?;
        way.sql("INSERT INTO shop.note (title) VALUES ('a')").await?;
        assert_eq!(way.column("SELECT title FROM shop.note").await?, ["a", "a"]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_serial_key_widens_with_its_sequence(db: Database) {
    db.sql("CREATE TABLE note (id serial PRIMARY KEY, title varchar(20) NOT NULL)").await?;
    let mut way = Way::by_sync(db);
    way.to::<Public>().await?;
    way.sql("SELECT setval('note_id_seq', 5000000000); INSERT INTO note (title) VALUES ('a')").await?;
    assert_eq!(way.column("SELECT id FROM note").await?, ["5000000001"]);
}

#[orm_tests::once]
async fn a_snapshot_has_a_line_for_each_column_and_refuses_a_bad_merge() {
    let entities = Entities::new().entity::<Longer>();
    let wanted = Schema::from_entities(&entities, Conventions::Standard, Backend::Postgres)?;
    let text = Migration::between(&Schema::default(), &wanted, Backend::Postgres)?.snapshot.to_json()?;
    let line = "        {\"name\": \"title\", \"type\": \"varchar(40)\"},\n";
    assert!(text.starts_with("{\n  \"format\": 3,") && text.contains(line), "{text}");
    assert_eq!(Schema::from_json(&text)?.to_json()?, text);

    let problem = |text: String| Schema::from_json(&text).unwrap_err().to_string();
    assert!(problem(text.replace(line, &line.repeat(2))).contains("`note.title` twice"));
    assert!(problem(text.replace("\"format\": 3", "\"format\": 99")).contains("format 99"));
    assert!(problem(text[..text.len() / 2].to_owned()).contains("not valid"));
}
