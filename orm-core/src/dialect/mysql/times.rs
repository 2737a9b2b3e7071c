//! Dates and times on MySQL. The driver sets the zone of each connection to UTC.

use super::MySql;
use crate::dialect::query::{Comparison, Form, TimeForms};
use crate::value::{ColumnType, DatePart, Shift, Unit, Value};

impl TimeForms for MySql {
    fn part(&self, part: DatePart, _ty: &ColumnType) -> Form {
        Form::from(match part {
            DatePart::Year => "YEAR({0})",
            DatePart::Month => "MONTH({0})",
            DatePart::Day => "DAY({0})",
            DatePart::Weekday => "(WEEKDAY({0}) + 1)",
            DatePart::Hour => "HOUR({0})",
            DatePart::Minute => "MINUTE({0})",
            DatePart::Second => "SECOND({0})",
        })
    }

    fn truncate(&self, unit: Unit, _from: &ColumnType, to: &ColumnType) -> Form {
        let formatted = |pattern: &str| format!("CAST(DATE_FORMAT({{0}}, '{pattern}') AS DATETIME)");
        let start = match unit {
            Unit::Year => formatted("%Y-01-01"),
            Unit::Quarter => "DATE('0001-01-01') + INTERVAL TIMESTAMPDIFF(QUARTER, '0001-01-01', {0}) QUARTER".into(),
            Unit::Month => formatted("%Y-%m-01"),
            // The day with the number 2 is a Monday.
            Unit::Week => "FROM_DAYS((TO_DAYS({0}) - 2) DIV 7 * 7 + 2)".into(),
            Unit::Day => "DATE({0})".into(),
            Unit::Hour => formatted("%Y-%m-%d %H:00:00"),
            Unit::Minute => formatted("%Y-%m-%d %H:%i:00"),
            Unit::Second => formatted("%Y-%m-%d %H:%i:%s"),
        };
        as_type(&start, to).into()
    }

    fn shift(&self, shift: Shift, ty: &ColumnType) -> Form {
        let moved = "CAST({0} AS DATETIME(6)) + INTERVAL ? MONTH + INTERVAL ? DAY + INTERVAL ? MICROSECOND";
        Form::new(as_type(moved, ty), shift.months_days_microseconds().map(Value::Int))
    }

    fn checked(&self, steps: Form, ty: &ColumnType) -> Form {
        // Past the year 9999 the sum is NULL, for which a filter would drop the row without a word. So that case
        // overflows `EXP`, which is an error.
        let checked = "CASE WHEN EXP(1000 * ({1} IS NULL AND {0} IS NOT NULL)) > 0 THEN {1} END";
        Form::from(as_type(checked, ty)).with_operand(1, &steps)
    }

    fn seconds_since(&self, _ty: &ColumnType) -> Form {
        "TIMESTAMPDIFF(SECOND, CAST({1} AS DATETIME(6)), CAST({0} AS DATETIME(6)))".into()
    }

    fn compare_with(&self, _comparison: Comparison, _value: &Value) -> Option<Form> {
        None
    }

    fn usual_spellings(&self, _value: &Value) -> Option<Vec<Value>> {
        None
    }

    fn all_spellings(&self, _value: &Value) -> Option<Vec<Value>> {
        None
    }
}

/// Gives a computed time the type of its field.
fn as_type(sql: &str, ty: &ColumnType) -> String {
    match ty {
        ColumnType::Date => format!("CAST({sql} AS date)"),
        _ => format!("CAST({sql} AS DATETIME(6))"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shift_has_a_value_for_each_placeholder() {
        let form = MySql.shift(Shift { months: 1, microseconds: Shift::DAY + 7 }, &ColumnType::DateTime);
        let form = MySql.checked(form, &ColumnType::DateTime);
        assert_eq!(form.text.matches('?').count(), 6);
        assert_eq!(form.values, [1, 1, 7, 1, 1, 7].map(Value::Int));
    }
}
