//! A unique key on a column that several variants share.

use orm_core::ErrorKind::{Metadata, UniqueViolation};
use orm_core::prelude::*;
use orm_tests::{Database, refused};

/// Declares an entity for each enum, and both have the same name but for their module.
macro_rules! sales {
    ($($(#[$attribute:meta])* $module:ident { $($variants:tt)* })+) => {$(
        mod $module {
            use orm_core::prelude::*;

            #[derive(Embedded, Clone)]
            pub enum Payment { $($variants)* }

            #[derive(Entity, Clone)]
            $(#[$attribute])*
            pub struct Sale {
                #[orm(primary, generated)]
                pub id: i64,
                #[orm(flatten)]
                pub payment: Payment,
            }
        }
    )+};
}

sales! {
    one_sided { Voucher { #[orm(unique)] number: i64 }, Card { number: i64 } }
    both { Voucher { #[orm(unique)] number: i64 }, Card { #[orm(unique)] number: i64 } }
    apart { Voucher { #[orm(unique)] number: i64 }, Card { #[orm(column = "card_number")] number: i64 } }
    linked { Voucher { #[orm(one_to_one)] shop: Ref<super::Shop> }, Card { #[orm(many_to_one)] shop: Ref<super::Shop> } }
    #[orm(unique(payment.voucher.number))]
    named { Voucher { number: i64 }, Card { number: i64 } }
    #[orm(unique(payment.voucher.number, payment.voucher.series))]
    narrowed { Voucher { number: i64, series: i32 }, Card { number: i64 } }
    #[orm(unique(payment.number))]
    across { Voucher { number: i64 }, Card { number: i64 } }
}

#[derive(Entity, Clone)]
pub struct Shop {
    #[orm(primary)]
    id: i64,
}

#[orm_tests::on_every_database]
async fn a_key_that_would_bind_another_variant_is_refused(db: Database) {
    refused(db.open::<one_sided::Sale>().await, Metadata, "shares its column with Sale.payment.card.number");
    refused(db.open::<linked::Sale>().await, Metadata, "shares its column with Sale.payment.card.shop");
    refused(db.open::<named::Sale>().await, Metadata, "write `payment.number`");
    db.builder().entity::<narrowed::Sale>().connect().await?;
    db.builder().entity::<across::Sale>().connect().await?;
}

#[orm_tests::on_every_database]
async fn variants_that_all_ask_for_it_are_each_unique_by_themselves(db: Database) {
    use both::{Payment, Sale};
    let sales = db.open::<Sale>().await?.repository::<Sale>();
    let sale = |payment| Sale { id: 0, payment };
    sales.insert_all(&mut [sale(Payment::Voucher { number: 1 }), sale(Payment::Card { number: 1 })]).await?;
    refused(sales.insert(&mut sale(Payment::Card { number: 1 })).await, UniqueViolation, "number");
}

#[orm_tests::on_every_database]
async fn a_variant_with_its_own_column_may_repeat_a_value(db: Database) {
    use apart::{Payment, Sale};
    let sales = db.open::<Sale>().await?.repository::<Sale>();
    sales.insert_all(&mut [1, 1].map(|number| Sale { id: 0, payment: Payment::Card { number } })).await?;
    assert_eq!(sales.count().await?, 2);
}
