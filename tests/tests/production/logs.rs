//! What reaches `tracing`.

use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orm_core::Value;
use orm_core::testing::values;
use orm_tests::Database;
use tracing::Level;
use tracing::instrument::WithSubscriber;

use crate::values::placeholder;

#[derive(orm_core::Entity, Clone)]
struct Token {
    #[orm(primary, length = 20)]
    text: String,
}

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Awaits `future`, and also gives what it logged.
pub async fn logged<F: Future>(level: Level, future: F) -> (F::Output, String) {
    // With a single subscriber, tracing lets the first thread that reaches a call site turn it off for all.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
    let buffer = Buffer::default();
    let writer = buffer.clone();
    let subscriber = tracing_subscriber::fmt().with_max_level(level).with_writer(move || writer.clone()).finish();
    let output = future.with_subscriber(subscriber).await;
    (output, String::from_utf8_lossy(&buffer.0.lock().unwrap()).into())
}

#[orm_tests::on_every_database]
async fn a_span_has_the_sql_and_never_the_values(db: Database) {
    let (result, log) = logged(Level::TRACE, async {
        let manager = db.builder().connect().await?.manager();
        let sql = format!("SELECT {}", placeholder(&manager));
        values(&manager, &sql, vec![Value::Text("hunter2".into())]).await?;
        values(&manager, "SELECT * FROM missing", Vec::new()).await
    })
    .await;
    orm_tests::refused(result, orm_core::ErrorKind::Schema, "missing");
    for field in [
        "db.system.name=",
        "db.query.text=\"SELECT ",
        "db.response.returned_rows=1",
        "elapsed_ms=",
        "error.type=Schema",
    ] {
        assert!(log.contains(field), "{field} is not in {log}");
    }
    assert!(!log.contains("hunter2") && !log.contains("secret"), "{log}");
}

#[orm_tests::on_every_database]
async fn a_list_past_the_limit_on_parameters_is_not_logged(db: Database) {
    let source =
        db.builder().entity::<Token>().synchronize(true).slow_statement_threshold(Duration::ZERO).connect().await?;
    let listed = |start| Token::TEXT.is_in((start..start + 60_000).map(|number| format!("hunter{number}")));
    let (result, log) = logged(Level::TRACE, source.manager().delete(listed(0).or(listed(60_000)))).await;
    assert_eq!(result?, 0);
    assert!(log.contains("slow statement") && log.contains("DELETE FROM") && !log.contains("hunter"));
}

#[orm_tests::on_every_database]
async fn only_slow_statements_are_logged_by_default(db: Database) {
    let never = Duration::from_secs(3600);
    for (threshold, logging, expected) in [(never, false, ""), (never, true, "INFO"), (Duration::ZERO, false, "WARN")] {
        let source = db.builder().slow_statement_threshold(threshold).logging(logging).connect().await?;
        let (result, log) = logged(Level::INFO, source.ping()).await;
        result?;
        assert_eq!(log.split_whitespace().nth(1).unwrap_or_default(), expected, "{log}");
        assert_eq!(log.contains("SELECT 1"), !expected.is_empty());
    }
}
