//! The migration commands for the blog, as in `cargo run -p orm-examples --bin blog-migrate -- generate add_slug`.

#[tokio::main]
async fn main() -> std::process::ExitCode {
    orm_migrate::Cli::new()
        .entities(orm_examples::blog::entities())
        .default_url("sqlite:blog.db")
        .default_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/blog-migrations"))
        .run()
        .await
}
