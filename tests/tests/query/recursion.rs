//! Recursive queries give all their rows, however they reach the database.

use orm_core::prelude::*;
use orm_tests::{Database, Result, skip};

/// The wide columns make a level outgrow a server's temporary table in memory.
#[derive(Entity, Debug, Default, Clone)]
struct Folder {
    #[orm(primary)]
    id: i64,
    #[orm(length = 255)]
    name: Option<String>,
    #[orm(length = 255)]
    slug: Option<String>,
    #[orm(length = 255)]
    title: Option<String>,
    #[orm(length = 255)]
    image: Option<String>,
    #[orm(many_to_one, tree)]
    parent: Ref<Option<Folder>>,
    #[orm(one_to_many, inverse = parent)]
    children: Many<Folder>,
}

const WALK: &str = "WITH RECURSIVE walk AS (SELECT * FROM folder WHERE id = 0 \
    UNION ALL SELECT folder.* FROM walk JOIN folder ON folder.parent_id = walk.id) SELECT * FROM walk";

fn size(folder: &Folder) -> usize {
    1 + folder.children.get().unwrap().iter().map(size).sum::<usize>()
}

/// Stores the root 0 and so many folders below it, and checks each way to walk them but a load.
async fn walk_all(db: &Database, below: i64, parent_of: fn(i64) -> i64) -> Result<EntityManager> {
    if db.is_old_mysql().await? {
        return skip("MySQL has recursive queries from version 8");
    }
    let manager = db.open::<Folder>().await?.manager();
    let rows: Vec<_> = (1..=below).map(|id| format!("({id}, {})", parent_of(id))).collect();
    db.sql(&format!("INSERT INTO folder (id, parent_id) VALUES (0, NULL), {}", rows.join(", "))).await?;
    let all = usize::try_from(below)? + 1;

    let subtree = manager.find::<Folder>().filter(Folder::PARENT.subtree_of(0)).select(Folder::ID);
    assert_eq!(manager.fetch::<i64>(subtree.into_statement()?).await?.len(), all);
    assert_eq!(manager.query::<Folder>(WALK).await?.len(), all);

    // The views come from another connection, and no entity declares them.
    db.sql(&format!("CREATE VIEW walked AS {WALK}")).await?;
    db.sql("CREATE VIEW shown AS SELECT * FROM walked").await?;
    assert_eq!(manager.query::<Folder>("SELECT * FROM shown").await?.len(), all);
    db.sql("CREATE TABLE copied AS SELECT * FROM shown").await?;
    assert_eq!(db.column("SELECT COUNT(*) FROM copied").await?, [all.to_string()]);
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_deep_tree_is_walked_to_its_end(db: Database) {
    walk_all(&db, 1100, |id| id - 1).await?;
}

#[orm_tests::on_every_database]
async fn a_wide_tree_loses_no_subtree(db: Database) {
    let manager = walk_all(&db, 12_000, |id| (id - 6000).max(0)).await?;
    let root = manager.repository::<Folder>().find_by_id(0).with(Folder::CHILDREN.recursive()).or_fail().await?;
    assert_eq!(size(&root), 12_001);
}
