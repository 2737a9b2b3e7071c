//! The shop's tables, and made-up sales for half a year.

use chrono::{DateTime, Duration, Utc};
use orm_core::Result;
use orm_core::prelude::*;

#[derive(Entity, Debug, Clone)]
pub(crate) struct Customer {
    #[orm(primary)]
    id: i64,
    #[orm(length = 50, unique)]
    name: String,
}

#[derive(Entity, Debug, Clone)]
#[orm(search(name, description))]
pub(crate) struct Product {
    #[orm(primary)]
    id: i64,
    #[orm(length = 50, unique)]
    name: String,
    description: String,
    cents: i64,
}

#[derive(Entity, Debug, Clone)]
pub(crate) struct Purchase {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    customer: Ref<Customer>,
    #[orm(many_to_one)]
    product: Ref<Product>,
    quantity: i64,
    made_at: DateTime<Utc>,
}

const PRODUCTS: [(&str, &str, i64); 7] = [
    ("Teapot", "Holds a litre of tea, with a glaze in dark green and a bamboo handle.", 2900),
    ("Green tea", "A green tea that is steamed, as green tea is in Japan.", 850),
    ("Black tea", "Strong enough for milk.", 700),
    ("Coffee beans", "A medium roast.", 1200),
    ("Grinder", "Turned by hand.", 4500),
    ("Kettle", "Keeps its temperature.", 3900),
    ("Mug", "Stoneware.", 950),
];

/// 2025-01-01, in seconds since 1970.
const OPENING: i64 = 1_735_689_600;

/// Every row has a fixed key, so a second run changes nothing.
pub(crate) async fn fill(manager: &EntityManager) -> Result<()> {
    let customer = |(id, name): (i64, &str)| Customer { id, name: name.into() };
    let mut customers: Vec<Customer> = (1..).zip(["North", "East", "South"]).map(customer).collect();
    manager.upsert_all(&mut customers, Customer::ID).await?;

    let product = |(id, (name, description, cents)): (i64, (&str, &str, i64))| Product {
        id,
        name: name.into(),
        description: description.into(),
        cents,
    };
    let mut products: Vec<Product> = (1..).zip(PRODUCTS).map(product).collect();
    manager.upsert_all(&mut products, Product::ID).await?;

    let purchase = |id: i64| Purchase {
        id,
        customer: Ref::to(id % 3 + 1),
        product: Ref::to(id * id % 11 % 7 + 1),
        quantity: id % 4 + 1,
        made_at: DateTime::UNIX_EPOCH + Duration::seconds(OPENING) + Duration::hours(id * 43),
    };
    let mut purchases: Vec<Purchase> = (1..=100).map(purchase).collect();
    manager.upsert_all(&mut purchases, Purchase::ID).await
}
