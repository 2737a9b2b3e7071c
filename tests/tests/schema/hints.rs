//! `renamed_from` hints that are left over, compete, or lead into and out of embedded structs.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::support::{Way, notes};

#[derive(Embedded, Clone)]
struct Address {
    #[orm(renamed_from = "a")]
    town: Option<String>,
}

#[derive(Embedded, Clone)]
struct Place {
    #[orm(renamed_from = "town")]
    city: Option<String>,
}

#[derive(ColumnEnum, Clone)]
#[orm(name = "state")]
enum State {
    Open,
    Active,
}

#[derive(ColumnEnum, Clone)]
#[orm(name = "state")]
enum Later {
    Open,
    #[orm(renamed_from = "open", renamed_from = "active")]
    Running,
}

notes! {
    Two { a: Option<String>, b: Option<String> }
    LeftOver { a: Option<String>, #[orm(renamed_from = "a", renamed_from = "b")] c: Option<String> }
    Merging { #[orm(renamed_from = "a", renamed_from = "b")] c: Option<String> }
    Splitting { #[orm(renamed_from = "a")] c: Option<String>, #[orm(renamed_from = "a")] d: Option<String> }
    Swapping { #[orm(renamed_from = "b")] a: Option<String>, #[orm(renamed_from = "a")] b: Option<String> }
    Beside { a: Option<String>, b: Option<String>, #[orm(embedded)] work: Address }
    Inside { #[orm(embedded)] address: Address, b: Option<String> }
    BothRenamed { #[orm(embedded, renamed_from = "address")] home: Place, b: Option<String> }
    Outside { #[orm(renamed_from = "home.city")] city: Option<String>, b: Option<String> }
    Job { state: State }
    LaterJob { state: Later }
    Stock { #[orm(renamed_from = "amount")] quantity: i32, #[orm(renamed_from = "most")] limit: i32 }
}

async fn with_two_values(way: &mut Way) -> orm_tests::Result {
    way.to::<Two>().await?;
    Ok(way.sql("INSERT INTO note (a, b) VALUES ('first', 'second')").await?)
}

#[orm_tests::on_every_database]
async fn a_left_over_hint_takes_no_column_that_is_in_use(db: Database) {
    for mut way in Way::both(db).await? {
        with_two_values(&mut way).await?;
        way.to::<Beside>().await?;
        assert_eq!(way.rows("SELECT a, work_town FROM note").await?, [["first", "NULL"]]);
        way.to::<LeftOver>().await?;
        assert_eq!(way.rows("SELECT a, c FROM note").await?, [["first", "second"]]);
    }
}

#[orm_tests::on_every_database]
async fn hints_that_can_be_read_in_two_ways_are_refused(db: Database) {
    for mut way in Way::both(db).await? {
        with_two_values(&mut way).await?;
        way.refuses::<Merging>(&["`c`", "both exist"]).await?;
        way.refuses::<Splitting>(&["`c` and `d`"]).await?;
        way.refuses::<Swapping>(&["circle"]).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_value_follows_its_field_into_and_out_of_a_struct(db: Database) {
    for mut way in Way::both(db).await? {
        with_two_values(&mut way).await?;
        way.to::<Inside>().await?;
        assert_eq!(way.column("SELECT address_town FROM note").await?, ["first"]);
        way.to::<BothRenamed>().await?;
        assert_eq!(way.column("SELECT home_city FROM note").await?, ["first"]);
        way.to::<Outside>().await?;
        assert_eq!(way.column("SELECT city FROM note").await?, ["first"]);
    }
}

#[orm_tests::on_every_database]
async fn a_left_over_hint_merges_no_variants(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Job>().await?;
        way.sql("INSERT INTO note (state) VALUES ('open'), ('active')").await?;
        way.to::<LaterJob>().await?;
        assert_eq!(way.column("SELECT state FROM note ORDER BY id").await?, ["open", "running"]);
    }
}

#[orm_tests::on_every_database]
async fn a_hand_made_check_follows_two_renames(db: Database) {
    db.sql(
        "CREATE TABLE note (id bigint PRIMARY KEY, amount int NOT NULL, most int NOT NULL,
             CONSTRAINT within CHECK (amount <= most)); INSERT INTO note VALUES (1, 5, 9)",
    )
    .await?;
    let mut way = Way::by_sync(db);
    way.to::<Stock>().await?;
    assert_eq!(way.rows(r#"SELECT quantity, "limit" FROM note"#).await?, [["5", "9"]]);
    assert_eq!(way.sql("UPDATE note SET quantity = 10").await.is_ok(), way.is_old_mysql().await?);
}
