//! Date functions for SQLite, whose own keep only milliseconds and carry 31 January over into March.

use chrono::{NaiveDate, NaiveDateTime};
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::{Connection, Error, Result};

use super::text::text;
use crate::value::{ColumnType, DatePart, Shift, Unit, Value};

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    database.create_scalar_function("orm_part", 2, flags, |call| {
        let part = named(call, &DatePart::ALL, DatePart::name)?;
        Ok(time(call, 0)?.map(|time| part.of(time)))
    })?;
    database.create_scalar_function("orm_truncate", 3, flags, |call| {
        let (unit, is_date) = (named(call, &Unit::ALL, Unit::name)?, call.get(2)?);
        time(call, 0)?.map(|time| spelled(unit.start_of(time), is_date)).transpose()
    })?;
    database.create_scalar_function("orm_shift", 4, flags, |call| {
        let (shift, is_date) = (Shift { months: call.get(1)?, microseconds: call.get(2)? }, call.get(3)?);
        time(call, 0)?.map(|time| spelled(shift.applied_to(time), is_date)).transpose()
    })?;
    database.create_scalar_function("orm_seconds", 2, flags, |call| {
        Ok(time(call, 0)?.zip(time(call, 1)?).map(|(end, start)| (end - start).num_seconds()))
    })
}

/// The choice whose name is the second argument. SQLite keeps it for the other rows of the statement.
fn named<T>(call: &Context<'_>, choices: &[T], name_of: fn(T) -> &'static str) -> Result<T>
where
    T: Copy + Send + Sync + 'static,
{
    let find = |name: rusqlite::types::ValueRef<'_>| {
        choices.iter().copied().find(|choice| name.as_str() == Ok(name_of(*choice))).ok_or("there is no such unit")
    };
    call.get_or_create_aux(1, find).map(|choice| *choice)
}

fn time(call: &Context<'_>, argument: usize) -> Result<Option<NaiveDateTime>> {
    let Some(stored) = text(call, argument) else { return Ok(None) };
    match Value::Text(stored.to_string()).coerce(&ColumnType::DateTime) {
        Ok(Value::DateTime(time)) => Ok(Some(time)),
        _ if let Ok(time) = stored.parse() => Ok(Some(NaiveDate::default().and_time(time))),
        _ => Err(Error::UserFunctionError("a column holds what cannot be read as a time".into())),
    }
}

fn spelled(time: Option<NaiveDateTime>, is_date: bool) -> Result<String> {
    let time = time.ok_or_else(|| Error::UserFunctionError("the time is out of range".into()))?;
    Ok(if is_date { time.date().to_string() } else { Value::date_time_text(time) })
}
