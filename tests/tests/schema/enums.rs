//! Adding, renaming and removing the variants of an enum.

use orm_core::ErrorKind;
use orm_tests::Database;

use crate::support::{Way, failure, notes};

macro_rules! plans {
    ($($name:ident { $($variants:tt)* })+) => {$(
        #[derive(orm_core::ColumnEnum, Clone)]
        #[orm(name = "plan")]
        enum $name { $($variants)* }
    )+};
}

plans! {
    Two { Free, Paid }
    Three { Free, Trial, Paid }
    One { Free }
    Relabelled { #[orm(renamed_from = "free")] Basic, #[orm(rename = "Paid", renamed_from = "paid")] Paid }
    Merged { Free, #[orm(renamed_from = "trial")] Paid }
}

notes! {
    Text { plan: String }
    #[orm(last_write_wins)]
    First { #[orm(default = "free")] plan: Two }
    Grown { #[orm(default = "free")] plan: Three }
    NewDefault { #[orm(default = "trial")] plan: Three }
    Shrunk { plan: One }
    Renamed { #[orm(default = "basic")] plan: Relabelled }
    Joined { plan: Merged }
    #[orm(check = "plan <> 'paid'")]
    Unpaid { plan: Two }
    #[orm(check = "plan <> 'paid'")]
    UnpaidTrial { #[orm(default = "trial")] plan: Three }
    Spare { #[orm(default = "trial")] plan: Three, #[orm(default = "free")] spare: Three }
    Moved { current: Relabelled }
    ListOfThree { plans: Vec<Three> }
    ListOfOne { plans: Vec<One> }
    MergedList { plans: Vec<Merged> }
}

const PLANS: &str = "SELECT plan FROM note ORDER BY id";
const FILL: &str = "INSERT INTO note (id, plan) VALUES (1, 'free'), (2, 'paid')";

#[orm_tests::on_every_database]
async fn a_new_variant_can_be_the_default_at_once(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<NewDefault>().await?;
        way.sql("INSERT INTO note (id) VALUES (3)").await?;
        assert_eq!(way.column(PLANS).await?, ["free", "paid", "trial"]);
    }
}

#[orm_tests::on_every_database]
async fn a_variant_goes_only_when_no_row_has_it(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<Grown>().await?;
        way.sql("INSERT INTO note (id, plan) VALUES (3, 'trial')").await?;
        way.refuses::<Shrunk>(&["2 rows", "`note.plan`"]).await?;
        way.sql("DELETE FROM note WHERE id = 3").await?;
        way.to::<First>().await?;
        assert_eq!(failure(&way, "UPDATE note SET plan = 'trial'").await, Some(ErrorKind::InvalidValue));
        assert_eq!(way.column(PLANS).await?, ["free", "paid"]);
    }
}

#[orm_tests::on_every_database]
async fn renamed_variants_take_their_rows_along(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<First>().await?;
        way.sql(FILL).await?;
        way.to::<Renamed>().await?;
        way.sql("INSERT INTO note (id) VALUES (3)").await?;
        assert_eq!(way.column(PLANS).await?, ["basic", "Paid", "basic"]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.column(PLANS).await?, ["free", "paid", "free"]);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_variant_can_be_merged_into_another(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Grown>().await?;
        way.sql("INSERT INTO note (plan) VALUES ('free'), ('trial'), ('paid')").await?;
        way.to::<Joined>().await?;
        assert_eq!(way.column(PLANS).await?, ["free", "paid", "paid"]);
    }
}

#[orm_tests::on_every_database]
async fn a_running_application_outlives_another_ones_sync(db: Database) {
    let running = db.builder().entity::<First>().max_connections(1).synchronize(true).connect().await?.manager();
    let use_it = async || {
        running.save(&mut First { id: 0, plan: Two::Paid }).await?;
        running.find::<First>().filter(First::PLAN.eq(Two::Paid)).await.map(|notes| notes.len())
    };
    assert_eq!(use_it().await?, 1);
    db.open::<NewDefault>().await?;
    assert_eq!(use_it().await?, 2);
}

#[orm_tests::on_every_database]
async fn text_becomes_an_enum_and_back(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Text>().await?;
        way.sql("INSERT INTO note (plan) VALUES ('free'), ('paid'), ('PAID')").await?;
        way.refuses::<First>(&["1 row"]).await?;
        way.sql("DELETE FROM note WHERE id = 3").await?;
        way.to::<First>().await?;
        way.to::<Text>().await?;
        way.sql("INSERT INTO note (plan) VALUES ('other')").await?;
        assert_eq!(way.column(PLANS).await?, ["free", "paid", "other"]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn arrays_follow_their_enum(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<ListOfThree>().await?;
        way.sql("INSERT INTO note (plans) VALUES ('{free,trial}'), ('{}')").await?;
        way.refuses::<ListOfOne>(&["1 row"]).await?;
        way.to::<MergedList>().await?;
        assert_eq!(way.column("SELECT plans::text FROM note ORDER BY id").await?, ["{free,paid}", "{}"]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn other_tables_that_share_the_type_count_too(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Grown>().await?;
    way.sql("CREATE TABLE archive (was plan DEFAULT 'paid'); INSERT INTO archive VALUES ('trial')").await?;
    way.refuses::<First>(&["1 row", "`archive.was`"]).await?;
    way.sql("UPDATE archive SET was = 'free'").await?;
    way.to::<First>().await?;
    way.sql("INSERT INTO archive DEFAULT VALUES").await?;
    assert_eq!(way.column("SELECT was FROM archive ORDER BY 1").await?, ["free", "paid"]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_check_on_a_label_outlives_its_type(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Unpaid>().await?;
        way.sql("INSERT INTO note (plan) VALUES ('free')").await?;
        way.to::<UnpaidTrial>().await?;
        assert_eq!(failure(&way, "UPDATE note SET plan = 'paid'").await, Some(ErrorKind::CheckViolation));
        assert_eq!(way.column(PLANS).await?, ["free"]);
    }
}

#[orm_tests::on_databases(Postgres)]
async fn the_defaults_of_unmapped_columns_follow_the_labels(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Spare>().await?;
    way.to::<Moved>().await?;
    way.sql("INSERT INTO note (current) VALUES ('Paid')").await?;
    assert_eq!(way.rows("SELECT plan, spare FROM note").await?, [["NULL", "basic"]]);
}

#[orm_tests::on_databases(Postgres)]
async fn two_enums_cannot_share_a_name(db: Database) {
    #[derive(orm_core::Entity, Clone)]
    struct Both {
        #[orm(primary)]
        a: Two,
        b: Three,
    }
    let error = db.open::<Both>().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Metadata);
    assert!(error.to_string().contains("\"plan\""), "{error}");
}
