//! Numbers and aggregates on MySQL.

use super::MySql;
use crate::dialect::query::{Form, NumberForms, decimal_quotient, infix, rounded_if_small, unrounded_or};
use crate::value::ColumnType;

impl NumberForms for MySql {
    fn decimal_arithmetic(&self, operator: char) -> Form {
        infix(operator)
    }

    fn decimal_sum(&self) -> &'static str {
        "SUM"
    }

    fn quotient(&self, ty: &ColumnType, dividend: &str, divisor: &str) -> String {
        match ty {
            ColumnType::Decimal => decimal_quotient(dividend, divisor),
            _ if ty.is_integer() => format!("({dividend} DIV {divisor})"),
            _ => format!("({dividend} / {divisor})"),
        }
    }

    fn floor(&self) -> Form {
        "FLOOR({0})".into()
    }

    fn ceil(&self) -> Form {
        "CEIL({0})".into()
    }

    fn as_float(&self, number: &str) -> String {
        // Version 5.7 has no cast to a float.
        format!("({number} + 0e0)")
    }

    fn as_exact(&self, from: &ColumnType, to: &ColumnType) -> Form {
        Form::from(match from {
            // What is subtracted from an unsigned number could not go below zero. `SIGNED` would wrap a large one
            // around.
            ColumnType::U8 | ColumnType::U16 | ColumnType::U32 | ColumnType::U64 => "CAST({0} AS DECIMAL(20, 0))",
            _ if from.is_integer() => "{0}",
            _ if *to == ColumnType::Decimal => "CAST({0} AS DECIMAL(65, 15))",
            // The cast alone would round.
            _ => "CAST(TRUNCATE({0}, 0) AS SIGNED)",
        })
    }

    fn round_decimal(&self, places: u32) -> Form {
        format!("ROUND({{0}}, {places})").into()
    }

    fn round_float(&self, places: u32) -> Form {
        rounded_if_small(&self.as_float(&format!("ROUND(CAST({{0}} AS DECIMAL(65, 30)), {places})")))
    }

    fn checked_decimal(&self, _precision: u32, scale: u32) -> Form {
        // The column itself refuses too many digits before the point.
        unrounded_or(scale, "EXP(ABS({0}) + 1000) > 0")
    }

    fn integer_overflow(&self, _ty: &ColumnType) -> Option<&'static str> {
        // There is a column type for each width, signed and unsigned.
        None
    }

    fn extreme(&self, function: &str, _ty: &ColumnType, over: &str) -> Form {
        format!("{function}({{0}}){over}").into()
    }

    fn shared_value(&self, ty: &ColumnType, over: &str) -> Form {
        self.extreme("MIN", ty, over)
    }
}
