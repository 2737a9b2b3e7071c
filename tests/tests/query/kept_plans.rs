//! A find or a write that comes again with other values uses the plan of the first, and must never use its values.

use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "shelves")]
struct Shelf {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = shelf)]
    books: Many<Book>,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "books")]
struct Book {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    library: i64,
    title: String,
    year: i32,
    #[orm(many_to_one)]
    shelf: Ref<Shelf>,
    origin: Origin,
}

/// The books from 1 on. Those with odd ids belong to library 1, and the others to library 0. Neighbours are on different
/// shelves.
async fn libraries(db: &Database, shelves: i64, books: i64) -> Result<EntityManager> {
    let manager = db.open::<Book>().await?.manager();
    let mut new_shelves: Vec<_> = (0..shelves).map(|id| Shelf { id, ..Shelf::default() }).collect();
    manager.insert_all(&mut new_shelves).await?;
    let book = |id: i64| Book {
        id,
        library: id % 2,
        title: format!("book {id}"),
        year: 2000 + (id % 100) as i32,
        shelf: Ref::to(id % shelves),
        origin: Origin::default(),
    };
    manager.all_tenants().insert_all(&mut (1..=books).map(book).collect::<Vec<_>>()).await?;
    Ok(manager)
}

fn ids<'a>(books: impl IntoIterator<Item = &'a Book>) -> Vec<i64> {
    books.into_iter().map(|book| book.id).collect()
}

#[orm_tests::on_every_database]
async fn each_call_has_its_own_tenant_scope_and_values(db: Database) {
    let manager = libraries(&db, 1, 8).await?;
    for (library, from, until, expected) in
        [(1_i64, 2002, 2007, [3, 5]), (0, 2005, 2009, [6, 8]), (1, 2000, 2004, [1, 3])]
    {
        let books = manager.for_tenant(library).scoped(Book::YEAR.lt(until)).repository::<Book>();
        assert_eq!(ids(&books.find().filter(Book::YEAR.gt(from)).await?), expected);
        assert_eq!(ids(&books.find_by_ids([expected[0], expected[0] + 1, expected[1]]).await?), expected);
        assert_eq!(books.find().filter(Book::TITLE.eq(format!("book {}", expected[0]))).await?[0].id, expected[0]);
        assert_eq!(manager.for_tenant(library).find_by_id::<Book>(1).await?.is_some(), library == 1);
    }
    refused(manager.find_by_id::<Book>(1).await, ErrorKind::InvalidQuery, "`for_tenant`");
}

#[orm_tests::on_every_database]
async fn each_call_loads_its_own_relations(db: Database) {
    let manager = libraries(&db, 1, 6).await?;
    for (library, year, own, newer) in [(1_i64, 2001, [1, 3, 5], [3, 5]), (0, 2003, [2, 4, 6], [4, 6])] {
        let tenant = manager.for_tenant(library);
        let shelf = tenant.find_by_id::<Shelf>(0).with(Shelf::BOOKS).or_fail().await?;
        assert_eq!(ids(shelf.books.get()?), own);
        let shelf = tenant.find_by_id::<Shelf>(0).with(Shelf::BOOKS.filter(Book::YEAR.gt(year))).or_fail().await?;
        assert_eq!(ids(shelf.books.get()?), newer);
        // This subquery has no value but the tenant of its manager.
        let is_own = Book::ID.in_query(tenant.find::<Book>().select(Book::ID));
        for outer in [tenant, manager.all_tenants()] {
            let shelf = outer.find_by_id::<Shelf>(0).with(Shelf::BOOKS.filter(is_own.clone())).or_fail().await?;
            assert_eq!(ids(shelf.books.get()?), own);
        }
    }
}

#[orm_tests::on_every_database]
async fn an_empty_page_is_counted_with_its_own_values(db: Database) {
    let books = libraries(&db, 1, 9).await?.all_tenants().repository::<Book>();
    for (year, on_page, total) in [(2000, 2, 9), (2006, 0, 3), (2007, 0, 2), (2004, 1, 5)] {
        let (page, count) = books.find_and_count().filter(Book::YEAR.gt(year)).skip(4).take(2).await?;
        assert_eq!((page.len(), count), (on_page, total));
    }
}

#[orm_tests::on_every_database]
async fn each_write_has_its_own_tenant_and_values(db: Database) {
    let manager = libraries(&db, 1, 4).await?;
    for (library, id, year, changed) in [(1_i64, 1, 1901, 1), (0, 2, 1902, 1), (0, 3, 1903, 0)] {
        let books = manager.for_tenant(library).repository::<Book>();
        assert_eq!(books.update_by_id(id, Book::YEAR.set(year)).await?, changed);
    }
    for (library, id) in [(1_i64, 3), (0, 4)] {
        let books = manager.for_tenant(library).repository::<Book>();
        let mut book = books.find_by_id(id).or_fail().await?;
        book.year -= 50;
        books.save(&mut book).await?;
    }
    assert_eq!(db.column("SELECT year FROM books ORDER BY id").await?, ["1901", "1902", "1953", "1954"]);
    for (library, deleted) in [(0_i64, 0), (1, 1)] {
        assert_eq!(manager.for_tenant(library).delete(Book::YEAR.eq(1901)).await?, deleted);
    }
}

#[orm_tests::on_every_database]
async fn thousands_of_scattered_rows_reach_their_owners_with_their_origins(db: Database) {
    let manager = libraries(&db, 7, 1800).await?.all_tenants();
    let mut shelves = manager.find::<Shelf>().with(Shelf::BOOKS.with(Book::SHELF)).order_by(Shelf::ID.desc()).await?;
    for shelf in &mut shelves {
        let expected: Vec<i64> = (1..=1800).filter(|id| id % 7 == shelf.id).collect();
        assert_eq!(ids(shelf.books.get()?), expected);
        for book in shelf.books.get()? {
            assert_eq!((book.shelf.get()?.id, &book.title), (shelf.id, &format!("book {}", book.id)));
        }
        let mut last = shelf.books.get()?[expected.len() - 1].clone();
        last.year = 1;
        manager.save(&mut last).await?;
    }
    assert_eq!(manager.count::<Book>().filter(Book::YEAR.eq(1)).await?, 7);
}
