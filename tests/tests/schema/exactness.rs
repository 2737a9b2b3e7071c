//! Changes of a field that would round, pad or cut a value, or leave a row unreadable; and the way back from each.

use chrono::NaiveDateTime;
use orm_core::prelude::*;
use orm_core::{Backend, Decimal, ErrorKind};
use orm_tests::Database;

use crate::support::{Way, notes};

#[derive(ColumnEnum, Debug, Clone, PartialEq)]
#[orm(name = "role")]
enum Role {
    Reader,
    Writer,
}

#[derive(ColumnEnum, Debug, Clone, PartialEq)]
#[orm(name = "role")]
enum Renamed {
    Reader,
    #[orm(renamed_from = "writer")]
    Editor,
}

#[derive(ColumnEnum, Debug, Clone, PartialEq)]
#[orm(name = "role")]
enum Shifted {
    #[orm(renamed_from = "reader")]
    Writer,
    #[orm(renamed_from = "writer")]
    Owner,
}

#[derive(ColumnEnum, Debug, Clone, PartialEq)]
#[orm(name = "role")]
enum Fewer {
    Reader,
}

notes! {
    Bare {}
    Signed { value: i64 }
    Unsigned { value: u64 }
    Byte { value: u8 }
    Longs { value: Vec<i64> }
    Ints { value: Vec<i32> }
    Words { value: Vec<String> }
    Roles { value: Vec<Role> }
    RenamedRoles { value: Vec<Renamed> }
    ShiftedRoles { value: Vec<Shifted> }
    FewerRoles { value: Vec<Fewer> }
    Text { value: String }
    Double { value: f64 }
    Flag { value: bool }
    Moment { value: NaiveDateTime }
    Money { value: Decimal }
    Document { value: serde_json::Value }
    Key { #[orm(unique)] value: i32 }
    Padded { #[orm(sql_type = "char(8)")] value: String }
    Coarse { #[orm(sql_type = "float(24)")] value: f64 }
    Hundreds { #[orm(sql_type = "numeric(9,-2)")] value: Decimal }
    Bytes { value: Vec<u8> }
    FixedBytes { #[orm(sql_type = "binary(8)")] value: Vec<u8> }
    DoubleCents { #[orm(sql_type = "double(12,2)")] value: f64 }
    SingleCents { #[orm(sql_type = "float(12,2)")] value: f64 }
    Prices { #[orm(sql_type = "numeric(10,2)[]")] value: Vec<Decimal> }
}

async fn put<E: Entity>(way: &Way, mut note: E) -> orm_tests::Result {
    way.sql("DELETE FROM note").await?;
    Ok(way.builder().entity::<E>().connect().await?.manager().insert(&mut note).await?)
}

async fn get<E: Entity>(way: &Way) -> orm_tests::Result<E> {
    Ok(way.builder().entity::<E>().connect().await?.repository::<E>().find_one().or_fail().await?)
}

#[orm_tests::on_every_database]
async fn a_narrower_integer_is_refused_whether_or_not_its_column_changes(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Signed>().await?;
        put(&way, Signed { id: 1, value: -1 }).await?;
        way.refuses::<Unsigned>(&["1 row", "note.value"]).await?;
        put(&way, Signed { id: 1, value: 256 }).await?;
        way.refuses::<Byte>(&["1 row", "note.value"]).await?;
        way.to::<Unsigned>().await?;
        assert_eq!(get::<Unsigned>(&way).await?.value, 256);

        // The snapshot has to learn of the widening too, or it would miss the next narrowing.
        way.to::<Signed>().await?;
        put(&way, Signed { id: 1, value: -1 }).await?;
        way.refuses::<Unsigned>(&["1 row"]).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_list_is_refused_elements_that_its_field_cannot_read(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Longs>().await?;
        for beyond in [1 << 31, -(1 << 31) - 1, 30_000_000_000] {
            put(&way, Longs { id: 1, value: vec![1, beyond, 2] }).await?;
            way.refuses::<Ints>(&["1 row", "note.value"]).await?;
        }
        way.refuses::<Words>(&["1 row", "note.value"]).await?;
        put(&way, Longs { id: 1, value: vec![i32::MIN.into(), 0, i32::MAX.into()] }).await?;
        way.to::<Ints>().await?;
        assert_eq!(get::<Ints>(&way).await?.value, [i32::MIN, 0, i32::MAX]);
    }
}

#[orm_tests::on_every_database]
async fn labels_are_renamed_inside_lists(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Roles>().await?;
        put(&way, Roles { id: 1, value: vec![Role::Writer, Role::Reader, Role::Writer] }).await?;
        way.refuses::<FewerRoles>(&["1 row", "renamed_from"]).await?;
        way.to::<RenamedRoles>().await?;
        assert_eq!(get::<RenamedRoles>(&way).await?.value, [Renamed::Editor, Renamed::Reader, Renamed::Editor]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(get::<Roles>(&way).await?.value, [Role::Writer, Role::Reader, Role::Writer]);
            way.to::<ShiftedRoles>().await?;
            assert_eq!(get::<ShiftedRoles>(&way).await?.value, [Shifted::Owner, Shifted::Writer, Shifted::Owner]);
            way.revert().await?;
            assert_eq!(get::<Roles>(&way).await?.value, [Role::Writer, Role::Reader, Role::Writer]);
        }
    }
}

#[orm_tests::on_every_database]
async fn labels_that_pass_on_their_names_are_never_merged_by_a_sync(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Roles>().await?;
    put(&way, Roles { id: 1, value: vec![Role::Writer, Role::Reader] }).await?;
    if way.backend() == Backend::Postgres {
        way.to::<ShiftedRoles>().await?;
        assert_eq!(get::<ShiftedRoles>(&way).await?.value, [Shifted::Owner, Shifted::Writer]);
    } else {
        way.refuses::<ShiftedRoles>(&["writer", "migration"]).await?;
    }
}

#[orm_tests::on_every_database]
async fn text_with_more_digits_than_a_decimal_has_is_refused(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Text>().await?;
        put(&way, Text { id: 1, value: "1234567890123456789012345678.901234".into() }).await?;
        way.refuses::<Money>(&["1 row"]).await?;
    }
}

#[orm_tests::on_every_database]
async fn doubles_and_flags_come_back_from_text(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Double>().await?;
    for value in [0.1, -2.0, 1e20, 1.5e-9] {
        put(&way, Double { id: 1, value }).await?;
        way.to::<Text>().await?;
        assert_eq!(way.impossibility(), None);
        way.revert().await?;
        assert_eq!(get::<Double>(&way).await?.value.to_bits(), value.to_bits());
    }
    way.sql("DELETE FROM note").await?;
    way.to::<Flag>().await?;
    put(&way, Flag { id: 1, value: true }).await?;
    way.to::<Text>().await?;
    way.revert().await?;
    assert!(get::<Flag>(&way).await?.value);
}

#[orm_tests::on_every_database]
async fn a_way_back_that_cannot_run_is_known_beforehand(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Moment>().await?;
    way.to::<Text>().await?;
    assert!(way.impossibility().is_some_and(|reason| reason.contains("cannot be converted")));
    way.to::<Key>().await?;
    way.to::<Bare>().await?;
    assert!(way.impossibility().is_some_and(|reason| reason.contains("`note.value`")));
}

#[orm_tests::on_databases(Postgres)]
async fn padding_is_neither_added_nor_taken_off(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Text>().await?;
        put(&way, Text { id: 1, value: "abc".into() }).await?;
        way.refuses::<Padded>(&["1 row"]).await?;
        put(&way, Text { id: 1, value: "abcdefgh".into() }).await?;
        way.to::<Padded>().await?;
        way.sql("UPDATE note SET value = 'abc'").await?;
        way.refuses::<Text>(&["1 row"]).await?;
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_value_must_come_back_from_a_type_that_is_spelled_out(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Double>().await?;
        put(&way, Double { id: 1, value: 0.123_456_789_012 }).await?;
        way.refuses::<Coarse>(&["1 row"]).await?;
        put(&way, Double { id: 1, value: 150.0 }).await?;
        way.to::<Money>().await?;
        way.refuses::<Hundreds>(&["1 row"]).await?;
    }
}

#[orm_tests::on_databases(Postgres)]
async fn an_element_that_its_array_would_round_is_refused(db: Database) {
    let notes = db.open::<Prices>().await?.repository::<Prices>();
    let refusal = notes.insert(&mut Prices { id: 0, value: vec![Decimal::new(12345, 4)] }).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::InvalidValue);
    notes.insert(&mut Prices { id: 0, value: vec![Decimal::new(125, 2)] }).await?;
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn types_that_pad_or_round_twice_are_refused(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Bytes>().await?;
        put(&way, Bytes { id: 1, value: vec![1, 2] }).await?;
        way.refuses::<FixedBytes>(&["1 row"]).await?;
        way.sql("DELETE FROM note").await?;
        way.to::<DoubleCents>().await?;
        put(&way, DoubleCents { id: 1, value: 1_234_567.89 }).await?;
        way.refuses::<SingleCents>(&["1 row"]).await?;
    }
}

#[orm_tests::on_databases(MySql)]
async fn text_whose_numbers_json_would_round_is_refused(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Text>().await?;
        put(&way, Text { id: 1, value: "[1, 123456789012345678901234567890]".into() }).await?;
        way.refuses::<Document>(&["1 row"]).await?;
        put(&way, Text { id: 1, value: r#"{"id":1234567890123456789}"#.into() }).await?;
        way.to::<Document>().await?;
        assert_eq!(get::<Document>(&way).await?.value["id"], 1_234_567_890_123_456_789_i64);
    }
}
