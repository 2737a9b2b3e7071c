//! The same generated calls go to a data source that takes every short cut and to one in the plain mode, which takes
//! none. The answers and the stored rows must be the same.
//!
//! A failure names its seed, and `ORM_TEST_SEED` runs that one alone.

mod calls;
mod shops;

use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_tests::{Database, Dice, Result};

use calls::Call;
use shops::{Shop, empty_tables, stored_rows};

const SEEDS: u64 = 6;
const CALLS_PER_SEED: usize = 40;

async fn open(db: &Database, is_plain: bool) -> Result<EntityManager> {
    Ok(db.builder().plain_mode(is_plain).entity::<Shop>().synchronize(true).connect().await?.manager())
}

#[orm_tests::on_every_database]
async fn short_cuts_change_no_result(fast_db: Database) {
    let plain_db = Database::create(fast_db.backend(), fast_db.url()).await?;
    let fast = open(&fast_db, false).await?;
    let plain = open(&plain_db, true).await?;
    let only: Option<u64> = std::env::var("ORM_TEST_SEED").ok().map(|seed| seed.parse()).transpose()?;
    let has_recursive_queries = !fast_db.is_old_mysql().await?;
    let mut calls_with_other_statements = 0;

    for seed in (0..SEEDS).filter(|&seed| only.is_none_or(|only| seed == only)) {
        empty_tables(&fast_db).await?;
        empty_tables(&plain_db).await?;
        let mut dice = Dice(seed);
        for step in 0..CALLS_PER_SEED {
            let call = Call::draw(step, &mut dice);
            if call.is_recursive() && !has_recursive_queries {
                continue;
            }
            let (fast_answer, fast_statements) = record_statements(call.run(&fast)).await;
            let (plain_answer, plain_statements) = record_statements(call.run(&plain)).await;
            let place = format!("seed {seed}, {call:?}");
            let fast_answer = fast_answer.map_err(|error| format!("{place}: {error}"))?;
            let plain_answer = plain_answer.map_err(|error| format!("{place}, in the plain mode: {error}"))?;
            assert_eq!(fast_answer, plain_answer, "{place}");
            if call.is_write() {
                assert_eq!(stored_rows(&fast_db).await?, stored_rows(&plain_db).await?, "{place}");
            }
            calls_with_other_statements += usize::from(fast_statements != plain_statements);
        }
    }
    assert!(calls_with_other_statements > 0, "both modes sent the same statements, so nothing was compared");
}
