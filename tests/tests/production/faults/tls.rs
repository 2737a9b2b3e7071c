//! Servers that require TLS, with a certificate for `localhost` from a private authority.

use orm_tests::Result;

use super::{folder, port};
use crate::entities::{at, is_stored, team};

/// `modes` are those that verify host and certificate, that only encrypt, and that turn TLS off.
async fn check(scheme: &str, server: &str, database: &str, modes: [&str; 3]) -> Result {
    let [verified, encrypted, plain] = modes;
    let connect = |host: &str, mode: &str, authority: Option<&str>| {
        let authority = authority.map(|file| format!("&ssl-ca={}", folder().join(file).display())).unwrap_or_default();
        let url = format!("{scheme}://orm:secret@{host}:{}/{database}?sslmode={mode}{authority}", port(server));
        at(&url).synchronize(true).connect()
    };
    connect("localhost", verified, Some("ca.pem")).await?.manager().save(&mut team("a")).await?;
    assert!(is_stored(&connect("127.0.0.1", encrypted, None).await?, "a").await?);

    for (host, authority) in [("localhost", Some("other-ca.pem")), ("localhost", None), ("127.0.0.1", Some("ca.pem"))] {
        let error = connect(host, verified, authority).await.unwrap_err();
        assert!(error.to_string().contains("invalid peer certificate"), "{error}");
    }
    let error = connect("localhost", encrypted, Some("other-ca.pem")).await.unwrap_err();
    assert!(error.to_string().contains("invalid peer certificate"), "{error}");
    // The public authorities are trusted too, so whatever checks the authority has to check the name.
    for mode in [encrypted, "verify-ca", "prefer"] {
        connect("localhost", mode, Some("ca.pem")).await?;
        let error = connect("127.0.0.1", mode, Some("ca.pem")).await.unwrap_err();
        assert!(error.to_string().contains("not valid for name"), "{error}");
    }
    // A server that is reached by its address can still be checked, under the name in its certificate.
    let by_address =
        if scheme == "postgres" { "host=localhost&hostaddr=127.0.0.1" } else { "tls-sni-servername=localhost" };
    let options = serde_json::json!({
        "url": format!("{scheme}://orm:secret@127.0.0.1:{}/{database}?{by_address}", port(server)),
        "extra": { "ssl": { "ca": std::fs::read_to_string(folder().join("ca.pem"))? } },
    });
    orm_core::DataSource::from_options(serde_json::from_value(options)?)?.connect().await?;
    let error = connect("localhost", verified, Some("missing.pem")).await.unwrap_err();
    assert!(error.to_string().contains("missing.pem"), "{error}");
    let error = connect("localhost", plain, None).await.unwrap_err();
    assert!(error.to_string().contains("cannot connect"), "{error}");

    // A replica gets the primary's mode and authority, so it serves reads only under the name in its certificate.
    let url = |host: &str| format!("{scheme}://orm:secret@{host}:{}/{database}", port(server));
    let primary = format!("{}?sslmode={verified}&ssl-ca={}", url("localhost"), folder().join("ca.pem").display());
    for (host, is_trusted) in [("localhost", true), ("127.0.0.1", false)] {
        let source = at(&primary).replica(url(host)).max_connections(1).connect().await?;
        let inside = tokio::sync::Notify::new();
        let done = tokio::sync::Notify::new();
        let hold_the_primary = source.transaction(async |_| {
            inside.notify_one();
            done.notified().await;
            Ok(())
        });
        let read = async {
            inside.notified().await;
            let read = tokio::time::timeout(std::time::Duration::from_secs(2), is_stored(&source, "a")).await;
            done.notify_one();
            read.is_ok()
        };
        assert_eq!(tokio::join!(hold_the_primary, read).1, is_trusted, "{host}");
    }
    Ok(())
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn postgres_is_trusted_only_with_the_right_certificate() {
    check("postgres", "postgres_tls", "postgres", ["verify-full", "require", "disable"]).await?;
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn mariadb_is_trusted_only_with_the_right_certificate() {
    check("mysql", "mariadb_tls", "orm", ["verify_identity", "required", "disabled"]).await?;
}
