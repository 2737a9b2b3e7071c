//! Tells what a slow statement is doing, and whose lock it waits for. It asks the server on a second connection.
//!
//! That may lack the rights, or the pool a connection to spare. Then only the time is told.

use std::time::{Duration, Instant};

use orm_core::{EntityManager, Result, Value, tooling};

use super::event::{Event, Observer};
use crate::dialect::MigrationDialect;
use crate::script::Statement;

const INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Watch<'a> {
    pub(super) dialect: &'static MigrationDialect,
    pub(super) observer: Observer<'a>,
    pub(super) pool: EntityManager,
    /// The server's number for the connection that migrates.
    pub(super) id: Value,
}

impl Watch<'_> {
    /// Does the work, and reports on it once a second.
    pub(super) async fn over(&self, statement: &Statement, work: impl Future<Output = Result<()>>) -> Result<()> {
        let started = Instant::now();
        let report = async {
            loop {
                tokio::time::sleep(INTERVAL).await;
                let news = self.news(statement).await;
                (self.observer)(Event::Busy(statement, started.elapsed(), news));
            }
        };
        tokio::select! {
            biased;
            result = work => result,
            never = report => never,
        }
    }

    /// The oldest connection that holds a lock on a table which the SQL names.
    pub(super) async fn holder(&self, sql: &str) -> Option<String> {
        for query in self.dialect.traffic?.holders {
            if let [Value::Text(holder)] = &self.ask(query, vec![self.id.clone(), Value::Text(sql.into())]).await[..] {
                return Some(holder.clone());
            }
        }
        None
    }

    async fn news(&self, statement: &Statement) -> Option<String> {
        let traffic = self.dialect.traffic?;
        let mut answer = self.ask(traffic.activity, vec![self.id.clone()]).await;
        if answer.first() == Some(&Value::Int(1)) {
            let holder = self.holder(&statement.sql).await;
            return Some(format!("waiting for a lock of {}", holder.as_deref().unwrap_or("another connection")));
        }
        if let Some(stage) = traffic.stage {
            answer.extend(self.ask(stage, vec![self.id.clone()]).await);
        }
        answer.into_iter().rev().find_map(|value| if let Value::Text(text) = value { Some(text) } else { None })
    }

    async fn ask(&self, query: &str, values: Vec<Value>) -> Vec<Value> {
        let rows = tokio::time::timeout(INTERVAL, tooling::rows(&self.pool, query, values)).await;
        rows.ok().and_then(Result::ok).unwrap_or_default().concat()
    }
}
