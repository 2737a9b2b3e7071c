//! The cache finds the tables of a view in SQL that only the database in use can read.

use std::time::Duration;

use orm_core::prelude::*;
use orm_tests::Database;

#[derive(Entity, Debug, Default, Clone)]
struct Score {
    #[orm(primary)]
    id: i64,
}

/// SQLite would take the square brackets for the quotes of a name.
#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT ARRAY[(SELECT count(*) FROM score)] AS counts")]
struct InBrackets {
    counts: Vec<i64>,
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT count(*) AS scores FROM (TABLE score) AS whole")]
struct OfWholeTable {
    scores: i64,
}

#[orm_tests::on_databases(Postgres)]
async fn a_write_outdates_a_view_in_the_syntax_of_postgres(db: Database) {
    let builder = db.builder().entity::<Score>().entity::<InBrackets>().entity::<OfWholeTable>();
    let manager = builder.synchronize(true).connect().await?.manager();
    let hour = Duration::from_hours(1);
    for stored in [0, 1] {
        assert_eq!(manager.find::<InBrackets>().select(InBrackets::COUNTS).cache(hour).await?, [vec![stored]]);
        assert_eq!(manager.find::<OfWholeTable>().select(OfWholeTable::SCORES).cache(hour).await?, [stored]);
        manager.insert(&mut Score { id: stored + 1 }).await?;
    }
}
