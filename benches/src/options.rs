//! What to measure.

use clap::{Args, ValueEnum};

use crate::workload::Workload;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum DatabaseName {
    Sqlite,
    Postgres,
    Mariadb,
    Mysql,
    /// PostgreSQL, a millisecond away
    #[value(name = "postgres-1ms")]
    DistantPostgres,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ContestantName {
    Orm,
    Driver,
    SeaOrm,
    Diesel,
}

/// Each list is separated by commas, and is everything by default.
#[derive(Debug, Clone, Args)]
pub struct Selection {
    #[arg(long = "database", value_name = "NAMES", value_delimiter = ',')]
    databases: Vec<DatabaseName>,
    #[arg(long = "workload", value_name = "NAMES", value_delimiter = ',')]
    workloads: Vec<Workload>,
    #[arg(long = "contestant", value_name = "NAMES", value_delimiter = ',')]
    contestants: Vec<ContestantName>,
    /// Have SeaORM's pool ping only connections that have been idle for a second
    #[arg(long)]
    pub sea_orm_rare_pings: bool,
}

impl Selection {
    pub fn databases(&self) -> Vec<DatabaseName> {
        chosen(&self.databases)
    }

    pub fn workloads(&self) -> Vec<Workload> {
        chosen(&self.workloads)
    }

    pub fn contestants(&self) -> Vec<ContestantName> {
        chosen(&self.contestants)
    }

    /// Those that run every workload, and at the large size too. The others would need their inserts split by hand.
    pub fn growing_contestants(&self) -> Vec<ContestantName> {
        let grows = |name: &ContestantName| matches!(name, ContestantName::Orm | ContestantName::Driver);
        self.contestants().into_iter().filter(grows).collect()
    }
}

fn chosen<T: ValueEnum + PartialEq>(given: &[T]) -> Vec<T> {
    T::value_variants().iter().filter(|value| given.is_empty() || given.contains(value)).cloned().collect()
}

/// The name of a value on the command line.
pub fn label(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
