//! A million rows, four clients and a report that holds the table for five seconds, while each change is made.
//!
//! It prints a line of figures for each. The slowest request is printed and not judged, as it depends on the machine.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use orm_core::{DataSource, tooling};
use orm_tests::{Database, Result};
use tokio::task::JoinHandle;
use tokio::time::sleep;

use super::{shop, start_report};
use crate::project::Project;

const ROWS: u64 = 1_000_000;

#[derive(Default)]
struct Tally {
    /// Each is one read, one update and one insert.
    rounds: u64,
    slowest: Duration,
}

struct Clients {
    stop: Arc<AtomicBool>,
    tasks: Vec<JoinHandle<Result<Tally>>>,
}

impl Clients {
    /// Their new rows have ids from `first` on.
    fn start(source: &DataSource, first: u64) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let client = |number: u64| {
            let manager = source.manager();
            let stop = Arc::clone(&stop);
            tokio::spawn(async move {
                let mut tally = Tally::default();
                while !stop.load(Relaxed) {
                    let new = first + tally.rounds * 4 + number;
                    let old = new * 7919 % ROWS;
                    for sql in [
                        format!("SELECT hits FROM item WHERE id = {old}"),
                        format!("UPDATE item SET hits = hits + 1 WHERE id = {old}"),
                        format!("INSERT INTO item (id, code, shop_id, hits, weight) VALUES ({new}, {new}, 1, 0, 1)"),
                    ] {
                        let asked = Instant::now();
                        tooling::script(&manager, &sql).await?;
                        tally.slowest = tally.slowest.max(asked.elapsed());
                        sleep(Duration::from_millis(5)).await;
                    }
                    tally.rounds += 1;
                }
                Ok(tally)
            })
        };
        Self { tasks: (0..4).map(client).collect(), stop }
    }

    /// Fails if any request has.
    async fn finish(self) -> Result<Tally> {
        self.stop.store(true, Relaxed);
        let mut total = Tally::default();
        for task in self.tasks {
            let tally = task.await??;
            total = Tally { rounds: total.rounds + tally.rounds, slowest: total.slowest.max(tally.slowest) };
        }
        Ok(total)
    }
}

async fn assert_no_write_is_lost(db: &Database, rounds: u64) -> Result {
    assert_eq!(
        db.rows("SELECT count(*), sum(hits) FROM item").await?,
        [[(ROWS + rounds).to_string(), rounds.to_string()]]
    );
    Ok(())
}

fn start_run(project: &Project) -> Result<tokio::process::Child> {
    Ok(tokio::process::Command::from(project.command("orm", "run")).stdout(Stdio::null()).spawn()?)
}

async fn measure(db: &Database, style: &str) -> Result {
    let project = shop::open(db, 6).await?;
    let source = db.builder().connect().await?;
    let mut rounds = 0;
    for (change, first) in shop::CHANGES.into_iter().zip((1..).map(|number| number * ROWS)) {
        project.app(change, &format!("generate {change} {style}")).ok();
        let is_safe = project.app(change, "check --online").code == Some(0);
        let clients = Clients::start(&source, first);
        let report = start_report(&source).await?;
        let mut run = start_run(&project)?;
        let started = Instant::now();
        sleep(Duration::from_secs(5)).await;
        tooling::script(&report, "COMMIT").await?;
        assert!(run.wait().await?.success());
        let took = started.elapsed();
        let tally = clients.finish().await?;
        rounds += tally.rounds;
        assert_no_write_is_lost(db, rounds).await?;
        let verdict = if is_safe { "passes" } else { "fails" };
        println!(
            "{change} {style}: slowest request {:.0?}, done after {took:.1?}, `check --online` {verdict}",
            tally.slowest
        );
    }
    project.app("not_null", "check").ok();
    Ok(())
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn no_request_fails_during_online_migrations(db: Database) {
    measure(&db, "").await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn no_request_fails_during_atomic_migrations(db: Database) {
    measure(&db, "--atomic").await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn killed_in_each_step_the_next_run_completes(db: Database) {
    let project = shop::open(&db, 6).await?;
    let source = db.builder().connect().await?;
    project.app("not_null", "generate all").ok();
    let clients = Clients::start(&source, ROWS);
    let mut killed = Vec::new();
    'runs: loop {
        let mut run = start_run(&project)?;
        loop {
            if let Some(status) = run.try_wait()? {
                assert!(status.success());
                break 'runs;
            }
            let step = db.column("SELECT statements_done FROM orm_migrations WHERE in_flight = 1").await?.pop();
            if let Some(step) = step.filter(|step| !killed.contains(step)) {
                killed.push(step);
                run.kill().await?;
                break;
            }
            sleep(Duration::from_millis(1)).await;
        }
    }
    assert_no_write_is_lost(&db, clients.finish().await?.rounds).await?;
    project.app("not_null", "check").ok();
    println!("killed after these numbers of statements: {}", killed.join(", "));
    assert!(killed.len() >= 2);
}
