//! The query cache, in the process and in Redis.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::sql;
use orm_tests::{Database, Result, refused};

use crate::blog::*;

const HOUR: Duration = Duration::from_secs(3600);

/// Reads through one data source, and writes through another that shares its cache.
async fn follows_writes(reader: &Blog, writer: &Blog) -> Result {
    let query = reader.users.find().with(User::POSTS.with(Post::TAGS)).cache(HOUR);
    let stays_fresh = async || -> Result {
        let truth = reader.users.find().with(User::POSTS.with(Post::TAGS)).await?;
        let (found, sent) = counted(query.clone()).await?;
        assert_eq!(found, truth);
        assert_short_cuts_take(3, sent);
        assert_eq!(counted(query.clone()).await?, (truth, 0));
        Ok(())
    };
    stays_fresh().await?;
    writer.tags.update_by_id(1, Tag::NAME.set("new")).await?;
    stays_fresh().await?;
    let mut post = writer.posts.find_by_id(1).with(Post::TAGS).or_fail().await?;
    post.tags.remove(0)?;
    writer.posts.save(&mut post).await?;
    stays_fresh().await?;
    let mut tag = Tag { id: 9, ..Tag::default() };
    writer.tags.insert(&mut tag).await?;
    stays_fresh().await?;
    writer.tags.upsert(&mut tag, Tag::ID).await?;
    stays_fresh().await?;
    writer.tags.remove(&tag).await?;
    stays_fresh().await?;
    // The database sets the members' key to NULL, and removes the posts of a user.
    writer.teams.delete_by_id(1).await?;
    stays_fresh().await?;
    assert_eq!(reader.posts.count().cache(HOUR).await?, 5);
    writer.users.delete_by_id(2).await?;
    assert_eq!(reader.posts.count().cache(HOUR).await?, 3);
    writer.source.manager().execute("UPDATE posts SET views = 0").await?;
    stays_fresh().await?;

    let name = reader.users.find_by_id(1).cache(HOUR).select(User::NAME).or_fail();
    let renaming = writer.source.transaction(async |tx| {
        tx.update_by_id(1, User::NAME.set("anna")).await?;
        assert_eq!(name.clone().await?, "ann");
        assert_eq!(tx.find_by_id::<User>(1).cache(HOUR).select(User::NAME).or_fail().await?, "anna");
        assert_eq!(name.clone().await?, "ann");
        Ok(())
    });
    renaming.await?;
    assert_eq!(name.await?, "anna");

    let by_fragment = reader.teams.count().filter(sql("EXISTS (SELECT 1 FROM tags WHERE id = 4)").filter()).cache(HOUR);
    assert_eq!(by_fragment.clone().await?, 2);
    writer.tags.delete_by_id(4).await?;
    assert_eq!(by_fragment.await?, 0);
    Ok(())
}

async fn with_redis(db: &Database, url: &str, namespace: &str) -> Result<Blog> {
    Ok(Blog::on(db.builder().entity::<User>().redis_cache(url, namespace).connect().await?))
}

#[orm_tests::on_every_database]
async fn is_invalidated_by_writes(db: Database) {
    let blog = Blog::open(&db).await?;
    follows_writes(&blog, &blog).await?;
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_REDIS_URL")]
async fn is_shared_through_redis(db: Database) {
    Blog::open(&db).await?;
    let url = std::env::var("ORM_TEST_REDIS_URL")?;
    let namespace = uuid::Uuid::now_v7().to_string();
    follows_writes(&with_redis(&db, &url, &namespace).await?, &with_redis(&db, &url, &namespace).await?).await?;
}

#[orm_tests::on_every_database]
async fn keeps_queries_apart_and_expires(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let brief = Duration::from_millis(20);
    for lifetime in [HOUR, brief] {
        assert_eq!(users.find_by_id(1).cache(lifetime).or_fail().await?.age, 40);
        assert_eq!(users.find_by_id(2).cache(lifetime).or_fail().await?.age, 30);
    }
    db.sql("UPDATE users SET age = 41").await?;
    tokio::time::sleep(brief).await;
    assert_eq!(users.find_by_id(1).cache(HOUR).or_fail().await?.age, 40);
    assert_eq!(users.find_by_id(1).cache(brief).or_fail().await?.age, 41);
    assert_eq!(users.find_by_id(1).or_fail().await?.age, 41);

    let users = db.builder().entity::<User>().cache_capacity(100).connect().await?.repository::<User>();
    users.find().cache(HOUR).await?;
    assert_eq!(counted(users.find().cache(HOUR)).await?.1, 1);
}

#[orm_tests::on_every_database]
async fn misses_while_redis_is_down(db: Database) {
    Blog::open(&db).await?;
    // It accepts connections, and never answers.
    let mute = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let Blog { teams, .. } = with_redis(&db, &format!("redis://{}", mute.local_addr()?), "down").await?;
    assert_eq!(teams.count().cache(HOUR).await?, 3);
    teams.delete_by_id(3).await?;
    assert_eq!(counted(teams.count().cache(HOUR)).await?, (2, 1));
    let message = refused(
        db.builder().redis_cache("http://:hush@127.0.0.1", "x").connect().await,
        ErrorKind::Config,
        "not of the form redis://",
    )
    .to_string();
    assert!(!message.contains("hush"));
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_REDIS_URL")]
async fn tells_redis_of_writes_that_it_missed(db: Database) {
    Blog::open(&db).await?;
    let mut url = url::Url::parse(&std::env::var("ORM_TEST_REDIS_URL")?)?;
    let redis = url.socket_addrs(|| Some(6379))?;
    let door = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let namespace = uuid::Uuid::now_v7().to_string();
    let direct = with_redis(&db, url.as_str(), &namespace).await?.teams.count().cache(HOUR);
    url.set_ip_host([127, 0, 0, 1].into()).and(url.set_port(Some(door.local_addr()?.port()))).unwrap();
    let Blog { teams, .. } = with_redis(&db, url.as_str(), &namespace).await?;
    assert_eq!(direct.clone().await?, 3);
    teams.delete_by_id(3).await?;
    assert_eq!(direct.clone().await?, 3, "nothing passes the door yet");

    tokio::spawn(async move {
        // The first connection is the one that gave up.
        drop(door.accept().await?);
        loop {
            let mut near = door.accept().await?.0;
            let mut far = tokio::net::TcpStream::connect(&*redis).await?;
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await });
        }
        #[expect(unreachable_code, reason = "it names the error type")]
        std::io::Result::Ok(())
    });
    // Every answer on the way back to the cache is the new one.
    while counted(teams.count().cache(HOUR)).await.inspect(|(count, _)| assert_eq!(*count, 2))?.1 > 0 {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    assert_eq!(counted(direct).await?, (2, 0));
}

#[orm_tests::on_databases(Postgres)]
#[needs("ORM_TEST_REDIS_URL")]
async fn tells_redis_of_a_cancelled_write_that_commits(db: Database) {
    if db.is_behind_pgbouncer() {
        return orm_tests::skip("behind a pooler, a cancelled write is rolled back");
    }
    Blog::open(&db).await?;
    let url = std::env::var("ORM_TEST_REDIS_URL")?;
    let namespace = uuid::Uuid::now_v7().to_string();
    let Blog { users, .. } = with_redis(&db, &url, &namespace).await?;
    let age = || users.find_by_id(1).cache(HOUR).select(User::AGE).or_fail();
    assert_eq!(age().await?, 40);

    // The write commits after its first announcement, so the reader has cached the old row again by then.
    let writer = db.builder().entity::<User>().redis_cache(&url, &namespace).connect().await?.manager();
    let slow_write = writer.execute("UPDATE users SET age = 41 FROM pg_sleep(2) WHERE id = 1");
    let until_it_runs = async {
        let sleepers =
            "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
        while db.column(sleepers).await?.is_empty() {}
        Result::<()>::Ok(())
    };
    tokio::select! {
        outcome = slow_write => assert_eq!(outcome?, 1),
        outcome = until_it_runs => outcome?,
    }
    let started = std::time::Instant::now();
    while age().await? == 40 {
        assert!(started.elapsed() < Duration::from_secs(20), "the reader has not heard of the write");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// Notes the name of user 1, through the cache, after each commit.
struct ReadsAfterCommit(std::sync::Arc<std::sync::Mutex<Vec<String>>>);

#[orm_core::async_trait]
impl orm_core::Subscriber<Tag> for ReadsAfterCommit {
    async fn after_commit(&self, _: &Tag, event: &orm_core::Event) {
        let name = event.manager().find_by_id::<User>(1).cache(HOUR).select(User::NAME).or_fail().await.unwrap();
        self.0.lock().unwrap().push(name);
    }
}

#[orm_tests::on_every_database]
async fn a_hook_after_the_commit_sees_the_later_writes_of_its_transaction(db: Database) {
    Blog::open(&db).await?;
    let seen = std::sync::Arc::default();
    let source =
        db.builder().entity::<User>().subscriber(ReadsAfterCommit(std::sync::Arc::clone(&seen))).connect().await?;
    source.manager().save(&mut Tag { id: 8, name: "8".into(), ..Tag::default() }).await?;
    source
        .transaction(async |tx| {
            tx.save(&mut Tag { id: 9, name: "9".into(), ..Tag::default() }).await?;
            tx.update_by_id(1, User::NAME.set("anna")).await
        })
        .await?;
    assert_eq!(*seen.lock().unwrap(), ["ann", "anna"]);
}

#[orm_tests::on_every_database]
async fn a_cached_read_is_never_older_than_a_plain_one_before_it(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let views = || posts.find_by_id(1).select(Post::VIEWS).or_fail();
    let counter = posts.clone();
    let writer = tokio::spawn(async move {
        for _ in 0..200 {
            counter.increment(Post::ID.eq(1), Post::VIEWS, 1).await.unwrap();
        }
    });
    while !writer.is_finished() {
        assert!(views().await? <= views().cache(HOUR).await?);
    }
    writer.await?;
}

#[derive(Entity, Debug, Clone)]
struct Visit {
    #[orm(primary)]
    id: i64,
    at: chrono::DateTime<chrono::Utc>,
}

#[orm_tests::on_every_database]
async fn a_time_that_is_counted_from_now_is_the_same_query_at_each_call(db: Database) {
    let visits = db.builder().entity::<Visit>().synchronize(true).connect().await?.repository::<Visit>();
    visits.insert(&mut Visit { id: 1, at: chrono::Utc::now() - chrono::TimeDelta::hours(36) }).await?;
    let within = |days: i64| {
        let since = Expr::now() - chrono::TimeDelta::days(days);
        visits.count().filter(Visit::AT.gt(since)).cache(HOUR)
    };
    assert_eq!(counted(within(1)).await?, (0, 1));
    assert_eq!(counted(within(1)).await?, (0, 0));
    assert_eq!(counted(within(2)).await?, (1, 1));
}

#[orm_tests::on_every_database]
async fn a_migration_outdates_the_cache_of_its_data_source(db: Database) {
    struct Renumber;

    #[orm_core::async_trait]
    impl orm_migrate::Migration for Renumber {
        fn name(&self) -> &str {
            "1_renumber"
        }

        async fn up(&self, manager: &EntityManager) -> orm_core::Result<()> {
            orm_core::testing::script(manager, "UPDATE visit SET id = id + 1").await
        }
    }

    if db.is_behind_pgbouncer() {
        return orm_tests::skip("migrations need a session of their own");
    }
    let source = db.builder().entity::<Visit>().synchronize(true).connect().await?;
    source.manager().insert(&mut Visit { id: 1, at: chrono::Utc::now() }).await?;
    let ids = || source.repository::<Visit>().find().cache(HOUR).select(Visit::ID);
    assert_eq!(ids().await?, [1]);
    let folder = tempfile::tempdir()?;
    orm_migrate::Migrator::new(folder.path()).migration(Renumber).run(&source).await?;
    assert_eq!(ids().await?, [2]);
}
