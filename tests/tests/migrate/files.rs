//! Files as people save and name them, and mistakes on the command line.

use orm_tests::{Backend, Database};

use crate::project::{Project, has_table};

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(order).collect()
}

#[orm_tests::on_every_database]
async fn encodings_and_line_ends_change_neither_effect_nor_checksum(db: Database) {
    let sql = "-- it's; a note\nCREATE TABLE a (t varchar(20)); /* ; */\n\
        INSERT INTO a VALUES ('é;\n-- ''x')\n-- the end";
    let windows = sql.replace('\n', "\r\n");
    let project = Project::new(&db);
    project.up("1_text", utf16(&windows, u16::to_le_bytes));
    project.orm("run").ok();
    assert_eq!(db.column("SELECT t FROM a").await?, ["é;\n-- 'x"]);
    for saved in [
        sql.replace("note", "note  ").into(),
        format!("\u{feff}{windows}\r\n").into_bytes(),
        utf16(sql, u16::to_be_bytes),
    ] {
        project.up("1_text", saved);
        assert_eq!(project.states(), ["applied"]);
    }
}

#[orm_tests::on_every_database]
async fn trigger_bodies_stay_whole(db: Database) {
    let body = "BEGIN INSERT INTO log VALUES (new.n); INSERT INTO log VALUES (CASE WHEN new.n > 0 THEN 2 END);";
    let on = "AFTER INSERT ON a FOR EACH ROW";
    let trigger = match db.backend() {
        Backend::Postgres => format!(
            "CREATE FUNCTION f() RETURNS trigger AS $f$ {body} RETURN new; END $f$ LANGUAGE plpgsql;
                 CREATE TRIGGER t {on} EXECUTE FUNCTION f();"
        ),
        Backend::MySql => format!("DELIMITER //\nCREATE TRIGGER t {on} {body} END//\nDELIMITER ;"),
        _ => format!("CREATE TRIGGER t {on} {body} END;"),
    };
    let project = Project::new(&db);
    project.up(
        "1_trigger",
        format!("CREATE TABLE a (n int); CREATE TABLE log (n int);\n{trigger}\nINSERT INTO a VALUES (1)"),
    );
    project.orm("run").ok();
    assert_eq!(db.column("SELECT n FROM log ORDER BY n").await?, ["1", "2"]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_wrong_file_is_named_before_anything_runs(db: Database) {
    let wrong: [(&str, &[u8], &str); 11] = [
        ("sqlite/2_b.sql", b"", "misnamed"),
        ("sqlite/add_b.up.sql", b"", "misnamed"),
        ("sqlite/2_b.up.sql.txt", b"", "misnamed"),
        ("sqlite/1_b.up.sql", b"", "same version as 1_a"),
        ("sqlite/2_b.down.sql", b"", "no 2_b.up.sql"),
        ("2_b.up.sql", b"", "would never run"),
        ("sqlite/2_b.up.sql", b"SELECT 1;\nSELECT 'caf\xe9'", "line 2"),
        ("sqlite/2_b.up.sql", b"SELECT 1;\nSELECT 'open", "line 2: this quote is never closed"),
        ("sqlite/2_b.up.sql", b"<<<<<<< HEAD\n=======\n>>>>>>> other\n", "merge marker"),
        ("sqlite/2_b.up.sql", b"-- orm:no-transactoin\nSELECT 1", "no-transaction"),
        ("sqlite/2_b.up.sql", b"BEGIN; SELECT 1; ROLLBACK;", "ROLLBACK"),
    ];
    for (path, content, words) in wrong {
        let project = Project::new(&db);
        project.up("1_a", "CREATE TABLE a (n int)");
        project.put(&format!("migrations/{path}"), content);
        project.orm("run").exits(2).says(path.rsplit('/').next().unwrap()).says(words);
    }
    assert!(!has_table(&db, "a").await);
}

#[orm_tests::on_databases(Sqlite)]
async fn notes_and_backups_are_passed_over(db: Database) {
    let project = Project::new(&db);
    project.up("1_a", "CREATE TABLE a (n int)");
    for name in ["README.md", ".DS_Store", "1_a.up.sql~", "1_a.up.sql.orig"] {
        project.put(&project.file(name), "not SQL");
    }
    project.orm("run").ok().says("Applied 1_a");
}

#[orm_tests::on_databases(Sqlite)]
async fn finding_no_migrations_is_an_error(db: Database) {
    let project = Project::new(&db);
    project.orm("run").exits(2).says("no folder migrations");
    project.put("elsewhere/postgres/1_a.up.sql", "SELECT 1");
    project.orm("run --dir elsewhere").exits(2).says("for postgres, but this database is sqlite");
}

#[orm_tests::on_databases(Sqlite)]
async fn the_url_comes_from_the_option_or_a_dotenv_file(db: Database) {
    let project = Project::offline(db.backend());
    project.up("1_a", "CREATE TABLE a (n int)");
    project.orm("run").exits(2).says("--url");
    project.put(".env", utf16("DATABASE_URL=sqlite:other.db\r\n", u16::to_le_bytes));
    project.orm(&format!("run --url {}", db.url())).ok();
    assert!(has_table(&db, "a").await && !project.path("other.db").exists());
    project.orm("run").ok().says("Applied 1_a");
    assert!(project.path("other.db").exists());
    assert!(!project.path("other.db-wal").exists(), "the file alone holds the migration");
}

#[orm_tests::once]
async fn create_writes_an_empty_pair_after_the_latest() {
    let project = Project::offline(Backend::Postgres);
    project.orm("create a").exits(2).says("--dialect");
    project.up("29990101000000_future", "");
    project.orm("create ../a").exits(2).says("cannot name a migration");
    project.orm("create add_bio").ok();
    assert_eq!(project.files()[1..], ["29990101000001_add_bio.down.sql", "29990101000001_add_bio.up.sql"]);
    project.orm("create empty --dialect sqlite").ok();
    project.orm("run --url sqlite:a.db").ok().says("has no statements");
    project.orm("revert --url sqlite:a.db").ok();
}

#[orm_tests::once]
async fn the_standalone_binary_says_which_commands_need_entities() {
    let project = Project::offline(Backend::Sqlite);
    assert!(!project.orm("--help").ok().says("pull").says("Exit codes").text.contains("baseline"));
    project.app("first", "--help").ok().says("baseline");
    project.orm("generate a").exits(2).says("needs the entities");
    project.orm("rnu").exits(2).says("--help");
}

#[orm_tests::once]
async fn an_unreachable_database_has_its_own_exit_code_and_hides_the_password() {
    let server = std::net::TcpListener::bind("127.0.0.1:0")?;
    let url = format!("postgres://app:hunter2@{}/app", server.local_addr()?);
    std::thread::spawn(move || server.incoming().for_each(drop));
    let outcome = Project::offline(Backend::Postgres).orm(&format!("status --url {url}")).exits(4);
    assert!(!outcome.text.contains("hunter2"));
}
