//! Comparisons, and the order of enums.

use chrono::{NaiveDateTime, NaiveTime};

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::value::{ColumnType, EnumType, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Dialect {
    /// Compares `{0}` with `{1}`, which is `value` where that is known.
    pub(crate) fn compare(&self, comparison: Comparison, ty: &ColumnType, value: Option<&Value>) -> Form {
        if let Some([shortest, longest]) = value.and_then(|value| self.time_bounds(value)) {
            return match comparison {
                Comparison::Equal => Form::new("{0} BETWEEN ? AND ?", [shortest, longest]),
                Comparison::Less => Form::new("{0} < ?", [shortest]),
                Comparison::AtMost => Form::new("{0} <= ?", [longest]),
                Comparison::Greater => Form::new("{0} > ?", [longest]),
                Comparison::AtLeast => Form::new("{0} >= ?", [shortest]),
            };
        }
        Form::from(match (comparison, ty, self.backend) {
            (Comparison::Equal, ColumnType::Json, Backend::Postgres) => "CAST({0} AS jsonb) = CAST({1} AS jsonb)",
            (Comparison::Equal, ColumnType::Json | ColumnType::Array(_), backend) if backend != Backend::Postgres => {
                match backend {
                    Backend::MySql => "CAST({0} AS JSON) = CAST({1} AS JSON)",
                    Backend::MariaDb if self.version >= (10, 7, 0) => {
                        "JSON_NORMALIZE({0}) = JSON_NORMALIZE({1}) COLLATE utf8mb4_bin"
                    }
                    Backend::MariaDb => "JSON_COMPACT({0}) = JSON_COMPACT({1})",
                    _ => "json({0}) = json({1})",
                }
            }
            (Comparison::Equal, ..) => "{0} = {1}",
            (Comparison::Less, ..) => "{0} < {1}",
            (Comparison::AtMost, ..) => "{0} <= {1}",
            (Comparison::Greater, ..) => "{0} > {1}",
            (Comparison::AtLeast, ..) => "{0} >= {1}",
        })
    }

    /// The texts `{0}` and `{1}` have the same characters whatever their collation, or both are NULL.
    pub(crate) fn same_text(&self) -> Form {
        Form::from(match self.backend {
            Backend::Sqlite => "{0} IS {1} COLLATE BINARY",
            Backend::Postgres => "CAST({0} AS text) COLLATE \"C\" IS NOT DISTINCT FROM {1}",
            Backend::MariaDb | Backend::MySql => "CAST(CONVERT({0} USING utf8mb4) AS BINARY) <=> CAST({1} AS BINARY)",
        })
    }

    /// SQLite compares times as text, and one time has many spellings: all of them lie between these two.
    fn time_bounds(&self, value: &Value) -> Option<[Value; 2]> {
        let longest = self.time_in_full(value)?;
        let shortest = longest.trim_end_matches('0').trim_end_matches('.').trim_end_matches(" 00:00:00").to_owned();
        Some([Value::Text(shortest), Value::Text(longest + "000")])
    }

    /// The usual spellings of a time, where the database keeps it as text.
    pub(super) fn time_spellings(&self, value: &Value) -> Option<Vec<Value>> {
        let full = self.time_in_full(value)?;
        let shorter = ["", "000", ".000000", " 00:00:00.000000"].iter().filter_map(|end| full.strip_suffix(end));
        Some(shorter.map(|text| Value::Text(text.to_owned())).collect())
    }

    fn time_in_full(&self, value: &Value) -> Option<String> {
        let date_time = |time: NaiveDateTime| {
            // The driver refuses other years, whose text would not sort.
            (0..=9999).contains(&chrono::Datelike::year(&time)).then(|| Value::date_time_text(time))
        };
        let mut text = match value {
            _ if self.backend != Backend::Sqlite => return None,
            Value::Date(date) => date_time(date.and_time(NaiveTime::MIN))?,
            Value::DateTime(time) => date_time(*time)?,
            Value::Timestamp(instant) => date_time(instant.naive_utc())?,
            Value::Time(time) => Value::time_text(*time),
            _ => return None,
        };
        if text.rsplit('.').next().is_some_and(|fraction| fraction.len() == 3) {
            text.push_str("000");
        }
        Some(text)
    }

    /// The place of the label in `{0}` among the variants.
    pub(crate) fn enum_rank(&self, variants: &EnumType) -> Form {
        enum_case(variants, |rank| format!(" WHEN ? THEN {rank}"))
    }

    /// The label at the place `{0}`.
    pub(crate) fn enum_label(&self, variants: &EnumType) -> Form {
        enum_case(variants, |rank| format!(" WHEN {rank} THEN ?"))
    }
}

fn enum_case(variants: &EnumType, arm: impl Fn(usize) -> String) -> Form {
    let arms: String = (0..variants.labels.len()).map(arm).collect();
    let labels: Vec<_> = variants.labels.iter().map(|&label| Value::Text(label.to_owned())).collect();
    Form::new(format!("CASE {{0}}{arms} END"), labels)
}
