//! The Redis cache serves no old rows when Redis is full, refuses writes, or restarts from a snapshot.

use std::process::Stdio;
use std::time::Duration;

use orm_core::prelude::*;
use orm_tests::{Database, Result};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::blog::*;

const HOUR: Duration = Duration::from_secs(3600);
const PAUSE: Duration = Duration::from_millis(50);

/// A Redis of the test's own, on a socket in its folder.
struct Redis {
    folder: TempDir,
    process: Child,
}

impl Redis {
    async fn start(folder: TempDir) -> Result<Self> {
        let mut server = Command::new("redis-server");
        server.args(["--port", "0", "--unixsocket", "socket", "--save", ""]);
        let process = server.current_dir(folder.path()).stdout(Stdio::null()).kill_on_drop(true).spawn()?;
        let redis = Self { folder, process };
        while redis.ask("PING").await? != "PONG" {
            tokio::time::sleep(PAUSE).await;
        }
        Ok(redis)
    }

    async fn ask(&self, command: &str) -> Result<String> {
        let mut client = Command::new("redis-cli");
        client.args(["-s", "socket"]).args(command.split(' ')).current_dir(self.folder.path());
        Ok(String::from_utf8(client.output().await?.stdout)?.trim().to_owned())
    }

    /// A data source that stands for a process of its own.
    async fn process(&self, db: &Database) -> Result<Repository<Team>> {
        let url = format!("redis+unix://{}", self.folder.path().join("socket").display());
        Ok(db.builder().entity::<User>().redis_cache(url, "shop").connect().await?.repository())
    }
}

/// Counts the teams until the cache answers. Each answer on the way must be right too.
async fn until_cached(teams: &Repository<Team>, expected: u64) -> Result {
    loop {
        let (count, statements) = counted(teams.count().cache(HOUR)).await?;
        assert_eq!(count, expected);
        if statements == 0 {
            return Ok(());
        }
        tokio::time::sleep(PAUSE).await;
    }
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_REDIS_URL")]
async fn a_full_redis_still_hears_of_writes(db: Database) {
    Blog::open(&db).await?;
    let redis = Redis::start(tempfile::tempdir()?).await?;
    let reader = redis.process(&db).await?;
    let writer = redis.process(&db).await?;
    until_cached(&reader, 3).await?;
    assert_eq!(redis.ask("CONFIG SET maxmemory 1").await?, "OK");

    // Redis refuses this entry, which must not keep the writer from announcing its write.
    writer.find().cache(HOUR).await?;
    writer.delete_by_id(3).await?;
    assert_eq!(reader.count().cache(HOUR).await?, 2);
    assert_eq!(redis.ask("CONFIG SET maxmemory 0").await?, "OK");
    until_cached(&reader, 2).await?;
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_REDIS_URL")]
async fn a_redis_that_refuses_all_writes_is_not_read(db: Database) {
    Blog::open(&db).await?;
    let redis = Redis::start(tempfile::tempdir()?).await?;
    let reader = redis.process(&db).await?;
    let writer = redis.process(&db).await?;
    until_cached(&reader, 3).await?;
    assert_eq!(redis.ask("CONFIG SET min-replicas-to-write 1").await?, "OK");
    writer.delete_by_id(3).await?;
    assert_eq!(reader.count().cache(HOUR).await?, 2);

    // The writer makes no further call, and still announces its write.
    assert_eq!(redis.ask("CONFIG SET min-replicas-to-write 0").await?, "OK");
    while redis.ask("EXISTS shop:orm1:table:.teams").await? != "0" {
        tokio::time::sleep(PAUSE).await;
    }
    until_cached(&reader, 2).await?;
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_REDIS_URL")]
async fn a_snapshot_brings_no_old_rows_back(db: Database) {
    Blog::open(&db).await?;
    let mut redis = Redis::start(tempfile::tempdir()?).await?;
    let reader = redis.process(&db).await?;
    until_cached(&reader, 3).await?;
    assert_eq!(redis.ask("EXISTS shop:orm1:table:.teams").await?, "1");
    assert_eq!(redis.ask("SAVE").await?, "OK");
    redis.process(&db).await?.delete_by_id(3).await?;

    redis.process.kill().await?;
    let redis = Redis::start(redis.folder).await?;
    assert_eq!(redis.ask("EXISTS shop:orm1:table:.teams").await?, "1");
    until_cached(&reader, 2).await?;
    // A process that starts later shares the new entry.
    assert_eq!(counted(redis.process(&db).await?.count().cache(HOUR)).await?, (2, 0));
}
