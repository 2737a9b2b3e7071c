//! Helpers that are generic over entities, columns and relations, written with the bounds in `orm_core::traits`.

use chrono::{DateTime, Days, TimeZone, Utc};
use orm_core::prelude::*;
use orm_core::traits::{
    CastFrom, Changes, Dated, Document, EmbeddedField, IntoOrder, KeyOperand, Keyed, List, Loads, Nullability, Number,
    Operand, Presence, Recursive, Step, Textual, Timed, ToOne,
};
use orm_core::{Column, Embed, Field, Relation, Required, Selection};
use orm_tests::{Database, Result};
use serde_json::json;

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
struct Address {
    city: String,
}

#[derive(Entity, Debug, Default, Clone)]
struct Author {
    #[orm(primary)]
    id: i64,
    name: String,
    #[orm(embedded)]
    address: Address,
    #[orm(many_to_one)]
    mentor: Ref<Option<Author>>,
    #[orm(one_to_many, inverse = author)]
    books: Many<Book>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Book {
    #[orm(primary)]
    id: i64,
    title: String,
    pages: i32,
    published: DateTime<Utc>,
    withdrawn: Option<DateTime<Utc>>,
    genres: Vec<String>,
    details: serde_json::Value,
    #[orm(many_to_one)]
    author: Ref<Author>,
}

/// Ann (1) wrote the books 1 and 2, and is the mentor of Bob (2), who wrote the book 3.
async fn open(db: &Database) -> Result<(Repository<Author>, Repository<Book>)> {
    let source = db.builder().entity::<Author>().synchronize(true).connect().await?;
    let manager = source.manager();
    for (id, name, city, mentor) in [(1, "Ann", "Oslo", Ref::none()), (2, "Bob", "Rome", Ref::to(1))] {
        let address = Address { city: city.into() };
        manager.insert(&mut Author { id, name: name.into(), address, mentor, ..Default::default() }).await?;
    }
    for (id, title, pages, author) in [(1, "Rust at Sea", 100, 1), (2, "More Rust", 300, 1), (3, "SQL", 200, 2)] {
        let mut book = Book {
            id,
            title: title.into(),
            pages,
            published: Utc.with_ymd_and_hms(2000 + pages / 100, 1, 1, 9, 0, 0).unwrap(),
            withdrawn: None,
            genres: vec![format!("genre {id}")],
            details: json!({ "is_illustrated": id == 2 }),
            author: Ref::to(author),
        };
        manager.insert(&mut book).await?;
    }
    Ok((source.repository(), source.repository()))
}

async fn keys_where<E: Entity>(repository: &Repository<E>, filter: Filter<E>) -> orm_core::Result<Vec<E::Key>> {
    Ok(repository.find().filter(filter).await?.iter().filter_map(E::key).collect())
}

#[orm_tests::on_every_database]
async fn helpers_pass_on_the_arguments_of_verbs(db: Database) {
    async fn first_by<E: Entity>(
        repository: &Repository<E>,
        order: impl IntoOrder<E>,
        relations: impl Loads<E>,
    ) -> orm_core::Result<E> {
        repository.find_one().order_by(order).with(relations).or_fail().await
    }

    async fn update_where<E: Entity, T: Field>(
        repository: &Repository<E>,
        column: Column<E, T>,
        value: impl Operand<E, T::Inner>,
        changes: impl Changes<E>,
    ) -> orm_core::Result<u64> {
        repository.update(column.eq(value), changes).await
    }

    async fn pluck<E: Entity, S: Selection<E> + 'static>(
        repository: &Repository<E>,
        values: S,
    ) -> orm_core::Result<Vec<S::Output>> {
        repository.find().select(values).await
    }

    let (authors, books) = open(&db).await?;
    assert_eq!(first_by(&books, Book::PAGES.desc(), Book::AUTHOR).await?.author.get()?.name, "Ann");
    assert_eq!(first_by(&authors, Author::NAME, (Author::BOOKS, Author::MENTOR)).await?.books.keys()?, [1, 2]);

    assert_eq!(update_where(&books, Book::TITLE, "SQL", Book::PAGES.set(Book::PAGES + 1)).await?, 1);
    assert_eq!(update_where(&authors, Author::ID, 2, [Author::NAME.set("Rob")]).await?, 1);
    assert_eq!(pluck(&books, Book::PAGES).await?, [100, 300, 201]);
    assert_eq!(pluck(&authors, (Author::NAME, Author::MENTOR)).await?[1], ("Rob".to_owned(), Some(1)));
}

#[orm_tests::on_every_database]
async fn helpers_require_a_kind_of_column(db: Database) {
    fn has_words<E, T: Field<Inner: Textual>>(column: Column<E, T>, words: &str) -> Filter<E> {
        Filter::all(words.split_whitespace().map(|word| column.icontains(word)))
    }

    fn has_label<E, T: Field<Inner: List<Element = String>>>(column: Column<E, T>, label: &str) -> Filter<E> {
        column.includes(label)
    }

    fn has_flag<E, T: Field<Inner: Document>>(column: Column<E, T>, flag: &str) -> Filter<E> {
        column.at::<bool>(flag).eq(true)
    }

    fn in_the_morning<E, T: Nullability<Inner: Timed>>(column: Column<E, T>) -> Filter<E> {
        column.hour().lt(12)
    }

    fn older_than<E>(column: Column<E, DateTime<Utc>>, age: impl Step) -> Filter<E> {
        column.lt(Expr::now() - age)
    }

    fn year<E, T: Nullability<Inner: Dated>>(column: Column<E, T>) -> Expr<E, <T::Presence as Presence>::Column<i32>> {
        column.year()
    }

    fn as_float<E, T: Field<Inner: Number>>(column: Column<E, T>) -> Expr<E, f64>
    where
        f64: CastFrom<T>,
    {
        column.cast()
    }

    let (_, books) = open(&db).await?;
    assert_eq!(keys_where(&books, has_words(Book::TITLE, "sea rust")).await?, [1]);
    assert_eq!(keys_where(&books, has_label(Book::GENRES, "genre 3")).await?, [3]);
    assert_eq!(keys_where(&books, has_flag(Book::DETAILS, "is_illustrated")).await?, [2]);
    assert_eq!(keys_where(&books, in_the_morning(Book::PUBLISHED)).await?, [1, 2, 3]);
    assert_eq!(keys_where(&books, older_than(Book::PUBLISHED, Days::new(1))).await?, [1, 2, 3]);

    let values = (year(Book::PUBLISHED), year(Book::WITHDRAWN), as_float(Book::PAGES));
    assert_eq!(books.find_by_id(1).select(values).await?, Some((2001, None, 100.0)));
}

#[orm_tests::on_every_database]
async fn helpers_require_a_kind_of_relation(db: Database) {
    fn written_by<M>(author: impl KeyOperand<Book, Author, i64, M>) -> Filter<Book> {
        Book::AUTHOR.eq(author)
    }

    fn name_of<E, F: ToOne<Entity = Author>>(
        author: Relation<E, F>,
    ) -> Expr<E, <F::Presence as Presence>::Column<String>> {
        author.field(Author::NAME)
    }

    fn below<E: Entity, F: Recursive<E>>(parent: Relation<E, F>, root: E::Key) -> Filter<E> {
        parent.descendants_of(root)
    }

    async fn with_keys<E: Entity, F: Keyed>(from: &Repository<E>, list: Relation<E, F>) -> orm_core::Result<Vec<E>> {
        from.find().with_ids(list).await
    }

    let (authors, books) = open(&db).await?;
    let bob = authors.find_by_id(2).or_fail().await?;
    assert_eq!(keys_where(&books, written_by(1)).await?, [1, 2]);
    assert_eq!(keys_where(&books, written_by(&bob)).await?, [3]);

    assert_eq!(books.find().select(name_of(Book::AUTHOR)).await?, ["Ann", "Ann", "Bob"]);
    assert_eq!(authors.find().select(name_of(Author::MENTOR)).await?, [None, Some("Ann".to_owned())]);
    assert_eq!(with_keys(&authors, Author::BOOKS).await?[1].books.keys()?, [3]);

    // Not every server has recursive queries, so this only asks whether the filter is the one that the method gives.
    let sql = |filter| authors.find().filter(filter).to_sql().map_err(|error| error.to_string());
    assert_eq!(sql(below(Author::MENTOR, 1)), sql(Author::MENTOR.descendants_of(1)));
}

#[orm_tests::on_every_database]
async fn helpers_reach_into_embedded_types(db: Database) {
    fn address<F: EmbeddedField<Address>>(field: F) -> F::In<Author, Required> {
        Author::ADDRESS.field(field)
    }

    fn lives_in<E>(address: Embed<E, Address>, city: &str) -> Filter<E> {
        address.field(Address::CITY).eq(city)
    }

    let (authors, _) = open(&db).await?;
    assert_eq!(authors.find().select(address(Address::CITY)).await?, ["Oslo", "Rome"]);
    assert_eq!(keys_where(&authors, lives_in(Author::ADDRESS, "Rome")).await?, [2]);
}
