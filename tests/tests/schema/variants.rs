//! Embedded enums whose variants come, go and are renamed.

use orm_core::{ErrorKind, Ref};
use orm_tests::{Database, lines};

use crate::support::{Way, failure, notes};

macro_rules! bodies {
    ($($(#[$attribute:meta])* $name:ident { $($variants:tt)* })+) => {$(
        #[derive(orm_core::Embedded, Clone)]
        #[orm(name = "body")]
        $(#[$attribute])*
        enum $name { $($variants)* }
    )+};
}

bodies! {
    Two { Empty, Text { words: i32 } }
    Three { Empty, Text { words: i32 }, Reply { #[orm(many_to_one)] to: Ref<Grown>, words: i32 } }
    Relabelled { Empty, #[orm(renamed_from = "text")] Prose { #[orm(renamed_from = "words")] length: i32 } }
    Wider { Empty, Text { words: i32, #[orm(default = 1)] pages: i32 } }
    Unfilled { Empty, Text { words: i32, #[orm(many_to_one)] to: Ref<Demanding> } }
    Priced { Empty { #[orm(default = 1)] fee: i32, tip: Option<i32> }, Text { words: i32, #[orm(default = 2)] fee: i32, #[orm(default = 3)] tip: i32 } }
    Backfilled { Empty { fee: Option<i32> }, Text { words: i32, #[orm(backfill = 2)] fee: i32 } }
    One { Empty }
    #[orm(default = Text)]
    Late { Empty, Text { words: i32 } }
    #[orm(backfill = Text)]
    LateBackfilled { Empty, Text { words: i32 } }
    #[orm(sql_type = "varchar(20)")]
    Plain { Empty, Text { words: i32 } }
    #[orm(sql_type = "varchar(20)")]
    PlainRelabelled { Empty, #[orm(renamed_from = "text")] Prose { words: i32 } }
}

notes! {
    Before { words: i32 }
    First { #[orm(flatten)] body: Two }
    Grown { #[orm(flatten)] body: Three }
    Renamed { #[orm(flatten)] body: Relabelled }
    Widened { #[orm(flatten)] body: Wider }
    Charged { #[orm(flatten)] body: Priced }
    Filled { #[orm(flatten)] body: Backfilled }
    Tagged { #[orm(flatten)] body: LateBackfilled }
    Demanding { #[orm(flatten)] body: Unfilled }
    Shrunk { #[orm(flatten)] body: One, words: Option<i32> }
    Added { #[orm(flatten)] body: Late }
    Textual { #[orm(flatten)] body: Plain }
    TextualRenamed { #[orm(flatten)] body: PlainRelabelled }
}

const FILL: &str = "INSERT INTO note (id, kind, words) VALUES (1, 'empty', NULL), (2, 'text', 7)";
const ROWS: &str = "SELECT kind, words FROM note ORDER BY id";

async fn assert_checked(way: &Way, change: &str) -> orm_tests::Result {
    if !way.is_old_mysql().await? {
        assert_eq!(failure(way, &format!("UPDATE note SET {change}")).await, Some(ErrorKind::CheckViolation));
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn variants_that_share_a_column_each_fill_it_with_their_own_default(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<Charged>().await?;
        assert_eq!(lines(&way, "SELECT fee, coalesce(tip, 0) FROM note ORDER BY id").await?, ["1 0", "2 3"]);
    }
}

#[orm_tests::on_every_database]
async fn a_variant_comes_with_its_columns(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<Grown>().await?;
        way.sql("INSERT INTO note (id, kind, words, to_id) VALUES (3, 'reply', 2, 1)").await?;
        assert_checked(&way, "to_id = 1").await?;
        if way.migrates() {
            let error = way.revert().await.unwrap_err();
            assert!(error.to_string().contains("1 row in `note.kind` would not fit"), "{error}");
            way.sql("DELETE FROM note WHERE id = 3").await?;
            way.revert().await?;
            assert_eq!(lines(&way, ROWS).await?, ["empty NULL", "text 7"]);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_variant_goes_only_when_no_row_has_it(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.refuses::<Shrunk>(&["`note.kind`"]).await?;
        way.sql("DELETE FROM note WHERE id = 2").await?;
        way.to::<Shrunk>().await?;
        way.sql("UPDATE note SET words = 1").await?;
    }
}

#[orm_tests::on_every_database]
async fn a_renamed_variant_takes_its_rows_along(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<Renamed>().await?;
        assert_eq!(lines(&way, "SELECT kind, length FROM note ORDER BY id").await?, ["empty NULL", "prose 7"]);
        assert_checked(&way, "length = NULL").await?;
        if way.migrates() {
            way.revert().await?;
            assert_eq!(lines(&way, ROWS).await?, ["empty NULL", "text 7"]);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_tag_of_plain_text_is_renamed_too(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Textual>().await?;
        way.sql(FILL).await?;
        way.to::<TextualRenamed>().await?;
        assert_eq!(lines(&way, ROWS).await?, ["empty NULL", "prose 7"]);
    }
}

#[orm_tests::on_every_database]
async fn a_new_field_is_filled_in_the_rows_of_its_variant(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.refuses::<Demanding>(&["note"]).await?;
        way.to::<Widened>().await?;
        assert_eq!(way.column("SELECT pages FROM note ORDER BY id").await?, ["NULL", "1"]);
    }
}

#[orm_tests::on_every_database]
async fn plain_fields_become_a_variant(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Before>().await?;
        way.sql("INSERT INTO note (id, words) VALUES (1, 7)").await?;
        way.to::<Added>().await?;
        assert_eq!(lines(&way, ROWS).await?, ["text 7"]);
    }
}

#[orm_tests::on_every_database]
async fn a_backfill_gives_existing_rows_their_variant_and_fills_only_the_rows_of_its_own(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Before>().await?;
        way.sql("INSERT INTO note (id, words) VALUES (1, 7)").await?;
        way.to::<Tagged>().await?;
        way.sql("INSERT INTO note (id, kind) VALUES (2, 'empty')").await?;
        way.to::<Filled>().await?;
        assert_eq!(lines(&way, "SELECT kind, fee FROM note ORDER BY id").await?, ["text 2", "empty NULL"]);
    }
}
