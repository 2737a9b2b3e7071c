//! The key of a `Ref` that has been given an entity, where `references` names other fields than the primary key.

use orm_core::AlternateKey;
use orm_core::prelude::*;
use orm_core::uuid::Uuid;
use orm_tests::Database;

use crate::refused;

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(region, code))]
struct Customer {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique)]
    number: i64,
    #[orm(unique)]
    former_number: i64,
    #[orm(unique, generated)]
    public_id: Uuid,
    #[orm(length = 10)]
    code: String,
    region: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Invoice {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    buyer: Ref<Customer>,
    #[orm(many_to_one, references = number)]
    payer: Ref<Customer, i64>,
    #[orm(many_to_one, references = former_number)]
    guarantor: Ref<Customer, AlternateKey<i64, 2>>,
    #[orm(many_to_one, references = public_id)]
    contact: Ref<Customer, Uuid>,
    #[orm(many_to_one, references(region, code))]
    recipient: Ref<Customer, (i32, String)>,
}

#[orm_tests::on_every_database]
async fn the_key_is_the_same_before_and_after_a_save(db: Database) {
    let manager = db.open::<Invoice>().await?.manager();
    let mut customer = Customer { number: 700, former_number: 7, code: "x".into(), region: 3, ..Default::default() };
    assert_eq!(Ref::<Customer, Uuid>::from(customer.clone()).key(), None);
    manager.insert(&mut customer).await?;

    let mut invoice = Invoice {
        id: 0,
        buyer: customer.clone().into(),
        payer: customer.clone().into(),
        guarantor: customer.clone().into(),
        contact: customer.clone().into(),
        recipient: customer.clone().into(),
    };
    let keys =
        |it: &Invoice| (it.buyer.key(), it.payer.key(), it.guarantor.key(), it.contact.key(), it.recipient.key());
    let expected = (Some(1), Some(700), Some(7), Some(customer.public_id), Some((3, "x".to_owned())));
    assert_eq!(keys(&invoice), expected);
    manager.save(&mut invoice).await?;
    assert_eq!(keys(&invoice), expected);
    assert_eq!(keys(&manager.find_one::<Invoice>().filter(Invoice::GUARANTOR.eq(7)).or_fail().await?), expected);

    *invoice.payer.get_mut()? = Customer { number: 800, ..customer };
    assert_eq!(invoice.payer.key(), Some(800));
}

#[derive(Entity, Debug, Default, Clone)]
struct Country {
    #[orm(primary)]
    id: i64,
    #[orm(unique)]
    iso: i32,
    #[orm(unique)]
    dial: i32,
}

#[derive(Entity, Debug, Default, Clone)]
struct Call {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, references = iso)]
    source: Ref<Country, i32>,
    #[orm(many_to_one, references = dial)]
    target: Ref<Country, i32>,
}

#[orm_tests::on_every_database]
async fn two_keys_of_one_type_have_to_be_told_apart(db: Database) {
    refused(db.open::<Call>().await, ErrorKind::Metadata, "AlternateKey");
}
