//! Markdown tables, printed a row at a time.

use anyhow::Result;

use crate::GROWTH;
use crate::contest::{Event, Gauge, median_of};
use crate::options::{Selection, label};

pub fn print_header(columns: impl Iterator<Item = String>) {
    let columns: Vec<_> = columns.collect();
    print_line("Database", "Workload", columns.iter().cloned());
    print_line("---", "---", columns.iter().map(|_| "---:".to_owned()));
}

pub fn print_row(event: Event, cells: impl Iterator<Item = String>) {
    print_line(&label(event.database), &label(event.workload), cells);
}

/// A ratio with two decimals, which is bold if it is above its target.
pub fn ratio(ratio: f64, target: f64) -> String {
    let rounded = (ratio * 100.0).round() / 100.0;
    if rounded > target { format!("**{rounded:.2}**") } else { format!("{rounded:.2}") }
}

fn print_line(database: &str, workload: &str, cells: impl Iterator<Item = String>) {
    let cells: String = cells.map(|cell| format!(" {cell:>11} |")).collect();
    println!("| {database:12} | {workload:10} |{cells}");
}

/// Prints how much more the workloads take at their large size.
pub async fn growth<G: Gauge>(selection: &Selection, rounds: usize, unit: &str) -> Result<()> {
    let contestants = selection.growing_contestants();
    println!("Median {unit} at {GROWTH} times the size, and as a multiple of that at the usual size.\n");
    print_header(contestants.iter().flat_map(|&name| [label(name), "growth".to_owned()]));
    for database in selection.databases() {
        for workload in selection.workloads().into_iter().filter(|workload| workload.grows()) {
            let event = Event { database, workload, scale: 1 };
            let small = event.measure::<G>(selection, rounds).await?;
            let large = Event { scale: GROWTH, ..event }.measure::<G>(selection, rounds).await?;
            let medians = contestants.iter().filter_map(|&name| median_of(&small, name).zip(median_of(&large, name)));
            print_row(
                event,
                medians.flat_map(|(small, large)| [format!("{large:.0}"), format!("{:.1}", large / small)]),
            );
        }
    }
    Ok(())
}
