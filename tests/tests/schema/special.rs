//! Special indexes, named checks and keys, comments, collations and computed columns, by sync and by migrations.

use chrono::{DateTime, Utc};
use orm_core::Backend;
use orm_core::prelude::*;
use orm_tests::Database;

use crate::support::{Way, failure, notes};

#[derive(Entity, Clone)]
struct Owner {
    #[orm(primary)]
    id: i64,
}

notes! {
    Plain { #[orm(length = 40)] title: String, place: i32, gone: Option<DateTime<Utc>> }
    #[orm(
        comment = "It's a note",
        unique(title, live),
        index(place, desc(id), filter = "place IN (1, 2) AND title <> 'x'", name = "some_places"),
        index(desc(place), include(title)),
    )]
    Indexed {
        #[orm(length = 40, comment = "What it's about")] title: String,
        place: i32,
        #[orm(deleted_at)] gone: Option<DateTime<Utc>>,
    }
    #[orm(unique(sql("lower(title)"), name = "one_title"), check(name = "has_title", sql = "title NOT IN ('', ' ')"))]
    Lowered { #[orm(length = 40)] title: String, place: i32, gone: Option<DateTime<Utc>> }
    #[orm(unique(sql("upper(trim(title))"), name = "one_title"), check(name = "has_title", sql = "title <> 'none'"))]
    Trimmed { #[orm(length = 40)] title: String, place: i32, gone: Option<DateTime<Utc>> }
    Caseless { #[orm(length = 40, collation = "nocase", unique)] title: String, place: i32, gone: Option<DateTime<Utc>> }
    Priced { price: i32 }
    InCents { price: i32, #[orm(computed = "price * 100", index)] cents: i64 }
    InMills { price: i32, #[orm(computed = "price * 1000", index)] cents: i64 }
    Unchecked { #[orm(many_to_one, foreign_key = false)] owner: Ref<Option<Owner>> }
    Named { #[orm(many_to_one, foreign_key = "note_owner")] owner: Ref<Option<Owner>> }
    #[orm(unique(owner, live))]
    LiveOwner { #[orm(one_to_one)] owner: Ref<Owner>, #[orm(deleted_at)] gone: Option<DateTime<Utc>> }
    #[orm(unique(owner, live, name = "one_live_owner"))]
    NamedLiveOwner { #[orm(one_to_one)] owner: Ref<Owner>, #[orm(deleted_at)] gone: Option<DateTime<Utc>> }
    #[orm(unique(owner, live))]
    BothUniques { #[orm(one_to_one, unique)] owner: Ref<Owner>, #[orm(deleted_at)] gone: Option<DateTime<Utc>> }
    AnyOwner { #[orm(one_to_one)] owner: Ref<Owner>, #[orm(deleted_at)] gone: Option<DateTime<Utc>> }
    Deferred { #[orm(many_to_one, deferrable)] owner: Ref<Option<Owner>> }
    #[orm(index(tags, using = "gin"), unique(a, b, nulls_not_distinct), index(sql("a text_pattern_ops")))]
    Tagged { tags: Vec<String>, a: Option<String>, b: Option<i32> }
}

async fn adding(db: &Database, title: &str) -> Option<ErrorKind> {
    failure(db, &format!("INSERT INTO note (title, place) VALUES ('{title}', 1)")).await
}

#[orm_tests::on_every_database]
async fn partial_descending_and_covering_indexes_come_and_go(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Plain>().await?;
        assert_eq!(adding(&way, "a").await, None);
        let plan = way.to::<Indexed>().await?;
        assert_eq!(plan.sql().contains("CONCURRENTLY"), way.migrates() && way.backend() == Backend::Postgres);
        assert_eq!(adding(&way, "a").await, Some(ErrorKind::UniqueViolation));
        way.sql("UPDATE note SET gone = CURRENT_TIMESTAMP").await?;
        assert_eq!(adding(&way, "a").await, None);
        assert_eq!(way.schema().await?.concat().contains("What it's about"), way.backend() != Backend::Sqlite);
        if way.migrates() {
            way.revert().await?
        } else {
            drop(way.to::<Plain>().await?)
        }
        assert_eq!(adding(&way, "a").await, None);
    }
}

#[orm_tests::on_every_database]
async fn an_expression_and_a_named_check_follow_their_sql(db: Database) {
    if db.is_old_mysql().await? {
        let error = db.open::<Lowered>().await.unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Schema | ErrorKind::Metadata), "{error}");
        return orm_tests::skip("MySQL 5.7 has no indexes on expressions");
    }
    for mut way in Way::both(db).await? {
        way.to::<Lowered>().await?;
        let outcomes = [adding(&way, "a").await, adding(&way, "A").await, adding(&way, "").await];
        assert_eq!(outcomes, [None, Some(ErrorKind::UniqueViolation), Some(ErrorKind::CheckViolation)]);
        way.to::<Trimmed>().await?;
        let outcomes = [adding(&way, "").await, adding(&way, " A").await, adding(&way, "none").await];
        assert_eq!(outcomes, [None, Some(ErrorKind::UniqueViolation), Some(ErrorKind::CheckViolation)]);
    }
}

#[orm_tests::on_every_database]
async fn nocase_works_everywhere_and_refuses_rows_that_would_collide(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Plain>().await?;
        assert_eq!([adding(&way, "Rust").await, adding(&way, "rust").await], [None, None]);
        way.refuses::<Caseless>(&["title"]).await?;
        way.sql("DELETE FROM note WHERE id = 2").await?;
        way.to::<Caseless>().await?;
        assert_eq!(adding(&way, "RUST").await, Some(ErrorKind::UniqueViolation));
        assert_eq!(way.column("SELECT title FROM note WHERE title = 'rUST'").await?, ["Rust"]);
    }
}

#[orm_tests::on_every_database]
async fn a_computed_column_is_added_and_changed_on_a_table_with_rows(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Priced>().await?;
        way.sql("INSERT INTO note (price) VALUES (3)").await?;
        way.to::<InCents>().await?;
        assert_eq!(way.column("SELECT cents FROM note").await?, ["300"]);
        way.to::<InMills>().await?;
        assert_eq!(way.column("SELECT cents FROM note").await?, ["3000"]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.column("SELECT cents FROM note").await?, ["300"]);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_foreign_key_is_left_out_named_or_deferred(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Unchecked>().await?;
        way.sql("INSERT INTO note (owner_id) VALUES (7)").await?;
        way.refuses::<Named>(&["owner"]).await?;
        way.sql("INSERT INTO owner VALUES (7)").await?;
        way.to::<Named>().await?;
        let stray = "INSERT INTO note (owner_id) VALUES (8)";
        assert_eq!(failure(&way, stray).await, Some(ErrorKind::ForeignKeyViolation));
        assert_eq!(way.schema().await?.concat().contains("\"note_owner\""), way.backend() != Backend::Sqlite);
        if matches!(way.backend(), Backend::MySql | Backend::MariaDb) {
            assert!(way.to::<Deferred>().await.unwrap_err().to_string().contains("cannot defer"));
            continue;
        }
        way.to::<Deferred>().await?;
        let source = way.builder().connect().await?;
        source
            .transaction(async |tx| tx.execute(stray).await.and(tx.execute("INSERT INTO owner VALUES (8)").await))
            .await?;
    }
}

#[orm_tests::on_every_database]
async fn what_only_postgres_has_is_refused_elsewhere(db: Database) {
    if db.backend() != Backend::Postgres {
        assert_eq!(db.open::<Tagged>().await.unwrap_err().kind(), ErrorKind::Metadata);
        return Ok(());
    }
    for mut way in Way::both(db).await? {
        way.to::<Tagged>().await?;
        let indexes = way.column("SELECT indexdef FROM pg_indexes WHERE tablename = 'note'").await?.concat();
        assert!(indexes.contains("USING gin (tags)") && indexes.contains("(a text_pattern_ops)"), "{indexes}");
        let twins = "INSERT INTO note (tags) VALUES ('{}'), ('{}')";
        assert_eq!(failure(&way, twins).await, Some(ErrorKind::UniqueViolation));
    }
}

const FORMER_PARTNER: &str = "INSERT INTO note (owner_id, gone) VALUES (1, '2020-01-01 00:00:00')";

/// Whether two soft-deleted rows can have the same owner.
async fn takes_former_partners(db: &Database) -> orm_tests::Result<bool> {
    db.sql("DELETE FROM note").await?;
    db.sql("DELETE FROM owner").await?;
    db.sql("INSERT INTO owner (id) VALUES (1)").await?;
    db.sql(FORMER_PARTNER).await?;
    Ok(failure(db, FORMER_PARTNER).await.is_none())
}

#[orm_tests::on_every_database]
async fn a_one_to_one_keeps_its_index_on_all_rows_until_the_live_one_is_renamed(db: Database) {
    for mut way in Way::both(db).await? {
        // This is the table that the second release has made for `LiveOwner`.
        way.to::<BothUniques>().await?;
        assert!(way.to::<LiveOwner>().await?.is_empty());
        assert!(!takes_former_partners(&way).await?);
        way.to::<NamedLiveOwner>().await?;
        assert!(takes_former_partners(&way).await?);
    }
}

#[orm_tests::on_every_database]
async fn a_new_live_index_replaces_that_of_a_one_to_one(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<AnyOwner>().await?;
        way.to::<LiveOwner>().await?;
        assert!(takes_former_partners(&way).await?);
    }
}
