//! Filters on trees, and loads of trees that are too large.

use orm_core::prelude::*;
use orm_tests::{Backend, Database, Result, skip};

#[derive(Entity, Debug, Default, Clone)]
pub struct Node {
    #[orm(primary)]
    pub id: i64,
    pub weight: i64,
    #[orm(many_to_one)]
    pub parent: Ref<Option<Node>>,
}

/// The nodes 1 to `count`, in which the parent of each is its half.
pub async fn binary_tree(db: &Database, count: i64) -> Result<EntityManager> {
    let manager = db.open::<Node>().await?.manager();
    let node = |id| Node { id, weight: id % 7, parent: if id > 1 { Ref::to(id / 2) } else { Ref::none() } };
    manager.insert_all(&mut (1..=count).map(node).collect::<Vec<_>>()).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_subtree_is_one_set_of_keys(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    let manager = binary_tree(&db, 2000).await?;
    let subtree = manager.find::<Node>().filter(Node::PARENT.subtree_of(700)).select(Node::ID);
    assert_eq!(subtree.clone().await?, [700, 1400, 1401]);
    if db.backend() == Backend::Sqlite {
        let plan = subtree.explain().await?;
        assert!(!plan.contains("SCAN node"), "{plan}");
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_subtree_is_hashed_however_large_the_planner_takes_it_to_be(db: Database) {
    let manager = binary_tree(&db, 2000).await?;
    db.sql("UPDATE node SET parent_id = 1 WHERE id > 1; ANALYZE node").await?;
    for filter in [Node::PARENT.subtree_of(1).or(Node::WEIGHT.eq(1)), Node::PARENT.descendants_of(1).not()] {
        let plan = manager.find::<Node>().filter(filter).explain().await?;
        assert!(plan.contains("hashed SubPlan"), "{plan}");
    }
}
