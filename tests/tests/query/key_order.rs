//! `returning` gives its rows in the order of their keys, whatever the type of those.

use orm_core::prelude::*;
use orm_tests::Database;
use rust_decimal::Decimal;

#[derive(Entity, Debug, Default, Clone)]
struct Price {
    #[orm(primary, precision = 6, scale = 2)]
    amount: Decimal,
    uses: i32,
}

#[derive(Entity, Debug, Default, Clone)]
struct Digest {
    #[orm(primary, length = 8)]
    bytes: Vec<u8>,
    uses: i32,
}

#[orm_tests::on_every_database]
async fn returning_orders_decimal_keys_by_value(db: Database) {
    let prices = db.open::<Price>().await?.repository::<Price>();
    let ascending = [-1000, -950, 900, 925, 1000].map(|cents| Decimal::new(cents, 2));
    for &amount in ascending.iter().rev() {
        prices.insert(&mut Price { amount, uses: 0 }).await?;
    }
    assert_eq!(prices.update_all(Price::USES.set(1)).returning(Price::AMOUNT).await?, ascending);
}

#[orm_tests::on_every_database]
async fn returning_orders_binary_keys_byte_by_byte(db: Database) {
    let digests = db.open::<Digest>().await?.repository::<Digest>();
    let ascending = [vec![9], vec![10], vec![10, 1], vec![200]];
    for bytes in ascending.iter().rev() {
        digests.insert(&mut Digest { bytes: bytes.clone(), uses: 0 }).await?;
    }
    assert_eq!(digests.delete_all().returning(Digest::BYTES).await?, ascending);
}
