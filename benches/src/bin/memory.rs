//! Measures the heap that a call needs. A program of its own, because counting allocations would distort the times.

use anyhow::Result;
use clap::Parser;
use orm_bench::contest::{Event, Gauge};
use orm_bench::options::{Selection, label};
use orm_bench::report;
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Measures how far a call raises the Rust heap at its peak.
#[derive(Parser)]
#[command(bin_name = "benches/run memory")]
struct Options {
    #[command(flatten)]
    selection: Selection,
    /// Compare each workload with itself at ten times the size
    #[arg(long)]
    growth: bool,
}

struct Kibibytes {
    before: usize,
}

impl Gauge for Kibibytes {
    fn start() -> Self {
        HEAP.reset_peak_usage();
        Self { before: HEAP.current_usage() }
    }

    fn read(self) -> f64 {
        HEAP.peak_usage().saturating_sub(self.before) as f64 / 1024.0
    }
}

fn main() -> Result<()> {
    let Options { selection, growth } = Options::parse();
    orm_bench::run(async move {
        if growth {
            return report::growth::<Kibibytes>(&selection, 1, "KiB").await;
        }
        println!("Median KiB by which a call raises the heap at its peak.\n");
        report::print_header(selection.contestants().into_iter().map(label));
        for database in selection.databases() {
            for workload in selection.workloads().into_iter().filter(|workload| workload.grows()) {
                let event = Event { database, workload, scale: 1 };
                let readings = event.measure::<Kibibytes>(&selection, 1).await?;
                report::print_row(event, readings.iter().map(|one| format!("{:.0}", one.median())));
            }
        }
        Ok(())
    })
}
