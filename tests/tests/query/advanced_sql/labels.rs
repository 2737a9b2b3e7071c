//! Enums that are computed, beside those that are stored.

use orm_core::prelude::*;
use orm_tests::{Database, Result};

use self::State::{Done, New, Paid};

#[derive(ColumnEnum, Debug, Clone, Copy, PartialEq)]
enum State {
    New,
    Paid,
    Done,
}

#[derive(Entity, Debug, Clone)]
struct Order {
    #[orm(primary)]
    id: i64,
    state: State,
    before: Option<State>,
}

async fn orders(db: &Database) -> Result<Repository<Order>> {
    let orders = db.open::<Order>().await?.repository::<Order>();
    orders
        .insert_all(&mut [(1, New), (2, Paid), (3, Done)].map(|(id, state)| Order { id, state, before: None }))
        .await?;
    Ok(orders)
}

fn guess() -> Expr<Order, State> {
    Expr::when(Order::ID.gt(1), Paid).otherwise(New)
}

#[orm_tests::on_every_database]
async fn they_compare_with_a_column(db: Database) {
    let orders = orders(&db).await?;
    let ids = || orders.find().select(Order::ID);
    assert_eq!(ids().filter(Order::STATE.eq(guess())).await?, [1, 2]);
    assert_eq!(ids().filter(Order::STATE.gt(guess())).await?, [3]);
    let last = orders.find().select(Order::STATE.maximum()).scalar::<Order>();
    assert_eq!(ids().filter(Order::STATE.eq(last)).await?, [3]);
    assert_eq!(ids().filter(Order::STATE.in_query(orders.find().select(guess()))).await?, [1, 2]);
    assert_eq!(ids().filter(guess().in_query(orders.find().filter(Order::ID.eq(1)).select(Order::STATE))).await?, [1]);
    let mixed: Expr<Order, State> = Expr::when(Order::ID.eq(3), guess()).otherwise(Order::STATE);
    assert_eq!(orders.find().select(mixed).await?, [New, Paid, Paid]);
}

#[orm_tests::on_every_database]
async fn they_are_assigned(db: Database) {
    let orders = orders(&db).await?;
    let nested: Expr<Order, State> = Expr::when(Order::ID.lt(3), guess()).otherwise(New);
    assert_eq!(orders.update_all(Order::STATE.set(nested)).returning(Order::STATE).await?, [New, Paid, New]);
    let last = orders.find().filter(Order::ID.gt(Expr::outer(Order::ID))).select(Order::STATE.maximum());
    let set = orders.update_all(Order::BEFORE.set(last.scalar::<Order>()));
    assert_eq!(set.returning(Order::BEFORE).await?, [Some(Paid), Some(New), None]);
}
