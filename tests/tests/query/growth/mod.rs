//! No query costs more than its work. These tests look at plans and count statements, and never at the clock.

mod documents;
mod keys;
mod streams;
mod tenants;
mod trees;

use orm_core::testing::record_statements;

/// The result of a call, and its statements without those that start and end a transaction.
async fn queries<T>(call: impl IntoFuture<Output = orm_core::Result<T>>) -> orm_core::Result<(T, Vec<String>)> {
    let (result, statements) = record_statements(call.into_future()).await;
    let reads = statements.iter().map(ToString::to_string).filter(|sql| sql.contains("SELECT"));
    Ok((result?, reads.collect()))
}
