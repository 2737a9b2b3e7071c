//! Arithmetic and aggregates that give the same results on every database.

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::metadata::ColumnMeta;
use crate::value::ColumnType;

/// PostgreSQL's own cast keeps only 6 digits of a `real`, and 15 of a double.
const FLOAT_AS_NUMERIC: &str = "CAST(CAST(CAST({0} AS double precision) AS text) AS numeric)";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// An aggregate function.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Summary {
    Rows,
    Count,
    CountDistinct,
    Sum,
    Average,
    Minimum,
    Maximum,
    /// The value that all rows of the group have.
    Shared,
}

impl Dialect {
    /// SQLite holds decimals as floats, so it computes with them through functions of the driver.
    fn lacks_decimals(&self, ty: &ColumnType) -> bool {
        self.capabilities.lacks_decimals && *ty == ColumnType::Decimal
    }

    pub(crate) fn arithmetic(&self, operation: Arithmetic, ty: &ColumnType) -> Form {
        let sign = match operation {
            Arithmetic::Add => '+',
            Arithmetic::Subtract => '-',
            Arithmetic::Multiply => '*',
            Arithmetic::Divide => return self.quotient(ty, "{0}", "NULLIF({1}, 0)").into(),
        };
        Form::from(if self.lacks_decimals(ty) {
            format!("orm_decimal({{0}}, '{sign}', {{1}})")
        } else {
            format!("({{0}} {sign} {{1}})")
        })
    }

    /// Integers are cut towards zero, and decimals rounded to ten places.
    fn quotient(&self, ty: &ColumnType, dividend: &str, divisor: &str) -> String {
        match (ty, self.backend) {
            (ColumnType::Decimal, Backend::Sqlite) => format!("round(CAST({dividend} AS REAL) / {divisor}, 10)"),
            (ColumnType::Decimal, _) => format!("ROUND(CAST({dividend} AS DECIMAL(65, 30)) / {divisor}, 10)"),
            (_, Backend::MariaDb | Backend::MySql) if ty.is_integer() => format!("({dividend} DIV {divisor})"),
            (_, Backend::Sqlite) if !ty.is_integer() => format!("(CAST({dividend} AS REAL) / {divisor})"),
            // The sum of integers is a `numeric`.
            (_, Backend::Postgres) if ty.is_integer() => format!("(CAST({dividend} AS bigint) / {divisor})"),
            _ => format!("({dividend} / {divisor})"),
        }
    }

    /// The number `{0}` as another type of number. A fraction is cut off.
    pub(crate) fn number_cast(&self, from: &ColumnType, to: &ColumnType) -> Form {
        let is_unsigned = matches!(from, ColumnType::U8 | ColumnType::U16 | ColumnType::U32 | ColumnType::U64);
        Form::from(match (to, self.backend) {
            (ColumnType::F32 | ColumnType::F64, _) => self.as_float(),
            (ColumnType::Decimal, Backend::Postgres) if matches!(from, ColumnType::F32 | ColumnType::F64) => {
                FLOAT_AS_NUMERIC
            }
            (ColumnType::Decimal, Backend::Postgres) => "CAST({0} AS numeric)",
            (ColumnType::Decimal, Backend::MariaDb | Backend::MySql) if !from.is_integer() => {
                "CAST({0} AS DECIMAL(65, 15))"
            }
            (_, Backend::Postgres) if from.is_integer() => "CAST({0} AS bigint)",
            // What is subtracted from an unsigned number could not go below zero. `SIGNED` would wrap a large one around.
            (_, Backend::MariaDb | Backend::MySql) if is_unsigned => "CAST({0} AS DECIMAL(20, 0))",
            _ if from.is_integer() || *to == ColumnType::Decimal => "{0}",
            (_, Backend::Sqlite) => "CAST({0} AS INTEGER)",
            (_, Backend::Postgres) => "CAST(TRUNC({0}) AS bigint)",
            _ => "CAST(TRUNCATE({0}, 0) AS SIGNED)",
        })
    }

    fn as_float(&self) -> &'static str {
        if self.is_mysql_family() { "({0} + 0e0)" } else { "CAST({0} AS double precision)" }
    }

    /// The number `{0}` with so many places. Halves go away from zero. A float counts as the decimal that it prints as when
    /// it is an `f64`, which is all that SQLite has.
    pub(crate) fn rounded(&self, places: u32, ty: &ColumnType) -> Form {
        let decimal = match self.backend {
            Backend::Postgres => FLOAT_AS_NUMERIC,
            _ => "CAST({0} AS DECIMAL(65, 30))",
        };
        Form::from(match (ty, self.backend) {
            _ if ty.is_integer() => "{0}".into(),
            (ColumnType::Decimal, Backend::Sqlite) => format!("orm_decimal({{0}}, 'round', {places})"),
            (ColumnType::Decimal, _) => format!("ROUND({{0}}, {places})"),
            (_, Backend::Sqlite) => format!("orm_round({{0}}, {places})"),
            _ => {
                let rounded = self.as_float().replace("{0}", &format!("ROUND({decimal}, {places})"));
                format!("CASE WHEN ABS({{0}}) < 1e15 THEN {rounded} ELSE {{0}} END")
            }
        })
    }

    /// The decimal `{0}`, or an error if the column would have to round it.
    fn unrounded(&self, precision: u32, scale: u32) -> Form {
        // Neither server has a function that raises an error, so these overflow. They use the operand, as a constant
        // would be evaluated whether or not its branch is taken.
        let failure = match self.backend {
            Backend::Sqlite => {
                let whole = precision.saturating_sub(scale);
                return format!("orm_decimal(orm_decimal({{0}}, 'places', {scale}), 'whole digits', {whole})").into();
            }
            Backend::Postgres => "CAST(abs({0}) + 1e30 AS bigint) > 0",
            Backend::MariaDb | Backend::MySql => "EXP(ABS({0}) + 1000) > 0",
        };
        format!("CASE WHEN {{0}} = ROUND({{0}}, {scale}) THEN {{0}} WHEN {failure} THEN NULL END").into()
    }

    /// A computed value on its way into a column. It fails as an overflow where the database would round a decimal, or
    /// store an integer that the field cannot hold.
    pub(crate) fn fitted_to_column(&self, column: &ColumnMeta) -> Form {
        let ty = &column.ty;
        let (low, high): (i64, i64) = match (ty, column.precision) {
            (ColumnType::Decimal, Some(precision)) => return self.unrounded(precision, column.scale.unwrap_or(0)),
            _ if !ty.is_integer() || self.is_mysql_family() => return "{0}".into(),
            (ColumnType::I16 | ColumnType::I32 | ColumnType::I64, _) if self.backend == Backend::Postgres => {
                return "{0}".into();
            }
            (ColumnType::I8, _) => (i8::MIN.into(), i8::MAX.into()),
            (ColumnType::I16, _) => (i16::MIN.into(), i16::MAX.into()),
            (ColumnType::I32, _) => (i32::MIN.into(), i32::MAX.into()),
            (ColumnType::U8, _) => (0, u8::MAX.into()),
            (ColumnType::U16, _) => (0, u16::MAX.into()),
            (ColumnType::U32, _) => (0, u32::MAX.into()),
            (ColumnType::U64, _) => (0, i64::MAX),
            _ => (i64::MIN, i64::MAX),
        };
        let overflow = match self.backend {
            Backend::Postgres => "CAST({0} + 1e30 AS bigint)",
            _ => "abs(-9223372036854775807 - 1)",
        };
        format!("CASE WHEN {{0}} NOT BETWEEN {low} AND {high} THEN {overflow} ELSE {{0}} END").into()
    }

    /// An aggregate over `{0}`, whose type is `ty`. `over` follows each call, and is empty unless it is over a window.
    pub(crate) fn summary(&self, summary: Summary, ty: &ColumnType, over: &str) -> Form {
        let sum = format!("{}({{0}}){over}", if self.lacks_decimals(ty) { "orm_sum" } else { "SUM" });
        let function = match summary {
            Summary::Rows => return format!("COUNT(*){over}").into(),
            Summary::Count => return format!("COUNT({{0}}){over}").into(),
            Summary::CountDistinct => return "COUNT(DISTINCT {0})".into(),
            Summary::Sum if *ty == ColumnType::F32 => return format!("SUM({}){over}", self.as_float()).into(),
            Summary::Sum => return sum.into(),
            Summary::Average if *ty == ColumnType::Decimal => {
                return self.quotient(ty, &sum, &format!("COUNT({{0}}){over}")).into();
            }
            Summary::Average => return format!("AVG({}){over}", self.as_float()).into(),
            Summary::Shared
                if self.backend == Backend::Postgres && matches!(ty, ColumnType::Json | ColumnType::Vector(_)) =>
            {
                return "(array_agg({0}))[1]".into();
            }
            Summary::Minimum | Summary::Shared => "MIN",
            Summary::Maximum => "MAX",
        };
        Form::from(match (self.backend, ty) {
            (Backend::Postgres, ColumnType::Bool) => format!("({function}(CAST({{0}} AS integer)){over} = 1)"),
            (Backend::Postgres, ColumnType::Uuid) => {
                format!("CAST({function}(CAST({{0}} AS text) COLLATE \"C\"){over} AS uuid)")
            }
            (Backend::Postgres, ColumnType::Bytes) => {
                format!("decode({function}(encode({{0}}, 'hex') COLLATE \"C\"){over}, 'hex')")
            }
            _ => format!("{function}({{0}}){over}"),
        })
    }
}
