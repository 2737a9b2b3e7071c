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
    let runtime = tokio::runtime::Runtime::new()?;
    runtime.block_on(runtime.spawn(work))?
}
