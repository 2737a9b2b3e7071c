//! Reports what a slow statement is doing, and whose lock it waits for. It asks the server on a second connection.
//!
//! The user may lack the right to ask, or the pool may have no connection to spare. Then only the time is reported.

use std::time::{Duration, Instant};

use orm_core::{EntityManager, Result, Value, tooling};

use super::event::{Event, Observer};
use crate::dialect::{MigrationDialect, TrafficSql};
use crate::error::error;
use crate::script::Statement;

/// The time between two reports, and the longest wait for the server's answer to a question.
pub(super) const INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Monitor<'a> {
    observer: Observer<'a>,
    /// This is `None` for a database that cannot be asked about its connections.
    server: Option<Server>,
}

/// The way to ask a server about the connection that migrates.
struct Server {
    queries: &'static TrafficSql,
    pool: EntityManager,
    connection_id: Value,
}

impl<'a> Monitor<'a> {
    pub(super) async fn new(
        dialect: &'static MigrationDialect,
        migrating: &EntityManager,
        pool: &EntityManager,
        observer: Observer<'a>,
    ) -> Result<Self> {
        let Some(queries) = &dialect.traffic else { return Ok(Self { observer, server: None }) };
        let id = tooling::rows(migrating, queries.connection_id, Vec::new()).await?.concat().pop();
        let connection_id = id.ok_or_else(|| error!(Internal, "the server gave no id for the connection"))?;
        Ok(Self { observer, server: Some(Server { queries, pool: pool.clone(), connection_id }) })
    }

    /// Does the work of a statement, and reports on it once a second.
    pub(super) async fn watch(&self, statement: &Statement, work: impl Future<Output = Result<()>>) -> Result<()> {
        let started = Instant::now();
        let report = async {
            loop {
                tokio::time::sleep(INTERVAL).await;
                let activity = self.activity(statement).await;
                (self.observer)(Event::Busy { statement, elapsed: started.elapsed(), activity });
            }
        };
        tokio::select! {
            biased;
            result = work => result,
            never = report => never,
        }
    }

    /// Describes the oldest connection that holds a lock on a table which the SQL names.
    pub(super) async fn lock_holder(&self, sql: &str) -> String {
        if let Some(server) = &self.server {
            for query in server.queries.lock_holders {
                if let [Value::Text(holder)] = &server.ask(query, Some(sql)).await[..] {
                    return holder.clone();
                }
            }
        }
        "another connection".to_owned()
    }

    async fn activity(&self, statement: &Statement) -> Option<String> {
        let server = self.server.as_ref()?;
        let activity = server.ask(server.queries.activity, None).await;
        if activity.first() == Some(&Value::Int(1)) {
            return Some(format!("waiting for a lock of {}", self.lock_holder(&statement.sql).await));
        }
        if let Some(query) = server.queries.stage
            && let [.., Value::Text(stage)] = &server.ask(query, None).await[..]
        {
            return Some(stage.clone());
        }
        if let [_, Value::Text(progress)] = &activity[..] { Some(progress.clone()) } else { None }
    }
}

impl Server {
    /// Runs a query that takes the connection's id, and perhaps some SQL. A failure gives no values, as it must not
    /// disturb the migration.
    async fn ask(&self, query: &str, sql: Option<&str>) -> Vec<Value> {
        let mut parameters = vec![self.connection_id.clone()];
        if let Some(sql) = sql {
            parameters.push(Value::Text(sql.to_owned()));
        }
        match tokio::time::timeout(INTERVAL, tooling::rows(&self.pool, query, parameters)).await {
            Ok(Ok(rows)) => rows.concat(),
            Ok(Err(_)) | Err(_) => Vec::new(),
        }
    }
}
