//! From entities to migrations: `generate`, `check`, `baseline`, and the commands beside them.

use std::fs;

use orm_tests::{Backend, Database, Result};

use crate::project::{Project, has_table};

/// A project whose first migration is applied, with one person.
pub async fn started(db: &Database) -> Result<Project> {
    let project = Project::new(db);
    project.app("first", "generate init").ok();
    project.orm("run").ok();
    db.sql("INSERT INTO person (name, nickname) VALUES ('hello', 'hi')").await?;
    Ok(project)
}

#[orm_tests::on_every_database]
async fn a_drop_needs_permission(db: Database) {
    let project = started(&db).await?;
    let files = project.files();
    let snapshot = project.read(&project.file("schema.json"));
    project.app("without_nickname", "generate drop").exits(3).says("nickname").says("--allow-drop");
    assert_eq!((project.files(), project.read(&project.file("schema.json"))), (files, snapshot));
    project.app("without_nickname", "generate drop --allow-drop").ok();
    project.orm("run").ok();
    assert_eq!(db.rows("SELECT * FROM person").await?, [["1", "hello"]]);
    project.app("without_nickname", "check").ok();
    project.orm("revert").ok();
    assert_eq!(db.rows("SELECT name, nickname FROM person").await?, [["hello", "NULL"]]);
}

#[orm_tests::on_every_database]
async fn a_drop_does_not_run_without_the_rust_migration_before_it(db: Database) {
    let project = started(&db).await?;
    project.app("keeping_nicknames", "generate drop --allow-drop").ok();
    project.orm("run").exits(2).says("keep_nicknames");
    assert_eq!(db.column("SELECT nickname FROM person").await?, ["hi"]);
    project.app("keeping_nicknames", "run").ok();
    assert_eq!(db.rows("SELECT * FROM person").await?, [["1", "hi"]]);
}

#[orm_tests::on_every_database]
async fn a_renamed_field_keeps_its_values_up_and_down(db: Database) {
    let project = started(&db).await?;
    project.app("renamed", "generate rename").ok();
    project.orm("run").ok();
    assert_eq!(db.rows("SELECT full_name, nickname, bio FROM person").await?, [["hello", "hi", "NULL"]]);
    project.app("renamed", "check").ok();
    project.app("renamed", "generate again").ok().says("Nothing to generate");
    project.orm("revert").ok();
    assert_eq!(db.rows("SELECT * FROM person").await?, [["1", "hello", "hi"]]);
    project.app("first", "plan").ok().says("matches the entities");
}

#[orm_tests::on_every_database]
async fn a_migration_that_would_cut_values_is_refused(db: Database) {
    let project = started(&db).await?;
    project.app("narrow", "generate narrow").ok();
    let refusal = project.orm("run").exits(3).says("name").says("1 row").says("changed nothing");
    assert!(!refusal.text.contains("--fake"), "{}", refusal.text);
    assert_eq!(db.column("SELECT name FROM person").await?, ["hello"]);
    db.sql("UPDATE person SET name = 'hi'").await?;
    project.orm("run").ok();
    project.app("narrow", "check").ok();
}

#[orm_tests::on_every_database]
async fn after_a_sync_run_points_to_fake(db: Database) {
    let project = started(&db).await?;
    project.app("wide_with_bio", "plan").ok().says("bio");
    project.app("wide_with_bio", "sync").ok().says("bio");
    db.sql("UPDATE person SET bio = 'kept'").await?;
    project.app("wide_with_bio", "generate bio").ok();
    project.orm("run").exits(3).says("already has").says("`run --fake`");
    project.orm("run --fake").ok();
    project.app("wide_with_bio", "check").ok();
    assert_eq!(db.column("SELECT bio FROM person").await?, ["kept"]);
}

#[orm_tests::on_every_database]
async fn after_a_sync_run_leaves_the_foreign_keys_alone(db: Database) {
    let project = Project::new(&db);
    project.app("pet", "generate init").ok();
    project.orm("run").ok();
    project.app("stray", "sync").ok();
    project.app("stray", "generate stray").ok();
    project.orm("run").exits(3).says("`run --fake --to").says("sync once more");
    assert_eq!(project.states(), ["applied", "pending"]);
    project.orm("run --fake").ok();
    // The first sync had to keep the owner required, because a migration had made it so.
    project.app("stray", "sync").ok().says("make `pet.owner_id` nullable");
    project.app("stray", "check").ok();
}

#[orm_tests::on_every_database]
async fn a_fake_run_lets_a_sync_remove_only_what_the_migrations_remove(db: Database) {
    let project = Project::new(&db);
    project.app("pet", "generate init").ok();
    project.orm("run").ok();
    project.app("stray", "sync").ok().says("stays as the recorded migrations have left it");
    project.up("99990101000000_unrelated", "SELECT 1");
    project.orm("run --fake").ok();
    project.app("stray", "sync").ok().says("the NOT NULL of `pet.owner_id` stays");
}

#[orm_tests::on_every_database]
async fn a_drop_that_fails_is_not_taken_for_a_sync(db: Database) {
    let project = started(&db).await?;
    project.app("without_nickname", "generate drop --allow-drop").ok();
    db.sql("ALTER TABLE person DROP COLUMN nickname").await?;
    let failure = project.orm("run").exits(3);
    assert!(!failure.text.contains("sync"), "{}", failure.text);
}

#[orm_tests::on_every_database]
async fn check_says_how_things_disagree(db: Database) {
    let project = started(&db).await?;
    let kind = |app| project.app(app, "check --json").exits(1).json()["problems"][0]["kind"].clone();
    assert_eq!(project.app("first", "check --json").ok().json()["ok"], true);
    project.app("renamed", "check").exits(1).says("bio").says("generate");
    assert_eq!(kind("renamed"), "entities");
    project.app("renamed", "generate rename").ok();
    assert_eq!(kind("renamed"), "history");
    project.orm("run").ok();
    assert_eq!(db.column("SELECT bio FROM person").await?, ["NULL"]);
    db.sql("ALTER TABLE person DROP COLUMN bio").await?;
    assert_eq!(kind("renamed"), "database");
}

#[orm_tests::on_every_database]
async fn baseline_adopts_only_a_database_that_matches(db: Database) {
    let project = Project::new(&db);
    project.app("first", "sync").ok();
    db.sql("INSERT INTO person (name) VALUES ('hello')").await?;
    project.app("wide_with_bio", "baseline").exits(3).says("bio");
    assert!(project.files().is_empty());
    project.app("first", "baseline").ok();
    project.app("first", "check").ok();
    project.app("first", "baseline").exits(3).says("already has a history");
    project.orm("revert").exits(3).says("cannot be reverted");
    project.app("first", "drop").exits(2).says("person").says("--yes");
    assert_eq!(db.column("SELECT name FROM person").await?, ["hello"]);

    db.sql("CREATE TABLE other (n int)").await?;
    project.app("first", "drop --yes").ok();
    assert!(!has_table(&db, "person").await && has_table(&db, "other").await);
    project.orm("run").ok().says("_baseline");
    project.app("first", "check").ok();
}

#[orm_tests::on_every_database]
async fn the_journals_migrations_match_its_entities(db: Database) {
    let project = Project::new(&db);
    project.app("journal", "run").ok();
    project.app("journal", "status").ok().says("applied");
    project.app("journal", "check").ok();
    project.app("journal", "revert --to 0").ok();
    assert!(!has_table(&db, "catalog").await);
    project.app("journal", "check").exits(1).says("pending");
}

#[orm_tests::once]
async fn generate_needs_no_database() {
    let project = Project::offline(Backend::MySql);
    project.app("first", "generate init --dialect mysql,postgres").ok();
    assert_eq!(project.files().len(), 3);
    assert!(project.path("migrations/postgres/schema.json").exists());
    project.app("first", "check").ok().says("No database was checked");
    project.app("renamed", "generate rename --url mysql://").ok();
    project.app("renamed", "check").exits(1).says("no postgres migration");
}

#[orm_tests::once]
async fn a_damaged_snapshot_is_named() {
    let project = Project::offline(Backend::Sqlite);
    project.app("first", "generate init --dialect sqlite").ok();
    let path = project.file("schema.json");
    let snapshot = project.read(&path);
    project.put(&path, format!("\u{feff}{}", snapshot.replace('\n', "\r\n")));
    project.app("first", "check").ok();
    project.put(&path, snapshot.replacen('\n', "\n<<<<<<< HEAD\n=======\n>>>>>>> other\n", 1));
    project.app("renamed", "generate a").exits(2).says("schema.json: line 2 is a merge marker");
    project.put(&path, &snapshot[..40]);
    project.app("renamed", "generate a").exits(2).says("schema.json").says("line");
    fs::remove_file(project.path(&path))?;
    project.app("renamed", "generate a").exits(2).says("schema.json is missing");
}

#[orm_tests::once]
async fn the_diagram_shows_tables_keys_and_relations() {
    Project::offline(Backend::Sqlite)
        .app("journal", "diagram")
        .ok()
        .says("erDiagram\n    \"catalog\" {\n        integer id PK\n")
        .says("varchar(25) edition\n")
        .says("\"catalog\" ||--o| \"catalog_timestamp\" : \"catalog_id\"")
        .says("\"catalog_edition\" |o--o{ \"catalog_entry\"");
}
