//! Two MySQL servers in a replication group.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::testing::script;
use orm_tests::{Database, Result};

use super::{hosts, moved};
use crate::bank::Bank;
use crate::entities::{Note, add_note, at, eventually, kind};

/// A fresh database, once the group is in the mode that this call of a function switches to.
async fn group(switch: &str) -> Result<Database> {
    let url = |servers: &[&str]| format!("mysql://orm:secret@{}/orm", hosts(servers));
    let first = DataSource::builder(url(&["group1"])).connect().await?.manager();
    let online = "SELECT 1 FROM performance_schema.replication_group_members WHERE MEMBER_STATE = 'ONLINE'";
    eventually(async || Ok(orm_core::testing::values(&first, online, Vec::new()).await?.len() == 2)).await?;
    script(&first, &format!("SELECT {switch}")).await?;
    Ok(Database::create(Backend::MySql, &url(&["group1"])).await?)
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn conflicts_between_members_are_retryable() {
    let db = group("group_replication_switch_to_multi_primary_mode()").await?;
    let first = at(db.url()).synchronize(true).connect().await?;
    add_note(&first.manager(), 1).await?;
    let second = at(&moved(db.url(), "group2")).wait_for_database(Duration::from_secs(10)).connect().await?;
    eventually(async || Ok(second.manager().count::<Note>().await.is_ok_and(|count| count == 1))).await?;
    let write = async |manager: &EntityManager, text: &str| manager.update_by_id::<Note>(1, Note::TEXT.set(text)).await;

    // The loser is either stopped by the winner's arrival, or fails its own certification.
    for pause in [Duration::from_millis(300), Duration::ZERO] {
        let loser = first.transaction(async |tx| {
            write(&tx, "loser").await?;
            write(&second.manager(), &format!("winner {pause:?}")).await?;
            tokio::time::sleep(pause).await;
            Ok(())
        });
        assert_eq!(kind(loser.await), ErrorKind::Retryable);
        eventually(async || Ok(first.manager().find::<Note>().await?[0].text == format!("winner {pause:?}"))).await?;
    }

    let writers = [("first", &first), ("second", &second)].map(async |(name, source)| {
        for round in 0..200 {
            let text = format!("{name} {round}");
            source.transaction_builder().run_with_retries(100, async |tx| write(&tx, &text).await).await?;
        }
        orm_core::Result::<_>::Ok(())
    });
    try_join_all(writers).await?;
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn writes_follow_the_primary_to_another_member() {
    let db = group("group_replication_switch_to_single_primary_mode(@@server_uuid)").await?;
    let url = db.url().replace(&hosts(&["group1"]), &hosts(&["group1", "group2"]));
    let bank = Bank::open(orm_tests::builder(&url)).await?;
    let switch = async {
        bank.reaches(300).await?;
        let second = DataSource::builder(moved(db.url(), "group2")).connect().await?.manager();
        script(&second, "SELECT group_replication_set_as_primary(@@server_uuid)").await
    };
    let (outcomes, switch) = tokio::join!(bank.run(1500), switch);
    switch?;
    bank.audit(&outcomes).await?;
    // The database is removed through the first member.
    db.rows("SELECT group_replication_set_as_primary(@@server_uuid)").await?;
}
