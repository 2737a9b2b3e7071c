//! `check --online` is true: each kind of generated step runs on a filled table while the database is watched, and the
//! verdict has to say that it blocks if it does. On a plain table, it may say so only then.

pub mod steps;
mod watch;

use orm_tests::{Backend, Database, Result, skip};

use self::steps::{COMMON, OTHERS, SPECIAL};
use crate::project::Project;

const ROWS: usize = 1000;

/// The steps on a plain table that are reported although this server and these rows let them through. A migration is
/// written without knowing either.
fn is_reported_out_of_caution(backend: Backend, change: &str) -> bool {
    match change {
        // It is an index on the column that would have to be built again.
        "ignore_case" => backend != Backend::Sqlite,
        // Some changes of a key rebuild the table while it is written, and others copy it.
        "change_key" => matches!(backend, Backend::MariaDb | Backend::MySql),
        _ => false,
    }
}

/// A project that has adopted a table of this shape, with its rows.
async fn open(db: &Database, shape: &str) -> Result<Project> {
    let app = format!("{shape}:");
    let source = db.builder().entities(steps::entities(&app).ok_or("no such shape")?).connect().await?;
    if shape == "partitioned" && db.backend() == Backend::Postgres {
        let mut script = source.schema().plan().await?.sql();
        let table = script.find(r#"CREATE TABLE "item""#).ok_or("no table")?;
        let end = table + script[table..].find(";\n").ok_or("no end")?;
        script.insert_str(end, " PARTITION BY RANGE (id)");
        db.sql(&script).await?;
        db.sql("CREATE TABLE low PARTITION OF item FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF item DEFAULT").await?;
    } else {
        source.schema().sync().await?;
        match shape {
            "partitioned" => db.sql("ALTER TABLE item PARTITION BY HASH (id) PARTITIONS 2").await?,
            "versioned" => db.sql("ALTER TABLE item ADD SYSTEM VERSIONING").await?,
            _ => {}
        }
    }
    source.close().await;
    // SQLite is watched by the pages that it writes, so there an index has to fill more of them.
    let count = if db.backend() == Backend::Sqlite { ROWS * 6 } else { ROWS };
    let rows: Vec<_> = (1..=count).map(|n| format!("({n}, {n}, {n}, {n}, 'item {n}', 'new', 1.25)")).collect();
    db.sql(&format!("INSERT INTO item (id, code, hits, weight, title, state, price) VALUES {}", rows.join(", ")))
        .await?;
    db.sql("UPDATE item SET hits = 0 WHERE id = 1").await?;
    if shape == "referenced" {
        db.sql("CREATE TABLE label AS SELECT title FROM item; ALTER TABLE label ADD FOREIGN KEY (title) REFERENCES item (title)")
            .await?;
    }
    let project = Project::new(db);
    project.app(&app, "baseline").ok();
    Ok(project)
}

/// Whether `check --online` reports a step for what it blocks, and not only for what it breaks.
fn is_reported(project: &Project, app: &str) -> bool {
    let verdict = project.app(app, "check --online");
    let mut findings = verdict.text.lines().filter(|line| line.contains(": line "));
    let is_blocking = findings.any(|line| !line.contains("breaks the"));
    assert!(verdict.code == Some(0) || verdict.text.contains("not safe under traffic"), "{}", verdict.text);
    is_blocking
}

async fn compare(db: &Database, shape: &str, changes: impl IntoIterator<Item = &'static str>) -> Result {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no indexes on expressions");
    }
    if db.backend() == Backend::Postgres && db.column("SHOW is_superuser").await? != ["on"] {
        return skip("only a superuser can make the event triggers that watch");
    }
    let mut mistakes = Vec::new();
    for change in changes {
        let db = Database::create(db.backend(), db.url()).await?;
        let project = open(&db, shape).await?;
        let app = format!("{shape}:{change}");
        // SQLite stores no comments.
        if db.backend() == Backend::Sqlite && change == "comment" {
            continue;
        }
        project.app(&app, &format!("generate {change} --allow-drop")).ok();
        let is_reported = is_reported(&project, &app);
        let blocks = watch::run_blocks(&db, &project).await?;
        project.app(&app, "check").ok();
        if blocks && !is_reported {
            mistakes.push(format!("{change} blocks, and is called safe"));
        } else if is_reported && !blocks && shape == "plain" && !is_reported_out_of_caution(db.backend(), change) {
            mistakes.push(format!("{change} is reported, and does not block"));
        }
    }
    assert_eq!(mistakes, [""; 0], "on a table that is {shape}");
    Ok(())
}

async fn compare_on(db: &Database, shape: &'static str) -> Result {
    let special = SPECIAL.iter().filter(|(only, ..)| *only == shape).map(|(_, name, _)| *name);
    compare(db, shape, COMMON.iter().map(|(name, _)| *name).chain(special).collect::<Vec<_>>()).await
}

#[orm_tests::on_every_database]
async fn of_additions_to_a_plain_table(db: Database) {
    compare(&db, "plain", OTHERS.map(|(name, _)| name).into_iter().take(16)).await?;
}

#[orm_tests::on_every_database]
async fn of_changes_to_a_plain_table(db: Database) {
    compare(&db, "plain", OTHERS.map(|(name, _)| name).into_iter().skip(16)).await?;
}

macro_rules! on_shapes {
    ($($(#[$databases:meta])+ $name:ident: $shape:literal,)+) => {$(
        $(#[$databases])+
        async fn $name(db: Database) {
            compare_on(&db, $shape).await?;
        }
    )+};
}

on_shapes! {
    #[orm_tests::on_every_database] of_common_steps_on_a_plain_table: "plain",
    #[orm_tests::on_databases(Postgres, MariaDb, MySql)] beside_an_expression_index: "expression",
    #[orm_tests::on_databases(Postgres, MariaDb, MySql)] beside_a_filtered_unique: "filter",
    #[orm_tests::on_every_database] beside_a_search: "search",
    #[orm_tests::on_databases(Postgres, MariaDb, MySql)] beside_a_computed_column: "computed",
    #[orm_tests::on_databases(Postgres)] beside_a_named_check: "checked",
    #[orm_tests::on_every_database] beneath_views: "viewed",
    #[orm_tests::on_databases(Postgres, MariaDb, MySql)] on_a_partitioned_table: "partitioned",
    #[orm_tests::on_databases(Postgres)] under_a_foreign_key: "referenced",
    #[orm_tests::on_databases(MariaDb)] on_a_versioned_table: "versioned",
}

#[orm_tests::on_databases(Postgres, MySql)]
async fn what_only_the_database_has_counts_too(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no indexes on expressions");
    }
    let project = open(&db, "plain").await?;
    project.app("plain:longer_text", "generate longer").ok();
    assert!(!is_reported(&project, "plain:longer_text"));
    let mut hand_made = vec![("CREATE INDEX by_hand ON item ((lower(title)))", "DROP INDEX by_hand")];
    if db.backend() == Backend::Postgres {
        hand_made.push(("CREATE MATERIALIZED VIEW m AS SELECT title FROM item", "DROP MATERIALIZED VIEW m"));
        hand_made.push(("ALTER TABLE item ADD CONSTRAINT c CHECK (title <> '')", "ALTER TABLE item DROP CONSTRAINT c"));
    }
    for (create, drop) in hand_made {
        db.sql(create).await?;
        assert!(is_reported(&project, "plain:longer_text"), "{create}");
        db.sql(&format!("{drop}{}", if db.backend() == Backend::MySql { " ON item" } else { "" })).await?;
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_lock_that_no_snapshot_foresees_is_taken_only_on_a_small_table(db: Database) {
    let project = open(&db, "plain").await?;
    db.sql("CREATE FULLTEXT INDEX by_hand ON item (title)").await?;
    project.app("plain:add_column", "generate extra").ok();
    let copies = "SELECT id + n * 1000, code, hits, title, state, price FROM item, (SELECT id AS n FROM item WHERE id <= 20) AS copy";
    db.sql(&format!("INSERT INTO item (id, code, hits, title, state, price) {copies}")).await?;
    project.orm("run").exits(3).says("delete ALGORITHM and LOCK");
    db.sql("DELETE FROM item WHERE id > 20000").await?;
    project.orm("run").ok();
}
