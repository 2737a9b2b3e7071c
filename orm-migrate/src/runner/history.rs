//! The table that records which migrations ran, and how far an unfinished one got. It is a stored format.

use orm_core::chrono::{SecondsFormat, Utc};
use orm_core::{EntityManager, Result, Value, tooling};

use crate::dialect::MigrationDialect;
use crate::error::{at, error};
use crate::files::{Direction, Name};

pub(crate) const TABLE: &str = orm_core::schema::HISTORY_TABLE;
const FORMAT: i64 = 1;

/// The names and types of the columns. The key comes last, so that an INSERT and an UPDATE take the same values.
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

/// Where a connection finds the history.
pub(super) struct Location {
    /// The schema that has the history table, or that is going to get it.
    pub(super) history_schema: String,
    /// The schema that new tables go to.
    pub(super) current_schema: String,
    /// What the migration lock stands for: the history's schema on a server, and the database's file on SQLite.
    pub(super) lock_name: String,
}

impl Location {
    pub(super) async fn read(manager: &EntityManager, dialect: &MigrationDialect) -> Result<Self> {
        let row = tooling::rows(manager, dialect.history.location, Vec::new()).await?.concat();
        let Ok([Value::Text(history_schema), Value::Text(lock_name), Value::Text(current_schema)]) =
            <[Value; 3]>::try_from(row)
        else {
            return Err(error!(
                Config,
                "the connection has no current database or schema: name one that exists in the URL"
            ));
        };
        Ok(Self { history_schema, current_schema, lock_name })
    }
}

/// A row of the history.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct HistoryRow {
    pub(crate) name: Name,
    /// The checksum that the migration had when it ran.
    pub(crate) checksum: String,
    /// This counts up as migrations are applied, which need not be in the order of their versions.
    pub(crate) order: i64,
    pub(crate) applied_at: String,
    pub(crate) unfinished: Option<Progress>,
}

/// How far a migration got that does not run as one transaction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Progress {
    pub(crate) direction: Direction,
    /// The number of statements that have taken effect.
    pub(crate) done: usize,
    /// The checksum of those statements.
    pub(crate) checksum: String,
    /// The next statement was sent, and nobody recorded how it ended.
    pub(crate) in_flight: bool,
}

impl HistoryRow {
    /// The row of a migration that is applied at this moment.
    pub(crate) fn new(name: Name, checksum: String, order: i64) -> Self {
        let applied_at = Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true);
        Self { name, checksum, order, applied_at, unfinished: None }
    }

    fn to_values(&self) -> Result<Vec<Value>> {
        let (state, done, checksum, in_flight) = match &self.unfinished {
            None => ("applied", 0, "", false),
            Some(Progress { direction, done, checksum, in_flight }) => {
                let state = if *direction == Direction::Up { "applying" } else { "reverting" };
                (state, *done, checksum.as_str(), *in_flight)
            }
        };
        Ok(vec![
            Value::Int(FORMAT),
            Value::Text(self.name.to_string()),
            Value::Text(self.checksum.clone()),
            Value::Int(self.order),
            Value::Text(self.applied_at.clone()),
            Value::Text(state.to_owned()),
            Value::Int(done.try_into().map_err(|_| error!(Internal, "a migration has {done} statements"))?),
            Value::Text(checksum.to_owned()),
            Value::Int(in_flight.into()),
            Value::Int(self.name.version),
        ])
    }

    /// Gives `None` for values that no runner would write.
    fn from_values(values: Vec<Value>) -> Option<Self> {
        use Value::{Int, Text};
        let Ok(
            [
                _format,
                Text(name),
                Text(checksum),
                Int(order),
                Text(applied_at),
                Text(state),
                Int(done),
                Text(statements_checksum),
                Int(in_flight),
                Int(version),
            ],
        ) = <[Value; COLUMNS.len()]>::try_from(values)
        else {
            return None;
        };
        let done = usize::try_from(done).ok()?;
        let progress =
            |direction| Progress { direction, done, checksum: statements_checksum, in_flight: in_flight != 0 };
        let unfinished = match state.as_str() {
            "applied" => None,
            "applying" => Some(progress(Direction::Up)),
            "reverting" => Some(progress(Direction::Down)),
            _ => return None,
        };
        Some(Self { name: Name::recorded(version, name), checksum, order, applied_at, unfinished })
    }
}

/// The history table of one database.
pub(super) struct History {
    dialect: &'static MigrationDialect,
    /// The table's name as SQL. It has its schema, because a migration may change the search path or the current database.
    table: String,
    /// The name of the table beside it in which a sync notes what it has made, as SQL.
    sync_notes: String,
}

impl History {
    pub(super) fn new(dialect: &'static MigrationDialect, manager: &EntityManager, schema: &str) -> Self {
        let qualified = |table| format!("{}.{}", tooling::quote(manager, schema), tooling::quote(manager, table));
        Self { dialect, table: qualified(TABLE), sync_notes: qualified(orm_core::schema::SYNC_NOTES_TABLE) }
    }

    async fn exists(&self, manager: &EntityManager) -> Result<bool> {
        let count = tooling::rows(manager, self.dialect.history.exists, vec![Value::Text(TABLE.to_owned())]).await?;
        Ok(count != [[Value::Int(0)]])
    }

    /// Creates the table if it is missing.
    pub(super) async fn create(&self, manager: &EntityManager) -> Result<()> {
        // `IF NOT EXISTS` would need the right to create tables even where this one exists.
        if self.exists(manager).await? {
            return Ok(());
        }
        let columns = COLUMNS.map(|(name, sql_type)| format!("{name} {sql_type} NOT NULL")).join(", ");
        let options = self.dialect.history.table_options;
        tooling::script(manager, &format!("CREATE TABLE {} ({columns}, PRIMARY KEY (version)){options}", self.table))
            .await
    }

    pub(super) async fn drop_table(&self, manager: &EntityManager) -> Result<()> {
        tooling::script(manager, &format!("DROP TABLE IF EXISTS {}", self.sync_notes)).await?;
        tooling::script(manager, &format!("DROP TABLE IF EXISTS {}", self.table)).await
    }

    /// The rows, in the order in which their migrations were applied.
    pub(super) async fn read(&self, manager: &EntityManager) -> Result<Vec<HistoryRow>> {
        if !self.exists(manager).await? {
            return Ok(Vec::new());
        }
        let unreadable = |cause| at(format_args!("the table {TABLE} cannot be read as a history of migrations"), cause);
        // The format is read by itself, since a newer one may have other columns.
        let newest = format!("SELECT max(format) FROM {}", self.table);
        if let [Value::Int(format)] =
            tooling::rows(manager, &newest, Vec::new()).await.map_err(unreadable)?.concat()[..]
            && format > FORMAT
        {
            return Err(error!(
                Schema,
                "the table {TABLE} has format {format}, from a newer orm-migrate: update this one"
            ));
        }
        let columns = COLUMNS.map(|(name, _)| name).join(", ");
        let sql = format!("SELECT {columns} FROM {} ORDER BY applied_order, version", self.table);
        let rows = tooling::rows(manager, &sql, Vec::new()).await.map_err(unreadable)?;
        let rows: Option<_> = rows.into_iter().map(HistoryRow::from_values).collect();
        rows.ok_or_else(|| unreadable(error!(Schema, "a row was changed by hand")))
    }

    /// Updates a migration's row, or inserts it. The migration lock keeps anyone from coming between the two statements.
    pub(super) async fn save(&self, manager: &EntityManager, row: &HistoryRow) -> Result<()> {
        let names = COLUMNS.map(|(name, _)| name);
        let placeholders: [String; COLUMNS.len()] =
            std::array::from_fn(|index| (self.dialect.history.placeholder)(index + 1));
        let [assignments @ .., key]: [String; COLUMNS.len()] =
            std::array::from_fn(|index| format!("{} = {}", names[index], placeholders[index]));
        let update = format!("UPDATE {} SET {} WHERE {key}", self.table, assignments.join(", "));
        if tooling::execute(manager, &update, row.to_values()?).await? == 0 {
            let insert =
                format!("INSERT INTO {} ({}) VALUES ({})", self.table, names.join(", "), placeholders.join(", "));
            tooling::execute(manager, &insert, row.to_values()?).await?;
        }
        Ok(())
    }

    pub(super) async fn delete(&self, manager: &EntityManager, name: &Name) -> Result<()> {
        let sql = format!("DELETE FROM {} WHERE version = {}", self.table, (self.dialect.history.placeholder)(1));
        tooling::execute(manager, &sql, vec![Value::Int(name.version)]).await?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(unfinished: Option<Progress>) -> HistoryRow {
        HistoryRow { unfinished, ..HistoryRow::new(Name::parse("7_a").unwrap(), "sum".into(), 3) }
    }

    #[test]
    fn a_row_is_read_as_it_was_written() {
        let progress = |direction| Some(Progress { direction, done: 2, checksum: "first two".into(), in_flight: true });
        for row in [None, progress(Direction::Up), progress(Direction::Down)].map(row) {
            assert_eq!(HistoryRow::from_values(row.to_values().unwrap()), Some(row));
        }
    }

    #[test]
    fn an_unknown_state_is_not_taken_for_applied() {
        let mut values = row(None).to_values().unwrap();
        values[COLUMNS.iter().position(|(name, _)| *name == "state").unwrap()] = Value::Text("done".into());
        assert_eq!(HistoryRow::from_values(values), None);
    }
}
