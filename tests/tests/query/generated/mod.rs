//! Draws typed queries from a seed, and checks that each database gives what an interpreter in plain Rust says it must.
//!
//! ```text
//!                          build -> the typed API -> a database
//!                        /                                      \
//! draw -> a Case (syntax)                                         check -> shrink -> print
//!                        \                                      /
//!                          interpret, over the rows of a Table
//! ```
//!
//! A function such as `trim` is one rule in [`functions`]. A new clause or kind of subquery is a variant in [`syntax`],
//! and the compiler then shows where `build`, `interpret` and `print` need it.
//!
//! A failure names its seed. To run that query again, or any others:
//!
//! ```text
//! ORM_TEST_SEEDS=1234..1235 tests/with-servers cargo test --test query generated::chosen_seeds
//! ```

#[macro_use]
mod values;
#[macro_use]
mod typed;
#[macro_use]
mod table;

mod build;
mod check;
mod draw;
mod functions;
mod interpret;
mod known;
mod print;
mod shrink;
mod syntax;

use std::ops::Range;

use orm_core::DataSource;
use orm_core::testing::record_statements;
use orm_tests::{Backend, Database, Result, skip};

use check::{Failure, check};
use draw::Draw;
use syntax::{Case, Verb};
use table::{COLUMNS, Item, Table};
use values::{Stop, Value};

/// This many seeds in a row have the same rows, because storing those costs more than a query.
const QUERIES_PER_TABLE: u64 = 100;

/// A run ends at this many failures, unless `ORM_TEST_FAILURES` has another number.
const MOST_FAILURES: usize = 3;

#[orm_tests::on_every_database]
async fn a_few_hundred(db: Database) {
    let tally = run(&db, 0..600).await?;
    // A generator whose queries are mostly empty, or mostly unspecified, would pass whatever the ORM did.
    assert!(tally.with_rows > 360 && tally.unspecified < 60, "{tally:?}");
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_FAULTS")]
async fn a_hundred_thousand(db: Database) {
    println!("{:?}: {:?}", db.backend(), run(&db, 1000..101_000).await?);
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_SEEDS")]
async fn chosen_seeds(db: Database) {
    let seeds = std::env::var("ORM_TEST_SEEDS")?;
    let (start, end) = seeds.split_once("..").ok_or("ORM_TEST_SEEDS looks like 1234..1235")?;
    println!("{:?}: {:?}", db.backend(), run(&db, start.parse()?..end.parse()?).await?);
}

/// How many queries had to give what.
#[derive(Debug, Default)]
struct Tally {
    with_rows: usize,
    empty: usize,
    errors: usize,
    unspecified: usize,
}

async fn run(db: &Database, seeds: Range<u64>) -> Result<Tally> {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no window functions");
    }
    if db.backend() == Backend::Postgres && db.column("SELECT 'B' < 'a'").await? != ["1"] {
        return skip("the interpreter orders text by its bytes, and this server's collation does not");
    }
    let most_failures = std::env::var("ORM_TEST_FAILURES").map_or(Ok(MOST_FAILURES), |most| most.parse())?;
    let connect = |is_plain| db.builder().entity::<Item>().plain_mode(is_plain).max_connections(1).synchronize(true);
    let with_short_cuts = connect(false).connect().await?;
    let plain = connect(true).connect().await?;

    let mut tally = Tally::default();
    let mut failures = 0;
    let mut table = Table::default();
    for seed in seeds.clone() {
        if seed == seeds.start || seed.is_multiple_of(QUERIES_PER_TABLE) {
            table = Table::draw(seed / QUERIES_PER_TABLE);
            table.store(db, &with_short_cuts).await?;
        }
        let mut draw = Draw::new(&table, seed);
        let mut case = draw.case();
        while known::has_known_fault(&case, db.backend()) {
            case = draw.case();
        }
        // Short cuts are about loads and totals. Of the other queries, a share is enough to run in both modes.
        let runs_in_both = !case.query.loads.is_empty() || case.verb == Verb::Pages || seed.is_multiple_of(20);
        let modes = [("with short cuts", &with_short_cuts), ("in the plain mode", &plain)];
        for &(mode, source) in &modes[..if runs_in_both { 2 } else { 1 }] {
            match check(source, &table, &case).await {
                Ok(expected) if mode == modes[0].0 => tally.add(&expected.answer),
                Ok(_) => {}
                Err(failure) => {
                    let (case, failure) = shrunk(source, &table, case, *failure).await;
                    let rows = shown_rows(&table, &case.to_string());
                    let (_, statements) = record_statements(check(source, &table, &case)).await;
                    let sql = statements.last().map_or("none was sent", String::as_str);
                    println!(
                        "Seed {seed} fails on {:?}, {mode}:\n{case}\n{failure}\n  SQL: {sql}\n{rows}",
                        db.backend()
                    );
                    failures += 1;
                    break;
                }
            }
        }
        if failures == most_failures {
            break;
        }
    }
    if failures > 0 { Err(format!("{failures} queries failed, as printed above").into()) } else { Ok(tally) }
}

impl Tally {
    fn add(&mut self, answer: &values::Outcome) {
        match answer {
            Ok(Value::List(rows)) if rows.is_empty() => self.empty += 1,
            Ok(_) => self.with_rows += 1,
            Err(Stop::Overflow) => self.errors += 1,
            Err(Stop::Unspecified) => self.unspecified += 1,
        }
    }
}

/// Simplifies a query for as long as it fails in the same way.
async fn shrunk(source: &DataSource, table: &Table, mut case: Case, mut failure: Failure) -> (Case, Failure) {
    'simplify: loop {
        for simpler in shrink::simpler(&case, table) {
            if let Err(found) = check(source, table, &simpler).await
                && found.is_like(&failure)
            {
                case = simpler;
                failure = *found;
                continue 'simplify;
            }
        }
        return (case, failure);
    }
}

/// The parts of the table that a query names, with one line for each column.
fn shown_rows(table: &Table, query: &str) -> String {
    let line = |name: &str, read: &dyn Fn(&Item) -> String| {
        format!("  {name}: {}\n", table.items.iter().map(read).collect::<Vec<_>>().join(", "))
    };
    let mut lines = line("deleted", &|item| item.deleted_at.is_some().to_string());
    for column in COLUMNS.iter().filter(|column| query.contains(column.rust)) {
        lines += &line(column.rust, &|item| (column.read)(item).to_string());
    }
    type Show = fn(&Item) -> String;
    let others: [(&[&str], Show); 5] = [
        (&["for_tenant"], |item| item.org.to_string()),
        (&["Item::OWNER"], |item| Value::from(item.owner.key()).to_string()),
        (&["Item::PARENT", "Item::CHILDREN"], |item| Value::from(item.parent.key()).to_string()),
        (&["Item::DOCUMENT"], |item| item.document.clone().unwrap_or_default().to_string()),
        (&["Item::TAGS"], |item| format!("{:?}", item.tags)),
    ];
    for (names, read) in others {
        if names.iter().any(|name| query.contains(name)) {
            lines += &line(names[0], &read);
        }
    }
    if query.contains("Item::LINKS") {
        lines += &format!("  Item::LINKS: {:?}\n", table.links);
    }
    lines
}
