//! A struct's `Default` has to agree with the defaults that its fields declare.

use std::collections::HashSet;

use chrono::{DateTime, Datelike, NaiveDate, Utc};
use orm_core::ErrorKind::Metadata;
use orm_core::prelude::*;
use orm_core::{Decimal, Result};
use orm_tests::{Database, lines, refused};
use serde::{Deserialize, Serialize};

/// Declares versions of the table `album`, each with a generated `id` before its own fields.
macro_rules! albums {
    ($($name:ident: $default:ident { $($fields:tt)* })+) => {$(
        #[derive(Entity, $default, Clone)]
        #[orm(table = "album", last_write_wins)]
        struct $name {
            #[orm(primary, generated)]
            id: i64,
            $($fields)*
        }
    )+};
}

albums! {
    Public: Default { #[orm(default = true)] is_private: bool }
    Private: EntityDefault { #[orm(default = true)] is_private: bool }
    Backfilled: Default { #[orm(backfill = true)] is_private: bool }
    Optional: Default { #[orm(default = 0)] stars: Option<i32> }
    Agreeing: Default {
        #[orm(default = false)] is_private: bool,
        #[orm(default = "0.00", precision = 6, scale = 2)] price: Decimal,
        #[orm(default_sql = "0")] stars: i32,
        #[orm(json, default = "{}")] settings: Settings,
        #[orm(version, default = 1)] version: i32,
        #[orm(embedded)] cover: Option<Cover>,
    }
    Tagged: EntityDefault { #[orm(json, default = "[1, 2, 3, 4, 5, 6, 7, 8]")] tags: HashSet<i32> }
    ConstantSql: Default { #[orm(default_sql = "true")] is_private: bool }
    Undated: Default { #[orm(default_sql = "CURRENT_TIMESTAMP")] seen_at: DateTime<Utc> }
    StillUndated: EntityDefault { #[orm(default_sql = "CURRENT_TIMESTAMP")] seen_at: DateTime<Utc> }
    Dated: Default { #[orm(generated, default_sql = "CURRENT_TIMESTAMP")] seen_at: DateTime<Utc> }
    WithBase: EntityDefault { title: String, #[orm(flatten)] base: CarelessBase }
    WithOption: Default { #[orm(embedded)] base: Option<CarelessBase> }
    WithEnum: Default { #[orm(flatten)] format: CarelessFormat }
    Everything: EntityDefault {
        #[orm(length = 20, default = "it's")] title: String,
        #[orm(default = -1)] stars: Option<i32>,
        #[orm(default = 0.1)] ratio: f32,
        #[orm(default_sql = "1.5")] weight: f64,
        #[orm(default = "2040-01-31")] due: NaiveDate,
        #[orm(default = Plan::Paid)] plan: Plan,
        #[orm(default = "paid")] next_plan: Option<Plan>,
        #[orm(json, default = r#"{"size": 3}"#)] settings: Option<Settings>,
        #[orm(version, default = 1)] version: i32,
        #[orm(embedded)] cover: Cover,
        #[orm(flatten)] format: Format,
        #[orm(skip)] scratch: Vec<u8>,
    }
    Filed: EntityDefault {
        #[orm(default = 1)] shelf_id: i64,
        #[orm(many_to_one)] shelf: Ref<Shelf>,
    }
}

#[derive(Entity, Clone)]
struct Shelf {
    #[orm(primary)]
    id: i64,
}

#[derive(Serialize, Deserialize, Default, Clone)]
#[serde(default)]
struct Settings {
    size: u8,
}

/// It has no `Default`, and needs none where a field declares a default.
#[derive(ColumnEnum, Clone)]
enum Plan {
    Free,
    Paid,
}

#[derive(Embedded, EntityDefault, Clone)]
struct Cover {
    #[orm(default = 300)]
    width: i32,
}

#[derive(Embedded, EntityDefault, Clone)]
#[orm(default = Print)]
enum Format {
    Digital,
    Print {
        #[orm(default = 24)]
        pages: i32,
    },
}

#[derive(Embedded, Default, Clone)]
struct CarelessBase {
    rank: i32,
    #[orm(default = true)]
    is_private: bool,
}

#[derive(Embedded, Default, Clone)]
#[orm(default = Print)]
enum CarelessFormat {
    #[default]
    Digital,
    Print,
}

/// Its own `Default` undoes that of its cover, and gives a time of its own.
#[derive(Entity, Clone)]
#[orm(last_write_wins)]
struct Poster {
    #[orm(primary)]
    id: i64,
    #[orm(default_sql = "CURRENT_TIMESTAMP")]
    seen_at: DateTime<Utc>,
    #[orm(embedded)]
    cover: Cover,
}

impl Default for Poster {
    fn default() -> Self {
        Self { id: 0, seen_at: Utc::now(), cover: Cover { width: 0 } }
    }
}

#[derive(Entity, EntityDefault, Clone)]
#[orm(last_write_wins)]
struct Unparsable {
    #[orm(primary)]
    id: i64,
    #[orm(json, default = r#"{"size": "large"}"#)]
    settings: Settings,
}

async fn connect<E: Entity>() -> Result<DataSource> {
    DataSource::builder("sqlite::memory:").entity::<E>().connect().await
}

#[orm_tests::once]
async fn a_default_that_disagrees_is_refused_with_both_answers() {
    let error = refused(connect::<Public>().await, Metadata, "Public.is_private: the `Default` of Public disagrees");
    assert!(error.to_string().contains("`EntityDefault`") && error.to_string().contains("`backfill = ..`"), "{error}");
    refused(connect::<Optional>().await, Metadata, "Optional.stars");
    refused(connect::<ConstantSql>().await, Metadata, "`EntityDefault`");
    connect::<Agreeing>().await?;
    connect::<Backfilled>().await?;
}

#[orm_tests::once]
async fn the_error_names_the_type_whose_default_is_wrong() {
    refused(connect::<WithBase>().await, Metadata, "WithBase.base.is_private: the `Default` of CarelessBase");
    refused(connect::<WithOption>().await, Metadata, "the `Default` of CarelessBase");
    refused(connect::<WithEnum>().await, Metadata, "WithEnum.format.kind: the `Default` of CarelessFormat");
    refused(connect::<Poster>().await, Metadata, "Poster.cover.width: the `Default` of Poster");
}

#[orm_tests::once]
async fn a_default_that_its_field_cannot_hold_is_an_error_and_no_panic() {
    refused(connect::<Unparsable>().await, Metadata, "Unparsable.settings: the default does not fit");
}

#[orm_tests::on_every_database]
async fn a_default_that_the_database_works_out_needs_generated(db: Database) {
    refused(db.open::<Undated>().await, Metadata, "add `generated`");
    refused(db.open::<StillUndated>().await, Metadata, "add `generated`");
    let mut album = Dated::default();
    db.open::<Dated>().await?.manager().save(&mut album).await?;
    assert!(album.seen_at.year() > 2000);
}

#[orm_tests::on_every_database]
async fn entity_default_gives_the_declared_values_and_a_given_value_stands(db: Database) {
    let albums = db.open::<Private>().await?.repository::<Private>();
    albums.save_all(&mut [Private::default(), albums.create(), Private { id: 0, is_private: false }]).await?;
    assert_eq!(db.column("SELECT is_private FROM album ORDER BY id").await?, ["1", "1", "0"]);
}

#[orm_tests::on_every_database]
async fn entity_default_covers_every_kind_of_field(db: Database) {
    let mut album = Everything::default();
    assert_eq!((album.version, album.ratio, album.settings.as_ref().map(|it| it.size)), (0, 0.1, Some(3)));
    assert!(album.scratch.is_empty());
    db.open::<Everything>().await?.manager().save(&mut album).await?;
    let row = "SELECT title, stars, weight, due, plan, next_plan, version, cover_width, kind, pages FROM album";
    assert_eq!(lines(&db, row).await?, ["it's -1 1.5 2040-01-31 paid paid 1 300 print 24"]);
}

#[orm_tests::on_every_database]
async fn a_ref_outweighs_the_default_of_the_field_beside_it(db: Database) {
    let manager = db.open::<Filed>().await?.manager();
    manager.insert_all(&mut [Shelf { id: 1 }, Shelf { id: 2 }]).await?;
    manager.save(&mut Filed::default()).await?;
    manager.save(&mut Filed { shelf: Ref::to(2), ..Default::default() }).await?;
    assert_eq!(db.column("SELECT shelf_id FROM album ORDER BY id").await?, ["1", "2"]);
}

#[orm_tests::on_every_database]
async fn a_set_agrees_with_its_default_in_any_order(db: Database) {
    let albums = db.open::<Tagged>().await?.repository::<Tagged>();
    albums.save(&mut Tagged::default()).await?;
    assert_eq!(albums.find_by_id(1).or_fail().await?.tags, (1..=8).collect());
}
