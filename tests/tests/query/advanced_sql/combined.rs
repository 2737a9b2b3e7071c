//! The wider SQL on entities with unusual keys and fields, and several of its parts in one query.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Conventions, Whole, Window};
use orm_tests::{Database, is_plain_mode, verbs};
use uuid::Uuid;

use super::{Sale, Seller, shop};

#[derive(Embedded, Debug, Default, Clone)]
struct Place {
    city: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(schema = "travel", search(place.city, shouted), last_write_wins)]
struct Trip {
    #[orm(primary, generated)]
    id: Uuid,
    #[orm(embedded)]
    place: Option<Place>,
    #[orm(length = 20)]
    note: String,
    #[orm(length = 20, computed = "upper(note)")]
    shouted: String,
    #[orm(many_to_many, join_table)]
    seats: Many<Seat>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Seat {
    #[orm(primary, length = 5)]
    coach: String,
    #[orm(primary)]
    number: i32,
    is_taken: bool,
    #[orm(version)]
    version: i32,
    #[orm(many_to_one, eager)]
    seller: Ref<Option<Seller>>,
}

#[orm_tests::on_every_database]
async fn a_search_takes_embedded_and_computed_fields_and_a_uuid_key(db: Database) {
    let source = db.builder().entity::<Trip>().conventions(Conventions::TypeOrm).synchronize(true).connect().await?;
    assert_eq!(source.schema().plan().await?.sql(), "");
    let trips = source.repository::<Trip>();
    let mut trip = Trip { note: "ferry".into(), ..Default::default() };
    trips.save(&mut trip).await?;
    let count = |words| trips.count().filter(Trip::SEARCH.matches(words)).cache(Duration::from_secs(60));
    assert_eq!((count("ferry").await?, count("ferry bergen").await?), (1, 0));
    (trip.place, trip.note) = (Some(Place { city: "Bergen".into() }), "train".into());
    trips.save(&mut trip).await?;
    assert_eq!((count("ferry").await?, count("train bergen").await?), (0, 1));
    assert_eq!(trips.scoped(Trip::SEARCH.matches("bergen")).delete_all().await?, 1);
}

#[orm_tests::on_every_database]
async fn links_and_returning_take_many_composite_keys(db: Database) {
    let m = db.open::<Trip>().await?.manager();
    let mut trip = Trip::default();
    let keys = Vec::from_iter((0..20_000).map(|number| ("a".to_owned(), number)));
    m.insert(&mut Seller { id: 1, ..Default::default() }).await?;
    let seat = |(coach, number)| Seat { coach, number, seller: Ref::to(1), ..Default::default() };
    m.insert_all(&mut Vec::from_iter(keys.iter().cloned().map(seat))).await?;
    m.save(&mut trip).await?;
    m.link(trip.id, Trip::SEATS, &keys).await?;
    m.unlink(trip.id, Trip::SEATS, &keys[2..]).await?;
    m.link(trip.id, Trip::SEATS, &keys[..0]).await?;
    assert_eq!(m.find::<Trip>().select(Trip::SEATS.count()).await?, [2]);

    let taken: Vec<Seat> = m.update(Seat::IS_TAKEN.eq(false), Seat::IS_TAKEN.set(true)).returning(Whole).await?;
    assert!(taken.iter().map(|seat| seat.number).eq(0..20_000));
    assert!(taken.iter().all(|seat| seat.is_taken && seat.version == 2 && seat.seller.is_loaded()));
    assert_eq!(m.delete_all::<Seat>().returning(Seat::NUMBER).await?.len(), 20_000);
}

#[orm_tests::on_every_database]
async fn a_page_of_a_selection_counts_in_its_own_statement(db: Database) {
    let m = shop(&db).await?;
    let page =
        |number| m.find::<Sale>().filter(Sale::AMOUNT.gt(5)).order_by(Sale::NOTE).select(Sale::ID).paginate(number, 2);
    // The plain mode counts by a statement of its own, and has a transaction around the two.
    assert_eq!(verbs(page(1)).await?.len(), if is_plain_mode() { 4 } else { 1 });
    assert_eq!([page(1).await?.total, page(2).await?.total, page(9).await?.total], [4; 3]);
    let sale = Seller::SALES.inner_join();
    assert_eq!(
        m.find_and_count::<Seller>().take(1).select((Seller::ID, sale.field(Sale::ID))).await?,
        (vec![(1, 1)], 5)
    );
}

#[orm_tests::on_every_database]
async fn windows_go_with_counts_streams_and_writes(db: Database) {
    let m = shop(&db).await?;
    let first = || Expr::row_number().over(Window::new().partition_by(Sale::SELLER).order_by(Sale::AMOUNT)).eq(1);
    let count = m.count::<Sale>().filter(first()).await;
    if db.is_old_mysql().await? {
        orm_tests::refused(count, ErrorKind::InvalidQuery, "window");
        return orm_tests::skip("MySQL 5.7 has no window functions");
    }
    assert_eq!((count?, m.sum(Sale::AMOUNT).filter(first()).await?), (2, Some(15)));
    assert!(m.exists::<Sale>().filter(first()).await?);
    assert_eq!(m.find_by_id::<Sale>(2).select(Expr::count_all().over(Window::new())).await?, Some(1));
    let mut totals =
        m.find::<Sale>().select(Sale::AMOUNT.sum().over(Window::new().order_by(Sale::ID))).stream().batch_size(2);
    let mut last = None;
    while let Some(total) = totals.try_next().await? {
        last = total;
    }
    assert_eq!(last, Some(95));
    let smallest = m.find::<Sale>().filter(first()).select(Sale::ID);
    assert_eq!(m.delete(Sale::ID.in_query(smallest)).returning(Sale::ID).await?, [1, 4]);
}
