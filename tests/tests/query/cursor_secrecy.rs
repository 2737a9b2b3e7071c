//! A cursor tells a client nothing that its page does not show, and with a `cursor_key` nothing at all.

use orm_core::prelude::*;
use orm_core::{DataSourceOptions, Find};
use orm_tests::{Database, Result, refused};
use serde::Serialize;
use serde_json::json;

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Unit {
    #[orm(primary)]
    id: i64,
    code: String,
    #[orm(one_to_many, inverse = unit)]
    people: Many<Person>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Person {
    #[orm(primary)]
    id: i64,
    name: String,
    salary: i64,
    #[orm(secret)]
    pin: String,
    #[orm(many_to_one)]
    unit: Ref<Unit>,
}

const SECRET: &str = "0123456789abcdef0123456789abcdef";
const DAMAGED: &str = "the cursor is damaged";

async fn open(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Person>().await?.manager();
    db.sql(
        "INSERT INTO unit (id, code) VALUES (880001, 'falcon'), (880002, 'heron');
         INSERT INTO person (id, name, salary, pin, unit_id) VALUES
            (770001, 'annabel', 987654, 'pin-c', 880001), (770002, 'bertram', 7, 'pin-a', 880002),
            (770003, 'cordelia', 555555, 'pin-b', 880002)",
    )
    .await?;
    Ok(manager)
}

async fn with_key(db: &Database, secret: &str) -> Result<Repository<Person>> {
    Ok(db.builder().entity::<Person>().cursor_key(secret).connect().await?.repository())
}

/// Follows the cursors of a query to its end and back, checks the rows, and gives what a client can read in the cursors.
async fn readable_in<E, T: PartialEq + Send + 'static>(query: Find<E, Vec<T>>) -> Result<String> {
    let all = query.clone().await?;
    assert!(all.len() > 1);
    let mut readable = Vec::new();
    let mut page = query.clone().cursor_page(None, 1).await?;
    for position in (1..all.len()).chain((0..all.len() - 1).rev()) {
        let is_onward = readable.len() < all.len() - 1;
        let cursor = if is_onward { page.next } else { page.previous }.unwrap();
        page = query.clone().cursor_page(Some(&cursor), 1).await?;
        assert!(page.items == all[position..=position]);
        readable.push(from_base64(&cursor));
    }
    Ok(readable.join(" "))
}

/// The bytes of a cursor, each as one character.
fn from_base64(cursor: &str) -> String {
    let digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    let bits: String = cursor.chars().map(|digit| format!("{:06b}", digits.find(digit).unwrap())).collect();
    (0..bits.len() / 8).map(|byte| char::from(u8::from_str_radix(&bits[byte * 8..][..8], 2).unwrap())).collect()
}

#[track_caller]
fn assert_hides(readable: &str, hidden: &str) {
    assert!(!readable.contains(hidden), "{hidden} is in {readable:?}");
}

async fn first_cursor<E, T: Send + 'static>(query: Find<E, Vec<T>>) -> Result<String> {
    Ok(query.cursor_page(None, 1).await?.next.unwrap())
}

#[orm_tests::on_every_database]
async fn a_cursor_hides_what_its_page_does_not_show(db: Database) {
    let manager = open(&db).await?;
    let people = || manager.find::<Person>();
    let shown = (Person::ID, Person::NAME);
    assert_hides(&readable_in(people().order_by(Person::SALARY.desc()).select(shown)).await?, "987654");
    assert_hides(&readable_in(people().order_by((Person::SALARY + 1).desc()).select(shown)).await?, "987655");
    assert_hides(&readable_in(people().order_by(Person::UNIT.field(Unit::CODE))).await?, "falcon");
    // The key breaks ties, so it is in every cursor.
    assert_hides(&readable_in(people().order_by(Person::NAME).select(Person::NAME)).await?, "770001");

    let initial = (Person::ID, Person::NAME.substring(0, 1));
    assert_hides(&readable_in(people().order_by(Person::NAME).select(initial)).await?, "annabel");
    let by_payroll = people().group_by(Person::UNIT).order_by(Person::SALARY.sum().desc()).select(Person::UNIT);
    assert_hides(&readable_in(by_payroll).await?, "987654");

    let units = || manager.find::<Unit>();
    assert_hides(&readable_in(units().select(Unit::PEOPLE.select_each(Person::NAME))).await?, "880001");
    let payroll = Unit::PEOPLE.aggregate(Person::SALARY.sum(), Filter::default());
    assert_hides(&readable_in(units().order_by(payroll.desc()).select(Unit::ID)).await?, "987654");
    let member = Unit::PEOPLE.inner_join();
    assert_hides(&readable_in(units().select((Unit::ID, member.field(Person::NAME)))).await?, "770001");
}

#[derive(Entity, Serialize, Debug, Default, Clone, PartialEq)]
struct Applicant {
    #[orm(primary)]
    id: i64,
    name: String,
    #[serde(skip_serializing)]
    score: i64,
}

#[derive(Projection, Serialize, PartialEq)]
#[orm(of = Applicant)]
struct Listing {
    id: i64,
    #[serde(skip)]
    name: String,
    score: i64,
}

#[orm_tests::on_every_database]
async fn a_field_that_serde_leaves_out_is_not_shown(db: Database) {
    let applicants = db.open::<Applicant>().await?.repository::<Applicant>();
    db.sql("INSERT INTO applicant (id, name, score) VALUES (1, 'annabel', 123456), (2, 'bertram', 987654)").await?;
    let by_score = || applicants.find().order_by(Applicant::SCORE);
    assert_hides(&readable_in(by_score()).await?, "123456");
    assert_hides(&readable_in(by_score().select((Applicant::NAME, orm_core::Whole))).await?, "123456");
    assert!(readable_in(by_score().select_as::<Listing>()).await?.contains("123456"));

    let by_name = || applicants.find().order_by(Applicant::NAME);
    assert!(readable_in(by_name()).await?.contains("annabel"));
    assert_hides(&readable_in(by_name().select_as::<Listing>()).await?, "annabel");
}

#[orm_tests::on_every_database]
async fn a_cursor_of_shown_values_needs_no_key(db: Database) {
    let manager = open(&db).await?;
    let people = || manager.find::<Person>();
    assert!(readable_in(people().order_by(Person::SALARY.desc())).await?.contains("987654"));
    let shown = (Person::NAME, Person::ID);
    assert!(readable_in(people().order_by(Person::NAME.uppercase()).select(shown)).await?.contains("ANNABEL"));
    let code = || Person::UNIT.field(Unit::CODE);
    assert!(readable_in(people().order_by(code()).select((Person::ID, code()))).await?.contains("falcon"));
    let payroll = || Person::SALARY.sum();
    let groups = people().group_by(Person::UNIT).order_by(payroll().desc()).select((Person::UNIT, payroll()));
    assert!(readable_in(groups).await?.contains("987654"));
}

#[orm_tests::on_every_database]
async fn a_page_with_hidden_values_takes_no_readable_cursor(db: Database) {
    let manager = open(&db).await?;
    let by_salary = || manager.find::<Person>().order_by(Person::SALARY);
    let readable = first_cursor(by_salary()).await?;
    let page = by_salary().select(Person::NAME).cursor_page(Some(&readable), 1).await;
    refused(page, ErrorKind::InvalidQuery, "comes from another process, which takes a `cursor_key`");
}

#[orm_tests::on_every_database]
async fn the_length_of_a_cursor_does_not_tell_the_size_of_a_number(db: Database) {
    let manager = open(&db).await?;
    let first = |order| first_cursor(manager.find::<Person>().order_by(order).select(Person::NAME));
    assert_eq!(first(Person::SALARY.asc()).await?.len(), first(Person::SALARY.desc()).await?.len());
}

#[orm_tests::on_every_database]
async fn with_a_key_every_cursor_is_encrypted_and_serves_each_holder_of_the_key(db: Database) {
    let keyless = open(&db).await?.repository::<Person>();
    let people = with_key(&db, SECRET).await?;
    assert_hides(&readable_in(people.find()).await?, "770001");
    assert_hides(&readable_in(people.find().order_by(Person::PIN)).await?, "pin-");
    refused(keyless.find().order_by(Person::PIN).cursor_page(None, 1).await, ErrorKind::InvalidQuery, "`cursor_key`");

    let cursor = first_cursor(people.find()).await?;
    let options: DataSourceOptions = serde_json::from_value(json!({ "url": db.url(), "cursor_key": SECRET }))?;
    let other = DataSource::from_options(options)?.entity::<Person>().connect().await?;
    assert_eq!(other.repository::<Person>().find().cursor_page(Some(&cursor), 1).await?.items[0].name, "bertram");

    let rotated = with_key(&db, "another secret, which is as long").await?;
    let wrong_key = "was not made with this `cursor_key`";
    refused(rotated.find().cursor_page(Some(&cursor), 1).await, ErrorKind::InvalidQuery, wrong_key);
    refused(keyless.find().cursor_page(Some(&cursor), 1).await, ErrorKind::InvalidQuery, DAMAGED);
    let readable = first_cursor(keyless.find()).await?;
    refused(people.find().cursor_page(Some(&readable), 1).await, ErrorKind::InvalidQuery, wrong_key);
}

#[orm_tests::on_every_database]
async fn an_encrypted_cursor_that_was_changed_is_refused(db: Database) {
    open(&db).await?;
    let people = with_key(&db, SECRET).await?;
    let cursor = first_cursor(people.find()).await?;
    for position in 0..cursor.len() {
        let mut changed = cursor.clone();
        changed.replace_range(position..=position, if cursor[position..].starts_with('A') { "B" } else { "A" });
        for damaged in [&changed, &cursor[..position]] {
            refused(people.find().cursor_page(Some(damaged), 1).await, ErrorKind::InvalidQuery, DAMAGED);
        }
    }
}

#[orm_tests::on_every_database]
async fn an_encrypted_cursor_serves_only_its_own_order(db: Database) {
    open(&db).await?;
    let people = with_key(&db, SECRET).await?;
    let colleagues = |aggregate| Person::UNIT.field(Unit::PEOPLE.aggregate(aggregate, Filter::default())).asc();
    let orders = [
        Person::SALARY.asc(),
        Person::SALARY.desc(),
        Person::SALARY.abs().asc(),
        Person::SALARY.floor().asc(),
        (Person::SALARY + 2).asc(),
        (Person::SALARY * 2).asc(),
        colleagues(Person::SALARY.sum()),
        colleagues(Person::SALARY.maximum()),
        colleagues(Person::ID.maximum()),
    ];
    for (own, order) in orders.iter().enumerate() {
        let cursor = first_cursor(people.find().order_by(order.clone())).await?;
        for (other, order) in orders.iter().enumerate() {
            let page = people.find().order_by(order.clone()).cursor_page(Some(&cursor), 1).await;
            if own == other {
                page?;
            } else {
                refused(page, ErrorKind::InvalidQuery, "another order");
            }
        }
    }
}

#[orm_tests::on_every_database]
async fn an_empty_key_is_refused(db: Database) {
    refused(db.builder().cursor_key("").connect().await, ErrorKind::Config, "`cursor_key` is empty");
}
