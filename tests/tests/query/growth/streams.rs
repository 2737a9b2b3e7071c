//! A stream does not repeat the work on all of its rows for each batch.

use futures_util::TryStreamExt;
use orm_core::Window;
use orm_core::prelude::*;
use orm_tests::{Database, skip};

use super::queries;
use super::trees::{Node, binary_tree};

#[orm_tests::on_every_database]
async fn a_tree_is_walked_once(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    let manager = binary_tree(&db, 100).await?;
    let below_two = || Node::PARENT.subtree_of(2);
    for filter in [below_two(), Node::PARENT.has(below_two()), below_two().not().or(Node::ID.eq(4))] {
        for order in [Node::ID.asc(), Node::ID.desc(), Node::WEIGHT.asc()] {
            let query = manager.find::<Node>().filter(filter.clone()).filter(Node::ID.ne(5)).order_by(order);
            let query = query.skip(1).select(Node::ID);
            let (ids, statements) = queries(query.clone().stream().batch_size(7).try_collect::<Vec<_>>()).await?;
            assert_eq!(ids, query.await?);
            assert_eq!(statements.iter().filter(|sql| sql.contains("RECURSIVE")).count(), 1);
            assert_eq!(statements.len(), 1 + ids.len().div_ceil(7));
        }
    }

    // A scope holds for every statement, so there are only a few of those.
    let query = manager.scoped(below_two()).find::<Node>().select(Node::ID);
    let (ids, statements) = queries(query.clone().stream().batch_size(2).try_collect::<Vec<_>>()).await?;
    assert_eq!((ids, statements.len()), (query.await?, 5));
}

#[orm_tests::on_every_database]
async fn a_window_is_worked_out_once(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no window functions");
    }
    let manager = binary_tree(&db, 100).await?;
    let place = || Expr::row_number().over(Window::new().partition_by(Node::WEIGHT).order_by(Node::ID.desc()));
    let windows = |statements: &[String]| statements.iter().filter(|sql| sql.contains("OVER")).count();

    let last_three = manager.find::<Node>().filter(place().lte(3)).filter(Node::ID.lt(90)).select(Node::ID);
    let (ids, statements) = queries(last_three.clone().stream().batch_size(4).try_collect::<Vec<_>>()).await?;
    assert_eq!((ids.len(), windows(&statements), statements.len()), (21, 1, 7));
    assert_eq!(ids, last_three.await?);

    let numbered = manager.find::<Node>().select((Node::ID, place()));
    let (rows, statements) = queries(numbered.clone().stream().batch_size(4).try_collect::<Vec<_>>()).await?;
    assert_eq!((rows, windows(&statements)), (numbered.await?, 1));
}

#[orm_tests::on_every_database]
async fn a_long_list_is_sent_once(db: Database) {
    let manager = binary_tree(&db, 20).await?;
    let query = manager.find::<Node>().filter(Node::WEIGHT.is_in(3..2000)).select(Node::ID);
    let (ids, statements) = queries(query.clone().stream().batch_size(4).try_collect::<Vec<_>>()).await?;
    assert_eq!(ids, query.await?);
    assert_eq!(statements.iter().filter(|sql| sql.contains("weight")).count(), 1);
}
