//! The migration commands for the journal, as in `cargo run -p orm-examples --bin migrate -- run`.
//!
//! It works on the SQLite file `journal.db` unless `--url` or `DATABASE_URL` names another database.

#[tokio::main]
async fn main() -> std::process::ExitCode {
    orm_migrate::Cli::new()
        .entities(orm_examples::journal::entities())
        .default_url("sqlite:journal.db")
        .default_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations"))
        .run()
        .await
}
