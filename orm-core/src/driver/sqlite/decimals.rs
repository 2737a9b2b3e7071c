//! Exact arithmetic on decimals, which SQLite holds as floats: `orm_decimal(a, operator, b)` and `orm_sum(a)`.

use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, Error, Result};

use crate::value::trim_decimal;

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    database.create_aggregate_function("orm_sum", 1, flags, Sum)?;
    database.create_scalar_function("orm_decimal", 3, flags, |call| {
        let (Some(a), Some(b)) = (Exact::read(call, 0)?, Exact::read(call, 2)?) else { return Ok(None) };
        let result = match call.get_raw(1).as_str()? {
            "+" => a.add(b),
            "-" => a.add(Exact { digits: b.digits.saturating_neg(), ..b }),
            "*" => a.digits.checked_mul(b.digits).map(|digits| Exact { digits, scale: a.scale + b.scale }),
            "places" if !a.has_at_most_places(b.digits) => return Err(unfit("after")),
            "whole digits" if !a.has_at_most_whole_digits(b.digits) => return Err(unfit("before")),
            "places" | "whole digits" => Some(a),
            _ => u32::try_from(b.digits).ok().and_then(|scale| a.round(scale)),
        };
        result.ok_or_else(inexact)?.write().map(Some)
    })
}

/// `digits` divided by ten to the power of `scale`.
#[derive(Clone, Copy)]
struct Exact {
    digits: i128,
    scale: u32,
}

impl Exact {
    fn read(call: &Context<'_>, argument: usize) -> Result<Option<Self>> {
        let text = match call.get_raw(argument) {
            ValueRef::Null => return Ok(None),
            ValueRef::Integer(number) => return Ok(Some(Self { digits: number.into(), scale: 0 })),
            // The shortest digits that give this float are the ones that were stored.
            ValueRef::Real(number) => number.to_string(),
            ValueRef::Text(text) | ValueRef::Blob(text) => String::from_utf8_lossy(text).into_owned(),
        };
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        let digits = format!("{whole}{fraction}").parse().map_err(|_| inexact())?;
        Ok(Some(Self { digits, scale: u32::try_from(fraction.len()).map_err(|_| inexact())? }))
    }

    fn add(self, other: Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        let widened = |number: Self| number.digits.checked_mul(10_i128.checked_pow(scale - number.scale)?);
        Some(Self { digits: widened(self)?.checked_add(widened(other)?)?, scale })
    }

    fn has_at_most_places(self, places: i128) -> bool {
        let excess = u32::try_from(i128::from(self.scale) - places).unwrap_or(0);
        10_i128.checked_pow(excess).map_or(self.digits == 0, |unit| self.digits % unit == 0)
    }

    fn has_at_most_whole_digits(self, digits: i128) -> bool {
        let limit = u32::try_from(digits + i128::from(self.scale)).ok().and_then(|digits| 10_u128.checked_pow(digits));
        limit.is_none_or(|limit| self.digits.unsigned_abs() < limit)
    }

    /// Halves go away from zero.
    fn round(self, scale: u32) -> Option<Self> {
        let Some(excess) = self.scale.checked_sub(scale) else { return Some(self) };
        let unit = 10_i128.checked_pow(excess)?;
        Some(Self { digits: self.digits.checked_add(self.digits.signum() * (unit / 2))? / unit, scale })
    }

    fn write(self) -> Result<ToSqlOutput<'static>> {
        let (sign, scale) = (if self.digits < 0 { "-" } else { "" }, self.scale as usize);
        let padded = format!("{:0>width$}", self.digits.unsigned_abs(), width = scale.min(400) + 1);
        let (whole, fraction) = padded.split_at(padded.len().checked_sub(scale).ok_or_else(inexact)?);
        super::values::decimal(trim_decimal(&format!("{sign}{whole}.{fraction}"))).map_err(|_| inexact())
    }
}

fn inexact() -> Error {
    Error::UserFunctionError("SQLite keeps about 15 digits of a decimal, and this result has more".into())
}

fn unfit(side: &str) -> Error {
    Error::UserFunctionError(format!("the column has no room for the digits of a decimal {side} the point").into())
}

struct Sum;

impl Aggregate<Option<Exact>, Option<ToSqlOutput<'static>>> for Sum {
    fn init(&self, _: &mut Context<'_>) -> Result<Option<Exact>> {
        Ok(None)
    }

    fn step(&self, call: &mut Context<'_>, sum: &mut Option<Exact>) -> Result<()> {
        if let Some(next) = Exact::read(call, 0)? {
            *sum = Some(sum.map_or(Some(next), |sum| sum.add(next)).ok_or_else(inexact)?);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, sum: Option<Option<Exact>>) -> Result<Option<ToSqlOutput<'static>>> {
        sum.flatten().map(Exact::write).transpose()
    }
}
