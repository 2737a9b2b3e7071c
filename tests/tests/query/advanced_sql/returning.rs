//! Updates and deletes that give their rows.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::prelude::*;
use orm_core::{Backend, Whole};
use orm_tests::{Database, refused};

use super::{Sale, Seller, shop};

#[derive(Entity, Debug, Default, Clone)]
struct Job {
    #[orm(primary)]
    id: i64,
    #[orm(index)]
    worker: Option<i32>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Batch {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_many, join_table, eager, cascade)]
    jobs: Many<Job>,
}

#[orm_tests::on_every_database]
async fn an_update_gives_new_values_and_a_delete_old_ones(db: Database) {
    let m = shop(&db).await?;
    let cached = async || m.find::<Sale>().select(Sale::AMOUNT).cache(Duration::from_secs(60)).await;
    assert_eq!(cached().await?, [10, 30, 30, 5, 20]);
    let halved: Vec<Sale> =
        m.update(Sale::AMOUNT.between(20, 30), Sale::AMOUNT.set(Sale::AMOUNT / 2)).returning(Whole).await?;
    assert_eq!(halved.iter().map(|sale| (sale.id, sale.amount)).collect::<Vec<_>>(), [(2, 15), (3, 15), (5, 10)]);
    assert_eq!(cached().await?, [10, 15, 15, 5, 10]);

    let named = (Sale::ID, Sale::SELLER.field(Seller::NAME), Sale::AMOUNT + 1);
    assert_eq!(m.delete(Sale::AMOUNT.eq(5)).returning(named).await?, [(4, Some("Bob".into()), 6)]);
    let hidden = m.soft_delete(Sale::AMOUNT.eq(10)).returning(Sale::DELETED_AT).await?;
    assert!(hidden.len() == 2 && hidden.iter().all(Option::is_some));
    assert_eq!(m.update(Sale::ID.eq(0), Sale::AMOUNT.set(1)).returning(Sale::ID).await?, [0; 0]);
    let moved = m.update_by_id::<Sale>(2, Sale::ID.set(20)).returning(Sale::ID).await;
    match db.backend() {
        Backend::MySql | Backend::MariaDb => _ = refused(moved, ErrorKind::InvalidQuery, "cannot change the key"),
        _ => assert_eq!(moved?, [20]),
    }
    assert_eq!(cached().await?, [15, 15]);
}

#[orm_tests::on_every_database]
async fn a_selection_that_cannot_be_given_writes_nothing(db: Database) {
    let m = shop(&db).await?;
    refused(m.delete(Sale::ID.eq(1)).returning(Seller::ID).await, ErrorKind::InvalidQuery, "Seller");
    refused(
        m.delete(Sale::ID.eq(1)).returning(Sale::AMOUNT.sum()).await,
        ErrorKind::InvalidQuery,
        "no aggregate or join to many",
    );
    assert_eq!(m.count::<Sale>().await?, 5);
}

#[orm_tests::on_every_database]
async fn eight_workers_claim_each_job_once(db: Database) {
    let jobs = db.open::<Job>().await?.repository::<Job>();
    jobs.insert_all(&mut (1..=1000).map(|id| Job { id, worker: None }).collect::<Vec<_>>()).await?;
    let skips_locked = !db.is_old_mysql().await?;
    let work = async |worker: i32| {
        let mut claimed = Vec::new();
        while jobs.exists().filter(Job::WORKER.is_null()).await? {
            let next = jobs.find().filter(Job::WORKER.is_null()).take(10).select(Job::ID);
            // Half of the workers take no lock, and rely on the condition being checked again.
            let next = if skips_locked && worker % 2 == 0 { next.for_update().skip_locked() } else { next };
            let due = Job::WORKER.is_null().and(Job::ID.in_query(next));
            claimed.extend(jobs.update(due, Job::WORKER.set(worker)).returning((Job::ID, Job::WORKER)).await?);
        }
        orm_core::Result::<_>::Ok(claimed)
    };
    let mut claimed = try_join_all((0..8).map(work)).await?.concat();
    claimed.sort_unstable();
    assert_eq!(claimed, jobs.find().select((Job::ID, Job::WORKER)).await?);
}

#[orm_tests::on_every_database]
async fn a_delete_gives_the_lists_that_its_rows_had(db: Database) {
    let m = db.open::<Batch>().await?.manager();
    m.save(&mut Batch { id: 1, jobs: [1, 2].map(|id| Job { id, worker: None }).into() }).await?;
    let deleted: Vec<Batch> = m.delete(Batch::ID.eq(1)).returning(Whole).await?;
    assert_eq!((deleted[0].jobs.keys()?, m.count::<Batch>().await?), (vec![1, 2], 0));
}
