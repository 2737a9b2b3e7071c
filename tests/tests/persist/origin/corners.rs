//! The corners of origins: types that do not store what they load, triggers, variants, and structs that keep no origin.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};

use orm_core::prelude::*;
use orm_core::{Backend, ColumnType, Value};
use orm_tests::Database;
use uuid::Uuid;

use crate::{lines, refused, writes};

#[derive(Entity, Debug, Default, Clone)]
struct Shelf {
    #[orm(primary, generated)]
    id: i64,
    #[orm(one_to_many, inverse = shelf, cascade)]
    books: Many<Book>,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
struct Book {
    #[orm(primary, generated)]
    id: i64,
    title: String,
    edits: i32,
    #[orm(json)]
    topics: HashSet<i32>,
    #[orm(json)]
    chapters: Vec<i32>,
    #[orm(embedded)]
    format: Format,
    #[orm(many_to_one)]
    shelf: Ref<Option<Shelf>>,
    origin: Origin,
}

#[derive(Embedded, Debug, Default, Clone, PartialEq)]
enum Format {
    #[default]
    Unknown,
    Paper {
        pages: i32,
        grams: i32,
    },
    Audio {
        minutes: i32,
    },
}

/// Two shelves, and a book on the first.
async fn library(db: &Database) -> orm_core::Result<(EntityManager, Book)> {
    let manager = db.open::<Shelf>().await?.manager();
    let format = Format::Paper { pages: 100, grams: 200 };
    let book = Book { topics: (0..20).collect(), chapters: vec![1, 2], format, ..Default::default() };
    manager.save_all(&mut [Shelf { books: [book].into(), ..Default::default() }, Shelf::default()]).await?;
    let book = manager.find_by_id::<Book>(1).or_fail().await?;
    Ok((manager, book))
}

#[orm_tests::on_every_database]
async fn the_order_of_a_set_is_no_conflict_and_that_of_a_list_is(db: Database) {
    let (manager, mut book) = library(&db).await?;
    assert!(writes(manager.save(&mut book)).await?.is_empty());
    book.topics.insert(20);
    manager.save(&mut book).await?;

    manager.edit::<Book>(1, |book| book.chapters.reverse()).await?;
    book.chapters.push(3);
    refused(manager.save(&mut book).await, ErrorKind::Conflict, "Book.chapters");
}

#[orm_tests::on_every_database]
async fn fields_of_one_variant_merge_and_a_switch_conflicts_with_them(db: Database) {
    let (manager, book) = library(&db).await?;
    let with = |format| Book { format, ..book.clone() };
    manager.save(&mut with(Format::Paper { pages: 101, grams: 200 })).await?;
    manager.save(&mut with(Format::Paper { pages: 100, grams: 201 })).await?;
    refused(manager.save(&mut with(Format::Audio { minutes: 5 })).await, ErrorKind::Conflict, "Book.format");
    assert_eq!(manager.find_by_id::<Book>(1).or_fail().await?.format, Format::Paper { pages: 101, grams: 201 });

    manager.edit::<Book>(1, |book| book.format = Format::Unknown).await?;
    refused(manager.save(&mut with(Format::Paper { pages: 1, grams: 200 })).await, ErrorKind::Conflict, "variant");
}

#[orm_tests::on_every_database]
async fn a_child_that_was_let_go_can_be_pushed_on_another_list(db: Database) {
    let (manager, _) = library(&db).await?;
    let mut shelves = manager.find::<Shelf>().with(Shelf::BOOKS).order_by(Shelf::ID).await?;
    let book = shelves[0].books.remove(0)?;
    manager.save(&mut shelves[0]).await?;
    shelves[1].books.push(book.clone());
    manager.save(&mut shelves[1]).await?;
    assert_eq!(db.column("SELECT shelf_id FROM book").await?, ["2"]);

    // This copy remembers the first shelf. Pushing it there must neither be taken for no edit, nor undo the move.
    shelves[0].books.push(book);
    refused(manager.save(&mut shelves[0]).await, ErrorKind::Conflict, "Book.shelf");
}

#[orm_tests::on_every_database]
async fn what_a_trigger_set_is_no_edit_after_a_rollback(db: Database) {
    library(&db).await?;
    db.sql(match db.backend() {
        Backend::Sqlite => {
            "CREATE TRIGGER counted AFTER UPDATE OF title ON book BEGIN UPDATE book SET edits = edits + 1; END"
        }
        Backend::Postgres => {
            "CREATE FUNCTION counted() RETURNS trigger AS $$ BEGIN NEW.edits = NEW.edits + 1; RETURN NEW; END $$ \
             LANGUAGE plpgsql; CREATE TRIGGER counted BEFORE UPDATE ON book FOR EACH ROW EXECUTE FUNCTION counted()"
        }
        _ => "CREATE TRIGGER counted BEFORE UPDATE ON book FOR EACH ROW SET NEW.edits = NEW.edits + 1",
    })
    .await?;
    let manager = db.builder().entity::<Shelf>().connect().await?.manager();
    let mut book = manager.find_by_id::<Book>(1).or_fail().await?;
    let outcome = manager.transaction(async |tx| {
        for title in ["one", "two"] {
            book.title = title.into();
            tx.save(&mut book).await?;
        }
        Err::<(), _>(Error::other("not after all"))
    });
    assert!(outcome.await.is_err());
    assert_eq!(book.edits, 2);
    manager.save(&mut book).await?;
    assert_eq!(lines(&db, "SELECT title, edits FROM book").await?, ["two 1"]);
}

#[orm_tests::on_every_database]
async fn a_conflict_leaves_the_transaction_around_it_usable(db: Database) {
    let (manager, mut book) = library(&db).await?;
    manager.update_by_id::<Book>(1, Book::EDITS.set(5)).await?;
    let outcome = manager.transaction(async |tx| {
        book.edits += 1;
        refused(tx.save(&mut book).await, ErrorKind::Conflict, "Book.edits");
        tx.reload(&mut book).await?;
        book.edits += 1;
        tx.save(&mut book).await
    });
    outcome.await?;
    assert_eq!(db.column("SELECT edits FROM book").await?, ["6"]);
}

/// Text that is stored behind another prefix each time, as an encrypted value is.
#[derive(Debug, Default, Clone)]
struct Salted(String);

impl ColumnValue for Salted {
    const TYPE: ColumnType = ColumnType::Text;

    fn to_value(&self) -> orm_core::Result<Value> {
        static SALT: AtomicU64 = AtomicU64::new(0);
        format!("{}:{}", SALT.fetch_add(1, Ordering::Relaxed), self.0).to_value()
    }

    fn from_value(value: Value) -> orm_core::Result<Self> {
        Ok(Self(String::from_value(value)?.split_once(':').map_or("", |(_, text)| text).to_owned()))
    }
}

#[orm_tests::on_every_database]
async fn a_type_that_never_encodes_alike_is_told_what_to_declare(db: Database) {
    #[derive(Entity, Debug, Default, Clone)]
    struct Vault {
        #[orm(primary, generated)]
        id: i64,
        code: Salted,
        origin: Origin,
    }

    let vaults = db.open::<Vault>().await?.repository::<Vault>();
    let mut vault = Vault::default();
    vaults.save(&mut vault).await?;
    refused(vaults.save(&mut vault).await, ErrorKind::InvalidValue, "`last_write_wins`");
}

#[derive(Entity, Debug, Default, Clone)]
struct Setting {
    #[orm(primary, length = 30)]
    name: String,
    value: i32,
}

#[orm_tests::on_every_database]
async fn a_new_tracked_struct_is_refused_until_it_is_marked_new(db: Database) {
    let settings = db.open::<Setting>().await?.repository::<Setting>();
    let mut setting = Tracked::new(Setting { name: "size".into(), value: 1 });
    refused(settings.save(&mut setting).await, ErrorKind::NotFound, "`mark_new()`");
    setting.value = 2;
    refused(settings.save(&mut setting).await, ErrorKind::NotFound, "`mark_new()`");
    setting.mark_new();
    settings.save(&mut setting).await?;
    setting.value = 3;
    settings.save(&mut setting).await?;
    assert_eq!(lines(&db, "SELECT name, value FROM setting").await?, ["size 3"]);

    setting.mark_new();
    refused(settings.save(&mut setting).await, ErrorKind::UniqueViolation, "`upsert`");
}

#[orm_tests::on_every_database]
async fn edit_needs_no_origin_and_keeps_the_key(db: Database) {
    let settings = db.open::<Setting>().await?.repository::<Setting>();
    settings.insert(&mut Setting { name: "size".into(), value: 1 }).await?;
    assert_eq!(settings.edit("size", |setting| setting.value += 1).await?.value, 2);
    let renamed = settings.edit("size", |setting| setting.name = "width".into()).await;
    refused(renamed, ErrorKind::InvalidValue, "cannot change the key");
    assert_eq!(lines(&db, "SELECT name, value FROM setting").await?, ["size 2"]);
}

#[orm_tests::on_every_database]
async fn without_an_origin_a_loaded_nil_uuid_is_not_taken_for_a_new_struct(db: Database) {
    #[derive(Entity, Debug, Default, Clone)]
    #[orm(last_write_wins)]
    struct Device {
        #[orm(primary, generated)]
        id: Uuid,
        uses: i32,
    }

    let devices = db.open::<Device>().await?.repository::<Device>();
    db.sql(&format!("INSERT INTO device (id, uses) VALUES ('{}', 0)", Uuid::nil())).await?;
    let mut device = devices.find_one().or_fail().await?;
    refused(devices.save(&mut device).await, ErrorKind::InvalidValue, "give the entity an `Origin`");
    devices.edit(Uuid::nil(), |device| device.uses += 1).await?;
    assert_eq!(db.column("SELECT uses FROM device").await?, ["1"]);
}
