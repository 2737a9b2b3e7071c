//! The workspace turns every database on, so this runs by `cargo test -p orm-core --no-default-features --test features`.

use orm_core::{DataSource, ErrorKind};

#[tokio::test]
#[cfg_attr(any(feature = "sqlite", feature = "postgres", feature = "mysql"), ignore = "a database feature is on")]
async fn a_url_of_a_disabled_database_names_the_feature() {
    for (url, feature) in [
        ("sqlite::memory:", "`sqlite` feature"),
        ("postgres://orm:hush@127.0.0.1/app", "`postgres` feature"),
        ("mysql://orm:hush@127.0.0.1/app", "`mysql` feature"),
        ("mariadb://orm:hush@127.0.0.1/app", "`mysql` feature"),
    ] {
        let error = DataSource::builder(url).connect().await.unwrap_err();
        let message = format!("{error} {error:?}");
        assert_eq!(error.kind(), ErrorKind::Config, "{message}");
        assert!(message.contains(feature) && message.contains("Cargo.toml") && !message.contains("hush"), "{message}");
    }
}
