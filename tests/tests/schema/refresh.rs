//! Filling a materialized view keeps neither its readers nor the writers beneath it waiting.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Entities, tooling};
use orm_tests::{Backend, Database, Result};

use crate::support::{Way, assert_settled};

#[derive(Entity, Clone)]
struct Sale {
    #[orm(primary)]
    id: i64,
    shop: i32,
}

macro_rules! views {
    ($($name:ident($($attribute:tt)+))+) => {$(
        #[derive(Entity, Clone)]
        #[orm(materialized, table = "total", $($attribute)+)]
        struct $name {
            shop: i32,
            sales: i64,
        }
    )+};
}

views! {
    Keyed(view = "SELECT shop, count(*) AS sales FROM sale GROUP BY shop", unique(shop))
    Keyless(view = "SELECT shop, count(*) AS sales FROM sale GROUP BY shop")
    Repeating(view = "SELECT shop, id - id AS sales FROM sale")
}

async fn open<V: Entity>(db: &Database) -> Result<DataSource> {
    let source = db.builder().entity::<Sale>().entity::<V>().synchronize(true).connect().await?;
    db.sql("INSERT INTO sale VALUES (1, 1), (2, 1)").await?;
    Ok(source)
}

async fn promptly<T>(work: impl Future<Output = orm_core::Result<T>>) -> orm_core::Result<T> {
    tokio::time::timeout(Duration::from_secs(10), work).await.expect("it has to wait")
}

/// A connection that has changed a sale, and not committed yet.
async fn start_writing(source: &DataSource) -> Result<EntityManager> {
    let writer = tooling::pin(&source.manager()).await?;
    tooling::script(&writer, "BEGIN").await?;
    tooling::script(&writer, "UPDATE sale SET shop = 9 WHERE id = 1").await?;
    Ok(writer)
}

async fn blocks_nobody<V: Entity>(db: &Database) -> Result {
    let source = open::<V>(db).await?;
    // A refresh that does not wait for a writer's row has not locked it either.
    let writer = start_writing(&source).await?;
    promptly(source.manager().refresh::<V>()).await?;
    tooling::script(&writer, "ROLLBACK").await?;
    db.sql("INSERT INTO sale VALUES (3, 2)").await?;

    // The open transaction stands for a refresh that takes long.
    source
        .transaction(async |tx| {
            tx.refresh::<V>().await?;
            assert_eq!(promptly(db.rows("SELECT shop, sales FROM total")).await?, [["1", "2"]]);
            promptly(db.sql("UPDATE sale SET shop = 3; INSERT INTO sale VALUES (4, 4)")).await
        })
        .await?;
    assert_eq!(db.rows("SELECT shop, sales FROM total ORDER BY shop").await?, [["1", "2"], ["2", "1"]]);
    assert_settled(&source).await
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_view_with_a_key_is_refreshed_beside_readers_and_writers(db: Database) {
    blocks_nobody::<Keyed>(&db).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn so_is_a_view_without_one(db: Database) {
    blocks_nobody::<Keyless>(&db).await?;
    if db.backend() == Backend::Postgres {
        assert_eq!(db.column("SELECT indexname FROM pg_indexes WHERE tablename = 'total'").await?, [""; 0]);
    }
}

#[orm_tests::on_every_database]
async fn equal_rows_are_kept(db: Database) {
    let manager = open::<Repeating>(&db).await?.manager();
    for _ in 0..2 {
        manager.refresh::<Repeating>().await?;
        assert_eq!(manager.count::<Repeating>().await?, 2);
    }
}

#[orm_tests::on_every_database]
async fn refreshes_at_once_leave_each_row_once(db: Database) {
    let manager = open::<Keyless>(&db).await?.manager();
    for _ in 0..5 {
        db.sql("DELETE FROM sale").await?;
        manager.refresh::<Keyless>().await?;
        db.sql("INSERT INTO sale VALUES (1, 1), (2, 2)").await?;
        futures_util::future::try_join_all((0..4).map(|_| manager.refresh::<Keyless>())).await?;
        assert_eq!(manager.count::<Keyless>().await?, 2);
    }
}

#[derive(Entity, Clone, Debug, PartialEq)]
#[orm(table = "sample")]
struct Sample {
    #[orm(primary)]
    id: i64,
    amount: rust_decimal::Decimal,
    ratio: f32,
    bytes: Vec<u8>,
    tags: Vec<String>,
    at: Option<chrono::DateTime<chrono::Utc>>,
}

#[derive(Entity, Clone, Debug, PartialEq)]
#[orm(view = "SELECT * FROM sample", materialized)]
struct SampleCopy {
    id: i64,
    amount: rust_decimal::Decimal,
    ratio: f32,
    bytes: Vec<u8>,
    tags: Vec<String>,
    at: Option<chrono::DateTime<chrono::Utc>>,
}

#[orm_tests::on_every_database]
async fn a_refresh_inside_a_transaction_gives_the_same_values(db: Database) {
    let source = db.builder().entity::<Sample>().entity::<SampleCopy>().synchronize(true).connect().await?;
    let manager = source.manager();
    let sample = |id: i64| Sample {
        id,
        amount: rust_decimal::Decimal::new(id, 5),
        ratio: 0.123_456_79,
        bytes: vec![0, 255],
        tags: vec!["é'\\".into()],
        at: if id % 2 == 0 { chrono::DateTime::from_timestamp_micros(id) } else { None },
    };
    manager.insert_all(&mut (0..1500).map(sample).collect::<Vec<_>>()).await?;
    manager.refresh::<SampleCopy>().await?;
    let expected = manager.find::<SampleCopy>().order_by(SampleCopy::ID).await?;
    source.transaction(async |tx| tx.refresh::<SampleCopy>().await).await?;
    assert_eq!(expected.len(), 1500);
    assert_eq!(manager.find::<SampleCopy>().order_by(SampleCopy::ID).await?, expected);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn the_first_fill_locks_no_row_either(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Sale>().await?;
        way.sql("INSERT INTO sale VALUES (1, 1), (2, 1)").await?;
        let source = way.builder().connect().await?;
        let _writer = start_writing(&source).await?;
        let entities = Entities::new().entity::<Sale>().entity::<Keyless>();
        tokio::time::timeout(Duration::from_secs(10), way.reach(entities)).await??;
        assert_eq!(way.rows("SELECT shop, sales FROM total").await?, [["1", "2"]]);
    }
}
