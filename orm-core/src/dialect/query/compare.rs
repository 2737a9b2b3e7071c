//! Comparisons, and the order of enums.

use chrono::{NaiveDate, TimeDelta};
use chrono::{NaiveDateTime, NaiveTime};

use super::Form;
use crate::dialect::Sql;
use crate::dialect::{Backend, Dialect};
use crate::value::{ColumnType, EnumType, Value};

/// The most values that one value of a key is compared with.
pub(crate) const MOST_SPELLINGS: usize = 21;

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
        if let Some(form) = value.and_then(|value| self.compare_times(comparison, value)) {
            return form;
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
        let [before, between, after] = self.around_same_texts();
        format!("{before}{{0}}{between}{{1}}{after}").into()
    }

    /// What stands before, between and after the two operands of `same_text`.
    pub(in crate::dialect) fn around_same_texts(&self) -> [&'static str; 3] {
        match self.backend {
            Backend::Sqlite => ["", " IS ", " COLLATE BINARY"],
            Backend::Postgres => ["CAST(", " AS text) COLLATE \"C\" IS NOT DISTINCT FROM CAST(", " AS text)"],
            Backend::MariaDb | Backend::MySql => {
                ["CAST(CONVERT(", " USING utf8mb4) AS BINARY) <=> CAST(CONVERT(", " USING utf8mb4) AS BINARY)"]
            }
        }
    }

    /// SQLite compares times as text. All of the ORM's spellings of one time lie between a shortest and a longest. Those
    /// of other programs, with a `T` or a zone, are rewritten by `orm_time`, once an index has found the days around.
    fn compare_times(&self, comparison: Comparison, value: &Value) -> Option<Form> {
        let full = self.time_in_full(value)?;
        let shortest =
            Value::Text(full.trim_end_matches('0').trim_end_matches('.').trim_end_matches(" 00:00:00").into());
        let longest = Value::Text(format!("{full}000"));
        let (sign, bound, days) = match comparison {
            Comparison::Equal => {
                let spellings = self.time_spellings(value, true)?;
                return Some(Form::new(format!("{{0}} IN (?{})", ", ?".repeat(spellings.len() - 1)), spellings));
            }
            Comparison::Less => ("<", shortest, 2),
            Comparison::AtMost => ("<=", longest, 2),
            Comparison::Greater => (">", longest, -1),
            Comparison::AtLeast => (">=", shortest, -1),
        };
        let Some(day) = full.get(..10).and_then(|day| day.parse::<NaiveDate>().ok()) else {
            return Some(Form::new(format!("{{0}} {sign} ?"), [bound]));
        };
        let edge = Some(day + TimeDelta::days(days)).filter(|edge| (0..=9999).contains(&chrono::Datelike::year(edge)));
        Some(match edge {
            Some(edge) => Form::new(
                format!("({{0}} {sign} ? AND orm_time({{0}}) {sign} ?)"),
                [Value::Text(edge.to_string()), bound],
            ),
            None => Form::new(format!("orm_time({{0}}) {sign} ?"), [bound]),
        })
    }

    /// The usual spellings of a time, where the database keeps it as text. With `all`, also the rare ones and those of
    /// other programs for UTC. There are at most [`MOST_SPELLINGS`].
    pub(crate) fn time_spellings(&self, value: &Value, all: bool) -> Option<Vec<Value>> {
        let full = self.time_in_full(value)?;
        let mut texts: Vec<String> = ["", "000", ".000000", " 00:00:00.000000"]
            .iter()
            .filter_map(|end| full.strip_suffix(end))
            .map(str::to_owned)
            .collect();
        if all {
            let timed: Vec<_> =
                texts.iter().filter(|text| text.len() > 10 && !matches!(value, Value::Time(_))).cloned().collect();
            for text in timed {
                texts.extend(["", "Z", "+00:00"].map(|zone| text.replace(' ', "T") + zone));
                texts.push(text + "+00:00");
            }
            texts.extend(
                ["0", "00", "0000", "00000"].iter().filter_map(|end| full.strip_suffix(end)).map(str::to_owned),
            );
            texts.push(format!("{full}000"));
        }
        Some(texts.into_iter().map(Value::Text).collect())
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
        let ranked = enum_case(variants, |rank| format!(" WHEN ? THEN {rank}"));
        // Labels that the enum does not know come last.
        let last = format!("COALESCE({}, CASE WHEN {{0}} IS NOT NULL THEN {} END)", ranked.text, variants.labels.len());
        if variants.has_other { Form::new(last, ranked.values) } else { ranked }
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

impl Sql<'_> {
    /// A column of times in the ORM's own spelling, whichever it has. An error names it by `place`.
    pub(crate) fn respelled_time(&mut self, column: &str, place: String) {
        // Part of the text, as a statement that is kept for a key takes no other parameter.
        let place = self.dialect.text_literal(&place);
        self.push("orm_time(").push(column).push(", ").push(&place).push(")");
    }
}
