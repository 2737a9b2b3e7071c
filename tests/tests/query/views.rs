//! Views and other entities that are only read.

use std::time::Duration;

use orm_core::prelude::*;
use orm_tests::{Database, Result};

#[derive(Entity, Debug, Default, Clone)]
struct Plan {
    #[orm(primary)]
    id: i64,
    name: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Account {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    plan: Ref<Plan>,
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT plan_id, count(*) AS accounts FROM account GROUP BY plan_id")]
struct PlanSize {
    #[orm(many_to_one)]
    plan: Ref<Plan>,
    accounts: i64,
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT max(accounts) AS accounts FROM plan_size")]
struct Largest {
    accounts: i64,
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT count(*) AS accounts FROM account", materialized)]
struct Census {
    accounts: i64,
}

#[derive(Entity, Debug, Clone, PartialEq)]
#[orm(read_only)]
struct Log {
    line: Option<String>,
}

async fn join(manager: &EntityManager, plans: &[i64]) -> Result {
    let mut accounts: Vec<_> = plans.iter().map(|&plan| Account { id: 0, plan: Ref::to(plan) }).collect();
    Ok(manager.save_all(&mut accounts).await?)
}

async fn filled(db: &Database) -> Result<EntityManager> {
    let builder = db.builder().entity::<Account>().entity::<PlanSize>().entity::<Largest>().entity::<Census>();
    let manager = builder.synchronize(true).connect().await?.manager();
    db.sql("INSERT INTO plan VALUES (1, 'free'), (2, 'pro'), (3, 'team')").await?;
    join(&manager, &[1, 1, 1, 2, 3, 3]).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_view_is_filtered_joined_and_paged(db: Database) {
    let sizes = filled(&db).await?.repository::<PlanSize>();
    let found = sizes.find().filter(PlanSize::ACCOUNTS.gt(1)).order_by(PlanSize::ACCOUNTS).with(PlanSize::PLAN).await?;
    let names = found.iter().map(|size| Ok(size.plan.get()?.name.as_str())).collect::<orm_core::Result<Vec<_>>>()?;
    assert_eq!(names, ["team", "free"]);
    assert_eq!(sizes.count().filter(PlanSize::PLAN.has(Plan::NAME.eq("pro"))).await?, 1);
    let page = sizes.find().order_by(PlanSize::ACCOUNTS.desc()).paginate(2, 2).await?;
    assert_eq!((page.total, page.items[0].accounts), (3, 1));
}

#[orm_tests::on_every_database]
async fn a_cached_view_is_renewed_by_a_write_beneath_it(db: Database) {
    let manager = filled(&db).await?;
    let largest = async || manager.find::<Largest>().select(Largest::ACCOUNTS).cache(Duration::from_mins(5)).await;
    assert_eq!(largest().await?, [3]);
    db.sql("INSERT INTO account (plan_id) VALUES (1)").await?;
    assert_eq!(largest().await?, [3]);
    join(&manager, &[1]).await?;
    assert_eq!(largest().await?, [5]);
}

#[orm_tests::on_every_database]
async fn a_materialized_view_waits_for_its_refresh(db: Database) {
    let manager = filled(&db).await?;
    let census = async || manager.find::<Census>().select(Census::ACCOUNTS).cache(Duration::from_mins(5)).await;
    assert_eq!(census().await?, [0]);
    manager.repository::<Census>().refresh().await?;
    assert_eq!(census().await?, [6]);
}

#[orm_tests::on_every_database]
async fn a_table_without_a_key_keeps_its_equal_rows(db: Database) {
    let logs = db.open::<Log>().await?.repository::<Log>();
    db.sql("INSERT INTO log VALUES ('a'), (NULL), ('a'), ('a')").await?;
    assert_eq!(logs.find().await?.len(), 4);
    assert_eq!(logs.find().filter(Log::LINE.eq("a")).paginate(2, 2).await?.items, [Log { line: Some("a".into()) }]);
    let first = logs.find().cursor_page(None, 3).await?;
    let second = logs.find().cursor_page(first.next.as_deref(), 3).await?;
    assert_eq!((first.items.len(), second.items.len(), second.next), (3, 1, None));
}
