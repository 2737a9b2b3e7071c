//! Integers that do not overflow silently, and floats of 32 bits. SQLite has neither.

use rusqlite::functions::FunctionFlags;
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, Result};

use super::errors::FunctionError;

/// The least float that is above every `i64`.
const TWO_TO_THE_63: f64 = 9_223_372_036_854_775_808.0;

pub(super) fn register(database: &Connection, flags: FunctionFlags) -> Result<()> {
    // Where integers overflow, SQLite gives the nearest float instead.
    database.create_scalar_function("orm_integer", 1, flags, |call| match call.get_raw(0) {
        ValueRef::Real(number) if number.abs() >= TWO_TO_THE_63 => Err(FunctionError::IntegerOverflow.into()),
        _ => call.get::<Value>(0),
    })?;
    database.create_scalar_function("orm_f32", 1, flags, |call| Ok(call.get::<Option<f32>>(0)?.map(f64::from)))
}
