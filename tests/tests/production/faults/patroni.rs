//! Three PostgreSQL nodes under Patroni, with one synchronous standby.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use orm_core::Value;
use orm_core::prelude::*;
use orm_core::testing::values;
use orm_tests::Result;

use super::{ask, hosts};
use crate::entities::{Player, Team, at, eventually, is_stored, team};

const NODES: [&str; 3] = ["postgres_patroni1", "postgres_patroni2", "postgres_patroni3"];

fn url(nodes: &[&str]) -> String {
    format!("postgres://orm:secret@{}/postgres", hosts(nodes))
}

/// Waits until a leader has two standbys, one of which is synchronous, and gives that leader.
async fn settled_leader() -> Result<&'static str> {
    let is_settled = async |node| {
        let manager = DataSource::builder(url(&[node])).connect().await?.manager();
        let query =
            "SELECT count(*) = 2 AND bool_or(sync_state = 'sync') FROM pg_stat_replication WHERE state = 'streaming'";
        orm_core::Result::<_>::Ok(values(&manager, query, Vec::new()).await? == [[Value::Bool(true)]])
    };
    for _ in 0..240 {
        for node in NODES {
            if is_settled(node).await.unwrap_or(false) {
                // Patroni promotes only a standby that it has noted as synchronous, which takes it a moment more.
                tokio::time::sleep(Duration::from_secs(3)).await;
                return Ok(node);
            }
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
    panic!("the cluster did not settle within two minutes");
}

/// Writers that save graphs, and what they were told.
#[derive(Default)]
struct Load {
    started: AtomicUsize,
    is_over: AtomicBool,
    /// The names of the teams whose saves returned `Ok`, and when.
    acknowledged: Mutex<Vec<(String, Instant)>>,
    /// The names of those whose saves failed for certain.
    failed: Mutex<Vec<String>>,
}

impl Load {
    async fn write(&self, source: &DataSource) {
        while !self.is_over.load(SeqCst) {
            let name = self.started.fetch_add(1, SeqCst).to_string();
            // Every other graph is saved in a transaction of several statements.
            let outcome = if name.ends_with(['0', '2', '4', '6', '8']) {
                source.transaction(async |tx| tx.save(&mut team(&name)).await).await
            } else {
                source.manager().save(&mut team(&name)).await
            };
            match outcome {
                Ok(()) => {
                    self.acknowledged.lock().unwrap().push((name.clone(), Instant::now()));
                    // The read may fail while there is no leader, but it may not miss the write.
                    assert!(is_stored(source, &name).await.unwrap_or(true), "team {name} is hidden");
                }
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Connection, "{error}");
                    if !error.is_outcome_unknown() {
                        self.failed.lock().unwrap().push(name);
                    }
                }
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    fn count(&self) -> usize {
        self.acknowledged.lock().unwrap().len()
    }

    /// Has the script do something to the leader, and gives the longest time that then passed without a write.
    async fn pause_after(&self, action: &str) -> Result<Duration> {
        let leader = settled_leader().await?;
        let first = self.count() - 1;
        ask(action, leader).await?;
        let count = self.count();
        eventually(async || Ok(self.count() > count + 200)).await?;
        let acknowledged = self.acknowledged.lock().unwrap();
        Ok(acknowledged[first..].windows(2).map(|pair| pair[1].1 - pair[0].1).max().unwrap())
    }
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn no_acknowledged_graph_is_lost_in_a_switchover_or_with_a_killed_leader() {
    settled_leader().await?;
    let builder = NODES.iter().fold(at(&url(&NODES)), |builder, node| builder.replica(url(&[node])));
    let source = builder.synchronize(true).connect().await?;
    let load = Load::default();
    let faults = async {
        let pauses =
            async { Result::<_>::Ok([load.pause_after("switch_over").await?, load.pause_after("crash").await?]) };
        let pauses = pauses.await;
        load.is_over.store(true, SeqCst);
        pauses
    };
    let (pauses, _) = tokio::join!(faults, join_all((0..4).map(|_| load.write(&source))));
    let [switchover, failover] = pauses?;
    println!(
        "{} graphs; writes paused {switchover:.1?} for the switchover and {failover:.1?} for the failover",
        load.count()
    );

    let manager = source.manager().on_primary();
    let teams = manager.find::<Team>().with(Team::PLAYERS).await?;
    assert!(teams.iter().all(|team| team.players.get().unwrap().len() == 3), "a graph is partial");
    assert_eq!(manager.count::<Player>().await?, 3 * teams.len() as u64);
    let stored: HashSet<_> = teams.into_iter().map(|team| team.name).collect();
    assert!(load.acknowledged.lock().unwrap().iter().all(|(name, _)| stored.contains(name)), "a graph is lost");
    let failed = load.failed.lock().unwrap();
    assert!(!failed.is_empty(), "no save met a fault");
    assert!(!failed.iter().any(|name| stored.contains(name)), "a save that failed is stored");
}
