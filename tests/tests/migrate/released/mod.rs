//! Migration files, snapshots and a history table that earlier releases wrote.

pub mod entities;

use std::fs;
use std::path::{Path, PathBuf};

use orm_tests::{Backend, Database, Result, skip};

use crate::project::Project;

const FIRST: &str = "first-release";
const SECOND: &str = "second-release";

fn data(release: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(release)
}

/// A project with the migrations and the snapshot of a release.
fn project_of(db: &Database, release: &str) -> Result<Project> {
    let project = Project::new(db);
    for entry in fs::read_dir(data(release).join(&project.dialect))? {
        let entry = entry?;
        project.put(&project.file(&entry.file_name().to_string_lossy()), fs::read(entry.path())?);
    }
    Ok(project)
}

/// Replaces the history by the one that a release left.
async fn restore_history(db: &Database, project: &Project, release: &str) -> Result {
    db.sql("DROP TABLE orm_migrations").await?;
    db.sql(&fs::read_to_string(data(release).join(format!("{}-history.sql", project.dialect)))?).await?;
    Ok(())
}

#[orm_tests::on_every_database]
async fn what_the_first_release_wrote_keeps_working(db: Database) {
    let project = project_of(&db, FIRST)?;
    let snapshot = project.read(&project.file("schema.json"));
    project.orm("run").ok();
    db.sql("INSERT INTO member (age, title) VALUES (7, 'kept')").await?;
    restore_history(&db, &project, FIRST).await?;

    assert_eq!(project.states(), ["applied", "applied"]);
    project.app("grown", "check").ok();
    project.app("grown", "plan").ok().says("matches the entities");
    project.app("grown", "generate again").ok().says("Nothing to generate");
    project.app("grown", "rebase").ok();
    assert_eq!(project.read(&project.file("schema.json")), snapshot);

    let next = project.app("future", "generate bio").ok();
    assert_eq!(next.stdout.lines().filter(|line| line.starts_with("  ")).count(), 1, "{}", next.text);
    project.orm("run").ok();
    project.app("future", "check").ok();
    project.orm("revert --to founded").ok();
    assert_eq!(db.rows("SELECT age, name FROM member").await?, [["7", "kept"]]);
    project.app("founded", "plan").ok().says("matches the entities");
}

/// A project whose database is as the second release left it. On the servers, that release failed in the middle of
/// `shelved`, at an index or a foreign key whose name was taken.
async fn as_the_second_release_left_it(db: &Database) -> Result<Project> {
    let project = project_of(db, SECOND)?;
    project.orm("run --to opened").ok();
    db.sql("INSERT INTO book (name, pages, loans, reviews) VALUES ('kept', 600, -1, '[]')").await?;
    if db.backend() == Backend::Sqlite {
        project.orm("run").ok();
    } else {
        let obstacle = "orm_ix_book_shelf_id_4460d1";
        let key = "CONSTRAINT orm_fk_book_shelf_id_c2d78f FOREIGN KEY (n) REFERENCES shelf (id)";
        db.sql(&format!("CREATE TABLE {obstacle} (n bigint, {key})")).await?;
        project.orm("run").exits(3);
        db.sql(&format!("DROP TABLE {obstacle}")).await?;
    }
    restore_history(db, &project, SECOND).await?;
    Ok(project)
}

#[orm_tests::on_every_database]
async fn what_the_second_release_wrote_keeps_working(db: Database) {
    let project = as_the_second_release_left_it(&db).await?;
    let snapshot = project.read(&project.file("schema.json"));
    let second = if db.backend() == Backend::Sqlite { "applied" } else { "unfinished" };
    assert_eq!(project.states(), ["applied", second]);
    project.orm("run").ok();

    project.app("shelved", "check").ok();
    project.app("shelved", "plan").ok().says("matches the entities");
    project.app("shelved", "generate again").ok().says("Nothing to generate");
    project.app("shelved", "rebase").ok();
    assert_eq!(project.read(&project.file("schema.json")), snapshot);

    // The old snapshot knows its fields, so the change from `i64` to `u64` is noticed where the column stays as it is.
    let next = project.app("counted", "generate counted").ok().says("book.loans");
    assert!(!next.stdout.contains("genres") && !next.stdout.contains("reviews"), "{}", next.text);
    project.orm("run").exits(3).says("1 row in `book.loans`");
    db.sql("UPDATE book SET loans = 2").await?;
    project.orm("run").ok();
    project.app("counted", "check").ok();
    project.orm("revert --to opened").ok();
    assert_eq!(db.rows("SELECT name, minutes FROM book").await?, [["kept", "1200"]]);
    project.app("opened", "plan").ok().says("matches the entities");
}

#[orm_tests::on_every_database]
async fn a_statement_during_which_the_second_release_was_killed_is_looked_up(db: Database) {
    if db.backend() == Backend::Sqlite {
        return skip("a migration is one transaction on SQLite");
    }
    let project = as_the_second_release_left_it(&db).await?;
    let killed = "UPDATE orm_migrations SET in_flight = 1 WHERE name LIKE '%shelved'";
    db.sql(killed).await?;
    project.orm("run").ok();
    project.app("shelved", "check").ok();

    // This time the statement has taken effect, and running it again would fail.
    restore_history(&db, &project, SECOND).await?;
    db.sql(killed).await?;
    project.orm("run").ok();
    assert_eq!(project.states(), ["applied", "applied"]);
}

/// Otherwise a branch of the second release and one of today would not be seen to start from the same table.
#[orm_tests::on_every_database]
async fn tables_have_the_states_that_the_second_release_recorded(db: Database) {
    let records = |project: &Project| -> Vec<String> {
        let texts: Vec<_> = project.files().iter().map(|file| project.read(&project.file(file))).collect();
        let lines = texts.iter().flat_map(|text| text.lines());
        lines.filter(|line| line.starts_with("-- orm:changes")).map(str::to_owned).collect()
    };
    let today = Project::new(&db);
    today.app("opened", "generate opened").ok();
    today.app("shelved", "generate shelved").ok();
    let recorded = records(&project_of(&db, SECOND)?);
    assert_eq!(recorded.len(), 4);
    if db.backend() != Backend::MySql {
        assert_eq!(records(&today), recorded);
        return Ok(());
    }
    // A table that is made today has another collation on MySQL, and so another checksum. All else is as it was.
    let changes = |records: Vec<String>| -> Vec<String> {
        let without_checksums = records.iter().filter_map(|record| record.split_once('{'));
        without_checksums.map(|(_, changes)| changes.replace("utf8mb4_0900_bin", "utf8mb4_bin")).collect()
    };
    assert_eq!(changes(records(&today)), changes(recorded));
}
