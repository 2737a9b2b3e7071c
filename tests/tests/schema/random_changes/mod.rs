//! Draws pairs of schemas, fills the first, and moves to the second by sync and by a generated migration. The
//! tables have views, indexes on expressions and hand-made triggers, and are written while they change.
//!
//! `ORM_TEST_SEEDS=100..400` draws others than the usual ones.

mod declare;
mod design;
mod unsafe_changes;
mod users;

use orm_tests::{Database, Result};

use self::design::{Design, Dice};
use crate::support::Way;

/// The stored values of what the first schema has and the second keeps, under the names of `names`.
async fn surviving_values(db: &Database, first: &Design, second: &Design, names: &Design) -> Result<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for query in first.queries_for_survivors(second, names) {
        let plain = |value: &String| names.neutral(value);
        rows.extend(db.rows(&query).await?.iter().map(|row| row.iter().map(plain).collect::<Vec<_>>()));
    }
    Ok(rows)
}

fn seeds(usual: u64) -> Result<std::ops::Range<u64>> {
    let Ok(seeds) = std::env::var("ORM_TEST_SEEDS") else { return Ok(0..usual) };
    let (start, end) = seeds.split_once("..").ok_or("ORM_TEST_SEEDS is a range, such as 0..100")?;
    Ok(start.parse()?..end.parse()?)
}

async fn check(db: &Database, first: &Design, second: &Design) -> Result {
    let [mut synced, mut migrated] = Way::both(Database::create(db.backend(), db.url()).await?).await?;
    for way in [&mut synced, &mut migrated] {
        way.reach(declare::entities(first)).await?;
        way.sql(&first.inserts()).await?;
        users::add_triggers(way, first, second).await?;
    }
    let schema = migrated.schema().await?;
    let values = surviving_values(&migrated, first, second, first).await?;
    assert!(!values.is_empty() || !second.keeps_a_table_of(first));

    for way in [&mut synced, &mut migrated] {
        let db = Database::clone(way);
        let change = Box::pin(way.reach(declare::entities(second)));
        users::while_writing(&db, first, second, change).await?;
        assert_eq!(surviving_values(way, first, second, second).await?, values);
        users::write_telling_values(way, first, second).await?;
    }
    // What a migration drops, a sync keeps.
    for sql in first.drops_on_the_way_to(second) {
        synced.sql(&sql).await?;
    }
    assert_eq!(synced.schema().await?, migrated.schema().await?);

    migrated.revert().await?;
    assert_eq!(migrated.schema().await?, schema);
    assert_eq!(surviving_values(&migrated, first, second, first).await?, values);
    Ok(())
}

#[orm_tests::on_every_database]
async fn sync_and_migration_agree_and_keep_the_rows(db: Database) {
    for seed in seeds(12)? {
        let mut dice = Dice::new(seed);
        let mut first = Design::draw(&mut dice);
        let mut second = first.evolve(&mut dice);
        first.share_views(&mut second, &mut dice);
        if db.is_old_mysql().await? {
            first.forget_expressions();
            second.forget_expressions();
        }
        let db = db.clone();
        let designs = format!("seed {seed}\nfrom {first:?}\nto {second:?}");
        let outcome = tokio::spawn(async move { Box::pin(check(&db, &first, &second)).await }).await;
        outcome.map_err(Into::into).flatten().map_err(|error| format!("{designs}\n{error}"))?;
    }
}
