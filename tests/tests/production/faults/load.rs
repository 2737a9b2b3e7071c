//! Ten thousand transfers by 32 tasks.

use orm_tests::Database;

use crate::bank::Bank;
use crate::direct::network::transfers_while_cut;

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn the_total_holds_while_connections_are_cut(db: Database) {
    transfers_while_cut(&db, 10_000).await?;
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_FAULTS")]
async fn no_writer_starves(db: Database) {
    let bank = Bank::open(db.builder()).await?;
    let outcomes = bank.run(10_000).await;
    assert_eq!(outcomes.failures, 0);
    bank.audit(&outcomes).await?;
}
