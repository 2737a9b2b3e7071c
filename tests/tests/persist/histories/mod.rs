//! Model-based tests. Three clients hold structs of the same few rows, and interleave their calls at random. After each
//! call the tables must hold what a model in memory says, and after two calls at once what it says for one of their two
//! orders.
//!
//! | Module | Entities | Its subject |
//! | --- | --- | --- |
//! | `accounts` | with an origin, soft deletion, scopes and tenants | stale saves, and the rows that a call may reach |
//! | `teams` | with `last_write_wins` or a `version` | every kind of relation, `Tracked` and JSON |
//!
//! A failure names its seed, and `ORM_TEST_SEED` runs that history alone. `ORM_TEST_SEED=100..200` runs a range.

mod accounts;
mod teams;

use std::ops::Range;

use orm_tests::Result;

/// The seeds that `ORM_TEST_SEED` names, or else the test's own.
fn seeds_or(own: Range<u64>) -> Result<Range<u64>> {
    let Ok(chosen) = std::env::var("ORM_TEST_SEED") else { return Ok(own) };
    match chosen.split_once("..") {
        Some((start, end)) => Ok(start.parse()?..end.parse()?),
        None => Ok(chosen.parse()?..chosen.parse::<u64>()? + 1),
    }
}
