//! Settings, migrations and stopping.

use std::process::Command;

use orm_tests::Database;
use serde_json::json;

use super::server::{Server, post, program, with};

#[orm_tests::on_every_database]
async fn production_runs_the_embedded_migrations(db: Database) {
    let folder = tempfile::tempdir()?;
    let start =
        || Server::start(program().env("DATABASE_URL", db.url()).env("APP_ENV", "production").current_dir(&folder));
    let created = start()?.create(&with(post("Kept"), json!({ "category": "News", "tags": ["rust"] })))?;
    assert_eq!(start()?.get("/api/posts/1")?, created);
    assert_eq!(db.column("SELECT COUNT(*) FROM orm_migrations").await?, ["1"]);

    // Fails if an entity was changed without a migration.
    let check = Command::new(env!("CARGO_BIN_EXE_blog-migrate")).args(["check", "--url", db.url()]).output()?;
    assert!(check.status.success(), "{check:?}");
}

#[orm_tests::on_every_database]
async fn a_failing_database_is_not_described_to_clients(db: Database) {
    let server = Server::on(&db)?;
    server.create(&post("Stored"))?;
    db.sql("DROP TABLE posts_tags").await?;
    let reply = server.call("GET /api/posts/1", &json!(null))?;
    assert_eq!(reply, json!({ "code": 500, "message": "Internal Server Error", "data": null }));
    assert!(server.log().contains("posts_tags"));
}

#[orm_tests::once]
async fn keeps_its_posts_in_a_file_without_set_up() {
    let folder = tempfile::tempdir()?;
    let mut server = Server::start(program().current_dir(&folder))?;
    let created = server.create(&post("Kept"))?;
    if cfg!(unix) {
        Command::new("sh").arg("-c").arg(format!("kill {}", server.process.id())).status()?;
        assert!(server.process.wait()?.success());
    }
    assert!(folder.path().join("blog.db").is_file());
    assert_eq!(Server::start(program().current_dir(&folder))?.get("/api/posts/1")?, created);
}

#[orm_tests::once]
async fn says_which_setting_is_wrong() {
    for (name, value, hint) in [("PORT", "70000", "PORT"), ("DATABASE_URL", "oracle://localhost/blog", "postgres")] {
        let output = program().env(name, value).output()?;
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(hint), "{output:?}");
    }
}
