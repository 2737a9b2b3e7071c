//! The Chinook sample database, by Luis Rocha: pulled, queried, adopted and migrated.

use std::fs;
use std::path::Path;

use orm_tests::{Backend, Database, Result};

use crate::compile::rustc;
use crate::project::{Outcome, Project};

pub fn script(db: &Database) -> Result<String> {
    let file = match db.backend() {
        Backend::Sqlite => "sqlite.sql",
        Backend::Postgres => "postgres.sql",
        _ => "mysql.sql",
    };
    let sql = fs::read_to_string(Path::new(&std::env::var("ORM_TEST_DATA")?).join("chinook").join(file))?;
    // What comes before the first table drops and creates a database of the script's own.
    Ok(sql[sql.find("CREATE TABLE").ok_or("the script creates no table")?..].to_owned())
}

/// The rows of every table.
async fn rows(db: &Database) -> Result<Vec<Vec<Vec<String>>>> {
    let tables = "Album Artist Customer Employee Genre Invoice InvoiceLine MediaType Playlist PlaylistTrack Track";
    // A new connection each time, as the columns behind `*` change.
    let source = db.builder().connect().await?;
    let mut all = Vec::new();
    for table in tables.split(' ') {
        let in_snake_case = table.replace("eL", "e_l").replace("aT", "a_t").replace("tT", "t_t").to_lowercase();
        let table = if db.backend() == Backend::Postgres { &in_snake_case } else { table };
        let sql = db.requote(&format!("SELECT * FROM \"{table}\" ORDER BY 1, 2"));
        let rows = orm_core::testing::values(&source.manager(), &sql, Vec::new()).await?;
        all.push(rows.iter().map(|row| row.iter().map(|value| format!("{value:?}")).collect()).collect());
    }
    Ok(all)
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_DATA")]
async fn is_pulled_queried_and_migrated(db: Database) {
    orm_core::testing::script(&db.builder().connect().await?.manager(), &script(&db)?).await?;
    let before = rows(&db).await?;
    let project = Project::new(&db);
    let pulled = project.orm("pull --out pulled").ok().says("entities: 10, many-to-many relations: 1");
    assert!(!pulled.text.contains("not mapped"), "{}", pulled.text);

    // Widening a column of a table that has parents and children makes SQLite rebuild it.
    project.orm("pull --out changed").ok();
    let track = project.read("changed/track.rs").replace("length = 220", "length = 300");
    project.put("changed/track.rs", track.replace("\n}\n", "\n    pub rating: Option<i32>,\n}\n"));
    project.put("main.rs", include_str!("chinook_main.rs.in"));
    let program = rustc(&project, "main.rs", "program", "");
    let run = |entities, arguments| Outcome::of(project.program(&program, arguments).env("ENTITIES", entities));

    run("pulled", "plan").ok().says("The database matches the entities");
    assert_eq!(
        run("answers", "").ok().stdout.lines().collect::<Vec<_>>(),
        [
            "275 artists, 71 without an album",
            "347 albums, 3503 tracks, 8715 playlist links",
            "invoices total 2328.60",
            "largest genres [(1297, \"Rock\"), (579, \"Latin\")]",
            "1 without a manager",
            "4 playlists with Jazz",
        ]
    );

    run("pulled", "baseline").ok();
    run("pulled", "check").ok();
    run("changed", "generate rating").ok();
    run("changed", "run").ok().says("_rating");
    run("changed", "check").ok();
    let mut after = rows(&db).await?;
    assert!(after[10].iter_mut().all(|track| track.pop().is_some_and(|rating| rating == "Null")));
    assert!(after == before);
    run("changed", "revert").ok();
    run("pulled", "plan").ok().says("The database matches the entities");
    assert!(rows(&db).await? == before);
}
