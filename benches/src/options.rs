//! What to measure.

use clap::{Args, ValueEnum};
use peers::Backend;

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

impl DatabaseName {
    pub(crate) fn backend(self) -> Backend {
        match self {
            Self::Sqlite => Backend::Sqlite,
            Self::Postgres | Self::DistantPostgres => Backend::Postgres,
            Self::Mariadb => Backend::MariaDb,
            Self::Mysql => Backend::MySql,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ContestantName {
    Orm,
    Driver,
    SeaOrm,
    Diesel,
    Toasty,
}

impl ContestantName {
    fn is_built(self) -> bool {
        match self {
            Self::Orm | Self::Driver => true,
            Self::SeaOrm => cfg!(feature = "sea-orm"),
            Self::Diesel => cfg!(feature = "diesel"),
            Self::Toasty => cfg!(feature = "toasty"),
        }
    }

    /// Toasty's driver for MySQL and MariaDB needs exactly sqlx 0.9.0, and a program can have only one sqlx 0.9.
    pub(crate) fn runs_on(self, database: DatabaseName) -> bool {
        self != Self::Toasty || matches!(database.backend(), Backend::Sqlite | Backend::Postgres)
    }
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

    /// By default, all that this build has. One that is named although it is missing fails when it connects.
    pub fn contestants(&self) -> Vec<ContestantName> {
        let mut contestants = chosen(&self.contestants);
        if self.contestants.is_empty() {
            contestants.retain(|name| name.is_built());
        }
        contestants
    }

    /// The contestants that the ORM is compared with. There are none if the ORM is not selected.
    pub fn peers_of_orm(&self) -> Vec<ContestantName> {
        let contestants = self.contestants();
        if !contestants.contains(&ContestantName::Orm) {
            return Vec::new();
        }
        contestants.into_iter().filter(|&name| name != ContestantName::Orm).collect()
    }

    /// Replaces "everything" as the default of the databases and the contestants.
    pub fn or_only(mut self, databases: &[DatabaseName], contestants: &[ContestantName]) -> Self {
        if self.databases.is_empty() {
            self.databases = databases.to_vec();
        }
        if self.contestants.is_empty() {
            self.contestants = contestants.iter().copied().filter(|name| name.is_built()).collect();
        }
        self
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
