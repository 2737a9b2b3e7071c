//! SQLite's conversions and tests of stored values.

use super::Sqlite;
use crate::catalog::{Column, Shape};
use crate::dialect::ddl::Ddl;
use crate::dialect::ddl::value_tests::{Fit, Reading, ValueTests};

pub(super) fn converted(sqlite: &Sqlite, value: &str, from: &Column, to: &Column) -> String {
    match (sqlite.shape(from), sqlite.shape(to)) {
        (_, Shape::Enum(_)) => sqlite.0.relabelled(value, from, to),
        (Shape::Date, Shape::DateTime { .. }) => format!("strftime('%Y-%m-%d %H:%M:%f', {value})"),
        (Shape::DateTime { .. }, Shape::Date) => format!("date({value})"),
        (Shape::Text { .. }, to) if to.is_number() => format!("CAST({value} AS NUMERIC)"),
        (from, Shape::Text { .. }) if from.is_number() => sqlite.as_text(value),
        _ => value.to_owned(),
    }
}

impl ValueTests for Sqlite {
    fn as_text(&self, value: &str) -> String {
        format!("CAST({value} AS TEXT)")
    }

    fn length(&self, text: &str) -> String {
        format!("length({text})")
    }

    fn loses_as_double(&self, decimal: &str) -> String {
        format!("CAST({decimal} AS REAL) <> {decimal}")
    }

    fn reading(&self, text: &str, shape: &Shape) -> Option<Reading> {
        let number = format!("CAST({text} AS NUMERIC)");
        let is_valid = match shape {
            Shape::Int { .. } => format!("CAST(CAST({text} AS INTEGER) AS TEXT) = {text}"),
            Shape::Decimal(_) => format!(
                "CAST({number} AS TEXT) = \
                 CASE WHEN instr({text}, '.') THEN rtrim(rtrim({text}, '0'), '.') ELSE {text} END"
            ),
            Shape::Uuid => format!(
                "{text} GLOB '????????-????-????-????-????????????' AND length(replace({text}, '-', '')) = 32 \
                 AND {text} NOT GLOB '*[^0-9a-f-]*'"
            ),
            Shape::Json => format!("json_valid({text})"),
            Shape::Date => format!("date({text}, '+0 days') IS {text}"),
            _ => return None,
        };
        Some(Reading { is_valid, number: shape.is_number().then_some(number) })
    }

    fn has_time_of_day(&self, value: &str) -> String {
        format!("date({value}) IS NULL OR rtrim(substr({value}, 12), '0:.') <> ''")
    }

    fn microseconds(&self, value: &str) -> String {
        format!("CAST(substr(substr({value}, instr({value} || '.', '.') + 1) || '000000', 1, 6) AS INTEGER)")
    }

    fn special_fit(&self, value: &str, from: &Shape, to: &Shape) -> Option<Fit> {
        match (from, to) {
            (Shape::Date, Shape::DateTime { .. }) => Some(Fit::Unless(format!("date({value}) IS NOT {value}"))),
            (Shape::Float { .. } | Shape::Decimal(_), &Shape::TEXT) => {
                Some(Fit::Unless(format!("CAST({} AS NUMERIC) <> {value}", self.as_text(value))))
            }
            // A column without a known type is judged by what each row holds.
            (Shape::Other, &Shape::TEXT) => Some(Fit::Unless(format!("typeof({value}) NOT IN ('text', 'integer')"))),
            _ => None,
        }
    }
}
