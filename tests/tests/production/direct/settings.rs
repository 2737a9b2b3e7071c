//! The settings of a session: the server's, the URL's and those of `on_connect`. `tests/versions` runs the whole suite on
//! servers whose own settings are hostile.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::testing::script;
use orm_tests::{Database, Result, refused};

use crate::entities::{Note, add_note, at, notes, open, prepared};
use crate::proxy::Proxy;

async fn text(manager: &EntityManager, sql: &str) -> Result<String> {
    Ok(manager.query::<String>(sql).await?.remove(0))
}

/// Gives the test's database settings of its own, for the connections that are opened from now on.
async fn set_for_database(db: &Database, settings: &[&str]) -> Result {
    let name = db.column("SELECT current_database()::text").await?.remove(0);
    for setting in settings {
        db.sql(&format!("ALTER DATABASE {name} SET {setting}")).await?;
    }
    Ok(())
}

#[derive(Entity, EntityDefault, Debug, Clone)]
#[orm(last_write_wins)]
struct Job {
    #[orm(primary)]
    id: i64,
    #[orm(default = r"C:\new\table")]
    folder: String,
}

#[orm_tests::on_databases(Postgres)]
async fn the_settings_of_the_database_change_no_result(db: Database) {
    db.sql("CREATE TABLE job (id bigint PRIMARY KEY); INSERT INTO job VALUES (1)").await?;
    let hostile = [
        "standard_conforming_strings = off",
        "extra_float_digits = -3",
        "array_nulls = off",
        "bytea_output = escape",
        "IntervalStyle = iso_8601",
        "DateStyle = 'German, DMY'",
        "quote_all_identifiers = on",
    ];
    set_for_database(&db, &hostile).await?;
    let query = r"SELECT concat_ws(' ', 0.1::float8 + 0.2, ('{NULL}'::text[])[1] IS NULL, '\x41'::bytea, interval '1 day', date '2020-01-31')";
    for pgbouncer in [false, true] {
        let source = db.builder().entity::<Job>().pgbouncer(pgbouncer).max_connections(1).connect().await?;
        source.schema().sync().await?;
        assert_eq!(source.repository::<Job>().find_by_id(1).or_fail().await?.folder, r"C:\new\table");
        assert_eq!(source.schema().plan().await?.sql(), "");
        // Each migration ends with this.
        script(&source.manager(), "RESET ALL").await?;
        assert_eq!(text(&source.manager(), query).await?, r"0.30000000000000004 t \x41 1 day 2020-01-31");
    }
}

#[orm_tests::on_databases(Postgres)]
async fn syncs_and_saves_do_not_depend_on_the_default_isolation(db: Database) {
    for (round, level) in ["repeatable read", "serializable"].into_iter().enumerate() {
        db.sql("DROP TABLE IF EXISTS note, player, team").await?;
        set_for_database(&db, &[&format!("default_transaction_isolation = '{level}'")]).await?;
        // Each but the first has to see the tables that were made while it waited for the lock.
        let sources = try_join_all((0..4).map(|_| open(&db))).await?;
        let saves = sources.iter().map(async |source| {
            source.manager().save(&mut Note { id: 1, text: format!("round {round}") }).await?;
            source.repository::<Note>().update(Note::ID.eq(1), [Note::TEXT.set("last")]).await
        });
        try_join_all(saves).await?;
        let isolation = "SELECT current_setting('transaction_isolation')";
        assert_eq!(sources[0].transaction(async |tx| tx.query::<String>(isolation).await).await?, [level]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn edits_at_once_take_turns_where_the_default_is_repeatable_read(db: Database) {
    set_for_database(&db, &["default_transaction_isolation = 'repeatable read'"]).await?;
    let notes = open(&db).await?.repository::<Note>();
    notes.save(&mut Note { id: 1, text: String::new() }).await?;
    try_join_all((0..16).map(|_| notes.edit(1, |note| note.text.push('x')))).await?;
    assert_eq!(notes.find_by_id(1).or_fail().await?.text.len(), 16);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_write_after_a_transaction_commits_and_a_find_is_whole(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    source.transaction(async |tx| add_note(&tx, 1).await).await?;
    for id in 2..=5 {
        add_note(&source.manager(), id).await?;
    }
    assert_eq!(source.manager().find::<Note>().await?.len(), 5);
    assert_eq!(text(&source.manager(), "SELECT CONCAT(1 / 3, ' ', MONTHNAME('2020-01-31'))").await?, "0.3333 January");
    source.close().await;
    assert_eq!(notes(&db).await?.len(), 5);
}

#[orm_tests::on_databases(Postgres)]
async fn the_schema_of_the_url_outweighs_that_of_the_database(db: Database) {
    db.sql("CREATE SCHEMA other").await?;
    set_for_database(&db, &["search_path = other"]).await?;
    for pgbouncer in [false, true] {
        let source = at(&format!("{}?schema=public", db.url())).pgbouncer(pgbouncer).connect().await?;
        assert_eq!(text(&source.manager(), "SELECT current_schema()::text").await?, "public");
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_replica_reads_the_schema_of_the_primary(db: Database) {
    db.sql("CREATE SCHEMA shop").await?;
    let in_shop = format!("{}?schema=shop", db.url());
    add_note(&at(&in_shop).synchronize(true).connect().await?.manager(), 1).await?;
    let replica = Proxy::to(db.url()).await?;
    let source = at(&in_shop).replica(replica.url()).assumed_replica_lag(Duration::ZERO).connect().await?;
    let requests = replica.requests();
    assert_eq!(source.manager().count::<Note>().await?, 1);
    assert!(replica.requests() > requests);
}

#[orm_tests::on_databases(Postgres)]
async fn a_refused_setting_leaves_no_connection_behind(db: Database) {
    open(&db).await?;
    let with = |setting: &str| at(&format!("{}?pgbouncer=true&options=-c {setting}", db.url())).max_connections(1);
    refused(with("work_mem=plenty").connect().await, ErrorKind::Config, "a setting of the connection was refused");

    // This one is refused only later, at the start of each transaction.
    db.sql("CREATE TEXT SEARCH CONFIGURATION public.mine (COPY = simple)").await?;
    let source = with("default_text_search_config=public.mine").connect().await?;
    db.sql("ALTER TEXT SEARCH CONFIGURATION public.mine RENAME TO gone").await?;
    refused(add_note(&source.manager(), 1).await, ErrorKind::InvalidValue, "invalid value for parameter");
    db.sql("ALTER TEXT SEARCH CONFIGURATION public.gone RENAME TO mine").await?;
    add_note(&source.manager(), 2).await?;
    assert_eq!(notes(&db).await?, ["2"]);
}

#[orm_tests::on_every_database]
async fn each_connection_runs_on_connect_in_order(db: Database) {
    let builder = prepared(&db).await?.on_connect("CREATE TEMPORARY TABLE mark (n integer)");
    let source = builder.on_connect("INSERT INTO mark VALUES (7)").connect().await?;
    let manager = source.manager();
    let reads = (0..6).map(|_| manager.query::<i64>("SELECT n FROM mark").into_future());
    assert_eq!(try_join_all(reads).await?, [[7]; 6]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_configuration_file_can_have_on_connect(db: Database) {
    let file =
        serde_json::json!({ "url": db.url(), "on_connect": ["PRAGMA cache_size = 77"], "liveness_interval_ms": 0 });
    let source = DataSource::from_options(serde_json::from_value(file)?)?.connect().await?;
    assert_eq!(source.manager().query::<i64>("SELECT * FROM pragma_cache_size").await?, [77]);
}

#[orm_tests::on_every_database]
async fn a_connection_whose_on_connect_fails_is_not_used(db: Database) {
    let builder = prepared(&db).await?.max_lifetime(Duration::from_millis(1)).on_connect("SELECT 1");
    let builder = builder.on_connect("SELECT 'a key' FROM gate");
    refused(builder.clone().connect().await, ErrorKind::Config, "statement 2 of `on_connect` failed");
    assert!(!format!("{builder:?}").contains("a key"));

    db.sql("CREATE TABLE gate (id integer PRIMARY KEY)").await?;
    let source = builder.connect().await?;
    db.sql("DROP TABLE gate").await?;
    tokio::time::sleep(Duration::from_millis(20)).await;
    refused(add_note(&source.manager(), 1).await, ErrorKind::Config, "statement 2 of `on_connect` failed");
    assert_eq!(source.pool_status().idle, 0);
    db.sql("CREATE TABLE gate (id integer PRIMARY KEY)").await?;
    add_note(&source.manager(), 2).await?;
}

#[orm_tests::on_every_database]
async fn on_connect_cannot_undo_what_the_orm_relies_on(db: Database) {
    let with = async |sql: &str| db.builder().on_connect(sql).connect().await;
    refused(with("SELECT 1; BEGIN").await, ErrorKind::Config, "cannot have `BEGIN`");
    let changes: &[_] = match db.backend() {
        Backend::Sqlite => &[("PRAGMA foreign_keys = OFF", "foreign_keys")],
        Backend::Postgres => &[("SET TIME ZONE 'Asia/Tokyo'", "TimeZone"), ("SET array_nulls = off", "array_nulls")],
        _ => &[
            ("SET autocommit = 0", "autocommit"),
            ("SET time_zone = '+09:00'", "time_zone"),
            ("SET sql_select_limit = 1", "sql_select_limit"),
            ("SET NAMES latin1", "character_set_client"),
        ],
    };
    for (sql, name) in changes {
        refused(with(sql).await, ErrorKind::Config, &format!("`on_connect` changes `{name}`"));
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_setting_of_on_connect_lasts(db: Database) {
    let builder = prepared(&db).await?.on_connect("SET lock_timeout = '2s' -- for the shop");
    refused(builder.clone().pgbouncer(true).connect().await, ErrorKind::Config, "cannot be used with `pgbouncer`");

    let manager = builder.max_connections(1).connect().await?.manager();
    // A call from inside a transaction has a limit of its own.
    open(&db).await?.transaction(async |_| add_note(&manager, 1).await).await?;
    assert_eq!(text(&manager, "SELECT current_setting('lock_timeout')").await?, "2s");
    script(&manager, "RESET ALL").await?;
    assert_eq!(text(&manager, "SELECT current_setting('lock_timeout')").await?, "2s");
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn ids_follow_a_step_that_on_connect_sets(db: Database) {
    let source = prepared(&db).await?.on_connect("SET auto_increment_increment = 7").connect().await?;
    let mut teams = ["a", "b", "c"].map(crate::entities::team);
    source.manager().save_all(&mut teams).await?;
    assert_eq!(db.column("SELECT id FROM team ORDER BY name").await?, teams.map(|team| team.id.to_string()));
}
