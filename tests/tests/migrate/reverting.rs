//! `revert` drops no stored value without leave.

use std::time::Duration;

use orm_core::testing::script;
use orm_core::{EntityManager, ErrorKind, Result, async_trait};
use orm_migrate::{Migration, Migrator};
use orm_tests::{Backend, Database};

use crate::apps::first::Person;
use crate::generate::started;
use crate::project::{Project, has_table};

#[orm_tests::on_every_database]
async fn values_are_counted_through_renames_before_anything_is_reverted(db: Database) {
    let project = started(&db).await?;
    project.app("renamed", "generate rename").ok();
    project.orm("run").ok();
    db.sql("INSERT INTO person (full_name, bio) VALUES ('b', 'long'), ('c', 'short')").await?;
    project.orm("revert").exits(3).says("the values of `person.bio` in 2 rows").says("--allow-drop");
    db.sql("UPDATE person SET bio = NULL").await?;
    project.orm("revert --to 0").exits(3).says("_init: 3 rows of `person`").says("Nothing has been reverted");
    assert_eq!(project.states(), ["applied", "applied"]);
    project.orm("revert").ok();
    project.orm("revert --dry-run").ok().says("DROP TABLE");
    project.orm("revert --allow-drop").ok();
    assert!(!has_table(&db, "person").await);
}

#[orm_tests::on_every_database]
async fn hand_written_down_files_are_read_too(db: Database) {
    let project = Project::new(&db);
    project.up("1_a", "CREATE TABLE a (n int, m int); INSERT INTO a VALUES (1, 1), (2, NULL), (3, NULL)");
    project.orm("run").ok();
    let copy = "CREATE TABLE b (n int, m int); INSERT INTO b (n) SELECT n FROM a; DROP TABLE a";
    let renaming_copy = "CREATE TABLE b (n int, k int); INSERT INTO b (k, n) SELECT m, n FROM a; DROP TABLE a; \
                         ALTER TABLE b RENAME TO a; ALTER TABLE a DROP COLUMN k";
    for (down, report) in [
        ("drop table if exists missing; drop table if exists a", "3 rows of `a`"),
        ("DELETE FROM a WHERE n > 1", "2 rows of `a`"),
        ("ALTER TABLE a RENAME TO b; DELETE FROM b WHERE n > 1", "up to 3 rows of `a`"),
        ("ALTER TABLE a RENAME TO b; ALTER TABLE b DROP COLUMN m", "the values of `a.m` in 1 row"),
        (copy, "the values of `a.m` in 1 row"),
        ("CREATE TABLE b AS SELECT * FROM a; DELETE FROM b; DROP TABLE a", "3 rows of `a`"),
        ("CREATE TABLE b AS SELECT * FROM a; ALTER TABLE b DROP COLUMN m; DROP TABLE a", "`a.m` in 1 row"),
        ("CREATE TABLE b AS SELECT n, m AS k FROM a; DROP TABLE a; ALTER TABLE b DROP COLUMN k", "`a.m` in 1 row"),
        (renaming_copy, "the values of `a.m` in 1 row"),
    ] {
        project.down("1_a", down);
        project.orm("revert").exits(3).says(report);
    }
    project.down("1_a", &format!("DELETE FROM a WHERE n > 3; {}", copy.replace("(n) SELECT n", "SELECT n, m")));
    project.orm("revert").ok();
    assert_eq!(db.column("SELECT n FROM b ORDER BY n").await?, ["1", "2", "3"]);
}

#[orm_tests::on_every_database]
async fn a_table_can_be_rebuilt_by_way_of_a_backup_without_its_empty_column(db: Database) {
    let project = Project::new(&db);
    project.up("1_a", "CREATE TABLE a (n int, m int); INSERT INTO a VALUES (1, NULL)");
    project.down(
        "1_a",
        "CREATE TABLE b AS SELECT n FROM a; DROP TABLE a; CREATE TABLE a (n int); INSERT INTO a SELECT * FROM b; \
         DROP TABLE b",
    );
    project.orm("run").ok();
    project.orm("revert").ok();
    assert_eq!(db.column("SELECT n FROM a").await?, ["1"]);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_statement_counts_for_every_table_that_it_reaches(db: Database) {
    let project = Project::new(&db);
    project.up(
        "1_a",
        "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (a_id int, FOREIGN KEY (a_id) REFERENCES a (id)); \
         INSERT INTO b VALUES (NULL)",
    );
    project.orm("run").ok();
    let downs: &[&str] = if db.backend() == Backend::Postgres {
        &["TRUNCATE a CASCADE"]
    } else {
        &["DELETE b FROM a RIGHT JOIN b ON a_id = id", "/*!50001 DROP TABLE b */"]
    };
    for down in downs {
        project.down("1_a", down);
        project.orm("revert").exits(3).says("1 row of `b`");
    }
}

#[orm_tests::on_every_database]
async fn the_row_of_an_open_transaction_is_not_dropped(db: Database) {
    let project = started(&db).await?;
    db.sql("DELETE FROM person").await?;
    let source = db.builder().connect().await?;
    let writer = db.builder().connect().await?;
    let (inserted, is_inserted) = tokio::sync::oneshot::channel();
    let write = writer.transaction(async |tx| {
        tx.execute("INSERT INTO person (name) VALUES ('late')").await?;
        let _ = inserted.send(());
        tokio::time::sleep(Duration::from_millis(400)).await;
        Ok(())
    });
    let migrator = Migrator::new(project.path("migrations"));
    let revert = async {
        let _ = is_inserted.await;
        migrator.revert(&source).await
    };
    let (written, reverted) = tokio::join!(write, revert);
    written?;
    let error = reverted.unwrap_err();
    assert!(error.to_string().contains("1 row") && error.to_string().contains("allow_drop()"), "{error}");
    assert_eq!(db.column("SELECT name FROM person").await?, ["late"]);
    assert_eq!(project.states(), ["applied"]);
    migrator.allow_drop().revert(&source).await?;
    assert!(!has_table(&db, "person").await);
}

/// Its `down` deletes the people called "seed", and then runs this SQL.
struct Seed(&'static str);

#[async_trait]
impl Migration for Seed {
    fn name(&self) -> &str {
        "1_seed"
    }

    async fn up(&self, _manager: &EntityManager) -> Result<()> {
        Ok(())
    }

    async fn down(&self, manager: &EntityManager) -> Result<()> {
        manager.repository::<Person>().delete(Person::NAME.eq("seed")).await?;
        script(manager, self.0).await
    }
}

#[orm_tests::on_every_database]
async fn a_migration_in_rust_is_stopped_at_the_statement_that_drops(db: Database) {
    let source = db.open::<Person>().await?;
    let project = Project::new(&db);
    let migrator = |sql| Migrator::new(project.path("")).migration(Seed(sql));
    migrator("SELECT 1").run(&source).await?;
    db.sql("INSERT INTO person (name) VALUES ('seed'), ('seed'), ('ann')").await?;
    let error = migrator("SELECT 1").revert(&source).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Schema && error.to_string().contains("2 rows of `person`"), "{error}");
    db.sql("DELETE FROM person WHERE name = 'seed'").await?;
    let error = migrator("DROP TABLE person").revert(&source).await.unwrap_err();
    assert!(error.to_string().contains("1 row of `person`"), "{error}");
    assert_eq!(db.column("SELECT state FROM orm_migrations").await?, ["applied"]);
    migrator("DROP TABLE person").allow_drop().revert(&source).await?;
    assert!(!has_table(&db, "person").await);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_person_at_a_terminal_is_asked(db: Database) {
    use std::io::Write;
    use std::process::Stdio;
    let project = started(&db).await?;
    let revert = format!("'{}' revert", std::env::current_exe()?.display());
    for (answer, state) in [("\n", "applied"), ("y\n", "pending")] {
        // `script` gives the command a terminal.
        let mut command = project.program("script".as_ref(), "--quiet /dev/null --command");
        command.arg(&revert).env(crate::apps::APP, "orm").stdin(Stdio::piped()).stdout(Stdio::piped());
        let (true, Ok(mut child)) = (cfg!(target_os = "linux"), command.spawn()) else {
            return orm_tests::skip("util-linux's `script` is missing");
        };
        child.stdin.as_mut().ok_or("no input")?.write_all(answer.as_bytes())?;
        let shown = String::from_utf8(child.wait_with_output()?.stdout)?;
        assert!(shown.contains("1 row of `person`") && shown.contains("[y/N]"), "{shown}");
        assert_eq!(project.states(), [state]);
    }
}
