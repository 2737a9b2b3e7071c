//! SQLite alters a table by copying it, and nothing may get lost on the way.

use orm_core::ErrorKind;
use orm_core::prelude::*;
use orm_tests::{Database, Result};

use crate::support::{Way, failure, notes};

notes! {
    Before { #[orm(length = 20, index)] title: String, extra: Option<i32> }
    After { #[orm(length = 30, index, renamed_from = "title")] heading: String, extra: Option<i32> }
    Lean { #[orm(length = 30, index)] title: String }
}

#[derive(Entity, Clone)]
struct Other {
    #[orm(primary)]
    id: i32,
}

const SURROUNDINGS: &str = "
    CREATE TABLE child (note_id int REFERENCES note (id) ON DELETE CASCADE);
    CREATE TABLE log (title text);
    CREATE INDEX by_hand ON note (lower(title) DESC) WHERE extra IS NULL;
    CREATE TRIGGER logged AFTER INSERT ON note BEGIN INSERT INTO log VALUES (new.title); END;
    CREATE TRIGGER counted AFTER INSERT ON child BEGIN UPDATE note SET extra = 1 WHERE id = new.note_id; END;
    CREATE VIEW titles AS SELECT title AS text FROM note;
    CREATE VIEW loud AS SELECT upper(text) AS text FROM titles;
    INSERT INTO note (title) VALUES ('a'), ('b'), ('gone');
    DELETE FROM note WHERE id = 3;
    INSERT INTO child VALUES (1), (2);";

async fn assert_intact(db: &Database, column: &str) -> Result {
    assert_eq!(db.column("SELECT note_id FROM child").await?, ["1", "2"]);
    assert_eq!(db.column("SELECT text FROM loud ORDER BY 1").await?, ["A", "B"]);
    let index = db.column("SELECT sql FROM sqlite_schema WHERE name = 'by_hand'").await?;
    assert!(index[0].ends_with("DESC) WHERE extra IS NULL"), "{index:?}");
    let next: i64 = db.column("SELECT count(*) + 1 FROM log").await?[0].parse()?;
    db.sql(&format!("INSERT INTO note ({column}) VALUES ('c'); INSERT INTO child VALUES ({next})")).await?;
    assert_eq!(db.rows(&format!("SELECT {column}, extra FROM note WHERE id = {next}")).await?, [["c", "1"]]);
    assert_eq!(db.column("SELECT count(*) FROM log").await?, [next.to_string()]);
    Ok(db.sql(&format!("DELETE FROM note WHERE id = {next}")).await?)
}

#[orm_tests::on_databases(Sqlite)]
async fn children_triggers_indexes_views_and_the_sequence_survive(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Before>().await?;
        way.sql(SURROUNDINGS).await?;
        way.to::<After>().await?;
        assert_intact(&way, "heading").await?;
        if way.migrates() {
            way.revert().await?;
            assert_intact(&way, "title").await?;
        }
    }
}

#[orm_tests::on_databases(Sqlite)]
async fn a_sync_keeps_all_that_a_definition_says(db: Database) {
    db.sql(
        "CREATE TABLE owner (id integer PRIMARY KEY);
             create table [Note] ( -- made by hand, (with a comment
               ID integer primary key,
               Title varchar(20) collate nocase not null on conflict ignore constraint \"has text\" check (title <> ''),
               `extra` int default null references OWNER on delete set default deferrable initially deferred,
               code text default 'a,b' /* ) */ unique on conflict replace,
               size int generated always as (length(title)) stored,
               untyped,
               check (size < 5) unique (title collate binary, untyped)
             );
             INSERT INTO note (title, untyped) VALUES ('Abc', x'00ff')",
    )
    .await?;
    let mut way = Way::by_sync(db);
    way.to::<After>().await?;
    let row = way.rows("SELECT heading, code, size, hex(untyped) FROM note WHERE heading = 'aBC'").await?;
    assert_eq!(row, [["Abc", "a,b", "3", "00FF"]]);
    assert_eq!(failure(&way, "UPDATE note SET heading = ''").await, Some(ErrorKind::CheckViolation));
    assert_eq!(failure(&way, "UPDATE note SET heading = 'longer'").await, Some(ErrorKind::CheckViolation));
    assert_eq!(failure(&way, "UPDATE note SET extra = 1").await, Some(ErrorKind::ForeignKeyViolation));
    way.sql("INSERT INTO note (heading) VALUES ('new'), (NULL)").await?;
    assert_eq!(way.column("SELECT heading FROM note").await?, ["new"]);
    let definition = way.column("SELECT sql FROM sqlite_schema WHERE name = 'note'").await?.concat();
    assert!(definition.contains("ON DELETE SET DEFAULT DEFERRABLE INITIALLY DEFERRED"), "{definition}");
}

#[orm_tests::on_databases(Sqlite)]
async fn a_sync_keeps_a_keys_collation_and_the_tables_options(db: Database) {
    #[derive(Entity, Clone)]
    struct Word {
        #[orm(primary, renamed_from = "word")]
        text: String,
        uses: i64,
    }
    db.sql(
        "CREATE TABLE word (word text, uses integer, PRIMARY KEY (word COLLATE NOCASE)) WITHOUT ROWID, STRICT;
             INSERT INTO word VALUES ('a', 1)",
    )
    .await?;
    let mut way = Way::by_sync(db);
    way.to::<Word>().await?;
    assert_eq!(failure(&way, "INSERT INTO word VALUES ('A', 1)").await, Some(ErrorKind::UniqueViolation));
    assert_eq!(failure(&way, "INSERT INTO word VALUES ('b', 'many')").await, Some(ErrorKind::InvalidValue));
    assert_eq!(way.rows("SELECT * FROM word").await?, [["a", "1"]]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_migration_refuses_to_lose_a_column_that_it_never_saw(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Before>().await?;
    way.sql("ALTER TABLE note ADD secret text CHECK (secret <> '')").await?;
    way.sql("INSERT INTO note VALUES (1, 'a', 2, 's')").await?;
    way.refuses::<After>(&["`note`", "column secret", "check (secret"]).await?;
    assert_eq!(way.rows("SELECT * FROM note").await?, [["1", "a", "2", "s"]]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_migration_refuses_to_empty_a_column_that_a_sync_has_added(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Lean>().await?;
    way.sql("ALTER TABLE note ADD extra int; INSERT INTO note VALUES (1, 'a', 2)").await?;
    way.refuses::<Before>(&["`note.extra` already exists"]).await?;
    assert_eq!(way.rows("SELECT * FROM note").await?, [["1", "a", "2"]]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_migration_refuses_to_undo_what_another_branch_changed(db: Database) {
    notes! {
        Start { code: i32, size: i32 }
        Ours { code: i32, size: Option<i32> }
        Retyped { code: String, size: i32 }
        Defaulted { #[orm(default = 1)] code: i32, size: i32 }
        #[orm(check = "size > 0")]
        Checked { code: i32, size: i32 }
    }
    let mut way = Way::by_migrations(db)?;
    way.to::<Start>().await?;
    way.open::<Defaulted>().await?;
    way.refuses::<Ours>(&["`note.code`", "\"~code\""]).await?;
    way.open::<Checked>().await?;
    way.refuses::<Ours>(&["check (size > 0)"]).await?;
    // A sync changes no type's kind where it sees recorded migrations.
    way.sql("ALTER TABLE orm_migrations RENAME TO hidden").await?;
    way.open::<Retyped>().await?;
    way.sql("ALTER TABLE hidden RENAME TO orm_migrations").await?;
    way.sql("INSERT INTO note VALUES (1, '007', 1)").await?;
    way.refuses::<Ours>(&["`note.code`"]).await?;
    assert_eq!(way.column("SELECT code FROM note").await?, ["007"]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_migration_refuses_to_drop_what_others_need(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Before>().await?;
    way.sql(SURROUNDINGS).await?;
    let error = way.to::<Lean>().await.unwrap_err().to_string();
    assert!(error.contains("by_hand") || error.contains("counted"), "{error}");
    way.refuses::<Other>(&["2 rows", "`child`"]).await?;
    assert_intact(&way, "title").await?;
}

#[orm_tests::on_databases(Sqlite)]
async fn rows_that_already_referred_to_nothing_are_no_obstacle(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Before>().await?;
    way.sql("PRAGMA foreign_keys = OFF; CREATE TABLE child (n int REFERENCES note)").await?;
    way.sql("INSERT INTO child VALUES (9)").await?;
    way.to::<After>().await?;
    assert_eq!(way.column("SELECT n FROM child").await?, ["9"]);
}

#[orm_tests::once]
async fn a_database_in_memory_has_its_foreign_keys_back_after_a_rebuild() {
    let source = DataSource::builder("sqlite::memory:").entity::<After>().connect().await?;
    let script = async |sql| orm_core::testing::script(&source.manager(), sql).await;
    script("CREATE TABLE note (id integer PRIMARY KEY, title text); CREATE TABLE child (n REFERENCES note)").await?;
    assert!(!source.schema().sync().await?.is_empty());
    assert_eq!(script("INSERT INTO child VALUES (1)").await.unwrap_err().kind(), ErrorKind::ForeignKeyViolation);
}
