//! The values that an application binds to its own SQL: their types, and lists.

use chrono::{TimeDelta, Utc};
use orm_core::prelude::*;
use orm_core::{ErrorKind, sql};
use orm_tests::{Database, Result, refused};
use uuid::Uuid;

#[derive(Entity, Debug, Clone)]
struct Line {
    #[orm(primary)]
    id: i64,
    cents: i64,
    #[orm(length = 20)]
    name: String,
    token: Uuid,
}

async fn lines(db: &Database) -> Result<EntityManager> {
    let manager = db.builder().entity::<Line>().synchronize(true).connect().await?.manager();
    let line = |(id, name): (u8, &str)| Line {
        id: id.into(),
        cents: 101,
        name: name.into(),
        token: Uuid::from_u128(id.into()),
    };
    manager.insert_all(&mut [(1, "ann"), (2, "bob"), (3, "cy")].map(line)).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_float_beside_an_integer_stays_a_float(db: Database) {
    let manager = lines(&db).await?;
    let half = sql("? / ?").bind(Line::CENTS).bind(2.0_f64).expr::<f64>();
    assert_eq!(manager.find_by_id::<Line>(1).select(half).await?, Some(50.5));
    assert_eq!(manager.query::<f64>("SELECT cents * ? FROM line WHERE id = 1").bind(1.5_f64).await?, [151.5]);
    // The same SQL comes again with another type.
    assert_eq!(manager.query::<i64>("SELECT cents * ? FROM line WHERE id = 1").bind(2_i64).await?, [202]);
}

#[orm_tests::on_every_database]
async fn an_optional_value_can_switch_a_condition_off(db: Database) {
    let manager = lines(&db).await?;
    let by_id = "SELECT id FROM line WHERE $1 IS NULL OR id = $1 ORDER BY id";
    assert_eq!(manager.query::<i64>(by_id).bind(Some(2_i64)).await?, [2]);
    assert_eq!(manager.query::<i64>(by_id).bind::<i64>(None::<i64>).await?, [1, 2, 3]);
    let by_name = "SELECT id FROM line WHERE $1 IS NULL OR name = $1";
    assert_eq!(manager.query::<i64>(by_name).bind("cy").await?, [3]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_value_has_a_type_where_nothing_around_it_has_one(db: Database) {
    let manager = lines(&db).await?;
    let soon = Utc::now() + TimeDelta::hours(1);
    assert_eq!(manager.query::<bool>("SELECT now() > ? - interval '1 day'").bind(soon).await?, [true]);
    assert_eq!(manager.query::<bool>("SELECT int8range(1, 5) @> ?").bind(2_i64).await?, [true]);
    assert_eq!(manager.query::<i64>("SELECT * FROM unnest(?)").bind(vec![7_i64]).await?, [7]);
    assert_eq!(manager.query::<String>("SELECT * FROM unnest(?)").bind(vec!["a".to_owned()]).await?, ["a"]);
    let from_values = "UPDATE line SET cents = v.cents FROM (VALUES (?, ?)) v(id, cents) WHERE line.id = v.id";
    assert_eq!(manager.execute(from_values).bind(1_i64).bind(5_i64).await?, 1);
}

#[orm_tests::on_databases(Postgres)]
async fn types_that_the_server_refuses_are_inferred_without_harm_to_the_transaction(db: Database) {
    let manager = lines(&db).await?;
    let work = manager.transaction(async |tx| {
        tx.update_by_id(1, Line::CENTS.set(7)).await?;
        // `substr` takes no `bigint`. The second call already knows that.
        for start in [2_i64, 3] {
            let tail: Vec<String> = tx.query("SELECT substr(name, ?) FROM line WHERE id = 2").bind(start).await?;
            assert_eq!(tail, [if start == 2 { "ob" } else { "b" }]);
        }
        let tail = sql("substr(?, ?)").bind(Line::NAME).bind(2_i64).expr::<String>();
        tx.find_by_id::<Line>(1).select(tail).or_fail().await
    });
    assert_eq!(work.await?, "nn");
    assert_eq!(manager.find_by_id::<Line>(1).select(Line::CENTS).await?, Some(7));

    let unknown = manager.query::<i64>("SELECT no_such_function(?)").bind(1).await;
    refused(unknown, ErrorKind::InvalidQuery, "no_such_function(integer)");
}

#[orm_tests::on_every_database]
async fn a_list_in_an_in_stands_for_its_elements(db: Database) {
    let manager = lines(&db).await?;
    let ids = |condition: &str| manager.query::<i64>(format!("SELECT id FROM line WHERE {condition} ORDER BY id"));
    assert_eq!(ids("id IN (?)").bind(vec![1_i64, 3, 9]).await?, [1, 3]);
    assert_eq!(ids("id not in ( ? ) AND id > ?").bind(vec![3_i64]).bind(1).await?, [2]);
    assert_eq!(ids("name IN ($2) AND id > $1").bind(1).bind(vec!["ann".to_owned(), "cy".to_owned()]).await?, [3]);
    assert_eq!(ids("token IN (?)").bind(vec![Uuid::from_u128(2)]).await?, [2]);
    assert_eq!(ids("name IN (?)").bind(Vec::<String>::new()).await?, [0; 0]);
    assert_eq!(ids("id NOT IN (?)").bind(Vec::<i64>::new()).await?, [1, 2, 3]);

    let among = sql("? IN (?)").bind(Line::ID).bind(vec![2_i64, 3]).filter();
    assert_eq!(manager.find::<Line>().filter(among).select(Line::ID).await?, [2, 3]);
    assert_eq!(manager.execute("DELETE FROM line WHERE id IN (?)").bind(vec![1, 2]).await?, 2);
}
