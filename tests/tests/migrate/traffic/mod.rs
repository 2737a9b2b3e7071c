//! Migrations while others use the tables: their forms, their waiting, and going on after an interruption.

mod load;
pub mod shop;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use orm_core::{DataSource, EntityManager, tooling};
use orm_tests::{Backend, Database, Result};

use crate::project::Project;

/// A connection whose open transaction has read the items, and so keeps any DDL on them waiting.
async fn start_report(source: &DataSource) -> Result<EntityManager> {
    let report = tooling::pin(&source.manager()).await?;
    tooling::script(&report, "BEGIN").await?;
    tooling::rows(&report, "SELECT id FROM item WHERE id = 1", Vec::new()).await?;
    Ok(report)
}

/// The path and the text of the newest up file.
fn newest(project: &Project) -> (String, String) {
    let path = project.file(project.files().iter().rfind(|file| file.ends_with(".up.sql")).unwrap());
    let text = project.read(&path);
    (path, text)
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_migration_steps_back_from_a_lock_and_says_whose_it_is(db: Database) {
    if db.backend() != Backend::Postgres {
        // MySQL shows transactions only to an account with the right `PROCESS`.
        db.needs_administrator().await?;
    }
    let project = shop::open(&db, 1).await?;
    let source = db.builder().connect().await?;
    project.app("column", "generate stock").ok();
    let report = start_report(&source).await?;
    project.orm("run --table-lock-limit 0").exits(4).says("has been in the way").says("changed nothing");
    assert_eq!(project.states(), ["applied", "pending"]);

    let mut run = project.command("orm", "run").stdout(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(run.stdout.take().unwrap()).lines().map_while(std::io::Result::ok);
    let line = lines.find(|line| line.contains("trying again")).unwrap();
    let holder = if db.backend() == Backend::Postgres { "pg_backend_pid()" } else { "CONNECTION_ID()" };
    let holder = tooling::rows(&report, &format!("SELECT concat(' ', {holder}, ' (')"), Vec::new()).await?;
    assert!(matches!(&holder[0][0], orm_core::Value::Text(holder) if line.contains(holder)), "{line}");
    // This would wait for ever behind a statement that kept its place in the queue.
    db.sql("UPDATE item SET hits = 1").await?;
    tooling::script(&report, "COMMIT").await?;
    assert!(lines.any(|line| line.starts_with("Applied")) && run.wait()?.success());
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn each_change_gets_the_form_that_lets_others_go_on(db: Database) {
    let project = shop::open(&db, 1).await?;
    for change in shop::CHANGES {
        let generated = project.app(change, &format!("generate {change}")).ok();
        let blocks = change == "check" && db.backend() != Backend::Postgres;
        assert_eq!(generated.text.contains("Not safe under traffic"), blocks, "{}", generated.text);
        project.app(change, "check --online").exits(blocks.into());
        let form = match (db.backend(), change) {
            (Backend::Postgres, "index" | "unique") => "INDEX CONCURRENTLY",
            (Backend::Postgres, "foreign_key" | "check" | "not_null") => "VALIDATE CONSTRAINT",
            (Backend::Postgres, _) | (_, "check") => "ALTER TABLE",
            _ => "LOCK=NONE",
        };
        assert!(newest(&project).1.contains(form), "{}", newest(&project).1);
        project.orm("run").ok();
        project.app(change, "check").ok();
    }
    project.orm("revert --to init --allow-drop").ok();
    project.app("shop", "plan").ok().says("matches the entities");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn an_atomic_migration_has_none_of_those_forms(db: Database) {
    let project = shop::open(&db, 1).await?;
    project.app("not_null", "generate all --atomic").ok().says("Not safe under traffic");
    let (_, text) = newest(&project);
    assert!(["CONCURRENTLY", "NOT VALID", "no-transaction", "LOCK="].iter().all(|form| !text.contains(form)), "{text}");
    project.app("not_null", "check --online").exits(1);
    project.orm("run").ok();
    project.app("not_null", "check").ok();
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn every_step_is_resumed_whether_or_not_it_took_effect(db: Database) {
    let project = shop::open(&db, 1).await?;
    project.app("not_null", "generate all").ok();
    let (path, text) = newest(&project);
    let progress = "SELECT statements_done, statements_checksum FROM orm_migrations WHERE state = 'applying'";
    let (mut earlier, mut rewinds): (Option<(usize, String)>, usize) = (None, 0);
    // The run is stopped after each statement in turn, and the history is made to say what a crash would leave.
    for (end, _) in text.match_indices(";\n") {
        project.put(&path, format!("{};\nDROP TABLE nowhere{}", &text[..end], &text[end..]));
        project.orm("run").exits(3).says("nowhere");
        let Some([done, sum]) = db.rows(progress).await?.pop().map(<[String; 2]>::try_from).and_then(Result::ok) else {
            continue;
        };
        let done: usize = done.parse()?;
        if let Some((before, sum)) = earlier.replace((done, sum)).filter(|(before, _)| before + 1 == done) {
            let crash = format!("statements_done = {before}, statements_checksum = '{sum}', in_flight = 1");
            db.sql(&format!("UPDATE orm_migrations SET {crash} WHERE state = 'applying'")).await?;
            project.orm("run").exits(3).says("nowhere");
            rewinds += 1;
        }
        let is_last = !text[end + 1..].contains(";\n");
        db.sql(&format!("UPDATE orm_migrations SET in_flight = {} WHERE state = 'applying'", u8::from(!is_last)))
            .await?;
    }
    assert!(rewinds >= 2, "{rewinds}");
    project.put(&path, text);
    project.orm("run").ok();
    project.app("not_null", "check").ok();
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_row_that_slips_past_the_guard_is_still_found(db: Database) {
    let project = shop::open(&db, 1).await?;
    project.app("foreign_key", "generate link").ok();
    let (path, text) = newest(&project);
    let slip = db.requote(r#"UPDATE item SET shop_id = 99 WHERE id = 1; ALTER TABLE "item""#);
    project.put(&path, text.replacen(&db.requote(r#"ALTER TABLE "item""#), &slip, 1));
    project.orm("run").exits(3);
    assert_eq!(project.states(), ["applied", "unfinished"]);
    db.sql("UPDATE item SET shop_id = 1 WHERE id = 1").await?;
    project.orm("run").ok();
    orm_tests::refused(
        db.sql("UPDATE item SET shop_id = 99").await,
        orm_core::ErrorKind::ForeignKeyViolation,
        "shop_id | FOREIGN KEY",
    );
}

#[orm_tests::on_databases(Postgres)]
async fn an_invalid_index_is_cleared_away(db: Database) {
    let project = Project::new(&db);
    db.sql("CREATE TABLE a (n int); INSERT INTO a VALUES (1), (1)").await?;
    let build = "CREATE UNIQUE INDEX CONCURRENTLY One ON a (n)";
    let invalid = "SELECT count(*) FROM pg_index WHERE NOT indisvalid";
    project.up("1_index", format!("-- orm:no-transaction\n{build}"));
    project.orm("run").exits(3);
    assert_eq!(db.column(invalid).await?, ["0"]);
    orm_tests::refused(db.sql(build).await, orm_core::ErrorKind::UniqueViolation, "could not create unique index");
    assert_eq!(db.column(invalid).await?, ["1"]);
    db.sql("DELETE FROM a").await?;
    project.orm("run").ok();
    assert_eq!(db.column(invalid).await?, ["0"]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_slow_step_says_what_it_is_doing(db: Database) {
    let project = Project::new(&db);
    db.sql(
        "CREATE TABLE a AS SELECT 1 AS n; CREATE FUNCTION slow(n int) RETURNS int IMMUTABLE LANGUAGE sql
             AS 'SELECT n FROM pg_sleep(3)'",
    )
    .await?;
    project.up("1_index", "CREATE INDEX ON a (slow(n))");
    let run = project.orm("run").ok().says("s at line 1 [building index").says("]: CREATE INDEX ON a (slow(n))\n");
    assert!(!run.text.contains('\x1b'), "{}", run.text);
}

#[orm_tests::on_databases(Postgres)]
async fn a_history_further_along_the_search_path_is_not_taken_for_ones_own(db: Database) {
    let project = shop::open(&db, 1).await?;
    db.sql("CREATE SCHEMA tenant").await?;
    let separator = if db.url().contains('?') { '&' } else { '?' };
    let run = format!("run --url {}{separator}options=-c%20search_path%3Dtenant,public", db.url());
    project.orm(&run).exits(3).says("LIKE public.orm_migrations");
    db.sql("CREATE TABLE tenant.orm_migrations (LIKE public.orm_migrations INCLUDING ALL)").await?;
    project.orm(&run).ok();
    assert_eq!(db.column("SELECT count(*) FROM tenant.item").await?, ["0"]);
}

#[orm_tests::on_every_database]
async fn what_breaks_the_running_version_fails_the_online_check(db: Database) {
    let project = Project::new(&db);
    project.app("with_key", "generate init").ok();
    project.orm("run").ok();
    project.app("renamed", "generate rename --allow-drop").ok().says("uses the old name").says("no down file");
    assert_eq!(project.files().iter().filter(|file| file.ends_with(".down.sql")).count(), 1);
    project.app("renamed", "check --online").exits(1).says("_rename: line").says("Instead: ");
    project.app("renamed", "check --online --after rename").ok();
    project.orm("run").ok();
    project.app("renamed", "check --online").ok();
    project.orm("revert").exits(3).says("cannot be reverted");
}

#[orm_tests::on_databases(Postgres)]
async fn a_block_steps_back_unless_it_may_have_committed(db: Database) {
    let project = shop::open(&db, 1).await?;
    let source = db.builder().connect().await?;
    let _report = start_report(&source).await?;
    let alter = "ALTER TABLE item ADD COLUMN extra integer;";
    for (sql, steps_back) in [
        (format!("DO $$ BEGIN RAISE NOTICE 'no commit'; {alter} END $$;"), true),
        (format!("-- orm:no-transaction\nDO $$ BEGIN {alter} END $$;"), true),
        (format!("-- orm:no-transaction\nDO $$ BEGIN COMMIT; {alter} END $$;"), false),
    ] {
        project.up("99991231000000_block", &sql);
        let failed = project.orm("run --table-lock-limit 0").exits(4);
        assert_eq!(failed.text.contains("has been in the way"), steps_back, "{sql}: {}", failed.text);
    }
}
