//! `run`, `revert`, `status` and `repair` on hand-written migrations.

use std::fs;
use std::process::Stdio;

use orm_tests::Database;

use crate::project::{Project, has_table};

/// Migrations that each make the table `t` and its number.
fn tables(db: &Database, versions: &[u32]) -> Project {
    let project = Project::new(db);
    versions.iter().for_each(|&version| add_table(&project, version));
    project
}

fn add_table(project: &Project, version: u32) {
    project.up(&format!("{version}_t{version}"), format!("CREATE TABLE t{version} (n int);\n"));
    project.down(&format!("{version}_t{version}"), &format!("DROP TABLE t{version};\n"));
}

#[orm_tests::on_every_database]
async fn runs_and_reverts_up_to_a_version(db: Database) {
    let project = tables(&db, &[1, 2, 10]);
    project.orm("run --to t2").ok().says("Applied 1_t1").says("Applied 2_t2");
    assert_eq!(project.states(), ["applied", "applied", "pending"]);
    project.orm("run").ok().says("Applied 10_t10");
    project.orm("run").ok().says("Nothing to run");
    project.orm("revert").ok().says("Reverted 10_t10");
    assert!(has_table(&db, "t2").await && !has_table(&db, "t10").await);
    project.orm("run").ok();
    project.orm("revert --to 1").ok();
    assert_eq!(project.states(), ["applied", "pending", "pending"]);
    project.orm("revert --to 7").exits(2).says("no migration `7`");
    project.orm("revert --to 0").ok();
    assert!(!has_table(&db, "t1").await);
    project.orm("revert").ok().says("Nothing to revert");
}

#[orm_tests::on_every_database]
async fn dry_runs_and_fakes_run_nothing(db: Database) {
    let project = tables(&db, &[1]);
    project.orm("run --dry-run").ok().says("CREATE TABLE t1");
    project.orm("status").ok().says("pending");
    assert!(!has_table(&db, "orm_migrations").await);
    project.orm("run --fake").ok().says("without running it");
    assert!(!has_table(&db, "t1").await);
    project.orm("revert --dry-run").ok().says("DROP TABLE t1");
    assert_eq!(project.states(), ["applied"]);
    project.orm("revert --fake").ok();
    assert_eq!(project.states(), ["pending"]);
}

#[orm_tests::on_every_database]
async fn three_processes_run_each_migration_once(db: Database) {
    let project = Project::new(&db);
    project.up("1_log", "CREATE TABLE log (n int)");
    for n in 2..10 {
        project.up(&format!("{n}_add"), format!("INSERT INTO log VALUES ({n}); CREATE TABLE t{n} (n int)"));
    }
    let spawn = |_| project.command("orm", "run").stdout(Stdio::piped()).spawn().unwrap();
    let outputs = [(); 3].map(spawn).map(|child| child.wait_with_output().unwrap());
    assert!(outputs.iter().all(|output| output.status.success()));
    let applied = outputs.map(|output| String::from_utf8_lossy(&output.stdout).matches("Applied").count());
    assert_eq!(applied.iter().sum::<usize>(), 9);
    assert_eq!(db.column("SELECT n FROM log ORDER BY n").await?.concat(), "23456789");
}

#[orm_tests::on_every_database]
async fn an_older_migration_from_a_merged_branch_runs_and_is_reported(db: Database) {
    let project = tables(&db, &[1, 3]);
    project.orm("run").ok();
    add_table(&project, 2);
    assert_eq!(project.orm("status --json").ok().json()["migrations"][1]["out_of_order"], true);
    project.orm("run").ok().says("2_t2 is older than an applied migration").says("Applied 2_t2");
    assert!(has_table(&db, "t2").await);
    project.orm("revert").ok().says("Reverted 2_t2");
}

#[orm_tests::on_every_database]
async fn an_edited_migration_stops_everything_until_it_is_accepted(db: Database) {
    let project = tables(&db, &[1]);
    project.orm("run").ok();
    project.up("1_t1", "CREATE TABLE t1 (n bigint);");
    add_table(&project, 2);
    project.orm("run").exits(3).says("1_t1 was edited").says("repair 1");
    project.orm("revert").exits(3).says("1_t1 was edited");
    project.orm("status").exits(1).says("edited");
    assert!(!has_table(&db, "t2").await);
    project.orm("repair 2").exits(2).says("nothing to repair");
    project.orm("repair 1").ok();
    project.orm("run").ok().says("Applied 2_t2");
}

#[orm_tests::on_every_database]
async fn a_missing_migration_is_reported_and_cannot_be_reverted(db: Database) {
    let project = tables(&db, &[1, 2]);
    project.orm("run").ok();
    for file in ["2_t2.up.sql", "2_t2.down.sql"] {
        fs::remove_file(project.path(&project.file(file)))?;
    }
    assert_eq!(project.states(), ["applied", "missing"]);
    project.orm("run").ok().says("2_t2 was applied, but is missing");
    project.orm("revert").exits(3).says("repair 2");
    project.orm("repair 2").ok();
    assert_eq!(project.states(), ["applied"]);
}

#[orm_tests::on_every_database]
async fn nothing_is_reverted_unless_all_can_be(db: Database) {
    let project = tables(&db, &[1, 2]);
    project.down("1_t1", "-- later\n");
    project.orm("run").ok();
    project.orm("revert --to 0").exits(3).says("1_t1 cannot be reverted");
    assert!(has_table(&db, "t2").await);
}

#[orm_tests::on_every_database]
async fn changes_to_data_are_atomic_everywhere(db: Database) {
    let project = tables(&db, &[1]);
    project.up("2_fill", "INSERT INTO t1 VALUES (1);\nINSERT INTO nowhere VALUES (2);");
    project.orm("run").exits(3).says("2_fill.up.sql: line 2").says("2_fill changed nothing");
    assert!(db.rows("SELECT n FROM t1").await?.is_empty());
    assert_eq!(project.states(), ["applied", "pending"]);
}

#[orm_tests::on_every_database]
async fn without_a_transaction_it_goes_on_where_it_failed(db: Database) {
    let project = tables(&db, &[1]);
    let sql = "-- orm:no-transaction\nINSERT INTO t1 VALUES (1);\nBEGIN;\n\
        INSERT INTO t1 VALUES (2);\nINSERT INTO nowhere VALUES (3);\nCOMMIT;";
    project.up("2_fill", sql);
    project.orm("run").exits(3).says("1 of its 3 statements took effect");
    assert_eq!(db.column("SELECT n FROM t1").await?, ["1"]);
    project.orm("revert").exits(3).says("2_fill is unfinished");
    project.up("2_fill", sql.replace("nowhere", "t1"));
    project.orm("run").ok();
    assert_eq!(db.column("SELECT n FROM t1 ORDER BY n").await?, ["1", "2", "3"]);
}

#[orm_tests::on_every_database]
async fn going_on_checks_the_rows_again(db: Database) {
    db.sql("CREATE TABLE a (n int); CREATE TABLE gone (n int)").await?;
    let project = Project::new(&db);
    let sql = "-- orm:no-transaction\n\
               -- orm:guard rows in `gone` would be lost\nSELECT count(*) FROM gone;\n\
               -- orm:guard rows in `a` would be lost\nSELECT count(*) FROM a;\n\
               DROP TABLE gone;\nDROP TABLE nowhere";
    project.up("1_drop", sql);
    project.orm("run").exits(3).says("goes on from statement 4");
    db.sql("INSERT INTO a VALUES (1)").await?;
    project.up("1_drop", sql.replace("nowhere", "a"));
    project.orm("run").exits(3).says("guard at line 3").says("1 row in `a` would be lost");
    assert_eq!(db.column("SELECT n FROM a").await?, ["1"]);
    project.up("1_drop", sql.replace("nowhere", "a").replace("-- orm:guard rows in `a` would be lost", ""));
    project.orm("run").ok();
    assert!(!has_table(&db, "a").await);
}

#[orm_tests::on_every_database]
async fn a_rust_migration_with_ddl_never_runs_twice_unasked(db: Database) {
    db.sql("CREATE TABLE a (n int); INSERT INTO a VALUES (1)").await?;
    let project = Project::new(&db);
    let failure = project.app("half_done", "run").exits(3).says("later");
    db.sql("CREATE TABLE later (n int)").await?;
    if has_table(&db, "b").await {
        failure.says("--interrupted retry");
        project.app("half_done", "run").exits(3).says("interrupted");
        db.sql("UPDATE a SET n = n / 2").await?;
        project.app("half_done", "run --interrupted retry").ok();
    } else {
        project.app("half_done", "run").ok();
    }
    assert_eq!(db.column("SELECT n FROM a").await?, ["2"]);
    project.app("half_done", "status").ok().says("applied");
}

#[orm_tests::on_every_database]
async fn the_history_has_the_form_that_deployed_databases_hold(db: Database) {
    tables(&db, &[1]).orm("run").ok();
    let columns = "format, version, name, checksum, applied_order, state, statements_done, in_flight";
    let checksum = "c0362acdf780ac9922de56e852248b1e45049be7d25bb1704ee8d37fd6174f05";
    let rows = db.rows(&format!("SELECT {columns} FROM orm_migrations")).await?;
    assert_eq!(rows, [["1", "1", "1_t1", checksum, "1", "applied", "0", "0"]]);
}

#[orm_tests::on_every_database]
async fn a_history_from_a_newer_version_is_left_alone(db: Database) {
    let project = tables(&db, &[1, 2]);
    project.orm("run --to 1").ok();
    db.sql("UPDATE orm_migrations SET format = 2").await?;
    project.orm("run").exits(3).says("format 2");
    assert!(!has_table(&db, "t2").await);
}

const SECOND_FAILS: &str = "CREATE TABLE a (n int);\nALTER TABLE nowhere ADD m int;\nCREATE TABLE b (n int);";

#[orm_tests::on_databases(Sqlite, Postgres)]
async fn a_failed_migration_changes_nothing(db: Database) {
    let project = Project::new(&db);
    project.up("1_three", SECOND_FAILS);
    project.orm("run").exits(3).says("1_three.up.sql: line 2").says("changed nothing");
    assert!(!has_table(&db, "a").await);
    assert_eq!(project.states(), ["pending"]);
}

#[orm_tests::on_databases(Sqlite, Postgres)]
async fn what_cannot_run_in_a_transaction_can_opt_out(db: Database) {
    let project = tables(&db, &[1]);
    let sql = if project.dialect == "sqlite" { "VACUUM" } else { "CREATE INDEX CONCURRENTLY t1_n ON t1 (n)" };
    project.up("2_index", sql);
    project.orm("run").exits(3).says("-- orm:no-transaction");
    project.up("2_index", format!("-- orm:no-transaction\n{sql}"));
    let children = [(); 3].map(|()| project.command("orm", "run").stdout(Stdio::null()).spawn().unwrap());
    assert!(children.map(|mut child| child.wait().unwrap().success()) == [true; 3]);
    assert_eq!(project.states(), ["applied", "applied"]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_failed_migration_goes_on_once_it_is_mended(db: Database) {
    let project = Project::new(&db);
    project.up("1_three", SECOND_FAILS);
    project.orm("run").exits(3).says("1_three.up.sql: line 2").says("1 of its 3 statements took effect");
    assert!(has_table(&db, "a").await);
    assert_eq!(project.states(), ["unfinished"]);
    project.up("1_three", SECOND_FAILS.replace("a (n", "c (n"));
    project.orm("run").exits(3).says("already ran, and have been edited");
    project.up("1_three", SECOND_FAILS.replace("nowhere", "a"));
    project.orm("run").ok().says("Going on after statement 1 of 3");
    assert!(db.rows("SELECT m, b.n FROM a, b").await?.is_empty());
    assert_eq!(project.states(), ["applied"]);

    project.down("1_three", "DROP TABLE b; DROP TABLE nowhere");
    project.orm("revert").exits(3).says("`revert` goes on from statement 2");
    project.orm("run").exits(3).says("Finish it with `revert`");
    project.down("1_three", "DROP TABLE b; DROP TABLE a");
    project.orm("revert").ok();
    assert_eq!(project.states(), ["pending"]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn guards_run_again_while_nothing_has_changed(db: Database) {
    db.sql("CREATE TABLE a (n int)").await?;
    let project = Project::new(&db);
    let sql = "-- orm:guard rows in `a` would be lost\nSELECT count(*) FROM a;\nDROP TABLE nowhere";
    project.up("1_drop", sql);
    project.orm("run").exits(3).says("changed nothing");
    db.sql("INSERT INTO a VALUES (1)").await?;
    project.up("1_drop", sql.replace("nowhere", "a"));
    project.orm("run").exits(3).says("1 row in `a` would be lost");
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_lenient_migration_does_not_let_the_next_cut_values(db: Database) {
    let project = Project::new(&db);
    project.up("1_lenient", "SET sql_mode = ''; CREATE TABLE a (s varchar(3))");
    project.up("2_fill", "INSERT INTO a VALUES ('hello')");
    project.orm("run").exits(3).says("Applied 1_lenient");
    assert!(db.rows("SELECT s FROM a").await?.is_empty());
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn going_on_repeats_the_settings(db: Database) {
    let project = Project::new(&db);
    let sql = "SET @n = 7; CREATE TABLE a (n int); INSERT INTO nowhere VALUES (@n)";
    project.up("1_set", sql);
    project.orm("run").exits(3);
    project.up("1_set", sql.replace("nowhere", "a"));
    project.orm("run").ok();
    assert_eq!(db.column("SELECT n FROM a").await?, ["7"]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_migration_may_change_the_search_path(db: Database) {
    let project = Project::new(&db);
    project.up("1_dump", "SELECT pg_catalog.set_config('search_path', '', false); CREATE TABLE public.a (n int)");
    add_table(&project, 2);
    project.orm("run").ok();
    assert_eq!(project.states(), ["applied", "applied"]);
}

#[orm_tests::on_databases(Postgres)]
async fn the_history_is_found_behind_a_new_schema(db: Database) {
    let project = Project::new(&db);
    project.up("1_schema", "CREATE SCHEMA AUTHORIZATION CURRENT_USER");
    project.orm("run").ok();
    project.orm("run").ok().says("Nothing to run");
}

#[orm_tests::on_databases(Postgres)]
async fn pgbouncer_is_refused(db: Database) {
    let separator = if db.url().contains('?') { '&' } else { '?' };
    tables(&db, &[1]).orm(&format!("run --url {}{separator}pgbouncer=true", db.url())).exits(2).says("directly");
}

#[orm_tests::on_databases(Sqlite)]
async fn a_rebuild_is_directed_in_the_words_that_committed_files_hold(db: Database) {
    db.sql(
        "CREATE TABLE a (id integer PRIMARY KEY, n int UNIQUE CHECK (n != 0) REFERENCES a ON DELETE CASCADE,
             s text COLLATE NOCASE CHECK (s IN ('x')), gone int) STRICT",
    )
    .await?;
    let project = Project::new(&db);
    let sql = r#"-- orm:rebuild "a" "+m" "~n" "-unique (n)" "-check (n < > 0)" LOST
            CREATE TABLE copy (id integer PRIMARY KEY, n text, s text, m int); DROP TABLE a;
            -- orm:end-rebuild
            ALTER TABLE copy RENAME TO a"#;
    let lost = r#""-foreign key (n) on delete cascade" "-collate nocase on s" "-labels of s" "-column gone" "-strict""#;
    project.up("1_rebuild", sql.replace("LOST", lost));
    project.orm("run").ok();
}

#[orm_tests::on_databases(Sqlite)]
async fn a_hand_written_rebuild_keeps_the_children(db: Database) {
    db.sql(
        "CREATE TABLE a (id integer PRIMARY KEY); CREATE TABLE b (a integer REFERENCES a ON DELETE CASCADE);
                INSERT INTO a VALUES (1); INSERT INTO b VALUES (1)",
    )
    .await?;
    let rebuild = "PRAGMA foreign_keys=OFF; BEGIN TRANSACTION; CREATE TABLE new (id integer PRIMARY KEY, n int);
            INSERT INTO new (id) SELECT id FROM a WHERE id > 5; DROP TABLE a; ALTER TABLE new RENAME TO a;
            COMMIT; PRAGMA foreign_keys=ON;";
    let project = Project::new(&db);
    project.up("1_rebuild", rebuild);
    project.orm("run").exits(3).says("changed nothing");
    project.up("1_rebuild", rebuild.replace(" WHERE id > 5", ""));
    project.up("2_orphan", "INSERT INTO b VALUES (9)");
    project.orm("run").exits(3).says("Applied 1_rebuild").says("2_orphan changed nothing");
    assert_eq!(db.column("SELECT a FROM b").await?, ["1"]);
}
