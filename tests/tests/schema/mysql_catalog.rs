//! What the catalogs of MySQL and MariaDB show in a form of their own.

use orm_core::Backend;
use orm_tests::Database;

use crate::support::{Way, assert_settled, notes};

notes! {
    Bare {}
    Spelled {
        #[orm(length = 40, default_sql = r"concat('it''s ', 'a\\b')")] quoted: String,
        #[orm(length = 40, default_sql = "concat('café', '!')")] accented: String,
    }
    Magic { #[orm(length = 16, default_sql = "X'00ff27'")] head: Vec<u8> }
    OtherMagic { #[orm(length = 16, default_sql = "X'00fe27'")] head: Vec<u8> }
    RenamedMagic { #[orm(length = 16, default_sql = "X'00fe27'", renamed_from = "head")] start: Vec<u8> }
    Listed { #[orm(default_sql = "'[1]'")] settings: serde_json::Value }
    Relisted { #[orm(default_sql = "'[2]'")] settings: serde_json::Value }
    #[orm(check = "name <> 'ro''ot'")]
    Checked { #[orm(length = 20)] name: String }
    Greeted { #[orm(length = 20)] name: String, #[orm(length = 30, renamed_from = "shout")] greeting: Option<String> }
}

const NOTE: &str = "CREATE TABLE note (id bigint AUTO_INCREMENT PRIMARY KEY";

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_binary_default_is_read_whole(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Magic>().await?;
        assert!(!way.to::<OtherMagic>().await?.is_empty());
        way.to::<RenamedMagic>().await?;
        way.sql("INSERT INTO note (id) VALUES (1)").await?;
        assert_eq!(way.column("SELECT hex(start) FROM note").await?, ["00FE27"]);
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn quotes_and_accents_in_a_default_are_read_back(db: Database) {
    let mut way = Way::by_sync(db);
    if way.is_old_mysql().await? {
        // It has no expressions as defaults.
        return way.refuses::<Spelled>(&["syntax"]).await;
    }
    way.to::<Spelled>().await?;
    way.sql("INSERT INTO note (id) VALUES (1)").await?;
    assert_eq!(way.rows("SELECT quoted, accented FROM note").await?, [[r"it's a\b", "café!"]]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn json_gets_its_default_where_the_server_takes_one(db: Database) {
    let takes_none = db.is_old_mysql().await?;
    for mut way in Way::both(db).await? {
        way.to::<Listed>().await?;
        assert_eq!(way.sql("INSERT INTO note (id) VALUES (1)").await.is_err(), takes_none);
        way.to::<Relisted>().await?;
        assert_eq!(way.sql("INSERT INTO note (id) VALUES (2)").await.is_err(), takes_none);
        let expected: &[&str] = if takes_none { &[] } else { &["[1]", "[2]"] };
        assert_eq!(way.column("SELECT CAST(settings AS char) FROM note ORDER BY id").await?, expected);
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_check_with_a_text_is_recognized(db: Database) {
    db.sql(&format!("{NOTE}, name varchar(20) NOT NULL, CONSTRAINT not_root CHECK (name <> 'ro''ot'))")).await?;
    assert_settled(&db.builder().entity::<Checked>().connect().await?).await?;
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_computed_column_with_a_text_can_be_renamed(db: Database) {
    db.sql(&format!(
        "{NOTE}, name varchar(20) NOT NULL, shout varchar(30) AS (concat(name, '!')) STORED) COLLATE utf8mb4_bin"
    ))
    .await?;
    let mut way = Way::by_sync(db);
    way.to::<Greeted>().await?;
    way.sql("INSERT INTO note (name) VALUES ('a')").await?;
    assert_eq!(way.column("SELECT greeting FROM note").await?, ["a!"]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn an_idle_check_does_not_count_and_a_column_keeps_its_srid(db: Database) {
    let is_mysql_8 = db.backend() == Backend::MySql && !db.is_old_mysql().await?;
    let extras = "spot point NOT NULL /*!80000 SRID 4326 */, CHECK (name <> 'ro''ot') /*!80016 NOT ENFORCED */";
    db.sql(&format!("{NOTE}, name varchar(20) NOT NULL, {extras})")).await?;
    let mut way = Way::by_sync(db);
    way.to::<Checked>().await?;
    assert_eq!(way.sql("INSERT INTO note (name) VALUES ('ro''ot')").await.is_ok(), way.is_old_mysql().await?);
    assert_eq!(way.rows("SHOW CREATE TABLE note").await?[0][1].contains("SRID 4326"), is_mysql_8);
    way.to::<Bare>().await?;
}
