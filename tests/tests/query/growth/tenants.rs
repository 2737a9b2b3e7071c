//! The rows of a tenant are found by their keys, also if the statistics do not know the tenant.

use orm_core::prelude::*;
use orm_tests::{Backend, Database};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Order {
    #[orm(primary, generated)]
    id: i64,
    #[orm(tenant)]
    team: i64,
    #[orm(one_to_many, inverse = order, cascade)]
    items: Many<Item>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins, index(team, code, name = "by_code"))]
struct Item {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    order: Ref<Order>,
    #[orm(tenant)]
    team: i64,
    code: i64,
}

#[orm_tests::on_databases(Sqlite, Postgres)]
async fn a_key_is_not_looked_for_among_all_rows_of_a_new_tenant(db: Database) {
    let manager = db.open::<Order>().await?.manager();
    let order = |code| Order { items: vec![Item { code, ..Item::default() }; 2].into(), ..Order::default() };
    manager.for_tenant(1).save_all(&mut (0..1500).map(order).collect::<Vec<_>>()).await?;
    if db.backend() == Backend::Postgres {
        db.sql("ALTER TABLE item SET (autovacuum_enabled = off); ANALYZE item; ANALYZE \"order\"").await?;
    }
    let team = manager.for_tenant(2);
    team.save_all(&mut (0..500).map(order).collect::<Vec<_>>()).await?;

    let counts = || team.find::<Order>().select(Order::ITEMS.count());
    let plans = [
        team.repository::<Item>().find_by_ids([3001, 3002]).explain().await?,
        team.find::<Item>().filter(Item::ORDER.is_in([1501, 1502])).explain().await?,
        counts().explain().await?,
    ];
    for plan in plans {
        assert!(!plan.contains("by_code") && !plan.contains("Seq Scan on item"), "{plan}");
    }
    // An index that has the tenant and more is still of use.
    let plan = team.find::<Item>().filter(Item::CODE.eq(7)).explain().await?;
    assert!(plan.contains("by_code"), "{plan}");

    assert_eq!(counts().await?, [2; 500]);
    assert_eq!(team.find::<Order>().filter(Order::ITEMS.has(Item::CODE.eq(7))).select(Order::ID).await?, [1508]);
    assert!(team.find::<Item>().filter(Item::ORDER.is_in([1, 2])).await?.is_empty());
}
