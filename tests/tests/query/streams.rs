//! Streams.

use std::process::{Command, ExitCode};

use futures_util::TryStreamExt;
use orm_core::prelude::*;
use orm_tests::{Backend, Database, Result, refused};

use crate::blog::*;

pub const CHILD: &str = "ORM_TEST_STREAM_FROM";

/// Prints how many teams a stream gives, and the kilobytes that the process has needed.
#[tokio::main(flavor = "current_thread")]
pub async fn report_peak_memory(url: &str) -> ExitCode {
    let report = async {
        let teams = DataSource::builder(url).entity::<Team>().connect().await?.repository::<Team>();
        let count = teams.find().with(Team::MEMBERS).stream().try_fold(0, async |count, _| Ok(count + 1)).await?;
        let status = std::fs::read_to_string("/proc/self/status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
        Result::<_>::Ok(format!("{count} {}", peak.ok_or("no VmHWM")?))
    };
    println!("{}", report.await.unwrap());
    ExitCode::SUCCESS
}

#[orm_tests::on_every_database]
async fn streams_in_batches(db: Database) {
    let Blog { posts, .. } = Blog::open(&db).await?;
    let query = posts.find().order_by(Post::VIEWS.desc()).with(Post::TAGS);
    let (found, statements) = counted(query.clone().stream().batch_size(2).try_collect::<Vec<_>>()).await?;
    assert_eq!(found, query.clone().await?);
    assert_short_cuts_take(if db.backend() == Backend::Postgres { 4 } else { 7 }, statements);
    for (take, expected) in [(0, &[][..]), (2, &[3, 1]), (3, &[3, 1, 5]), (9, &[3, 1, 5, 4])] {
        assert_eq!(
            ids(&query.clone().skip(1).take(take).stream().batch_size(2).try_collect::<Vec<_>>().await?),
            expected
        );
    }
    assert_eq!(posts.find().select(Post::LIKES).stream().try_collect::<Vec<_>>().await?, [1, 40, 0, 5, 2]);
    refused(query.stream().batch_size(0).try_next().await, ErrorKind::InvalidQuery, "room for at least one row");
}

#[orm_tests::on_every_database]
async fn holds_no_connection_between_rows(db: Database) {
    Blog::open(&db).await?;
    let posts = db.builder().entity::<Post>().max_connections(1).connect().await?.repository::<Post>();
    let mut stream = posts.find().stream().batch_size(2);
    while let Some(post) = stream.try_next().await?.filter(|post| post.id < 4) {
        posts.delete_by_id(post.id).await?;
    }
    drop(stream);
    assert_eq!(ids(&posts.find().await?), [4, 5]);
}

#[derive(Entity, Debug, Default, Clone)]
struct Product {
    #[orm(primary, length = 10)]
    shop: String,
    #[orm(primary)]
    id: i64,
    price: i64,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(view = "SELECT price FROM product")]
struct PriceTag {
    price: i64,
}

/// Nine products, whose prices are their ids.
async fn products(db: &Database) -> Result<EntityManager> {
    let manager = db.builder().entity::<Product>().entity::<PriceTag>().synchronize(true).connect().await?.manager();
    manager.insert_all(&mut Vec::from_iter((1..=9).map(|id| Product { shop: "a\n\"".into(), id, price: id }))).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn meets_each_row_once_although_its_order_changes(db: Database) {
    let manager = products(&db).await?;
    let mut stream = manager.find::<Product>().order_by(Product::PRICE).select(Product::ID).stream().batch_size(2);
    let mut met = Vec::new();
    while let Some(id) = stream.try_next().await? {
        met.push(id);
        if id == 1 {
            // One row moves ahead of the stream, one behind it, and a whole batch goes.
            manager.update(Product::ID.eq(1), Product::PRICE.set(100)).await?;
            manager.update(Product::ID.eq(9), Product::PRICE.set(0)).await?;
            manager.delete(Product::ID.is_in([3, 4])).await?;
        }
    }
    assert_eq!(met, [1, 2, 5, 6, 7, 8, 9]);
}

#[orm_tests::on_every_database]
async fn meets_each_group_once_although_its_sum_changes(db: Database) {
    let manager = products(&db).await?;
    let groups = manager.find::<Product>().group_by(Product::ID).order_by(Product::PRICE.sum());
    let mut stream = groups.select(Product::ID).stream().batch_size(2);
    for id in 1..=9 {
        assert_eq!(stream.try_next().await?, Some(id));
        manager.increment(Product::ID.eq(id), Product::PRICE, 100).await?;
    }
    assert_eq!(stream.try_next().await?, None);
}

#[orm_tests::on_every_database]
async fn loses_no_row_without_a_key_while_others_go(db: Database) {
    let manager = products(&db).await?;
    let mut stream = manager.find::<PriceTag>().stream().batch_size(2);
    for price in 1..=9 {
        assert_eq!(stream.try_next().await?.map(|tag| tag.price), Some(price));
        manager.delete(Product::PRICE.eq(price)).await?;
    }
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_SLOW")]
async fn streams_a_million_rows_in_little_memory(db: Database) {
    db.open::<Team>().await?;
    let digits = (0..10).map(|digit| format!("SELECT {digit} AS d")).collect::<Vec<_>>().join(" UNION ALL ");
    let places = ["a", "b", "c", "d", "e", "f"].map(|alias| format!("({digits}) {alias}")).join(", ");
    let id = "1 + a.d + 10 * b.d + 100 * c.d + 1000 * d.d + 10000 * e.d + 100000 * f.d";
    db.sql(&format!("INSERT INTO teams (id, name) SELECT {id}, '{}' FROM {places} ORDER BY 1", "n".repeat(60))).await?;
    let mut child = Command::new(std::env::current_exe()?);
    child.env(CHILD, db.url());
    let output = String::from_utf8(tokio::task::spawn_blocking(move || child.output()).await??.stdout)?;
    let (count, kilobytes) = output.trim().split_once(' ').ok_or("the child failed")?;
    println!("peak memory: {kilobytes} kB");
    assert_eq!(count, "1000000");
    assert!(kilobytes.parse::<u32>()? < 50_000, "{kilobytes} kB");
}
