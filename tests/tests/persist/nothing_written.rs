//! An error means that nothing was written, also when it shows only in what the database gives back.

use orm_core::prelude::*;
use orm_tests::{Backend, Database};

use crate::refused;
use crate::team::{Label, league};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Visit {
    #[orm(primary, generated)]
    id: i32,
    page: i32,
}

#[derive(ColumnEnum, Debug, Clone)]
enum Tier {
    Free,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Plan {
    #[orm(primary)]
    id: i64,
    #[orm(generated, default_sql = "'gold'")]
    tier: Option<Tier>,
}

#[orm_tests::on_every_database]
async fn an_id_that_outgrows_its_field_leaves_no_row(db: Database) {
    let id = match db.backend() {
        Backend::Sqlite => "integer PRIMARY KEY",
        Backend::Postgres => "bigserial PRIMARY KEY",
        _ => "bigint AUTO_INCREMENT PRIMARY KEY",
    };
    db.sql(&format!("CREATE TABLE visit (id {id}, page int NOT NULL)")).await?;
    let visits = db.builder().entity::<Visit>().connect().await?.repository::<Visit>();
    visits.insert(&mut Visit { id: i32::MAX, page: 1 }).await?;
    refused(visits.save(&mut Visit::default()).await, ErrorKind::InvalidValue, "Visit.id");
    refused(visits.insert_all(&mut vec![Visit::default(); 2]).await, ErrorKind::InvalidValue, "Visit.id");
    let ignoring = visits.manager().transaction(async |tx| Ok(tx.save(&mut Visit::default()).await.is_ok()));
    refused(ignoring.await, ErrorKind::InvalidQuery, "can only roll back");
    assert_eq!(visits.count().await?, 1);
}

#[orm_tests::on_every_database]
async fn a_default_that_its_field_refuses_leaves_no_row(db: Database) {
    db.sql("CREATE TABLE plan (id bigint PRIMARY KEY, tier varchar(10) DEFAULT 'gold')").await?;
    let plans = db.builder().entity::<Plan>().connect().await?.repository::<Plan>();
    refused(plans.save(&mut Plan::default()).await, ErrorKind::Decode, "Plan.tier");
    refused(plans.insert(&mut Plan::default()).await, ErrorKind::Decode, "Plan.tier");
    assert_eq!(plans.count().await?, 0);
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn raw_sql_whose_rows_cannot_be_decoded_leaves_no_row(db: Database) {
    let manager = league(&db).await?;
    let insert = manager.query::<u8>("INSERT INTO label (id, value) VALUES (3, 300) RETURNING value");
    refused(insert.await, ErrorKind::Decode, "value");
    assert_eq!(manager.count::<Label>().await?, 2);
}
