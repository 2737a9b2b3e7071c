//! The table that records which migrations ran, and how far an unfinished one got.

use orm_core::chrono::{SecondsFormat, Utc};
use orm_core::{EntityManager, Result, Value, tooling};

use crate::dialect::MigrationDialect;
use crate::error::{at, error};
use crate::files::{Direction, Name};

pub(crate) const TABLE: &str = "orm_migrations";
const FORMAT: i64 = 1;

/// `version` comes last, so that an INSERT and an UPDATE take the same values.
const COLUMNS: [(&str, &str); 10] = [
    ("format", "bigint"),
    ("name", "varchar(255)"),
    ("checksum", "varchar(64)"),
    ("applied_order", "bigint"),
    ("applied_at", "varchar(32)"),
    ("state", "varchar(16)"),
    ("statements_done", "bigint"),
    ("statements_checksum", "varchar(64)"),
    ("in_flight", "bigint"),
    ("version", "bigint"),
];

/// A row of the history.
#[derive(Debug, Clone)]
pub(crate) struct Record {
    pub(crate) name: Name,
    pub(crate) checksum: String,
    /// Counts up as migrations are applied, which need not be in the order of their versions.
    pub(crate) order: i64,
    pub(crate) applied_at: String,
    pub(crate) unfinished: Option<Progress>,
}

/// How far a migration got that does not run as one transaction.
#[derive(Debug, Clone)]
pub(crate) struct Progress {
    pub(crate) direction: Direction,
    pub(crate) done: usize,
    /// Of the statements that are done.
    pub(crate) checksum: String,
    /// The next statement was sent, and nobody recorded how it ended.
    pub(crate) in_flight: bool,
}

impl Record {
    pub(crate) fn new(name: Name, checksum: String, order: i64) -> Self {
        let applied_at = Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true);
        Self { name, checksum, order, applied_at, unfinished: None }
    }

    fn values(&self) -> Vec<Value> {
        let progress = self.unfinished.as_ref();
        let state = match progress.map(|progress| progress.direction) {
            None => "applied",
            Some(Direction::Up) => "applying",
            Some(Direction::Down) => "reverting",
        };
        vec![
            Value::Int(FORMAT),
            Value::Text(self.name.to_string()),
            Value::Text(self.checksum.clone()),
            Value::Int(self.order),
            Value::Text(self.applied_at.clone()),
            Value::Text(state.to_owned()),
            Value::Int(progress.map_or(0, |progress| i64::try_from(progress.done).unwrap_or(i64::MAX))),
            Value::Text(progress.map(|progress| progress.checksum.clone()).unwrap_or_default()),
            Value::Int(progress.is_some_and(|progress| progress.in_flight).into()),
            Value::Int(self.name.version),
        ]
    }

    fn from_values(row: &[Value]) -> Option<Self> {
        use Value::{Int, Text};
        let [
            _,
            Text(name),
            Text(checksum),
            Int(order),
            Text(at),
            Text(state),
            Int(done),
            Text(sum),
            Int(flight),
            Int(version),
        ] = row
        else {
            return None;
        };
        let direction = match state.as_str() {
            "applied" => None,
            "applying" => Some(Direction::Up),
            "reverting" => Some(Direction::Down),
            _ => return None,
        };
        let done = usize::try_from(*done).ok()?;
        Some(Self {
            name: Name::recorded(*version, name.clone()),
            checksum: checksum.clone(),
            order: *order,
            applied_at: at.clone(),
            unfinished: direction.map(|direction| Progress {
                direction,
                done,
                checksum: sum.clone(),
                in_flight: *flight != 0,
            }),
        })
    }
}

/// The history of one database.
pub(crate) struct History {
    dialect: &'static MigrationDialect,
    /// With its schema, because a migration may change the search path or the current database.
    table: String,
}

impl History {
    pub(super) fn new(dialect: &'static MigrationDialect, manager: &EntityManager, schema: &str) -> Self {
        Self { dialect, table: format!("{}.{}", tooling::quote(manager, schema), tooling::quote(manager, TABLE)) }
    }

    async fn exists(&self, manager: &EntityManager) -> Result<bool> {
        let rows = tooling::rows(manager, self.dialect.history_exists, vec![Value::Text(TABLE.to_owned())]).await?;
        Ok(rows != [[Value::Int(0)]])
    }

    /// Asks first, so that a user without the right to create tables can run with nothing pending.
    pub(super) async fn create(&self, manager: &EntityManager) -> Result<()> {
        if self.exists(manager).await? {
            return Ok(());
        }
        let columns = COLUMNS.map(|(name, ty)| format!("{name} {ty} NOT NULL")).join(", ");
        let sql =
            format!("CREATE TABLE {} ({columns}, PRIMARY KEY (version)){}", self.table, self.dialect.table_options);
        tooling::script(manager, &sql).await
    }

    pub(super) async fn drop_table(&self, manager: &EntityManager) -> Result<()> {
        tooling::script(manager, &format!("DROP TABLE IF EXISTS {}", self.table)).await
    }

    /// The records, in the order of application.
    pub(super) async fn read(&self, manager: &EntityManager) -> Result<Vec<Record>> {
        if !self.exists(manager).await? {
            return Ok(Vec::new());
        }
        let foreign = |cause| at(format_args!("the table {TABLE} cannot be read as a history of migrations"), cause);
        let newest = format!("SELECT max(format) FROM {}", self.table);
        if let [Value::Int(format)] = tooling::rows(manager, &newest, Vec::new()).await.map_err(foreign)?.concat()[..]
            && format > FORMAT
        {
            return Err(error!(
                Schema,
                "the table {TABLE} has format {format}, from a newer orm-migrate: update this one"
            ));
        }
        let columns = COLUMNS.map(|(name, _)| name).join(", ");
        let sql = format!("SELECT {columns} FROM {} ORDER BY applied_order, version", self.table);
        let rows = tooling::rows(manager, &sql, Vec::new()).await.map_err(foreign)?;
        let records: Option<_> = rows.iter().map(|row| Record::from_values(row)).collect();
        records.ok_or_else(|| foreign(error!(Schema, "a row was changed by hand")))
    }

    pub(super) async fn save(&self, manager: &EntityManager, record: &Record) -> Result<()> {
        let names = COLUMNS.map(|(name, _)| name);
        let parameters: Vec<String> = (1..=names.len()).map(|number| self.dialect.parameter(number)).collect();
        let mut pairs: Vec<String> =
            names.iter().zip(&parameters).map(|(name, value)| format!("{name} = {value}")).collect();
        let key = pairs.pop().unwrap_or_default();
        let update = format!("UPDATE {} SET {} WHERE {key}", self.table, pairs.join(", "));
        if tooling::execute(manager, &update, record.values()).await? == 0 {
            let insert =
                format!("INSERT INTO {} ({}) VALUES ({})", self.table, names.join(", "), parameters.join(", "));
            tooling::execute(manager, &insert, record.values()).await?;
        }
        Ok(())
    }

    pub(super) async fn forget(&self, manager: &EntityManager, name: &Name) -> Result<()> {
        let sql = format!("DELETE FROM {} WHERE version = {}", self.table, self.dialect.parameter(1));
        tooling::execute(manager, &sql, vec![Value::Int(name.version)]).await.map(drop)
    }
}
