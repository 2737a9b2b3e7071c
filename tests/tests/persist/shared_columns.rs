//! A plain id field and a `Ref` over one column: the one that was edited wins.

use orm_core::prelude::*;
use orm_tests::Database;
use serde::{Deserialize, Serialize};

use crate::refused;
use crate::team::through_json;

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
struct Shelf {
    #[orm(primary, length = 10)]
    code: String,
    #[orm(one_to_many, inverse = shelf, cascade)]
    books: Many<Book>,
}

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[orm(last_write_wins)]
struct Book {
    #[orm(primary)]
    id: i64,
    #[orm(length = 10)]
    shelf_code: Option<String>,
    #[orm(many_to_one, join_column = "shelf_code")]
    shelf: Ref<Option<Shelf>>,
}

async fn library(db: &Database) -> orm_core::Result<Repository<Book>> {
    let books = db.open::<Book>().await?.repository::<Book>();
    books
        .manager()
        .insert_all(&mut ["a", "b", "c"].map(|code| Shelf { code: code.into(), ..Default::default() }))
        .await?;
    Ok(books)
}

async fn on_shelf_a(books: &Repository<Book>) -> orm_core::Result<Book> {
    books.save(&mut Book { id: 1, shelf_code: Some("a".into()), shelf: Ref::to("a") }).await?;
    books.find_by_id(1).with(Book::SHELF).or_fail().await
}

async fn assert_on(books: &Repository<Book>, book: &Book, shelf: Option<&str>) -> orm_core::Result<()> {
    let stored = books.find_by_id(1).or_fail().await?.shelf_code;
    assert_eq!([stored.as_deref(), book.shelf_code.as_deref(), book.shelf.key().as_deref()], [shelf; 3]);
    Ok(())
}

#[orm_tests::on_every_database]
async fn either_field_moves_the_row_and_both_show_it(db: Database) {
    let books = library(&db).await?;
    type Edit = fn(&mut Book);
    let edits: [(Edit, Option<&str>); 4] = [
        (|book| book.shelf_code = Some("b".into()), Some("b")),
        (|book| book.shelf_code = None, None),
        (|book| book.shelf = Ref::to("b"), Some("b")),
        (|book| book.shelf = Ref::none(), None),
    ];
    for ((edit, shelf), way) in edits.into_iter().flat_map(|edit| (0..3).map(move |way| (edit, way))) {
        let mut book = Tracked::new(on_shelf_a(&books).await?);
        edit(&mut book);
        match way {
            0 => books.save(&mut book).await?,
            1 => books.save(&mut *book).await?,
            _ => {
                *book = through_json(&*book);
                books.save(&mut *book).await?;
            }
        }
        assert_on(&books, &book, shelf).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_list_and_an_upsert_move_it_too(db: Database) {
    let books = library(&db).await?;
    let mut shelf = Shelf { code: "b".into(), books: [on_shelf_a(&books).await?].into() };
    books.manager().save(&mut shelf).await?;
    assert_on(&books, &shelf.books.get()?[0], Some("b")).await?;

    for code in [None, Some("c")] {
        let mut book = on_shelf_a(&books).await?;
        book.shelf_code = code.map(str::to_owned);
        books.upsert(&mut book, Book::ID).await?;
        assert_on(&books, &book, code).await?;
    }
}

#[orm_tests::on_every_database]
async fn two_fields_that_were_left_alone_take_back_no_move(db: Database) {
    let books = library(&db).await?;
    let mut book = on_shelf_a(&books).await?;
    books.update_by_id(1, Book::SHELF.set("c")).await?;
    for _ in 0..2 {
        books.save(&mut book).await?;
        assert_on(&books, &book, Some("c")).await?;
    }
}

#[orm_tests::on_every_database]
async fn two_different_edits_are_refused(db: Database) {
    let books = library(&db).await?;
    let mut book = Book { shelf_code: Some("b".into()), shelf: Ref::to("c"), ..on_shelf_a(&books).await? };
    refused(books.save(&mut book).await, ErrorKind::InvalidValue, "Book.shelf gives it a different value");
}
