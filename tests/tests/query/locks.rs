//! Row locks.

use orm_core::prelude::*;
use orm_tests::{Backend, Database, refused};

use crate::blog::*;

#[derive(Entity, Debug, Default, Clone)]
struct Job {
    #[orm(primary)]
    id: i64,
    runs: i32,
}

async fn work(source: DataSource, can_skip: bool) -> orm_core::Result<Vec<i64>> {
    let mut taken = Vec::new();
    loop {
        let job = source.transaction(async |tx| {
            let next = tx.find_one::<Job>().filter(Job::RUNS.eq(0)).for_update();
            let Some(job) = if can_skip { next.skip_locked() } else { next }.await? else { return Ok(None) };
            tx.increment(Job::ID.eq(job.id), Job::RUNS, 1).await?;
            Ok(Some(job.id))
        });
        match job.await? {
            Some(id) => taken.push(id),
            None => return Ok(taken),
        }
    }
}

#[orm_tests::on_every_database]
async fn gives_each_job_to_one_worker(db: Database) {
    let source = db.open::<Job>().await?;
    source.manager().insert_all(&mut (1..=80).map(|id| Job { id, runs: 0 }).collect::<Vec<_>>()).await?;
    let can_skip = matches!(db.backend(), Backend::Postgres | Backend::MariaDb);
    let workers = (0..8).map(|_| tokio::spawn(work(source.clone(), can_skip)));
    let mut taken = Vec::new();
    for result in futures_util::future::try_join_all(workers).await? {
        taken.extend(result?);
    }
    taken.sort_unstable();
    assert_eq!(taken, (1..=80).collect::<Vec<_>>());
    assert_eq!(db.column("SELECT DISTINCT runs FROM job").await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn refuses_a_lock_that_would_not_hold(db: Database) {
    let Blog { users, source, .. } = Blog::open(&db).await?;
    refused(users.find().for_update().await, ErrorKind::InvalidQuery, "ends with its transaction");
    refused(users.find_by_id(1).for_update().await, ErrorKind::InvalidQuery, "ends with its transaction");
    source
        .transaction(async |tx| {
            refused(tx.find::<User>().nowait().await, ErrorKind::InvalidQuery, "need `for_update`");
            refused(
                tx.find::<User>().distinct().select(User::AGE).for_update().await,
                ErrorKind::InvalidQuery,
                "cannot be locked",
            );
            if db.is_old_mysql().await? {
                refused(tx.find::<User>().for_update().skip_locked().await, ErrorKind::InvalidQuery, "skip_locked");
            }
            if db.backend() == Backend::Sqlite {
                refused(tx.find::<User>().for_share().await, ErrorKind::InvalidQuery, "no `for_share`");
            } else {
                assert_eq!(tx.find::<User>().for_share().await?.len(), 4);
            }
            let joined = tx.find_and_count::<User>().order_by(User::TEAM.field(Team::NAME)).take(1).with(User::POSTS);
            assert_eq!(joined.for_update().await?.1, 4);
            Ok(())
        })
        .await?;
}

#[orm_tests::on_databases(Postgres, MariaDb)]
async fn skips_or_fails_on_a_locked_row(db: Database) {
    let Blog { source, .. } = Blog::open(&db).await?;
    source
        .transaction(async |holder| {
            holder.find_by_id::<Team>(1).for_share().or_fail().await?;
            source.transaction(async |tx| tx.find_by_id::<Team>(1).for_share().nowait().or_fail().await).await?;
            assert_eq!(
                ids(&source.transaction(async |tx| tx.find::<Team>().for_update().skip_locked().await).await?),
                [2, 3]
            );
            refused(
                source.transaction(async |tx| tx.find::<Team>().for_update().nowait().await).await,
                ErrorKind::Timeout,
                "could not obtain lock | Lock wait timeout | NOWAIT",
            );
            Ok(())
        })
        .await?;
}
