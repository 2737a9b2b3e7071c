//! What is generated also runs on partitioned and system-versioned tables, beside indexes on expressions, and for an account
//! with few rights.

use orm_core::prelude::*;
use orm_core::schema::{Migration, Schema};
use orm_core::{Conventions, Entities, ErrorKind};
use orm_migrate::Migrator;
use orm_tests::{Database, Result, builder, skip};
use tempfile::TempDir;

use crate::support::{Way, assert_settled, failure, notes};

#[derive(Entity, Clone)]
struct Sensor {
    #[orm(primary)]
    id: i64,
}

#[derive(Entity, Clone)]
#[orm(table = "reading")]
struct Reading {
    #[orm(primary)]
    id: i64,
    level: Option<i32>,
    sensor_id: i64,
}

#[derive(Entity, Clone)]
#[orm(table = "reading", unique(level, id), index(sql("abs(level)")), check = "level > 0")]
struct RuledReading {
    #[orm(primary)]
    id: i64,
    level: i32,
    #[orm(many_to_one)]
    sensor: Ref<Sensor>,
}

/// Partitions in two levels and two schemas, which no snapshot knows of.
const PARTITIONS: &str = "DROP TABLE IF EXISTS reading; CREATE SCHEMA archive;
    CREATE TABLE reading (id bigint PRIMARY KEY, level integer, sensor_id bigint NOT NULL) PARTITION BY RANGE (id);
    CREATE TABLE archive.early PARTITION OF reading FOR VALUES FROM (0) TO (10);
    CREATE TABLE late PARTITION OF reading DEFAULT PARTITION BY HASH (id);
    CREATE TABLE late_0 PARTITION OF late FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    INSERT INTO reading VALUES (1, 1, 1), (11, 1, 1)";

const LOOSE_PARTS: &str = "SELECT relname FROM pg_class WHERE relname ~ '^orm_part' AND NOT relispartition";

#[orm_tests::on_databases(Postgres)]
async fn a_partitioned_table_gains_and_loses_indexes_and_constraints(db: Database) {
    for mut way in Way::both(db).await? {
        way.reach(Entities::new().entity::<Reading>().entity::<Sensor>()).await?;
        way.sql(&format!("INSERT INTO sensor VALUES (1); {PARTITIONS}; CREATE INDEX by_hand ON late_0 (sensor_id)"))
            .await?;
        way.to::<RuledReading>().await?;
        assert_eq!(way.column("SELECT count(*) FROM pg_index WHERE NOT indisvalid").await?, ["0"]);
        assert_eq!(way.column("SELECT count(*) FROM pg_constraint WHERE NOT convalidated").await?, ["0"]);
        assert_eq!(way.column(LOOSE_PARTS).await?, [""; 0]);
        assert_eq!(failure(&way, "INSERT INTO reading VALUES (12, 1, 2)").await, Some(ErrorKind::ForeignKeyViolation));
        if way.migrates() {
            way.revert().await?;
            way.sql("INSERT INTO reading VALUES (12, NULL, 2)").await?;
            assert_eq!(way.column("SELECT relname FROM pg_class WHERE relname ~ '^orm_part'").await?, [""; 0]);
        }
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_build_that_fails_in_one_partition_leaves_nothing_and_can_be_repeated(db: Database) {
    db.sql(&format!("{PARTITIONS}; UPDATE reading SET level = 0 WHERE id = 11")).await?;
    let folder = TempDir::new()?;
    std::fs::create_dir(folder.path().join("postgres"))?;
    let build = "-- orm:no-transaction\nCREATE INDEX CONCURRENTLY inverse ON reading ((1 / level))";
    std::fs::write(folder.path().join("postgres/1_index.up.sql"), build)?;
    let source = db.builder().connect().await?;
    let error = Migrator::new(folder.path()).run(&source).await.unwrap_err();
    assert!(error.to_string().contains("by zero"), "{error}");
    assert_eq!(db.column(LOOSE_PARTS).await?, [""; 0]);
    db.sql("UPDATE reading SET level = 1").await?;
    Migrator::new(folder.path()).run(&source).await?;
    assert_eq!(db.column("SELECT count(*) FROM pg_partition_tree('inverse') WHERE isleaf").await?, ["2"]);
}

notes! {
    Priced { #[orm(precision = 8, scale = 2)] price: rust_decimal::Decimal, seen: Option<i32> }
    Rounded { #[orm(precision = 8, scale = 1)] price: rust_decimal::Decimal, seen: Option<i32> }
    Grown {
        #[orm(precision = 10, scale = 3, unique)] price: rust_decimal::Decimal,
        seen: Option<i64>,
        #[orm(backfill = 7)] stock: i32,
    }
}

#[orm_tests::on_databases(MariaDb)]
async fn a_versioned_table_is_changed_and_keeps_its_history(db: Database) {
    let period = "ADD since timestamp(6) AS ROW START, ADD upto timestamp(6) AS ROW END, \
                  ADD PERIOD FOR SYSTEM_TIME (since, upto),";
    for period in ["", period] {
        for mut way in Way::both(Database::create(db.backend(), db.url()).await?).await? {
            way.to::<Priced>().await?;
            way.sql(&format!("ALTER TABLE note {period} ADD SYSTEM VERSIONING")).await?;
            way.sql("SET STATEMENT system_versioning_alter_history = KEEP FOR ALTER TABLE note MODIFY seen int WITHOUT SYSTEM VERSIONING").await?;
            way.sql("INSERT INTO note (price) VALUES (1.25); UPDATE note SET price = 2").await?;
            // Only an earlier version of the row would be rounded.
            way.refuses::<Rounded>(&["1 row in `note.price` would not fit"]).await?;
            way.to::<Grown>().await?;
            // This adds no version, if the column has stayed outside the history.
            way.sql("UPDATE note SET seen = 1").await?;
            let history = way.rows("SELECT price, stock FROM note FOR SYSTEM_TIME ALL ORDER BY price").await?;
            assert_eq!(history, [["1.250", "7"], ["2.000", "7"]]);
        }
    }
}

notes! {
    Short { #[orm(length = 20)] email: String }
    Long { #[orm(length = 50)] email: String }
    Renamed { #[orm(length = 50, renamed_from = "email")] address: String }
    #[orm(unique(sql("lower(email)")))]
    Indexed { #[orm(length = 20)] email: String }
    #[orm(unique(sql("lower(email)")))]
    IndexedAndLong { #[orm(length = 400)] email: String }
}

#[orm_tests::on_every_database]
async fn a_column_grows_under_a_declared_expression(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no indexes on expressions");
    }
    for mut way in Way::both(db).await? {
        way.to::<Indexed>().await?;
        way.to::<IndexedAndLong>().await?;
        let insert = |end| format!("INSERT INTO note (email) VALUES ('{}{end}')", "a".repeat(399));
        way.sql(&insert('x')).await?;
        way.sql(&insert('y')).await?;
        assert_eq!(failure(&way, &insert('X')).await, Some(ErrorKind::UniqueViolation));
    }
}

#[orm_tests::on_databases(Sqlite, Postgres, MySql)]
async fn a_column_grows_and_is_renamed_under_a_hand_made_expression(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no indexes on expressions");
    }
    for mut way in Way::both(db).await? {
        way.to::<Short>().await?;
        way.sql("CREATE UNIQUE INDEX by_hand ON note ((lower(email)))").await?;
        way.to::<Long>().await?;
        way.sql(&format!("INSERT INTO note (email) VALUES ('{}')", "a".repeat(50))).await?;
        way.to::<Renamed>().await?;
        let twin = format!("INSERT INTO note (address) VALUES ('{}')", "A".repeat(50));
        assert_eq!(failure(&way, &twin).await, Some(ErrorKind::UniqueViolation));
    }
}

macro_rules! views {
    ($($name:ident($($attribute:tt)+))+) => {$(
        #[derive(Entity, Clone)]
        #[orm(table = "listed", $($attribute)+)]
        struct $name {
            email: String,
        }
    )+};
}

views! {
    Listed(view = "SELECT email FROM note WHERE email IN ('a', 'b') LIMIT 5")
    ListedFurther(view = "SELECT email FROM note WHERE email IN ('a', 'b') LIMIT 6")
    ListedOthers(view = "SELECT email FROM note WHERE email IN ('a', 'c') LIMIT 5")
    Kept(view = "SELECT email FROM note WHERE email IN ('a', 'b')", materialized)
}

/// Applies the migration that leads from one schema to a set of entities, and gives the schema that follows.
async fn migrate(url: &str, folder: &TempDir, version: u8, from: &Schema, to: &Entities) -> Result<Schema> {
    let source = builder(url).entities(to.clone()).connect().await?;
    let backend = source.backend();
    let migration = Migration::between(from, &Schema::from_entities(to, Conventions::Standard, backend)?, backend)?;
    let files = folder.path().join(format!("{backend:?}").to_lowercase());
    std::fs::create_dir_all(&files)?;
    std::fs::write(files.join(format!("{version}_step.up.sql")), migration.up.sql())?;
    Migrator::new(folder.path()).run(&source).await?;
    assert_settled(&source).await?;
    source.close().await;
    Ok(migration.snapshot)
}

fn database_name(db: &Database) -> &str {
    db.url().split('?').next().unwrap().rsplit('/').next().unwrap()
}

/// The database's URL for another account, whose password is `secret`.
fn url_of(db: &Database, user: &str) -> String {
    let (scheme, rest) = db.url().split_once("://").unwrap();
    format!("{scheme}://{user}:secret@{}", rest.rsplit('@').next().unwrap())
}

#[derive(Entity, Clone)]
#[orm(schema = "shop")]
struct Item {
    #[orm(primary, generated)]
    id: i64,
}

#[orm_tests::on_databases(Postgres)]
async fn a_role_needs_nothing_but_its_schema(db: Database) {
    if db.column("SHOW is_superuser").await? != ["on"] {
        return skip("this account cannot make roles");
    }
    let name = database_name(&db);
    let role = format!("{name}_owner");
    db.sql(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'secret'; ALTER ROLE {role} SET search_path = shop;
         CREATE SCHEMA shop AUTHORIZATION {role}; REVOKE ALL ON SCHEMA public FROM PUBLIC;
         REVOKE TEMPORARY ON DATABASE {name} FROM PUBLIC"
    ))
    .await?;
    let url = url_of(&db, &role);
    let folder = TempDir::new()?;
    let others = Entities::new().entity::<Item>().entity::<Kept>();
    let first = migrate(&url, &folder, 1, &Schema::default(), &others.clone().entity::<Short>()).await?;
    migrate(&url, &folder, 2, &first, &others.clone().entity::<IndexedAndLong>()).await?;
    let source = builder(&url).entities(others.entity::<Long>()).synchronize(true).connect().await?;
    db.sql("INSERT INTO shop.note (email) VALUES ('a')").await?;
    source.manager().refresh::<Kept>().await?;
    assert_eq!(source.manager().count::<Kept>().await?, 1);
    source.close().await;
    db.sql(&format!("DROP OWNED BY {role} CASCADE; DROP ROLE {role}")).await?;
}

#[orm_tests::on_databases(Postgres)]
async fn a_connection_that_can_only_read_tells_which_views_have_changed(db: Database) {
    Way::by_sync(db.clone()).reach(Entities::new().entity::<Short>().entity::<Listed>()).await?;
    db.sql(&format!("ALTER DATABASE {} SET default_transaction_read_only = on", database_name(&db))).await?;
    let plan =
        async |view: Entities| db.builder().entities(view.entity::<Short>()).connect().await?.schema().plan().await;
    assert_eq!(plan(Entities::new().entity::<Listed>()).await?.sql(), "");
    assert!(!plan(Entities::new().entity::<ListedFurther>()).await?.is_empty());
    assert!(!plan(Entities::new().entity::<ListedOthers>()).await?.is_empty());
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_view_outlives_the_account_that_made_it(db: Database) {
    let name = database_name(&db);
    // An account's name has at most 32 characters.
    let [first, second] = ["a", "b"].map(|start| format!("{start}{}", &name[name.len().saturating_sub(30)..]));
    for user in [&first, &second] {
        if db.sql(&format!("CREATE USER {user} IDENTIFIED BY 'secret'; GRANT ALL ON {name}.* TO {user}")).await.is_err()
        {
            return skip("this account cannot make others");
        }
    }
    let connect = |user: &str, view: Entities| {
        builder(url_of(&db, user)).entities(view.entity::<Short>()).synchronize(true).connect()
    };
    connect(&first, Entities::new().entity::<Listed>()).await?.close().await;
    db.sql(&format!("INSERT INTO note (email) VALUES ('b'); DROP USER {first}")).await?;
    assert_eq!(connect(&second, Entities::new().entity::<Listed>()).await?.manager().count::<Listed>().await?, 1);
    let changed = connect(&second, Entities::new().entity::<ListedOthers>()).await?;
    assert_eq!(changed.manager().count::<ListedOthers>().await?, 0);
    db.sql(&format!("DROP USER {second}")).await?;
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn the_table_of_a_materialized_view_has_a_primary_key(db: Database) {
    for mut way in Way::both(db).await? {
        way.reach(Entities::new().entity::<Short>().entity::<Kept>()).await?;
        let keys = "SELECT count(*) FROM information_schema.STATISTICS \
                    WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = 'listed' AND INDEX_NAME = 'PRIMARY'";
        assert_eq!(way.column(keys).await?, ["1"]);
    }
}
