//! A PostgreSQL streaming standby as a replica.

use std::time::Duration;

use orm_core::testing::script;
use orm_tests::Database;

use super::{ask, moved, port};
use crate::entities::{Note, Team, add_note, at, eventually, prepared, team};

#[orm_tests::on_databases(Postgres)]
#[needs("ORM_TEST_FAULTS")]
async fn reads_go_to_the_standby_while_it_is_up(db: Database) {
    let builder = prepared(&db).await?;
    let url = moved(db.url(), "standby");
    let has_tables = async || at(&url).connect().await?.manager().count::<Team>().await;
    eventually(async || Ok(has_tables().await.is_ok())).await?;
    let standby = at(&url).connect().await?.manager();
    let manager = builder.replica(&url).connect().await?.manager();

    script(&standby, "SELECT pg_wal_replay_pause()").await?;
    add_note(&manager, 1).await?;
    manager.save(&mut Note { id: 1, text: "changed".into() }).await?;
    assert_eq!(manager.count::<Note>().await?, 0);
    assert_eq!(manager.on_primary().count::<Note>().await?, 1);
    script(&standby, "SELECT pg_wal_replay_resume()").await?;
    eventually(async || Ok(manager.count::<Note>().await? == 1)).await?;

    ask("crash", "standby").await?;
    add_note(&manager, 2).await?;
    assert_eq!(manager.count::<Note>().await?, 2);

    ask("start", "standby").await?;
    eventually(async || Ok(standby.count::<Note>().await? == 2)).await?;
    script(&standby, "SELECT pg_wal_replay_pause()").await?;
    add_note(&manager, 3).await?;
    eventually(async || Ok(manager.count::<Note>().await? == 2)).await?;
    script(&standby, "SELECT pg_wal_replay_resume()").await?;
}

#[orm_tests::on_databases(Postgres)]
#[needs("ORM_TEST_FAULTS")]
async fn a_standby_in_the_list_of_hosts_is_passed_over(db: Database) {
    let url = db.url().replace('@', &format!("@127.0.0.1:{},", port("standby")));
    let source = at(&url).wait_for_database(Duration::from_secs(10)).synchronize(true).connect().await?;
    source.manager().save(&mut team("a")).await?;
}
