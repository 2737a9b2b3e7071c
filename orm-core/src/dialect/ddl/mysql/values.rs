//! MySQL's tests of stored values.

use super::MySql;
use crate::catalog::Shape;
use crate::dialect::ddl::fit::{pattern, shape_fit};
use crate::dialect::ddl::value_tests::{Fit, Reading, ValueTests};

impl ValueTests for MySql {
    fn as_text(&self, value: &str) -> String {
        let collation = if self.is_mariadb() { "utf8mb4_nopad_bin" } else { "utf8mb4_bin" };
        format!("CONVERT({value} USING utf8mb4) COLLATE {collation}")
    }

    fn loses_as_double(&self, decimal: &str) -> String {
        format!("CAST({decimal} + 0e0 AS DECIMAL(65,30)) <> {decimal}")
    }

    fn reading(&self, text: &str, shape: &Shape) -> Option<Reading> {
        let matches = pattern(shape).map(|pattern| format!("{} REGEXP '{pattern}'", self.as_text(text)));
        let is_valid = match shape {
            Shape::Json => format!("JSON_VALID({text})"),
            Shape::Date => format!("{} AND DATE_ADD({text}, INTERVAL 0 DAY) IS NOT NULL", matches?),
            _ => matches?,
        };
        Some(Reading { is_valid, number: shape.is_number().then(|| format!("CAST({text} AS DECIMAL(65,30))")) })
    }

    fn has_time_of_day(&self, value: &str) -> String {
        format!("{value} <> DATE({value})")
    }

    fn microseconds(&self, value: &str) -> String {
        format!("MICROSECOND({value})")
    }

    fn special_fit(&self, value: &str, from: &Shape, to: &Shape) -> Option<Fit> {
        match (from, to) {
            // A `tinyint(1)` is a number that may hold more than 0 and 1.
            (Shape::Bool, Shape::Int { .. }) => Some(shape_fit(self, value, &Shape::signed(8), to)),
            (Shape::Date | Shape::DateTime { zoned: false, .. }, Shape::DateTime { digits, zoned: true }) => {
                let outside = format!("{value} NOT BETWEEN '1970-01-01 00:00:01' AND '2038-01-19 03:14:07'");
                Some(match shape_fit(self, value, from, &Shape::DateTime { digits: *digits, zoned: false }) {
                    Fit::Unless(finer) => Fit::Unless(format!("{finer} OR {outside}")),
                    _ => Fit::Unless(outside),
                })
            }
            _ => None,
        }
    }
}
