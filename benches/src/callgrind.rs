//! Counts the instructions of a call with callgrind.
//!
//! This process fills the database. For each contestant it then starts its own program again under callgrind, which
//! warms up and makes a few calls between two calls of [`checkpoint`]. Callgrind writes a profile at each checkpoint,
//! so the second profile holds just those calls, on all threads.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use peers::Target;
use tempfile::TempDir;

use crate::contest::{Event, connect};
use crate::database::Database;
use crate::options::{ContestantName, Selection, label};

/// The instructions that one call costs a contestant.
pub struct Count {
    pub contestant: ContestantName,
    pub instructions: u64,
}

/// Counts for each contestant of the event. The profiles are kept in `profiles`, if that is given.
pub async fn count(event: Event, selection: &Selection, profiles: Option<&Path>) -> Result<Vec<Count>> {
    let database = Database::create(event.database, event.workload.connections()).await?;
    let counts = count_in(&database, event, selection, profiles).await;
    let removed = database.remove().await;
    let counts = counts.with_context(|| format!("{} on {}", label(event.workload), label(event.database)))?;
    removed.map(|()| counts)
}

async fn count_in(
    database: &Database,
    event: Event,
    selection: &Selection,
    profiles: Option<&Path>,
) -> Result<Vec<Count>> {
    let mut counts = Vec::new();
    for contestant in event.contestants(selection) {
        if counts.is_empty() || event.workload.adds_rows() || event.workload.changes_rows() {
            event.workload.seed(database, event.scale).await?;
        }
        let profile = tokio::task::block_in_place(|| profile(event, contestant, &database.target.url, selection))?;
        if let Some(folder) = profiles {
            let name = format!("{}.{}.{}", label(event.database), label(event.workload), label(contestant));
            std::fs::write(folder.join(name), &profile).with_context(|| folder.display().to_string())?;
        }
        let total =
            profile.lines().find_map(|line| line.strip_prefix("totals:")).context("the profile has no total")?;
        counts.push(Count { contestant, instructions: total.trim().parse::<u64>()? / counted_calls(event) as u64 });
    }
    Ok(counts)
}

/// Runs [`make_calls`] in a new process under callgrind, and gives the profile of the counted calls.
fn profile(event: Event, contestant: ContestantName, url: &str, selection: &Selection) -> Result<String> {
    let folder = TempDir::new()?;
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--dump-before=orm_bench::callgrind::checkpoint"])
        .arg(format!("--callgrind-out-file={}", folder.path().join("profile").display()))
        .arg(std::env::current_exe()?)
        .args(["--database", &label(event.database), "--workload", &label(event.workload)])
        .args(["--contestant", &label(contestant), "--make-calls-to", url])
        .args(selection.sea_orm_rare_pings.then_some("--sea-orm-rare-pings"))
        .status()
        .context("valgrind did not start; is it installed?")?;
    ensure!(status.success(), "{} failed under callgrind", label(contestant));
    std::fs::read_to_string(folder.path().join("profile.2")).context("callgrind did not see both checkpoints")
}

/// What runs under callgrind: the calls of the first selected workload and contestant, to a database that is ready.
pub async fn make_calls(selection: &Selection, url: String) -> Result<()> {
    let event = Event { database: selection.databases()[0], workload: selection.workloads()[0], scale: 1 };
    let target = Target { backend: event.database.backend(), url, connections: event.workload.connections() };
    let contestant = connect(selection.contestants()[0], &target, selection).await?;
    let call = |number| event.workload.call(contestant.clone(), number, event.scale);
    // The first calls open connections, prepare statements and fill caches.
    let warm_up = counted_calls(event).max(2);
    for number in 0..warm_up {
        drop(call(number).await?);
    }
    // Making the input is not the contestant's work.
    let calls: Vec<_> = (warm_up..warm_up + counted_calls(event)).map(call).collect();
    checkpoint();
    for call in calls {
        drop(call.await?);
    }
    checkpoint();
    Ok(())
}

fn counted_calls(event: Event) -> usize {
    event.workload.calls_per_turn().div_ceil(4)
}

/// Callgrind knows this function by its name.
#[inline(never)]
fn checkpoint() {
    // An empty function would be optimised away, or merged with another.
    std::hint::black_box("checkpoint");
}
