//! Keys are equal when the database says so, however they are spelled.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, Result};
use uuid::Uuid;

use super::{adopt, dialect};
use crate::{lines, writes};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Land {
    #[orm(primary)]
    code: String,
    size: i32,
    #[orm(one_to_many, inverse = land)]
    towns: Many<Town>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Town {
    #[orm(primary)]
    id: i32,
    #[orm(many_to_one)]
    land: Ref<Option<Land>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Bucket {
    #[orm(primary, generated)]
    id: i64,
    size: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "bucket", last_write_wins)]
struct AnyBucket {
    #[orm(primary, generated)]
    id: Option<i64>,
    size: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Gadget {
    #[orm(primary)]
    id: Uuid,
    size: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Moment {
    #[orm(primary)]
    id: i32,
    at: DateTime<Utc>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(table = "moment", last_write_wins)]
struct IsoMoment {
    #[orm(primary)]
    id: i32,
    #[orm(spelling = iso)]
    at: DateTime<Utc>,
}

/// The land `NO`, with a town that refers to it so and one that refers to it as `other`, in columns of a type.
async fn one_key_in_two_spellings(db: &Database, ty: &str, other: &str) -> Result {
    let sql = format!(
        "CREATE TABLE land (code {ty} PRIMARY KEY, size int NOT NULL);
         CREATE TABLE town (id int PRIMARY KEY, land_code {ty}, FOREIGN KEY (land_code) REFERENCES land (code));
         INSERT INTO land VALUES ('NO', 1); INSERT INTO town VALUES (1, 'NO'), (2, '{other}')"
    );
    let lands = adopt::<Land>(db, &sql).await?;
    let towns = lands.manager().find::<Town>().with(Town::LAND).await?;
    assert!(towns.iter().all(|town| town.land.get().is_ok_and(|land| land.is_some())));
    lands.save(&mut Land { code: other.into(), size: 2, towns: Many::default() }).await?;
    assert_eq!(lines(db, "SELECT size FROM land").await?, ["2"]);
    let mut land = lands.find_by_id(other).with(Land::TOWNS).or_fail().await?;
    assert_eq!((land.towns.get()?.len(), writes(lands.save(&mut land)).await?.len()), (2, 0));
    land.towns.clear()?;
    lands.save(&mut land).await?;
    assert_eq!(lines(db, "SELECT count(land_code) FROM town").await?, ["0"]);
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_key_may_ignore_case(db: Database) {
    db.sql(dialect(&db, ["SELECT 1", "CREATE EXTENSION citext", "SELECT 1"])).await?;
    let ty = dialect(&db, ["text COLLATE NOCASE", "citext", "varchar(5) CHARSET utf8mb4 COLLATE utf8mb4_general_ci"]);
    one_key_in_two_spellings(&db, ty, "no").await?;
}

#[orm_tests::on_every_database]
async fn a_key_may_ignore_trailing_spaces(db: Database) {
    let ty = dialect(&db, ["text COLLATE RTRIM", "char(5)", "varchar(5) CHARSET utf8mb4 COLLATE utf8mb4_bin"]);
    one_key_in_two_spellings(&db, ty, "NO ").await?;
}

#[orm_tests::on_every_database]
async fn a_stored_key_of_zero_is_never_copied(db: Database) {
    let buckets = db.open::<Bucket>().await?.repository::<Bucket>();
    db.sql("INSERT INTO bucket (size) VALUES (1); UPDATE bucket SET id = 0").await?;
    let mut zero = Bucket { size: 2, ..buckets.find_by_id(0).or_fail().await? };
    assert!(buckets.save(&mut zero).await.unwrap_err().to_string().contains("Option"));
    let buckets = db.open::<AnyBucket>().await?.repository::<AnyBucket>();
    buckets.save(&mut AnyBucket { size: 3, ..buckets.find_one().or_fail().await? }).await?;
    assert_eq!(lines(&db, "SELECT * FROM bucket").await?, ["0 3"]);
}

#[orm_tests::on_databases(Sqlite, MariaDb, MySql)]
async fn uuids_are_found_and_written_in_their_columns_spelling(db: Database) {
    let old = Uuid::from_u128(0xabcd << 100);
    let new = Uuid::from_u128(0xef << 100);
    let text = dialect(&db, ["text", "", "varchar(36) CHARSET ascii COLLATE ascii_bin"]);
    type Spell = fn(Uuid) -> String;
    let spellings: [(_, Spell); 3] = [
        (text, |id| format!("'{:X}'", id.hyphenated())),
        (text, |id| format!("'{}'", id.simple())),
        (dialect(&db, ["blob", "", "binary(16)"]), |id| format!("x'{}'", id.simple())),
    ];
    for (ty, spell) in spellings {
        let sql = format!(
            "DROP TABLE IF EXISTS gadget; CREATE TABLE gadget (id {ty} PRIMARY KEY, size int NOT NULL);
                 INSERT INTO gadget VALUES ({}, 1)",
            spell(old)
        );
        let gadgets = adopt::<Gadget>(&db, &sql).await?;
        assert_eq!(gadgets.find_by_id(old).or_fail().await?.id, old);
        gadgets.save_all(&mut [Gadget { id: old, size: 2 }, Gadget { id: new, size: 3 }]).await?;
        let stored = format!("SELECT size FROM gadget WHERE id IN ({}, {}) ORDER BY 1", spell(old), spell(new));
        assert_eq!((lines(&db, &stored).await?.concat(), gadgets.count().await?), ("23".into(), 2));
    }
}

#[orm_tests::on_databases(Sqlite)]
async fn times_compare_and_sort_by_their_instants(db: Database) {
    let sql = "CREATE TABLE moment (id integer PRIMARY KEY, at datetime NOT NULL); INSERT INTO moment VALUES
                   (1, '2024-03-02T01:00:00+18:00'), (2, '2024-03-01T08:00:00.000Z'), (3, '2024-03-01 15:00:00')";
    let moments = adopt::<Moment>(&db, sql).await?;
    let eight = moments.find_by_id(2).or_fail().await?.at;
    let ids = async |filter| moments.find().filter(filter).select(Moment::ID).await;
    let found = [ids(Moment::AT.lt(eight)).await?, ids(Moment::AT.eq(eight)).await?, ids(Moment::AT.gt(eight)).await?];
    assert_eq!(found, [[1], [2], [3]]);
    assert_eq!(moments.find().order_by(Moment::AT.desc()).select(Moment::ID).await?, [3, 2, 1]);

    db.builder().entity::<IsoMoment>().connect().await?.manager().insert(&mut IsoMoment { id: 4, at: eight }).await?;
    assert!(lines(&db, "SELECT at || '' FROM moment WHERE id = 4").await?[0].starts_with("2024-03-01T08:00:00"));
}
