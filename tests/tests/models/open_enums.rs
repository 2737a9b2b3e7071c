//! A column enum that takes the labels of a later version of the program.

use orm_core::prelude::*;
use orm_tests::{Database, refused};

#[derive(ColumnEnum, Debug, Clone, PartialEq)]
#[orm(name = "state")]
enum State {
    Open,
    Paid,
    #[orm(other)]
    Unknown(String),
}

#[derive(Entity, Debug, Clone)]
#[orm(last_write_wins)]
struct Bill {
    #[orm(primary)]
    id: i64,
    state: State,
    total: i32,
}

#[derive(ColumnEnum, Clone)]
#[orm(name = "state")]
enum LaterState {
    Open,
    Paid,
    Disputed,
}

#[derive(Entity, Clone)]
#[orm(table = "bill", last_write_wins)]
struct LaterBill {
    #[orm(primary)]
    id: i64,
    state: LaterState,
    total: i32,
}

#[orm_tests::on_every_database]
async fn the_old_version_writes_a_new_label_back(db: Database) {
    db.open::<Bill>().await?.manager().save(&mut Bill { id: 2, state: State::Paid, total: 0 }).await?;
    let later = db.open::<LaterBill>().await?.manager();
    later.save(&mut LaterBill { id: 1, state: LaterState::Disputed, total: 0 }).await?;

    // The old version starts again, and its sync must leave the label where it is.
    let bills = db.open::<Bill>().await?.repository::<Bill>();
    let mut bill = bills.find_by_id(1).or_fail().await?;
    assert_eq!(bill.state, State::Unknown("disputed".into()));
    bill.total = 5;
    bills.save(&mut bill).await?;
    bills.insert(&mut Bill { id: 3, ..bill.clone() }).await?;
    assert_eq!(db.column("SELECT state FROM bill ORDER BY id").await?, ["disputed", "paid", "disputed"]);
    assert_eq!(bills.find().filter(Bill::STATE.eq(&bill.state)).select(Bill::ID).await?, [1, 3]);
    assert_eq!(bills.find().order_by(Bill::STATE).select(Bill::ID).await?, [2, 1, 3]);

    bill.state = State::Unknown("paid".into());
    refused(bills.save(&mut bill).await, ErrorKind::InvalidValue, "another variant");
    bill.state = State::Unknown("invented".into());
    refused(bills.save(&mut bill).await, ErrorKind::InvalidValue, "state");
}
