//! Streams.

use std::process::{Command, ExitCode};

use futures_util::TryStreamExt;
use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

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
    assert_short_cuts_take(6, statements);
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
