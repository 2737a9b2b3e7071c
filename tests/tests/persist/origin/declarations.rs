//! Where an `Origin` can sit, and the entities that can be saved without one.

use orm_core::prelude::*;
use orm_tests::Database;

use super::conflicts;
use crate::{lines, refused};

#[derive(Embedded, Debug, Default, Clone, PartialEq, Eq, Hash)]
struct Base {
    #[orm(primary, generated)]
    id: i64,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone, PartialEq, Eq, Hash)]
struct Note {
    #[orm(flatten, primary)]
    base: Base,
    title: String,
    stars: i32,
}

mod shipping {
    use orm_core::{ColumnEnum, Entity};

    #[derive(ColumnEnum, Debug, Default, Clone, Copy, PartialEq)]
    pub enum Origin {
        #[default]
        Domestic,
        Imported,
    }

    type AsLoaded = orm_core::Origin;

    /// The real origin has another name, and comes before the columns.
    #[derive(Entity, Debug, Default, Clone)]
    pub struct Parcel {
        pub as_loaded: AsLoaded,
        #[orm(primary)]
        pub id: i64,
        pub origin: Origin,
        pub grams: i32,
    }
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Setting {
    #[orm(primary)]
    id: i64,
    width: i32,
    height: i32,
}

#[derive(Entity, Debug, Default, Clone)]
struct Word {
    #[orm(primary, length = 20)]
    text: String,
}

#[orm_tests::on_every_database]
async fn an_origin_in_a_flattened_base_serves_the_whole_entity(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    notes.save(&mut Note::default()).await?;
    let loaded = notes.find_one().or_fail().await?;
    notes.update_all(Note::STARS.set(5)).await?;
    notes.save(&mut Note { title: "Hello".into(), ..loaded.clone() }).await?;
    conflicts(notes.save(&mut Note { stars: 1, ..loaded.clone() }).await, "stars");
    assert_eq!(lines(&db, "SELECT * FROM note").await?, ["1 Hello 5"]);

    let mut marked = loaded;
    marked.mark_new();
    refused(notes.save(&mut marked).await, ErrorKind::UniqueViolation, "upsert");
}

#[orm_tests::on_every_database]
async fn an_origin_never_makes_two_structs_unequal(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let mut saved = Note::default();
    notes.save(&mut saved).await?;
    let loaded = notes.find_one().or_fail().await?;
    let literal = Note { base: Base { id: 1, ..Default::default() }, ..Default::default() };
    assert_eq!(loaded, literal);
    assert_eq!(saved, literal);

    let hasher = std::hash::RandomState::new();
    assert_eq!(std::hash::BuildHasher::hash_one(&hasher, &loaded), std::hash::BuildHasher::hash_one(&hasher, &literal));
}

#[orm_tests::on_every_database]
async fn an_origin_is_known_by_its_type_and_not_by_a_name(db: Database) {
    use shipping::Parcel;

    let parcels = db.open::<Parcel>().await?.repository::<Parcel>();
    let mut parcel = Parcel { id: 1, ..Default::default() };
    parcels.save(&mut parcel).await?;
    parcels.update_all(Parcel::GRAMS.set(500)).await?;
    parcel.origin = shipping::Origin::Imported;
    parcels.save(&mut parcel).await?;
    let stored = parcels.find_one().filter(Parcel::ORIGIN.eq(shipping::Origin::Imported)).or_fail().await?;
    assert_eq!(stored.grams, 500);
    assert_eq!(lines(&db, "SELECT * FROM parcel").await?, ["1 imported 500"]);
}

#[orm_tests::on_every_database]
async fn with_last_write_wins_a_struct_declares_its_whole_row(db: Database) {
    let settings = db.open::<Setting>().await?.repository::<Setting>();
    settings.save(&mut Setting { id: 1, width: 1, height: 1 }).await?;
    let mut loaded = settings.find_one().or_fail().await?;
    settings.save(&mut Setting { id: 1, width: 2, height: 2 }).await?;
    loaded.width = 3;
    settings.save(&mut loaded).await?;
    assert_eq!(lines(&db, "SELECT width, height FROM setting").await?, ["3 1"]);

    settings.delete_all().await?;
    settings.save(&mut loaded).await?;
    assert_eq!(settings.count().await?, 1);
}

#[orm_tests::on_every_database]
async fn an_entity_that_is_only_its_key_needs_no_origin(db: Database) {
    let words = db.open::<Word>().await?.repository::<Word>();
    words.save(&mut Word { text: "tea".into() }).await?;
    words.save(&mut Word { text: "tea".into() }).await?;
    assert_eq!(words.count().await?, 1);
}
