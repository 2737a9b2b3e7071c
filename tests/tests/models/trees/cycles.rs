//! Moving a subtree, and the moves that would put a row below itself.

use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

use super::{Category, forest};

async fn parents(db: &Database) -> Result<String> {
    Ok(db.column("SELECT COALESCE(parent_id, 0) FROM category ORDER BY id").await?.concat())
}

async fn move_by(way: usize, categories: &Repository<Category>, id: i64, parent: i64) -> orm_core::Result<()> {
    let mut row = Tracked::new(categories.find_by_id(id).or_fail().await?);
    row.parent = Ref::to(parent);
    match way {
        0 => categories.save(&mut *row).await,
        1 => categories.save(&mut row).await,
        2 => categories.update_by_id(id, Category::PARENT.set(parent)).await.map(drop),
        3 => categories.upsert(&mut row, Category::NAME).await,
        _ => {
            let mut holder = categories.find_by_id(parent).or_fail().await?;
            holder.children.push(categories.find_by_id(id).or_fail().await?);
            categories.save(&mut holder).await
        }
    }
}

const WAYS: std::ops::Range<usize> = 0..5;

#[orm_tests::on_every_database]
async fn a_subtree_moves_but_not_below_itself(db: Database) {
    let categories = forest(&db).await?;
    for way in WAYS {
        for parent in [2, 4, 6] {
            refused(move_by(way, &categories, 2, parent).await, ErrorKind::InvalidValue, "cycle");
        }
        assert_eq!(parents(&db).await?, "0112240");
        move_by(way, &categories, 2, 7).await?;
        assert_eq!(parents(&db).await?, "0712240");
        move_by(way, &categories, 2, 1).await?;
    }
    refused(categories.update_all(Category::PARENT.set(3)).await, ErrorKind::InvalidValue, "cycle");
    assert_eq!(parents(&db).await?, "0112240");
}

#[orm_tests::on_every_database]
async fn a_parent_and_its_child_trade_places_in_one_save(db: Database) {
    let categories = forest(&db).await?;
    let mut pair = categories.find_by_ids([2, 4]).await?;
    (pair[0].parent, pair[1].parent) = (Ref::to(4), Ref::to(1));
    categories.save_all(&mut pair).await?;
    assert_eq!(parents(&db).await?, "0411240");
}

#[orm_tests::on_every_database]
async fn new_rows_cannot_be_a_cycle(db: Database) {
    let categories = forest(&db).await?;
    let row = |id: i64, parent| Category { id, name: id.to_string(), parent: Ref::to(parent), ..Default::default() };
    refused(categories.insert(&mut row(10, 10)).await, ErrorKind::InvalidValue, "cycle");
    refused(categories.save(&mut row(10, 10)).await, ErrorKind::InvalidValue, "cycle");
    refused(categories.save_all(&mut [row(10, 11), row(11, 10)]).await, ErrorKind::InvalidValue, "cycle");
    assert_eq!(parents(&db).await?, "0112240");
}

#[orm_tests::on_every_database]
async fn of_two_opposite_moves_at_most_one_succeeds(db: Database) {
    let categories = forest(&db).await?;
    for (round, way) in WAYS.cycle().take(10).enumerate() {
        // The second half moves each root below a leaf of the other, and does so in transactions.
        let attempt = async |id, parent| match round < 5 {
            true => move_by(way, &categories, id, parent).await,
            false => {
                categories.manager().transaction(async |tx| move_by(way, &tx.repository(), id, parent).await).await
            }
        };
        let (first, second) = tokio::join!(attempt(1, 7), attempt(7, if round < 5 { 1 } else { 6 }));
        let outcomes = format!("round {round}: {first:?}, {second:?}");
        let error = first.err().xor(second.err()).ok_or(outcomes)?;
        assert!(matches!(error.kind(), ErrorKind::InvalidValue | ErrorKind::Retryable), "{error}");
        assert_eq!(categories.count().filter(Category::PARENT.is_null()).await?, 1);
        categories.update(Category::ID.is_in([1, 7]), Category::PARENT.set(None)).await?;
    }
}
