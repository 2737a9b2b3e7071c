//! `journal`

use std::process::Command;

use orm_tests::{Database, Result};
use serde_json::{Map, Value};

/// The result of each step.
fn run(url: Option<&str>) -> Result<Value> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_journal"));
    let output = command.env_remove("DATABASE_URL").envs(url.map(|url| ("DATABASE_URL", url))).output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut steps = Map::new();
    for line in String::from_utf8(output.stdout)?.lines() {
        steps.extend(serde_json::from_str::<Map<_, _>>(line)?);
    }
    Ok(steps.into())
}

fn check(steps: &Value) {
    assert_eq!((&steps["counted"], &steps["paged"]["total"], &steps["left"]), (&3.into(), &3.into(), &0.into()));
    assert_eq!(steps["paged"]["page"][0]["title"], "Lifetimes");
    assert_eq!(steps["updated"]["is_published"], true);
    assert_eq!(steps["one_to_one"]["timestamp"]["catalog"], steps["one_to_one"]["id"]);
    assert_eq!(steps["one_to_many"]["catalog_entries"][1]["title"], "Second");
    assert_eq!(steps["many_to_one"]["catalog_edition"]["edition"], "2025");
    assert_eq!(steps["many_to_many"]["sections"][1]["name"], "Reviews");
    assert_eq!(steps["inverse"]["editions"][1]["name"], "Summer");
}

#[orm_tests::once]
async fn runs_without_set_up() {
    check(&run(None)?);
}

#[orm_tests::on_every_database]
async fn runs_twice_in_a_row(db: Database) {
    check(&run(Some(db.url()))?);
    check(&run(Some(db.url()))?);
}
