//! A write that some order of statements can carry out is carried out.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(list, place), last_write_wins)]
struct Entry {
    #[orm(primary)]
    id: i64,
    list: i32,
    place: i32,
    #[orm(unique)]
    prize: Option<i32>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Person {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    boss: Ref<Option<Person>>,
    #[orm(one_to_many, inverse = owner, cascade)]
    owned: Many<Chore>,
    #[orm(one_to_many, inverse = checker, cascade)]
    checked: Many<Chore>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Chore {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    owner: Ref<Option<Person>>,
    #[orm(many_to_one)]
    checker: Ref<Option<Person>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Tool {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique, length = 10)]
    name: String,
    price: i32,
    #[orm(many_to_one)]
    keeper: Ref<Person>,
}

fn person(id: i64, boss: i64) -> Person {
    Person { id, boss: Ref::to(boss), ..Default::default() }
}

#[orm_tests::on_every_database]
async fn unique_values_are_freed_before_they_are_taken(db: Database) {
    let entries = db.open::<Entry>().await?.repository::<Entry>();
    let entry = |id: i32| Entry { id: id.into(), list: 1, place: id, prize: Some(id) };
    let mut all = vec![entry(1), entry(2), entry(3)];
    entries.save_all(&mut all).await?;
    all.iter_mut().for_each(|entry| entry.place += 1);
    all.insert(0, Entry { place: 1, ..entry(4) });
    entries.save_all(&mut all).await?;
    assert_eq!(entries.find().order_by(Entry::PLACE).select(Entry::ID).await?, [4, 1, 2, 3]);

    (all[1].prize, all[2].prize) = (all[2].prize, all[1].prize);
    entries.save_all(&mut all).await?;
    assert_eq!(entries.find().select(Entry::PRIZE).await?, [2, 1, 3, 4].map(Some));
    (all[1].place, all[2].place) = (all[2].place, all[1].place);
    refused(entries.save_all(&mut all).await, ErrorKind::UniqueViolation, "place");
}

#[orm_tests::on_every_database]
async fn a_new_child_can_join_the_lists_of_two_relations(db: Database) {
    let people = db.open::<Person>().await?.repository::<Person>();
    let mut both = [person(1, 1), person(2, 1)];
    let chore = Chore { id: 7, owner: Ref::none(), checker: Ref::none() };
    both[0].owned.push(chore.clone());
    both[1].checked.push(chore);
    people.save_all(&mut both).await?;
    assert_eq!(lines(&db, "SELECT owner_id, checker_id FROM chore").await?, ["1 2"]);
}

#[orm_tests::on_every_database]
async fn rows_that_refer_only_to_each_other_can_be_deleted(db: Database) {
    let people = db.open::<Person>().await?.repository::<Person>();
    let fill = async || people.save_all(&mut [person(1, 1), person(2, 1), person(3, 2)]).await;
    fill().await?;
    refused(
        people.delete(Person::ID.lt(3)).await,
        ErrorKind::ForeignKeyViolation,
        "orm_fk_person | FOREIGN KEY constraint failed",
    );
    assert_eq!(people.find().select(Person::BOSS).await?, [1, 1, 2].map(Some));
    assert_eq!(people.delete_all().await?, 3);

    fill().await?;
    let deleted = people.manager().transaction(async |tx| {
        let deleted = tx.delete(Person::ID.gt(1)).await?;
        tx.remove(&person(1, 1)).await.map(|()| deleted)
    });
    assert_eq!((deleted.await?, people.count().await?), (2, 0));
}

#[orm_tests::on_every_database]
async fn an_upsert_keeps_a_required_link_that_is_not_loaded(db: Database) {
    let tools = db.open::<Tool>().await?.repository::<Tool>();
    tools.manager().save(&mut person(1, 1)).await?;
    let tool = |name: &str, price| Tool { name: name.into(), price, ..Default::default() };
    let mut both = [Tool { keeper: Ref::to(1), ..tool("saw", 1) }, tool("axe", 1)];
    refused(tools.upsert_all(&mut both, Tool::NAME).await, ErrorKind::NotNullViolation, "Tool.keeper");
    tools.upsert(&mut both[0], Tool::NAME).await?;
    let mut saw = tool("saw", 2);
    tools.upsert(&mut saw, Tool::NAME).await?;
    assert_eq!(
        (lines(&db, "SELECT price, keeper_id FROM tool").await?, saw.keeper.key()),
        (vec!["2 1".into()], Some(1))
    );
}

#[orm_tests::on_every_database]
async fn an_update_sees_the_rows_as_they_were(db: Database) {
    let entries = db.open::<Entry>().await?.repository::<Entry>();
    entries.insert_all(&mut [1, 2, 3].map(|id: i32| Entry { id: id.into(), list: id, place: 10, prize: None })).await?;
    let so_far = entries.sum(Entry::PLACE).filter(Entry::ID.lte(Expr::outer(Entry::ID))).scalar();
    entries.update_all(Entry::PLACE.set(so_far.unwrap_or(0).cast::<i32>())).await?;
    assert_eq!(entries.find().select(Entry::PLACE).await?, [10, 20, 30]);
}
