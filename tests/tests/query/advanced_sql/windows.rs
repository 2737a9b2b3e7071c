//! Window functions.

use orm_core::Window;
use orm_core::prelude::*;
use orm_tests::{Database, refused};

use super::{Sale, Seller, shop};

fn by_seller() -> Window<Sale> {
    Window::new().partition_by(Sale::SELLER)
}

#[orm_tests::on_every_database]
async fn aggregates_run_over_frames(db: Database) {
    let m = shop(&db).await?;
    let totals = async |window| m.find::<Sale>().select(Sale::AMOUNT.sum().over(window)).await;
    if db.is_old_mysql().await? {
        refused(totals(by_seller()).await, ErrorKind::InvalidQuery, "window");
        return orm_tests::skip("MySQL 5.7 has no window functions");
    }
    assert_eq!(totals(by_seller()).await?, [70, 70, 70, 25, 25].map(Some));
    assert_eq!(totals(by_seller().order_by(Sale::ID)).await?, [10, 40, 70, 5, 25].map(Some));
    assert_eq!(totals(Window::new().order_by(Sale::ID).rows(-1..=0)).await?, [10, 40, 60, 35, 25].map(Some));
    assert_eq!(totals(by_seller().order_by(Sale::ID).rows(1..)).await?, [Some(60), Some(30), None, Some(20), None]);
    let running = Sale::AMOUNT.sum().sum().over(Window::new().order_by(Sale::AMOUNT));
    let groups = m.find::<Sale>().group_by(Sale::AMOUNT).select((Sale::AMOUNT, running)).await?;
    assert_eq!(groups, [(5, Some(5)), (10, Some(15)), (20, Some(35)), (30, Some(95))]);
}

#[orm_tests::on_every_database]
async fn rows_are_ranked_and_see_their_neighbours(db: Database) {
    let m = shop(&db).await?;
    let best = || by_seller().order_by(Sale::AMOUNT.desc());
    let ranks = (Expr::rank().over(best()), Expr::dense_rank().over(best()), Expr::row_number().over(best()));
    let ranks = m.find::<Sale>().select(ranks).await;
    if db.is_old_mysql().await? {
        refused(ranks, ErrorKind::InvalidQuery, "window");
        return orm_tests::skip("MySQL 5.7 has no window functions");
    }
    assert_eq!(ranks?, [(3, 2, 3), (1, 1, 1), (1, 1, 2), (2, 2, 2), (1, 1, 1)]);
    let by_id = || by_seller().order_by(Sale::ID);
    let amount = Sale::AMOUNT;
    let near = (amount.lag(1).over(by_id()), amount.lead(1).over(by_id()), amount.last_value().over(by_id()));
    let of_bob = m.find::<Sale>().filter(Sale::SELLER.eq(2)).select(near).await?;
    assert_eq!(of_bob, [(None, Some(20), Some(20)), (Some(5), None, Some(20))]);

    let top = || m.find::<Sale>().filter(Expr::row_number().over(best()).eq(1));
    let sales = top().with(Sale::SELLER).order_by(Sale::AMOUNT).await?;
    assert_eq!(sales.iter().map(|sale| sale.id).collect::<Vec<_>>(), [5, 2]);
    assert_eq!(top().paginate(1, 1).await?.total, 2);
    let has_top = Seller::ID.in_query(top().filter(Sale::AMOUNT.gt(25)).select(Sale::SELLER.field(Seller::ID)));
    assert_eq!(m.find::<Seller>().filter(has_top).select(Seller::ID).await?, [1]);

    let numbered = || m.find::<Sale>().select(Expr::row_number().over(Window::new().order_by(Sale::ID)));
    let first = numbered().cursor_page(None, 3).await?;
    assert_eq!(numbered().cursor_page(first.next.as_deref(), 3).await?.items, [4, 5]);
    refused(m.delete(Expr::rank().over(best()).eq(1)).await, ErrorKind::InvalidQuery, "window");
}

#[orm_tests::on_every_database]
async fn what_has_no_meaning_is_refused_before_it_is_sent(db: Database) {
    let m = shop(&db).await?;
    let place = || Expr::row_number().over(Window::new().order_by(Sale::ID));
    refused(m.sum(place()).await, ErrorKind::InvalidQuery, "window");
    refused(m.find::<Seller>().with(Seller::SALES.order_by(place()).take(1)).await, ErrorKind::InvalidQuery, "window");
    let by_sale = Expr::row_number().over(Window::new().order_by(Seller::SALES.inner_join().field(Sale::AMOUNT)));
    refused(m.find::<Seller>().filter(by_sale.lte(3)).await, ErrorKind::InvalidQuery, "join to many");
}

#[orm_tests::on_every_database]
async fn ranks_need_no_order_and_can_be_subtracted(db: Database) {
    let m = shop(&db).await?;
    let rank = |window| Expr::rank().over(window).cast::<i64>();
    let found = m.find::<Sale>().select(rank(by_seller()) - rank(by_seller().order_by(Sale::AMOUNT))).await;
    if db.is_old_mysql().await? {
        refused(found, ErrorKind::InvalidQuery, "window");
    } else {
        assert_eq!(found?, [0, -1, -1, 0, -1]);
    }
}

#[orm_tests::on_every_database]
async fn a_subquery_with_a_window_sees_the_outer_row_or_is_refused(db: Database) {
    let m = shop(&db).await?;
    let own = m.find::<Sale>().filter(Sale::SELLER.key().eq(Expr::outer(Seller::ID)));
    let has_third = Filter::exists(own.filter(Expr::row_number().over(Window::new().order_by(Sale::ID)).eq(3)));
    let found = m.find::<Seller>().filter(has_third).select(Seller::ID).await;
    if db.backend() == orm_core::Backend::MariaDb || db.is_old_mysql().await? {
        refused(found, ErrorKind::InvalidQuery, "window");
    } else {
        assert_eq!(found?, [1]);
    }
}
