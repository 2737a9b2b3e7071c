//! Embedded enums and `Option`s: writing, reading and filtering them.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Event, Subscriber, async_trait};
use orm_tests::{Database, lines, refused, verbs, writes};
use serde_json::json;

use crate::comments::*;

#[derive(Patch)]
#[orm(of = Comment)]
struct CommentPatch {
    subject: Option<Subject>,
    place: Option<Option<Address>>,
    #[orm(to = Comment::SUBJECT.field(Subject::PHOTO_X))]
    x: Option<i32>,
}

#[derive(Projection, Debug, PartialEq)]
#[orm(of = Comment)]
struct Summary {
    subject: Subject,
    place: Option<Address>,
    #[orm(from = Comment::SUBJECT.field(Subject::MAP_X))]
    map_x: Option<i32>,
}

fn oslo() -> Option<Address> {
    Some(Address { city: "Oslo".into(), zip: None })
}

struct Changed(Arc<Mutex<Vec<String>>>);

#[async_trait]
impl Subscriber<Comment> for Changed {
    async fn before_update(&self, comment: &mut Comment, _: &Event) -> orm_core::Result<()> {
        if let Subject::Map { x: ..0, .. } = comment.subject {
            comment.subject = Subject::Site;
        }
        Ok(())
    }

    async fn after_update(&self, _: &Comment, event: &Event) -> orm_core::Result<()> {
        let fields: Vec<String> = event.changes().into_iter().map(|change| change.field).collect();
        self.0.lock().unwrap().push(fields.join(" "));
        Ok(())
    }
}

#[orm_tests::on_every_database]
async fn each_variant_comes_back(db: Database) {
    let manager = filled(&db).await?;
    assert_eq!(subjects(&db).await?, ["post 1 - - - -", "photo - 1 20 4 -", "map - - 20 - -", "site - - - - -"]);
    let mut found = manager.find::<Comment>().await?;
    let expected = [on_post(), on_photo(20), Subject::Map { x: 20, label: None }, Subject::Site];
    assert!(found.iter().map(|comment| &comment.subject).eq(&expected));
    assert!(writes(manager.save_all(&mut found)).await?.is_empty());
    assert_eq!(manager.query::<Comment>("SELECT * FROM comment ORDER BY id").await?, found);

    manager.delete_all::<Comment>().await?;
    manager.insert_all(&mut found).await?;
    assert_eq!(manager.find::<Comment>().await?, found);
}

#[orm_tests::on_every_database]
async fn no_column_of_the_old_variant_survives(db: Database) {
    let manager = open(&db).await?;
    let mut row = comment("a", on_photo(3));
    manager.save(&mut row).await?;
    let map = Subject::Map { x: 3, label: Some("here".into()) };
    let steps = [
        (Subject::Site, "site - - - - -"),
        (on_photo(3), "photo - 1 3 4 -"),
        (map, "map - - 3 - here"),
        (on_post(), "post 1 - - - -"),
        (on_photo(3), "photo - 1 3 4 -"),
    ];
    for way in ["save", "tracked", "upsert", "overwrite", "update"] {
        for (subject, stored) in steps.clone() {
            let mut tracked = Tracked::new(manager.find_by_id::<Comment>(1).or_fail().await?);
            tracked.subject = subject.clone();
            match way {
                "save" => manager.save(&mut *tracked).await?,
                "tracked" => manager.save(&mut tracked).await?,
                "upsert" => manager.upsert(&mut comment("a", subject), Comment::TEXT).await?,
                "overwrite" => manager.upsert(&mut *tracked, Comment::TEXT).overwrite(Comment::SUBJECT).await?,
                _ => _ = manager.update_by_id(1, Comment::SUBJECT.set(subject)).await?,
            }
            assert_eq!(subjects(&db).await?, [stored], "by {way}");
        }
    }
}

#[orm_tests::on_every_database]
async fn an_upsert_that_keeps_the_row_shows_its_variant(db: Database) {
    let manager = filled(&db).await?;
    let mut row = comment("photo", Subject::Site);
    manager.upsert(&mut row, Comment::TEXT).keep_existing().await?;
    assert_eq!(row.subject, on_photo(20));
    let part = manager.upsert(&mut row, Comment::TEXT).overwrite(Comment::SUBJECT.field(Subject::PHOTO_X));
    refused(part.await, ErrorKind::InvalidQuery, "as a whole");
}

#[orm_tests::on_every_database]
async fn an_edit_of_a_variant_that_is_gone_is_a_conflict(db: Database) {
    let manager = filled(&db).await?;
    let mut stale = Tracked::new(manager.find_by_id::<Comment>(2).or_fail().await?);
    let mut other = stale.clone();
    manager.update_by_id(2, Comment::SUBJECT.set(Subject::Map { x: 1, label: None })).await?;
    stale.subject = on_photo(7);
    refused(manager.save(&mut stale).await, ErrorKind::Conflict, "switched its variant");
    other.text = "edited".into();
    manager.save(&mut other).await?;
    assert_eq!(subjects(&db).await?[1], "map - - 1 - -");
}

#[orm_tests::on_every_database]
async fn the_database_keeps_each_row_to_its_variant(db: Database) {
    let manager = filled(&db).await?;
    let unset = Subject::Photo { photo: Ref::default(), x: 1, y: 1 };
    refused(manager.save(&mut comment("new", unset.clone())).await, ErrorKind::NotNullViolation, "photo");
    refused(manager.insert(&mut comment("new", unset)).await, ErrorKind::NotNullViolation, "photo");
    let absent = Subject::Post { post: Ref::to(9) };
    refused(
        manager.save(&mut comment("new", absent)).await,
        ErrorKind::ForeignKeyViolation,
        "orm_fk_comment | FOREIGN KEY constraint failed",
    );
    if !db.is_old_mysql().await? {
        for change in ["x = 1 WHERE id = 4", "y = NULL WHERE id = 2", "kind = 'site'", "place_zip = '1'"] {
            refused(
                db.sql(&format!("UPDATE comment SET {change}")).await,
                ErrorKind::CheckViolation,
                "orm_variants_comment",
            );
        }
    }
}

#[orm_tests::on_every_database]
async fn a_row_that_fits_no_variant_is_a_decode_error(db: Database) {
    db.sql(
        "CREATE TABLE comment (id bigint PRIMARY KEY, created_at date, text text, kind text, post_id bigint,
               photo_id bigint, x int, y int, label text, place_city text, place_zip text);
             INSERT INTO comment (id, kind, photo_id, x) VALUES (1, 'video', 1, 1), (2, 'photo', 1, 1)",
    )
    .await?;
    let manager = db.builder().entity::<Comment>().connect().await?.manager();
    for (id, column) in [(1, "kind"), (2, "y")] {
        let found = manager.find_by_id::<Comment>(id).select(Comment::SUBJECT).await;
        let error = refused(found, ErrorKind::Decode, "\"comment\"");
        assert_eq!((error.table(), error.column()), (Some("comment"), Some(column)));
    }
}

#[orm_tests::on_every_database]
async fn a_filter_on_a_field_matches_no_other_variant(db: Database) {
    let manager = filled(&db).await?;
    let x = Comment::SUBJECT.field(Subject::PHOTO_X);
    assert_eq!(texts(&manager, Comment::SUBJECT.is(Subject::PHOTO).and(x.gt(10))).await?, ["photo"]);
    for filter in [x.eq(20), x.ne(1), x.is_in([20, 21]), x.not_in([1]), (x + 1).eq(21), x.is_not_null(), !x.lt(5)] {
        assert_eq!(texts(&manager, filter).await?, ["photo"]);
    }
    assert_eq!(texts(&manager, Comment::SUBJECT.field(Subject::MAP_LABEL).is_null()).await?, ["map"]);
    assert_eq!(texts(&manager, !Comment::SUBJECT.is(Subject::PHOTO)).await?, ["post", "map", "site"]);
    assert_eq!(manager.find::<Comment>().select(x).await?, [None, Some(20), None, None]);
    assert_eq!(manager.sum::<Comment, _>(x).await?, Some(20));
    let grouped = manager.find::<Comment>().group_by(x).select((x, Expr::count_all())).await?;
    assert_eq!(grouped, [(None, 3), (Some(20), 1)]);
    let page = manager.find::<Comment>().order_by(x.desc()).cursor_page(None, 2).await?;
    let rest = manager.find::<Comment>().order_by(x.desc()).cursor_page(page.next.as_deref(), 9).await?;
    assert!(page.items.iter().chain(&rest.items).map(|it| &it.text).eq(["photo", "post", "map", "site"]));

    assert_eq!(manager.update_all(x.set(x + 1)).await?, 1);
    assert_eq!(subjects(&db).await?[1..3], ["photo - 1 21 4 -", "map - - 20 - -"]);
    refused(manager.update_all(x.set(None::<i32>)).await, ErrorKind::NotNullViolation, "Comment.subject.x");
}

#[orm_tests::on_every_database]
async fn an_option_is_null_in_all_its_columns(db: Database) {
    let manager = filled(&db).await?;
    let mut row = Tracked::new(manager.find_by_id::<Comment>(4).or_fail().await?);
    for (place, stored) in [(oslo(), "Oslo NULL"), (None, "NULL NULL"), (oslo(), "Oslo NULL")] {
        row.place = place;
        manager.save(&mut row).await?;
        assert_eq!(lines(&db, "SELECT place_city, place_zip FROM comment WHERE id = 4").await?, [stored]);
        assert_eq!(manager.find_by_id::<Comment>(4).or_fail().await?.place, row.place);
    }
    assert_eq!(texts(&manager, Comment::PLACE.is_not_null()).await?, ["site"]);
    assert_eq!(texts(&manager, Comment::PLACE.field(Address::CITY).eq("Oslo")).await?, ["site"]);
    assert_eq!(manager.update_all(Comment::PLACE.field(Address::ZIP).set("0150")).await?, 1);
    manager.update_all(Comment::PLACE.set(None)).await?;
    assert_eq!(texts(&manager, Comment::PLACE.is_null()).await?.len(), 4);
}

#[orm_tests::on_every_database]
async fn patches_and_projections_take_embedded_fields(db: Database) {
    let manager = filled(&db).await?;
    let patch = |json| serde_json::from_value::<CommentPatch>(json);
    let body = json!({"subject": {"Map": {"x": 5, "label": null}}, "place": {"city": "Oslo", "zip": null}});
    let mut row = manager.find_by_id::<Comment>(1).or_fail().await?;
    manager.merge(&mut row, patch(body.clone())?)?;
    manager.update_by_id(1, patch(body)?).await?;
    assert_eq!(manager.find_by_id::<Comment>(1).or_fail().await?, row);
    let summary = manager.find_by_id::<Comment>(1).select_as::<Summary>().await?;
    assert_eq!(summary, Some(Summary { subject: Subject::Map { x: 5, label: None }, place: oslo(), map_x: Some(5) }));

    refused(manager.merge(&mut row, patch(json!({"x": 9}))?), ErrorKind::InvalidValue, "another variant");
    assert_eq!(manager.update_all(patch(json!({"x": 9, "place": null}))?).await?, 1);
    manager.merge(&mut row, patch(json!({"subject": {"Post": {"post": 1}}, "place": null}))?)?;
    assert_eq!((row.subject, row.place), (on_post(), None));
}

#[orm_tests::on_every_database]
async fn a_trip_through_json_changes_nothing(db: Database) {
    let manager = filled(&db).await?;
    let found = manager.find::<Comment>().with(Comment::SUBJECT.field(Subject::PHOTO_PHOTO)).await?;
    let json = serde_json::to_value(&found)?;
    assert_eq!(json[1]["subject"]["Photo"]["photo"]["url"], "cat.png");
    assert!(writes(manager.save_all(&mut serde_json::from_value::<Vec<Comment>>(json)?)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn hooks_and_the_cache_see_a_change_of_variant(db: Database) {
    filled(&db).await?;
    let changed = Arc::new(Mutex::new(Vec::new()));
    let builder = db.builder().entity::<Comment>().subscriber(Changed(Arc::clone(&changed)));
    let manager = builder.connect().await?.manager();
    let cached = || manager.find_by_id::<Comment>(2).or_fail().cache(Duration::from_secs(60));
    let mut row = cached().await?;
    assert!(verbs(cached()).await?.is_empty());
    row.subject = Subject::Map { x: -1, label: None };
    manager.save(&mut row).await?;
    assert_eq!((row.subject, cached().await?.subject), (Subject::Site, Subject::Site));
    assert_eq!(*changed.lock().unwrap(), ["subject.kind subject.x subject.photo.y subject.photo.photo"]);
}

#[orm_tests::once]
async fn an_enum_with_a_ref_has_an_openapi_schema() {
    #[derive(Entity, Clone, utoipa::ToSchema)]
    #[orm(last_write_wins)]
    struct Card {
        #[orm(primary)]
        id: i64,
        #[orm(flatten)]
        face: Face,
    }
    #[derive(Embedded, Clone, utoipa::ToSchema)]
    enum Face {
        Blank,
        Copy {
            #[orm(many_to_one)]
            of: Ref<Card>,
        },
    }
    let mut schemas = Vec::new();
    <Card as utoipa::ToSchema>::schemas(&mut schemas);
    let (_, face) = schemas.iter().find(|(name, _)| name == "Face").ok_or("no schema")?;
    assert!(serde_json::to_string(face)?.contains("Copy"));
    assert!(schemas.iter().any(|(name, _)| name == "Card"));
}
