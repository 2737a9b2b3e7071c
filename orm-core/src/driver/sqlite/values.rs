//! Values to and from SQLite's five storage classes.

use rusqlite::types::{ToSqlOutput, ValueRef};

use super::errors::translate;
use crate::driver::connection::{four_digit_year, no_such_column, unfit, wrong_parameter_count};
use crate::error::{Result, error};
use crate::value::{Plain, Value, trim_decimal};

pub(super) fn bind(statement: &mut rusqlite::Statement<'_>, params: &[Value]) -> Result<()> {
    if statement.parameter_count() != params.len() {
        return Err(wrong_parameter_count(statement.parameter_count(), params.len()));
    }
    params.iter().enumerate().try_for_each(|(index, value)| {
        let value = encode(value).map_err(|reason| unfit(index, reason))?;
        statement.raw_bind_parameter(index + 1, value).map_err(translate)
    })
}

fn encode(value: &Value) -> Result<ToSqlOutput<'_>, &'static str> {
    Ok(match value {
        Value::Null => ToSqlOutput::Borrowed(ValueRef::Null),
        Value::Bool(flag) => i64::from(*flag).into(),
        Value::Int(number) => (*number).into(),
        Value::Float(number) if number.is_nan() => return Err("SQLite would turn NaN into NULL"),
        Value::Float(number) => (*number).into(),
        Value::Text(text) => text.as_str().into(),
        Value::Bytes(bytes) => bytes.as_slice().into(),
        Value::Uuid(uuid) => uuid.to_string().into(),
        Value::Date(date) => four_digit_year(*date)?.to_string().into(),
        Value::Time(time) => Value::time_text(*time).into(),
        Value::DateTime(time) => Value::date_time_text(four_digit_year(*time)?).into(),
        Value::Timestamp(instant) => Value::date_time_text(four_digit_year(instant.naive_utc())?).into(),
        Value::Decimal(digits) => decimal(trim_decimal(digits))?,
        Value::Json(json) => json.to_string().into(),
        Value::Array(_) => value.to_json().to_string().into(),
    })
}

/// A number, so that it sorts and adds as one.
pub(super) fn decimal(digits: &str) -> Result<ToSqlOutput<'static>, &'static str> {
    if let Ok(whole) = digits.parse::<i64>() {
        return Ok(whole.into());
    }
    let exact = digits.parse::<f64>().ok().filter(|float| float.is_finite() && float.to_string() == digits);
    exact.map(Into::into).ok_or("SQLite keeps about 15 digits of a decimal, and this one has more")
}

/// The scale that the declared type of each column of a result has, such as `decimal(12, 2)`.
pub(super) fn declared_scales(statement: &rusqlite::Statement<'_>) -> Vec<Option<u32>> {
    let scale = |column: rusqlite::Column<'_>| {
        let (name, sizes) = column.decl_type()?.split_once('(')?;
        let is_decimal = ["decimal", "numeric"].iter().any(|decimal| name.trim().eq_ignore_ascii_case(decimal));
        sizes.split_once(',').filter(|_| is_decimal)?.1.trim_end_matches(')').trim().parse().ok()
    };
    statement.columns().map(scale).collect()
}

/// A number with at least so many places, as the servers give a decimal.
fn with_scale(number: impl ToString, scale: u32) -> Value {
    let digits = number.to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    Value::Decimal(format!("{whole}.{fraction:0<width$}", width = scale.min(28) as usize))
}

/// A row, and the scale of each of its columns that is a decimal.
pub(super) struct Row<'a>(pub(super) &'a rusqlite::Row<'a>, pub(super) &'a [Option<u32>]);

impl crate::driver::Row for Row<'_> {
    fn width(&self) -> usize {
        self.0.as_ref().column_count()
    }

    fn name(&self, index: usize) -> &str {
        self.0.as_ref().column_name(index).unwrap_or_default()
    }

    fn plain(&self, index: usize) -> Plain<'_> {
        match self.0.get_ref(index) {
            Ok(ValueRef::Null) => Plain::Null,
            Ok(ValueRef::Integer(number)) if !matches!(self.1.get(index), Some(Some(1..))) => Plain::Int(number),
            Ok(ValueRef::Text(text)) => str::from_utf8(text).map_or(Plain::Other, Plain::Text),
            _ => Plain::Other,
        }
    }

    fn int(&self, index: usize) -> Option<i64> {
        if let Ok(ValueRef::Integer(number)) = self.0.get_ref(index) { Some(number) } else { None }
    }

    fn get(&self, index: usize) -> Result<Value> {
        let scale = self.1.get(index).copied().flatten().unwrap_or(0);
        Ok(match self.0.get_ref(index).map_err(|_| no_such_column(index))? {
            ValueRef::Integer(number) if scale > 0 => with_scale(number, scale),
            ValueRef::Real(number) if scale > 0 && number.is_finite() => with_scale(number, scale),
            ValueRef::Null => Value::Null,
            ValueRef::Integer(number) => Value::Int(number),
            ValueRef::Real(number) => Value::Float(number),
            ValueRef::Text(text) => {
                Value::Text(str::from_utf8(text).map_err(|_| error!(Decode, "found text that is not UTF-8"))?.into())
            }
            ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
        })
    }
}
