//! An enum and an `Option` inside an embedded struct.

use orm_core::prelude::*;
use orm_tests::Database;

#[derive(Embedded, Debug, Clone, PartialEq)]
enum Carrier {
    Pickup,
    Parcel { grams: i32 },
}

#[derive(Embedded, Debug, Clone, PartialEq)]
struct Locker {
    number: i32,
}

/// Public, though the types of its fields are not.
#[derive(Embedded, Debug, Clone, PartialEq)]
pub struct Delivery {
    city: String,
    #[orm(embedded)]
    carrier: Carrier,
    #[orm(embedded)]
    locker: Option<Locker>,
}

#[derive(Entity, Debug, Clone)]
#[orm(last_write_wins)]
struct Shipment {
    #[orm(primary)]
    id: i64,
    #[orm(flatten)]
    delivery: Delivery,
}

#[orm_tests::on_every_database]
async fn their_fields_are_reached_through_the_struct(db: Database) {
    let shipments = db.open::<Shipment>().await?.repository::<Shipment>();
    let shipment = |id, carrier, locker| Shipment { id, delivery: Delivery { city: "Oslo".into(), carrier, locker } };
    let mut both =
        [shipment(1, Carrier::Pickup, Some(Locker { number: 7 })), shipment(2, Carrier::Parcel { grams: 80 }, None)];
    shipments.insert_all(&mut both).await?;
    let grams = Shipment::DELIVERY.embedded(Delivery::CARRIER).field(Carrier::PARCEL_GRAMS);
    let locker = Shipment::DELIVERY.embedded(Delivery::LOCKER).field(Locker::NUMBER);
    let in_oslo = shipments.find().filter(Shipment::DELIVERY.field(Delivery::CITY).eq("Oslo"));
    assert_eq!(in_oslo.select((grams, locker)).await?, [(None, Some(7)), (Some(80), None)]);
}
