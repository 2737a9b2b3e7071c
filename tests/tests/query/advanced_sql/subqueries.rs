//! Subqueries under OR and CASE that filter rows which the server has to make first. MySQL can lose such a filter.

use orm_core::Window;
use orm_core::prelude::*;
use orm_tests::{Database, refused};

use super::{Sale, shop};

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT amount, count(*) AS sales FROM sale GROUP BY amount")]
struct Tally {
    amount: i32,
    sales: i64,
}

#[orm_tests::on_every_database]
async fn a_filter_by_a_window_holds(db: Database) {
    let m = shop(&db).await?;
    let first = m.find::<Sale>().filter(Expr::row_number().over(Window::new().order_by(Sale::AMOUNT)).lte(1));
    let chosen = Sale::ID.in_query(first.select(Sale::ID)).or(Sale::ID.eq(2));
    if db.is_old_mysql().await? {
        refused(m.delete(chosen).await, ErrorKind::InvalidQuery, "window");
        return orm_tests::skip("MySQL 5.7 has no window functions");
    }
    assert_eq!(m.find::<Sale>().filter(chosen.clone()).select(Sale::ID).await?, [2, 4]);
    assert_eq!(m.delete(chosen).await?, 2);
}

#[orm_tests::on_every_database]
async fn a_filter_on_the_written_table_holds(db: Database) {
    let m = shop(&db).await?;
    let small = Sale::ID.in_query(m.find::<Sale>().filter(Sale::AMOUNT.lt(6)).select(Sale::ID));
    m.update_all(Sale::AMOUNT.set(Expr::when(small, 1).otherwise(0))).await?;
    assert_eq!(m.find::<Sale>().select(Sale::AMOUNT).await?, [0, 0, 0, 1, 0]);
}

#[orm_tests::on_every_database]
async fn a_filter_on_a_view_holds(db: Database) {
    shop(&db).await?;
    let m = db.builder().entity::<Sale>().entity::<Tally>().synchronize(true).connect().await?.manager();
    let repeated = Sale::AMOUNT.in_query(m.find::<Tally>().filter(Tally::SALES.gt(1)).select(Tally::AMOUNT));
    assert_eq!(m.find::<Sale>().filter(repeated.or(Sale::ID.eq(5))).select(Sale::ID).await?, [2, 3, 5]);
}
