//! The numbering of fields, and what builds on it, for an entity with every kind of embedded type.

use super::checks::{Embedding, embedding_mistake, relation_at, takes_default};
use super::def::{DefaultDef, RelationKind};
use super::{EntitySnapshot, FieldCounts, FieldUpdate, Reader, Record, RowStamp};
use crate::error::{ErrorKind, Result};
use crate::ids::{FieldId, RelationId};
use crate::value::{ColumnType, KeyValues, Value, ValueRow};
use crate::{Embedded, Entities, Entity, Ref};

#[derive(Entity, Debug, Clone, PartialEq)]
struct Country {
    #[orm(primary)]
    id: i64,
}

#[derive(Embedded, Debug, Clone, PartialEq)]
struct Address {
    city: String,
    #[orm(many_to_one)]
    country: Ref<Country>,
}

#[derive(Embedded, Debug, Clone, PartialEq)]
enum Payment {
    Cash,
    Card {
        number: i64,
    },
    Transfer {
        #[orm(many_to_one)]
        bank: Ref<Country>,
    },
}

#[derive(Entity, Debug, Clone, PartialEq)]
struct Shop {
    #[orm(primary, generated)]
    id: i64,
    #[orm(embedded)]
    address: Option<Address>,
    #[orm(many_to_one)]
    registry: Ref<Country>,
    #[orm(embedded)]
    payment: Payment,
    name: String,
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

fn key(id: i64) -> KeyValues {
    KeyValues::from_elem(Value::Int(id), 1)
}

/// The shop 1, which has an address in the country 7, is registered in the country 8, and takes a card.
fn read_shop() -> Result<Shop> {
    let own = [Value::Int(1), text("Books")];
    let address = [text("Oslo"), Value::Int(7)];
    let payment = [text("card"), Value::Int(1234), Value::Null];
    let row = [&own[..], &address, &payment, &[Value::Int(8)]].concat();
    <Shop as Entity>::read(&mut Reader::new(&ValueRow(&row), 0))
}

#[test]
fn own_fields_are_numbered_before_embedded_ones() {
    assert_eq!(FieldCounts::of(Shop::def().fields), FieldCounts { fields: 5, relations: 3, width: 8 });

    assert_eq!(Shop::NAME.id, FieldId::new(1));
    assert_eq!(Shop::ADDRESS.field(Address::CITY).id, FieldId::new(2));
    assert_eq!(Shop::PAYMENT.field(Payment::CARD_NUMBER).id, FieldId::new(4));

    assert_eq!(Shop::REGISTRY.id, RelationId::new(0));
    assert_eq!(Shop::ADDRESS.field(Address::COUNTRY).id, RelationId::new(1));
    assert_eq!(Shop::PAYMENT.field(Payment::TRANSFER_BANK).id, RelationId::new(2));

    assert_eq!(Shop::ADDRESS.read_range(), 2..4);
    assert_eq!(Shop::PAYMENT.read_range(), 4..7);
}

#[test]
fn a_row_is_decoded_in_the_order_of_the_numbering() -> Result<()> {
    let shop = read_shop()?;
    assert_eq!(shop.name, "Books");
    assert_eq!(shop.address, Some(Address { city: "Oslo".into(), country: Ref::to(7) }));
    assert_eq!(shop.payment, Payment::Card { number: 1234 });
    assert_eq!(shop.registry.key(), Some(8));
    Ok(())
}

#[test]
fn a_field_that_is_not_there_is_null_and_cannot_be_set() -> Result<()> {
    let mut shop = Shop { address: None, payment: Payment::Cash, ..read_shop()? };
    let record: &mut dyn Record = &mut shop;
    for field in [Shop::ADDRESS.field(Address::CITY).id, Shop::PAYMENT.field(Payment::CARD_NUMBER).id] {
        record.set_field(field, Value::Int(1))?;
        assert_eq!(record.field(field)?, Value::Null);
    }
    assert!(record.relation(Shop::PAYMENT.field(Payment::TRANSFER_BANK).id).is_none());
    Ok(())
}

#[test]
fn each_ref_is_stamped_with_its_row_and_its_field() -> Result<()> {
    let shop = read_shop()?;
    let record: &dyn Record = &shop;
    let stamp_of = |relation| record.relation(relation).map(|field| field.link_stamp());
    let embedded = Shop::ADDRESS.field(Address::COUNTRY).id;
    let row = RowStamp::new(Shop::def(), &key(1));

    assert_eq!(stamp_of(Shop::REGISTRY.id), Some(row.link(Shop::REGISTRY.id)));
    assert_eq!(stamp_of(embedded), Some(row.link(embedded)));
    assert_ne!(row.link(embedded), row.link(Shop::REGISTRY.id));
    assert_ne!(row.link(embedded), RowStamp::new(Shop::def(), &key(2)).link(embedded));
    Ok(())
}

#[test]
fn a_snapshot_has_the_stored_links_and_needs_a_key() -> Result<()> {
    let shop = Shop { registry: Ref::to(9), ..read_shop()? };
    let snapshot = EntitySnapshot::of(&shop);
    let link = |relation| snapshot.as_ref()?.link(relation).cloned();

    assert_eq!(snapshot.as_ref().and_then(|snapshot| snapshot.field(Shop::NAME.id)), Some(&text("Books")));
    assert_eq!(link(Shop::REGISTRY.id), None);
    assert_eq!(link(Shop::ADDRESS.field(Address::COUNTRY).id), Some(key(7)));
    assert_eq!(link(Shop::PAYMENT.field(Payment::TRANSFER_BANK).id), Some(KeyValues::new()));
    assert!(EntitySnapshot::of(&Shop { id: 0, ..shop }).is_none());
    Ok(())
}

#[test]
fn setting_a_variant_clears_the_fields_of_the_others() -> Result<()> {
    let expected = vec![
        FieldUpdate::Column { field: FieldId::new(3), value: text("cash") },
        FieldUpdate::Column { field: FieldId::new(4), value: Value::Null },
        FieldUpdate::Link { relation: RelationId::new(2), key: None },
    ];
    assert_eq!(Shop::PAYMENT.__update(&Payment::Cash)?, FieldUpdate::Embedded(expected));
    Ok(())
}

#[test]
fn assigning_an_entity_of_another_type_is_an_internal_error() -> Result<()> {
    let assigned = read_shop()?.assign(Box::new(Country { id: 1 }));
    assert_eq!(assigned.map_err(|error| error.kind()), Err(ErrorKind::Internal));
    Ok(())
}

#[test]
fn a_path_to_a_relation_passes_through_options_and_may_skip_variants() {
    let at = |path: &[&str]| relation_at(Shop::def().fields, path);
    assert_eq!(at(&["address", "country"]), Some(RelationKind::ManyToOne));
    assert_eq!(at(&["payment", "transfer", "bank"]), Some(RelationKind::ManyToOne));
    assert_eq!(at(&["payment", "bank"]), Some(RelationKind::ManyToOne));
    assert_eq!(at(&["address", "city"]), None);
    assert_eq!(at(&["country"]), None);
}

#[test]
fn an_embedded_field_is_checked_against_its_type() {
    #[derive(Embedded, Clone)]
    struct Notes {
        text: Option<String>,
    }

    fn mistake<S: Embedded>(is_primary: bool) -> &'static str {
        embedding_mistake(S::FIELDS, S::FORM, Embedding { is_primary, is_in_variant: false }).unwrap_or("none")
    }

    assert_eq!(mistake::<Option<Address>>(false), "none");
    assert_eq!(mistake::<Notes>(false), "none");
    assert!(mistake::<Option<Notes>>(false).contains("leave out the `Option`"));
    assert!(mistake::<Address>(true).contains("needs a field inside"));
}

#[test]
fn a_default_has_to_fit_its_column() {
    assert!(takes_default(ColumnType::I8, DefaultDef::Int(127)));
    assert!(!takes_default(ColumnType::I8, DefaultDef::Int(128)));
    assert!(takes_default(ColumnType::F64, DefaultDef::Int(1)));
    assert!(!takes_default(ColumnType::I64, DefaultDef::Float("1.5")));
    assert!(takes_default(ColumnType::Date, DefaultDef::Text("2040-12-31")));
    assert!(!takes_default(ColumnType::Bool, DefaultDef::Text("true")));
}

#[test]
fn a_set_includes_what_its_entities_reach_in_the_order_of_their_names() -> Result<()> {
    fn names(set: Entities) -> Result<Vec<&'static str>> {
        Ok(set.closure()?.iter().map(|def| def.name).collect())
    }

    assert_eq!(names(Entities::new().entity::<Shop>())?, ["Country", "Shop"]);
    assert_eq!(names(Entities::new().discover(module_path!()))?, ["Country", "Shop"]);

    let part_of_a_name = names(Entities::new().discover("orm_core::entity::tes"));
    assert_eq!(part_of_a_name.map_err(|error| error.kind()), Err(ErrorKind::Metadata));
    Ok(())
}
