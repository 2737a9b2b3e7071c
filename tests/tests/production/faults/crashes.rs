//! The server is restarted or killed under load.

use orm_tests::{Database, Result};

use super::ask;
use crate::bank::Bank;

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn no_confirmed_transfer_is_lost(db: Database) {
    let server = format!("{:?}", db.backend()).to_lowercase();
    let bank = Bank::open(db.builder()).await?;
    let faults = async {
        for (count, action) in [(200, "stop"), (700, "crash"), (1200, "crash")] {
            bank.reaches(count).await?;
            ask(action, &server).await?;
            ask("start", &server).await?;
        }
        Result::<()>::Ok(())
    };
    let (outcomes, faults) = tokio::join!(bank.run(3000), faults);
    faults?;
    assert!(outcomes.failures > 0, "no transfer met a fault");
    bank.audit(&outcomes).await?;
}
