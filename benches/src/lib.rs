//! Runs the same workloads through the ORM and its peers. docs/performance.md has the method and the results.

pub mod callgrind;
pub mod contest;
mod database;
mod delay;
pub mod options;
mod orm;
pub mod report;
pub mod workload;

/// How many times larger the large version of a workload is.
pub const GROWTH: usize = 10;

/// Runs `work` as a task of a multi-threaded runtime, as a server runs a request.
pub fn run(work: impl Future<Output = anyhow::Result<()>> + Send + 'static) -> anyhow::Result<()> {
    // No workload has more than 8 connections. Callgrind runs one thread at a time, so without a limit tokio would start
    // hundreds of threads there, each because the one before has not had its turn yet.
    let runtime = tokio::runtime::Builder::new_multi_thread().max_blocking_threads(10).enable_all().build()?;
    runtime.block_on(runtime.spawn(work))?
}
