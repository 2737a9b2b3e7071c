//! Composite keys, and keys that a collation takes for equal.

use orm_core::prelude::*;
use orm_tests::{Backend, Database};

use crate::blog::{counted, ids};

#[derive(Entity, Debug, Default, Clone)]
struct Depot {
    #[orm(primary, length = 8)]
    region: String,
    #[orm(primary)]
    number: i32,
    #[orm(one_to_many, inverse = depot)]
    vans: Many<Van>,
    #[orm(many_to_many, join_table)]
    visitors: Many<Van>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Van {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    depot: Ref<Option<Depot>>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Country {
    #[orm(primary)]
    code: String,
    #[orm(one_to_many, inverse = country)]
    towns: Many<Town>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Town {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    country: Ref<Country>,
}

fn key(region: &str, number: i32) -> (String, i32) {
    (region.to_owned(), number)
}

#[orm_tests::on_every_database]
async fn finds_loads_and_writes_by_composite_keys(db: Database) {
    let source = db.open::<Depot>().await?;
    let depots = source.repository::<Depot>();
    let vans = source.repository::<Van>();
    db.sql(
        "INSERT INTO depot (region, number) VALUES ('n', 1), ('n', 2), ('s', 1);
             INSERT INTO van (id, depot_region, depot_number) VALUES (1, 'n', 1), (2, 'n', 1), (3, 's', 1), (4, NULL, NULL);
             INSERT INTO depot_visitors (depot_region, depot_number, van_id) VALUES ('n', 2, 1), ('n', 2, 4), ('s', 1, 1)",
    )
    .await?;
    assert_eq!(depots.find_by_id(key("n", 2)).or_fail().await?.number, 2);
    for length in [3, 100, 40_000] {
        let found = depots.find_by_ids((1..length).map(|number| key("n", number))).await?;
        assert_eq!(found.iter().filter_map(Depot::key).collect::<Vec<_>>(), [key("n", 1), key("n", 2)]);
    }
    let found =
        depots.find().with((Depot::VANS.with(Van::DEPOT), Depot::VISITORS.order_by(Van::ID.desc()).take(1))).await?;
    let lists: Vec<_> =
        found.iter().map(|depot| (ids(depot.vans.get().unwrap()), ids(depot.visitors.get().unwrap()))).collect();
    assert_eq!(lists, [(vec![1, 2], vec![]), (vec![], vec![4]), (vec![3], vec![1])]);
    assert_eq!(found[2].vans.get()?[0].depot.get()?.and_then(Depot::key), Some(key("s", 1)));

    assert_eq!(ids(&vans.find().filter(Van::DEPOT.eq(key("n", 1))).await?), [1, 2]);
    assert_eq!(ids(&vans.find().filter(Van::DEPOT.ne(key("n", 1))).await?), [3]);
    assert_eq!(ids(&vans.find().filter(Van::DEPOT.is_in([key("n", 2), key("s", 1)])).await?), [3]);
    assert_eq!(vans.find().skip(2).select(Van::DEPOT).await?, [Some(key("s", 1)), None]);
    assert_eq!(vans.update(Van::DEPOT.is_null(), Van::DEPOT.set(key("n", 2))).await?, 1);
    assert_eq!(vans.update(Van::DEPOT.field(Depot::REGION).eq("s"), Van::DEPOT.set(None)).await?, 1);
    assert_eq!(depots.delete(!Depot::VANS.exists()).await?, 1);
    assert_eq!(db.column("SELECT region FROM depot").await?, ["n", "n"]);
}

#[orm_tests::on_databases(Sqlite, MariaDb, MySql)]
async fn matches_keys_as_their_collation_does(db: Database) {
    let text = match db.backend() {
        Backend::Sqlite => "text COLLATE NOCASE",
        _ => "varchar(8) CHARACTER SET latin1 COLLATE latin1_swedish_ci",
    };
    db.sql(&format!(
        "CREATE TABLE country (code {text} PRIMARY KEY); CREATE TABLE town (id integer PRIMARY KEY, country_code {text});
             INSERT INTO country VALUES ('it'), ('NO'), ('pe');
             INSERT INTO town VALUES (1, 'no'), (2, 'NO'), (3, 'It'), (4, 'it'), (5, 'pe')"
    ))
    .await?;
    let source = db.builder().entity::<Town>().connect().await?;
    let countries = source.repository::<Country>();
    let towns = source.repository::<Town>();
    let lists: Vec<_> =
        countries.find().with(Country::TOWNS).await?.iter().map(|country| ids(country.towns.get().unwrap())).collect();
    assert_eq!(lists, [vec![3, 4], vec![1, 2], vec![5]]);
    let found = towns.find().with(Town::COUNTRY).await?;
    assert_eq!(
        found.iter().map(|town| &town.country.get().unwrap().code).collect::<Vec<_>>(),
        ["NO", "NO", "it", "it", "pe"]
    );
    assert_eq!(counted(towns.find_by_ids([2, 4, 5]).with(Town::COUNTRY)).await?.1, 2);
    assert_eq!(countries.count().filter(Country::CODE.starts_with("n").or(Country::CODE.contains("😀"))).await?, 0);
    assert_eq!(countries.count().filter(Country::CODE.ilike("n_")).await?, 1);
}
