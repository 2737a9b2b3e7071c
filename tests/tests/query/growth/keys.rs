//! Long lists of keys with several columns, seeks by such keys, ranks, and the join of a `One`.

use futures_util::TryStreamExt;
use orm_core::prelude::*;
use orm_tests::{Backend, Database, is_plain_mode};

use super::queries;

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Seat {
    #[orm(primary, length = 10)]
    hall: String,
    #[orm(primary)]
    number: i64,
    #[orm(one_to_one, inverse = seat)]
    ticket: One<Ticket>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Ticket {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_one)]
    seat: Ref<Option<Seat>>,
}

fn seat(hall: &str, number: i64) -> Seat {
    Seat { hall: hall.into(), number, ..Default::default() }
}

#[orm_tests::on_every_database]
async fn a_long_list_finds_its_keys_however_many_values_they_share(db: Database) {
    let manager = db.open::<Seat>().await?.manager();
    // With 3 halls the keys are three lists, with 900 they are alternatives, and with 2,400 too many for those.
    for halls in [3, 900, 2400] {
        let key = |number: i64| (format!("h{}", number % halls), number);
        let mut seats: Vec<Seat> = (0..2400).map(|number| seat(&key(number).0, number)).collect();
        manager.insert_all(&mut seats).await?;
        let ticket = |id| Ticket { id, seat: if id > 0 { Ref::to(key(id)) } else { Ref::none() } };
        manager.insert_all(&mut (0..2400).map(ticket).collect::<Vec<_>>()).await?;

        // Each value of the last two keys is in the table, but not with the other.
        let keys = || (0..1200).map(key).chain([(key(1).0, 2000), (key(2000).0, 1)]);
        assert_eq!(manager.repository::<Seat>().find_by_ids(keys()).await?.len(), 1200);
        assert_eq!(manager.repository::<Ticket>().count().filter(Ticket::SEAT.is_in(keys())).await?, 1199);
        assert_eq!(manager.repository::<Ticket>().count().filter(Ticket::SEAT.is_in(keys()).not()).await?, 1200);
        assert_eq!(manager.delete(Ticket::SEAT.is_in(keys())).await?, 1199);
        assert_eq!(manager.delete(Ticket::ID.gte(0)).await?, 1201);
        manager.remove_all(&seats).await?;
        assert_eq!(manager.repository::<Seat>().count().await?, 0);
    }
}

#[orm_tests::on_every_database]
async fn a_batch_starts_at_its_own_place_among_keys_with_one_first_part(db: Database) {
    let seats = db.open::<Seat>().await?.repository::<Seat>();
    let mut all: Vec<Seat> = ["a", "b"].iter().flat_map(|hall| (0..5).map(|number| seat(hall, number))).collect();
    seats.insert_all(&mut all).await?;
    let (found, statements) = queries(seats.find().stream().batch_size(3).try_collect::<Vec<_>>()).await?;
    assert_eq!(found, all);
    let seeks_by_rows = matches!(db.backend(), Backend::Sqlite | Backend::Postgres);
    assert_eq!(statements[1].contains(") >= ("), seeks_by_rows, "{}", statements[1]);

    let of_one_hall = seats.find().filter(Seat::HALL.eq("b")).stream().batch_size(3);
    let (found, statements) = queries(of_one_hall.try_collect::<Vec<_>>()).await?;
    assert_eq!(found, all[5..]);
    assert!(!statements[1].contains(" OR "), "{}", statements[1]);

    let backwards = seats.find().order_by(Seat::HALL.desc()).order_by(Seat::NUMBER.desc());
    all.reverse();
    assert_eq!(backwards.stream().batch_size(3).try_collect::<Vec<_>>().await?, all);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_one_is_joined_if_its_table_keeps_it_unique(db: Database) {
    let manager = db.open::<Seat>().await?.manager();
    manager.insert_all(&mut [seat("a", 1), seat("a", 2)]).await?;
    manager.insert(&mut Ticket { id: 7, seat: Ref::to(("a".to_owned(), 2)) }).await?;
    let query = |manager: &EntityManager| manager.find::<Seat>().take(5).with(Seat::TICKET.with(Ticket::SEAT));

    let (mut seats, statements) = queries(query(&manager)).await?;
    assert_eq!((seats[0].ticket.key()?, seats[1].ticket.key()?), (None, Some(7)));
    assert!(is_plain_mode() || statements.len() == 1, "{statements:?}");
    // A save knows that the `One` was loaded for this seat.
    assert!(orm_tests::writes(manager.save_all(&mut seats)).await?.is_empty());

    db.sql("CREATE TABLE copy AS SELECT * FROM ticket; DROP TABLE ticket; RENAME TABLE copy TO ticket").await?;
    db.sql("INSERT INTO ticket SELECT 8, seat_hall, seat_number FROM ticket").await?;
    assert_eq!(query(&db.builder().entity::<Seat>().connect().await?.manager()).await?.len(), 2);
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(search(title))]
struct Article {
    #[orm(primary)]
    id: i64,
    title: String,
}

#[orm_tests::on_databases(Sqlite)]
async fn all_ranks_are_worked_out_once(db: Database) {
    let articles = db.open::<Article>().await?.repository::<Article>();
    let titles = ["coffee", "green tea and cake", "tea", "milk", "water", "juice"];
    let mut all: Vec<_> = (1..).zip(titles).map(|(id, title)| Article { id, title: title.into() }).collect();
    articles.insert_all(&mut all).await?;
    let query = articles.find().filter(Article::SEARCH.matches("tea").or(Article::TITLE.eq("coffee")));
    let query = query.order_by(Article::SEARCH.rank("tea").desc()).select(Article::ID);
    let plan = query.clone().explain().await?;
    assert!(plan.contains("MATERIALIZE") && plan.contains("AUTOMATIC"), "{plan}");
    assert_eq!(query.await?, [3, 2, 1]);
}
