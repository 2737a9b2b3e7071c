//! Tenants that are text, and that a collation takes for the same: by their case, or on MySQL by a space at the end.

use orm_core::ErrorKind::{ForeignKeyViolation, UniqueViolation};
use orm_core::prelude::*;
use orm_tests::{Database, refused};

#[derive(Entity, Debug, Default, Clone)]
struct Shelf {
    #[orm(primary, tenant, length = 20, collation = "nocase")]
    shop: String,
    #[orm(primary)]
    number: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Book {
    #[orm(primary)]
    id: i64,
    #[orm(tenant, length = 20, collation = "nocase")]
    shop: String,
    pages: i32,
    #[orm(many_to_one, join_columns("shop", "shelf_number"), on_delete = cascade)]
    shelf: Ref<Option<Shelf>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Sign {
    #[orm(primary)]
    id: i64,
    #[orm(tenant, length = 20)]
    shop: String,
    width: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Room {
    #[orm(primary, tenant, length = 20)]
    shop: String,
    #[orm(primary)]
    number: i32,
    #[orm(many_to_one, join_columns("shop", "behind"))]
    behind: Ref<Option<Room>>,
}

#[orm_tests::on_every_database]
async fn a_caseless_tenant_upserts_over_no_other(db: Database) {
    let plain = db.open::<Book>().await?.manager();
    let book = |pages| Book { id: 1, pages, shelf: Ref::none(), ..Default::default() };
    for pages in [1, 2] {
        plain.for_tenant("nörth").upsert(&mut book(pages), Book::ID).await?;
    }
    refused(plain.for_tenant("Nörth").upsert(&mut book(9), Book::ID).await, UniqueViolation, "Book");
    assert_eq!(plain.all_tenants().find::<Book>().select((Book::SHOP, Book::PAGES)).await?, [("nörth".into(), 2)]);
}

#[orm_tests::on_every_database]
async fn a_padded_tenant_upserts_over_no_other(db: Database) {
    let plain = db.open::<Sign>().await?.manager();
    let sign = |width| Sign { id: 1, width, ..Default::default() };
    plain.for_tenant("north").upsert(&mut sign(1), Sign::ID).await?;
    refused(plain.for_tenant("north ").upsert(&mut sign(9), Sign::ID).await, UniqueViolation, "Sign");
    assert_eq!(plain.all_tenants().find::<Sign>().select((Sign::SHOP, Sign::WIDTH)).await?, [("north".into(), 1)]);
}

#[orm_tests::on_every_database]
async fn a_caseless_tenant_in_a_foreign_key_is_checked(db: Database) {
    let plain = db.open::<Book>().await?.manager();
    let ours = plain.for_tenant("north");
    let theirs = plain.for_tenant("NORTH");
    ours.insert(&mut Shelf { number: 1, ..Default::default() }).await?;
    let book = |id, shop: &str| Book { id, shop: shop.into(), pages: 0, shelf: Ref::to((shop.to_owned(), 1)) };
    refused(theirs.insert(&mut book(1, "NORTH")).await, ForeignKeyViolation, "Book.shelf");

    plain.all_tenants().insert_all(&mut [book(1, "NORTH"), book(2, "north")]).await?;
    refused(ours.delete_all::<Shelf>().await, ForeignKeyViolation, "another tenant");
    assert_eq!(theirs.delete_all::<Book>().await?, 1);
    assert_eq!((ours.delete_all::<Shelf>().await?, ours.count::<Book>().await?), (1, 0));
}

#[orm_tests::on_every_database]
async fn an_upsert_can_link_a_stored_row_to_a_new_one(db: Database) {
    let north = db.open::<Room>().await?.manager().for_tenant("north");
    let room = |number| Room { number, ..Default::default() };
    north.insert(&mut room(5)).await?;
    let mut rooms =
        [Room { behind: Ref::none(), ..room(2) }, Room { behind: Ref::to(("north".to_owned(), 2)), ..room(5) }];
    north.upsert_all(&mut rooms, Room::NUMBER).await?;
    assert_eq!(north.find::<Room>().select(Room::BEHIND.field(Room::NUMBER)).await?, [None, Some(2)]);
}
