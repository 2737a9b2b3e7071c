//! One workload on one database, with contestants that have been shown to agree.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use peers::data::Data;
use peers::{Answer, Contestant, Target};

use crate::database::Database;
use crate::options::{ContestantName, DatabaseName, Selection, label};
use crate::workload::{Call, Workload};

/// What is measured.
#[derive(Debug, Clone, Copy)]
pub struct Event {
    pub database: DatabaseName,
    pub workload: Workload,
    /// 1, or [`GROWTH`](crate::GROWTH).
    pub scale: usize,
}

/// Something that is known of a call by its start and end, such as its time.
pub trait Gauge: Send {
    fn start() -> Self;
    fn read(self) -> f64;
}

/// The readings of one contestant, from lowest to highest.
pub struct Readings {
    pub contestant: ContestantName,
    values: Vec<f64>,
}

impl Readings {
    pub fn median(&self) -> f64 {
        self.quartile(2)
    }

    /// Half of the interquartile range, as a share of the median.
    pub fn spread(&self) -> f64 {
        (self.quartile(3) - self.quartile(1)) / 2.0 / self.median()
    }

    fn quartile(&self, quarters: usize) -> f64 {
        self.values[self.values.len() * quarters / 4]
    }
}

pub fn median_of(readings: &[Readings], contestant: ContestantName) -> Option<f64> {
    readings.iter().find(|readings| readings.contestant == contestant).map(Readings::median)
}

impl Event {
    /// The selected contestants that take part.
    pub fn contestants(self, selection: &Selection) -> Vec<ContestantName> {
        let mut contestants = if self.scale == 1 { selection.contestants() } else { selection.growing_contestants() };
        contestants.retain(|&name| self.workload.is_run_by(name) && name.runs_on(self.database));
        contestants
    }

    /// Checks the contestants, then gives each of them `rounds` turns.
    pub async fn measure<G: Gauge>(self, selection: &Selection, rounds: usize) -> Result<Vec<Readings>> {
        let database = Database::create(self.database, self.workload.connections()).await?;
        let mut contest = Contest { event: self, database: &database, calls: 0 };
        let readings = contest.run::<G>(selection, rounds).await;
        let removed = database.remove().await;
        let readings = readings.with_context(|| format!("{} on {}", label(self.workload), label(self.database)))?;
        removed.map(|()| readings)
    }
}

struct Contest<'a> {
    event: Event,
    database: &'a Database,
    calls: usize,
}

impl Contest<'_> {
    async fn run<G: Gauge>(&mut self, selection: &Selection, rounds: usize) -> Result<Vec<Readings>> {
        let Event { workload, scale, .. } = self.event;
        workload.seed(self.database, scale).await?;
        let expected = self.outcome(self.database.admin.clone()).await?;
        let mut field = Vec::new();
        for name in self.event.contestants(selection) {
            let contestant = connect(name, &self.database.target, selection).await?;
            let outcome = self.outcome(Arc::clone(&contestant)).await.with_context(|| label(name))?;
            ensure!(
                outcome == expected,
                "{} disagrees with the driver: {}",
                label(name),
                difference(&outcome, &expected)
            );
            field.push((contestant, Readings { contestant: name, values: Vec::new() }));
        }
        let count = field.len();
        for round in 0..rounds {
            // The order rotates and reverses, so that none always follows the same other.
            for place in 0..count {
                let place = if round / count % 2 == 0 { place } else { count - 1 - place };
                let (contestant, readings) = &mut field[(round + place) % count];
                self.turn::<G>(contestant, &mut readings.values).await?;
            }
        }
        field.iter_mut().for_each(|(_, readings)| readings.values.sort_by(f64::total_cmp));
        Ok(field.into_iter().map(|(_, readings)| readings).collect())
    }

    /// What two calls answer from the workload's first state, and what a write leaves in the tables.
    async fn outcome(&self, contestant: Arc<dyn Contestant>) -> Result<Data> {
        let (Event { workload, scale, .. }, admin) = (self.event, &self.database.admin);
        let writes = workload.adds_rows() || workload.changes_rows();
        let mut answers: Vec<Answer> = Vec::new();
        for number in [1, 2] {
            answers.push(workload.call(Arc::clone(&contestant), number, scale).await?);
        }
        if writes {
            answers.push(if workload == Workload::Graph { admin.relations() } else { admin.scan() }.await?);
            workload.seed(self.database, scale).await?;
        }
        let mut data = Data::Several(answers.into_iter().map(|answer| answer()).collect::<Result<_>>()?);
        data.sort();
        Ok(data)
    }

    async fn turn<G: Gauge>(&mut self, contestant: &Arc<dyn Contestant>, values: &mut Vec<f64>) -> Result<()> {
        if self.event.workload.adds_rows() {
            self.database.clear().await?;
        }
        // The first call finds the caches as the contestant before has left them.
        drop(self.next_call(contestant).await?);
        for _ in 0..self.event.workload.calls_per_turn() {
            let call = self.next_call(contestant);
            let gauge = G::start();
            drop(call.await?);
            values.push(gauge.read());
        }
        Ok(())
    }

    fn next_call(&mut self, contestant: &Arc<dyn Contestant>) -> Call {
        self.calls += 1;
        self.event.workload.call(Arc::clone(contestant), self.calls, self.event.scale)
    }
}

#[cfg_attr(not(feature = "sea-orm"), expect(unused_variables, reason = "only SeaORM has an option"))]
pub(crate) async fn connect(
    name: ContestantName,
    target: &Target,
    selection: &Selection,
) -> Result<Arc<dyn Contestant>> {
    match name {
        ContestantName::Orm => crate::orm::connect(target).await,
        ContestantName::Driver => Ok(peers::driver::connect(target).await?),
        #[cfg(feature = "sea-orm")]
        ContestantName::SeaOrm => peers::sea::connect(target, selection.sea_orm_rare_pings).await,
        #[cfg(feature = "diesel")]
        ContestantName::Diesel => peers::diesel::connect(target),
        #[cfg(feature = "toasty")]
        ContestantName::Toasty => peers::toasty::connect(target).await,
        #[allow(unreachable_patterns, reason = "a build with all features has every contestant")]
        _ => anyhow::bail!("this build lacks the feature `{}`", label(name)),
    }
}

/// The first place in which two outcomes differ.
fn difference(found: &Data, expected: &Data) -> String {
    let (found, expected) = (format!("{found:#?}"), format!("{expected:#?}"));
    let lines = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected).unwrap_or_default();
    format!("found `{}` in place of `{}`", lines.0.trim(), lines.1.trim())
}
