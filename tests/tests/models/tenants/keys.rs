//! Tenants in other forms: as text, inside the key, in a shared struct, and beside polymorphic and composite links.

use orm_core::ErrorKind::{ForeignKeyViolation, InvalidQuery};
use orm_core::prelude::*;
use orm_tests::{Database, refused, verbs};
use uuid::Uuid;

#[derive(Entity, Debug, Default, Clone)]
struct Shelf {
    #[orm(primary, tenant, length = 20, collation = "nocase")]
    shop: String,
    #[orm(primary)]
    number: i32,
    #[orm(one_to_many, inverse = shelf, cascade)]
    books: Many<Book>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Book {
    #[orm(primary, generated)]
    id: i64,
    #[orm(tenant, length = 20, collation = "nocase")]
    shop: String,
    #[orm(many_to_one, join_columns("shop", "shelf_number"))]
    shelf: Ref<Shelf>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Aisle {
    #[orm(primary, tenant)]
    shop: i64,
    #[orm(primary)]
    number: i32,
    #[orm(many_to_many, join_table)]
    brands: Many<Brand>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Pallet {
    #[orm(primary, generated)]
    id: i64,
    #[orm(tenant)]
    shop: i64,
    #[orm(many_to_one, join_columns("shop", "aisle_number"))]
    aisle: Ref<Aisle>,
}

/// Shared by all tenants.
#[derive(Entity, Debug, Default, Clone)]
struct Brand {
    #[orm(primary)]
    id: i64,
}

#[derive(Embedded, Debug, Default, Clone)]
struct Owned {
    #[orm(tenant)]
    owner: Uuid,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Seat {
    #[orm(primary)]
    line: i32,
    #[orm(primary)]
    number: i32,
    #[orm(flatten)]
    owned: Owned,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Ticket {
    #[orm(primary, generated)]
    id: i64,
    #[orm(flatten)]
    owned: Owned,
    line: i32,
    number: i32,
    #[orm(many_to_one, join_columns("line", "number"))]
    seat: Ref<Seat>,
    #[orm(flatten)]
    source: Source,
}

#[derive(Embedded, Debug, Default, Clone)]
#[orm(tag = "source")]
enum Source {
    #[default]
    Counter,
    Exchange {
        #[orm(many_to_one, join_column = "source_id", foreign_key = false)]
        old: Ref<Ticket>,
    },
    Voucher {
        #[orm(column = "source_id")]
        code: i64,
    },
}

#[orm_tests::on_every_database]
async fn a_tenant_in_the_key_is_filled_in(db: Database) {
    let plain = db.open::<Shelf>().await?.manager();
    for shop in ["north", "south"] {
        let mut shelf = Shelf { number: 1, books: [Book::default()].into(), ..Default::default() };
        plain.for_tenant(shop).save(&mut shelf).await?;
        assert_eq!((&*shelf.shop, shelf.books.get()?[0].shelf.key()), (shop, Some((shop.into(), 1))));
    }
    let north = plain.for_tenant("north");
    let mut book = Book { shelf: Ref::to(("north".to_owned(), 1)), ..Default::default() };
    north.insert(&mut book).await?;
    assert_eq!(north.find::<Shelf>().select(Shelf::BOOKS.count()).await?, [2]);
    assert!(north.find_by_id::<Shelf>(("south".to_owned(), 1)).await?.is_none());
}

#[orm_tests::on_every_database]
async fn a_tenant_that_is_text_has_to_be_exact(db: Database) {
    let plain = db.open::<Shelf>().await?.manager();
    plain.for_tenant("north").save(&mut Shelf { books: [Book::default()].into(), ..Default::default() }).await?;
    for (shop, count) in [("north", 1), ("NORTH", 0), ("north ", 0), ("north", 1)] {
        let books = plain.for_tenant(shop).repository::<Book>();
        assert_eq!((books.count().await?, books.find_by_id(1).await?.iter().count() as u64), (count, count));
    }
}

#[orm_tests::on_every_database]
async fn half_a_link_and_a_link_without_a_foreign_key_are_checked(db: Database) {
    let plain = db.open::<Ticket>().await?.manager();
    let [ours, theirs] = [1, 2].map(|owner| plain.for_tenant(Uuid::from_u128(owner)));
    let seat = |line, number| Seat { line, number, ..Default::default() };
    let ticket = |seat: (i32, i32), source| Ticket { seat: Ref::to(seat), source, ..Default::default() };
    ours.insert_all(&mut [seat(1, 1), seat(1, 3)]).await?;
    theirs.insert(&mut seat(1, 2)).await?;
    let mut own = ticket((1, 1), Source::Counter);
    let mut foreign = ticket((1, 2), Source::Counter);
    ours.save(&mut own).await?;
    theirs.save(&mut foreign).await?;

    refused(ours.update_all(Ticket::NUMBER.set(2)).await, ForeignKeyViolation, "Ticket.seat");
    refused(ours.update_all(Ticket::NUMBER.set(Ticket::NUMBER + 1)).await, InvalidQuery, "computed");
    let mut tracked = Tracked::new(own.clone());
    tracked.number = 2;
    refused(ours.save(&mut tracked).await, ForeignKeyViolation, "Ticket.seat");
    assert_eq!(ours.update_all(Ticket::NUMBER.set(3)).await?, 1);

    let exchange = |id: i64| ticket((1, 1), Source::Exchange { old: Ref::to(id) });
    refused(ours.save(&mut exchange(foreign.id)).await, ForeignKeyViolation, "Ticket.source");
    ours.save(&mut exchange(own.id)).await?;
    let mut voucher = ticket((1, 1), Source::Voucher { code: foreign.id });
    ours.save(&mut voucher).await?;
    voucher.source = Source::Exchange { old: Ref::to(foreign.id) };
    refused(ours.save(&mut voucher).await, ForeignKeyViolation, "Ticket.source");
}

#[orm_tests::on_every_database]
async fn a_foreign_key_with_the_tenant_needs_no_check(db: Database) {
    let shop = db.open::<Pallet>().await?.manager().for_tenant(1_i64);
    shop.insert(&mut Aisle { number: 1, ..Default::default() }).await?;
    assert_eq!(verbs(shop.insert(&mut Pallet { aisle: Ref::to((1, 1)), ..Default::default() })).await?, ["INSERT"]);
}

#[orm_tests::on_every_database]
async fn a_list_of_shared_rows_is_loaded_only_for_its_tenant(db: Database) {
    let plain = db.open::<Aisle>().await?.manager();
    plain.insert(&mut Brand { id: 7 }).await?;
    plain.for_tenant(1_i64).save(&mut Aisle { number: 1, brands: Many::to([7]), ..Default::default() }).await?;
    let brands = async |manager: EntityManager| {
        let mut aisle = Aisle { shop: 1, number: 1, ..Default::default() };
        manager.load(&mut aisle, Aisle::BRANDS).await.and_then(|()| aisle.brands.keys())
    };
    assert_eq!((brands(plain.for_tenant(1_i64)).await?, brands(plain.for_tenant(2_i64)).await?), (vec![7], vec![]));
    refused(brands(plain).await, InvalidQuery, "for_tenant");
}

#[orm_tests::on_every_database]
async fn an_upsert_of_half_a_link_is_checked(db: Database) {
    let plain = db.open::<Ticket>().await?.manager();
    let [ours, theirs] = [1, 2].map(|owner| plain.for_tenant(Uuid::from_u128(owner)));
    let seat = |line, number| Seat { line, number, ..Default::default() };
    ours.insert_all(&mut [seat(1, 1), seat(1, 3), seat(2, 2)]).await?;
    theirs.insert(&mut seat(1, 2)).await?;
    let ticket = |line, number| Ticket { id: 1, line, number, ..Default::default() };
    ours.insert(&mut ticket(1, 1)).await?;
    refused(
        ours.upsert(&mut ticket(2, 2), Ticket::ID).overwrite(Ticket::NUMBER).await,
        ForeignKeyViolation,
        "Ticket.seat",
    );
    ours.upsert(&mut ticket(1, 3), Ticket::ID).overwrite(Ticket::NUMBER).await?;
    assert_eq!(ours.find::<Ticket>().select((Ticket::LINE, Ticket::NUMBER)).await?, [(1, 3)]);
}
