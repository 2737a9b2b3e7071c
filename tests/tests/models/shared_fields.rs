//! One embedded struct that gives several entities their key and their maintained columns.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, lines, refused, writes};

#[derive(Embedded, Debug, Default, Clone)]
struct Record {
    #[orm(primary, generated)]
    id: i64,
    #[orm(version)]
    version: i32,
    #[orm(updated_at)]
    updated_at: DateTime<Utc>,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Embedded, Debug, Default, Clone)]
struct Signature {
    #[orm(many_to_one, cascade)]
    by: Ref<Option<Author>>,
    note: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Author {
    #[orm(flatten, primary)]
    record: Record,
    name: String,
    #[orm(one_to_many, inverse = author, cascade(insert, update, soft_remove, recover))]
    books: Many<Book>,
    #[orm(many_to_many, join_table)]
    likes: Many<Book>,
    #[orm(one_to_many, inverse = signed.by)]
    signed: Many<Book>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Book {
    #[orm(flatten, primary)]
    record: Record,
    title: String,
    #[orm(many_to_one)]
    author: Ref<Author>,
    #[orm(embedded)]
    signed: Signature,
}

async fn author(db: &Database) -> orm_tests::Result<(EntityManager, Author)> {
    let manager = db.open::<Author>().await?.manager();
    let mut author = Author { name: "Ann".into(), books: vec![Book::default()].into(), ..Default::default() };
    manager.save(&mut author).await?;
    Ok((manager, author))
}

#[orm_tests::on_every_database]
async fn the_key_and_the_version_are_inside(db: Database) {
    let (manager, mut author) = author(&db).await?;
    assert_eq!((author.key(), author.record.version, author.books.keys()?), (Some(1), 1, vec![1]));
    let mut stale = author.clone();
    author.likes = Many::to([1]);
    manager.save(&mut author).await?;
    assert_eq!(lines(&db, "SELECT author_id, book_id FROM author_likes").await?, ["1 1"]);
    assert!(author.record.version == 2 && author.record.updated_at > stale.record.updated_at);
    stale.name = "Late".into();
    refused(manager.save(&mut stale).await, ErrorKind::Conflict, "Author");
    assert_eq!(manager.find::<Author>().select(Author::RECORD.field(Record::VERSION)).await?, [2]);
}

#[orm_tests::on_every_database]
async fn soft_removal_follows_the_relation(db: Database) {
    let (manager, mut author) = author(&db).await?;
    manager.soft_remove(&mut author).await?;
    assert!(author.books.get()?[0].record.deleted_at.is_some());
    assert_eq!(manager.count::<Book>().await?, 0);
    manager.recover(&mut author).await?;
    assert_eq!(manager.find_by_id::<Book>(1).with(Book::AUTHOR).or_fail().await?.author.get()?.name, "Ann");
}

#[orm_tests::on_every_database]
async fn a_ref_in_a_struct_cascades_and_stays_when_left_alone(db: Database) {
    let (manager, _) = author(&db).await?;
    let mut book = manager.find_by_id::<Book>(1).or_fail().await?;
    let mut stale = book.clone();
    book.signed.by = Author { name: "Bo".into(), ..Default::default() }.into();
    manager.save(&mut book).await?;
    assert!(writes(manager.save(&mut stale)).await?.is_empty());
    let by = Book::SIGNED.field(Signature::BY);
    let found =
        manager.find_one().filter(by.has(Author::NAME.eq("Bo"))).with(by.with(Author::SIGNED)).or_fail().await?;
    assert_eq!(found.signed.by.get()?.ok_or("not signed")?.signed.keys()?, [1]);
    assert_eq!(db.column("SELECT signed_by_id FROM book").await?, ["2"]);
}
