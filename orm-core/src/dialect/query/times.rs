//! Dates and times, in UTC whatever the zone of the server. On SQLite the driver's own functions do the work.

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::value::{ColumnType, DatePart, Shift, Unit, Value};

impl Dialect {
    /// An operand as PostgreSQL's `timestamp`, on which no function looks at the session's zone.
    fn in_utc(operand: &str, ty: &ColumnType) -> String {
        match ty {
            ColumnType::Timestamp => format!("(CAST({operand} AS timestamptz) AT TIME ZONE 'UTC')"),
            ColumnType::Time => format!("CAST({operand} AS time)"),
            _ => format!("CAST({operand} AS timestamp)"),
        }
    }

    /// Gives a computed time the type of its field.
    fn as_time(&self, sql: &str, ty: &ColumnType) -> String {
        match (ty, self.backend) {
            (ColumnType::Date, _) => format!("CAST({sql} AS date)"),
            (ColumnType::Timestamp, Backend::Postgres) => format!("(({sql}) AT TIME ZONE 'UTC')"),
            (_, Backend::Postgres) => format!("({sql})"),
            _ => format!("CAST({sql} AS DATETIME(6))"),
        }
    }

    pub(super) fn date_part(&self, part: DatePart, ty: &ColumnType) -> Form {
        let name = format!("{part:?}").to_uppercase();
        Form::from(match (self.backend, part) {
            (Backend::Sqlite, _) => format!("orm_part({{0}}, '{part:?}')"),
            (Backend::Postgres, _) => {
                let name = if part == DatePart::Weekday { "ISODOW" } else { &name };
                format!("CAST(FLOOR(EXTRACT({name} FROM {})) AS integer)", Self::in_utc("{0}", ty))
            }
            (_, DatePart::Weekday) => "(WEEKDAY({0}) + 1)".into(),
            _ => format!("{name}({{0}})"),
        })
    }

    pub(super) fn truncated(&self, unit: Unit, from: &ColumnType, to: &ColumnType) -> Form {
        let formatted = |pattern: &str| format!("CAST(DATE_FORMAT({{0}}, '{pattern}') AS DATETIME)");
        let sql = match (self.backend, unit) {
            (Backend::Sqlite, _) => {
                return format!("orm_truncate({{0}}, '{unit:?}', {})", *to == ColumnType::Date).into();
            }
            (Backend::Postgres, _) => format!("date_trunc('{unit:?}', {})", Self::in_utc("{0}", from)),
            (_, Unit::Year) => formatted("%Y-01-01"),
            (_, Unit::Quarter) => formatted("%Y-01-01") + " + INTERVAL (QUARTER({0}) - 1) QUARTER",
            (_, Unit::Month) => formatted("%Y-%m-01"),
            (_, Unit::Week) => "DATE({0}) - INTERVAL WEEKDAY({0}) DAY".into(),
            (_, Unit::Day) => "DATE({0})".into(),
            (_, Unit::Hour) => formatted("%Y-%m-%d %H:00:00"),
            (_, Unit::Minute) => formatted("%Y-%m-%d %H:%i:00"),
            (_, Unit::Second) => formatted("%Y-%m-%d %H:%i:%s"),
        };
        self.as_time(&sql, to).into()
    }

    pub(super) fn shifted(&self, Shift { months, microseconds }: Shift, ty: &ColumnType) -> Form {
        let (days, rest) = (microseconds / Shift::DAY, microseconds % Shift::DAY);
        // A date moves by whole days.
        let rest = if *ty == ColumnType::Date { 0 } else { rest };
        let sql = match self.backend {
            Backend::Sqlite => {
                let values = [months, days * Shift::DAY + rest].map(Value::Int);
                return Form::new(format!("orm_shift({{0}}, ?, ?, {})", *ty == ColumnType::Date), values);
            }
            Backend::Postgres => {
                let time = Self::in_utc("{0}", ty);
                format!("{time} + make_interval(months => ?, days => ?) + CAST(? AS bigint) * interval '1 microsecond'")
            }
            // Past the year 9999 it is NULL, for which a filter would drop the row without a word. So that overflows `EXP`.
            Backend::MariaDb | Backend::MySql => {
                let time = "CAST({0} AS DATETIME(6)) + INTERVAL ? MONTH + INTERVAL ? DAY + INTERVAL ? MICROSECOND";
                let checked =
                    format!("CASE WHEN EXP(1000 * (({time}) IS NULL AND {{0}} IS NOT NULL)) > 0 THEN {time} END");
                return Form::new(self.as_time(&checked, ty), [months, days, rest, months, days, rest].map(Value::Int));
            }
        };
        Form::new(self.as_time(&sql, ty), [months, days, rest].map(Value::Int))
    }

    /// The whole seconds from `{1}` to `{0}`.
    pub(super) fn seconds_since(&self, ty: &ColumnType) -> Form {
        Form::from(match self.backend {
            Backend::Sqlite => "orm_seconds({0}, {1})".into(),
            Backend::Postgres => {
                let [end, start] = ["{0}", "{1}"].map(|operand| Self::in_utc(operand, ty));
                format!("CAST(TRUNC(EXTRACT(EPOCH FROM {end} - {start})) AS bigint)")
            }
            _ => "TIMESTAMPDIFF(SECOND, CAST({1} AS DATETIME(6)), CAST({0} AS DATETIME(6)))".to_owned(),
        })
    }
}
