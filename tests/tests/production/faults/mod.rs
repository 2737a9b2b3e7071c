//! The tests that `tests/faults` runs, on servers that it starts. Elsewhere they are ignored.

mod crashes;
mod galera;
mod group_replication;
mod load;
mod patroni;
mod pgbouncer;
mod standby;
mod tls;

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;

use orm_tests::Result;
use url::Url;

/// The folder of the servers, with their certificates.
fn folder() -> PathBuf {
    std::env::var_os("ORM_TEST_FAULTS").unwrap().into()
}

fn port(server: &str) -> u16 {
    std::env::var(format!("ORM_TEST_PORT_{}", server.to_uppercase())).unwrap().parse().unwrap()
}

/// The host and port of each of these servers, as a URL lists them.
fn hosts(servers: &[&str]) -> String {
    servers.iter().map(|server| format!("127.0.0.1:{}", port(server))).collect::<Vec<_>>().join(",")
}

/// The same database and login at another server.
fn moved(url: &str, server: &str) -> String {
    let mut url = Url::parse(url).unwrap();
    url.set_port(Some(port(server))).unwrap();
    url.into()
}

/// Has the script `start`, `stop`, `crash` or `switch_over` a server, and waits until it has.
async fn ask(action: &str, server: &str) -> Result {
    let request = format!("{action} {server}\n");
    let exchange = move || {
        std::fs::File::options().write(true).open(folder().join("requests"))?.write_all(request.as_bytes())?;
        BufReader::new(std::fs::File::open(folder().join("replies"))?).read_line(&mut String::new())
    };
    tokio::task::spawn_blocking(exchange).await??;
    Ok(())
}
