//! Every verb obeys the same guards: soft deletion, scopes, tenants and versions.

mod deleted_rows;
mod scopes;
mod tenants;
mod trees;
mod versions;

use std::time::Duration;

use chrono::{DateTime, Utc};
use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Database;
use tokio::sync::Notify;

#[derive(Entity, Debug, Default, Clone)]
struct Project {
    #[orm(primary)]
    id: i64,
    #[orm(unique)]
    code: i32,
    budget: i32,
    #[orm(version)]
    version: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(one_to_many, inverse = project, cascade(all))]
    tasks: Many<Task>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Task {
    #[orm(primary)]
    id: i64,
    points: i32,
    #[orm(version)]
    version: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    project_id: Option<i64>,
    #[orm(many_to_one)]
    project: Ref<Option<Project>>,
    #[orm(many_to_many, join_table)]
    mentions: Many<Project>,
}

fn project(id: i64) -> Project {
    Project { id, code: id as i32, ..Default::default() }
}

fn task(id: i64, project: i64) -> Task {
    Task { id, project_id: Some(project), project: Ref::to(project), ..Default::default() }
}

/// The projects 1 to 3. Project 1 has the tasks 1 and 2, and project 2 has task 3.
async fn projects(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Project>().await?.manager();
    manager.insert_all(&mut [1, 2, 3].map(project)).await?;
    manager.insert_all(&mut [task(1, 1), task(2, 1), task(3, 2)]).await?;
    Ok(manager)
}

async fn load<E: Entity<Key = i64>>(manager: &EntityManager, id: i64) -> Result<E> {
    manager.find_by_id::<E>(id).with_deleted().or_fail().await
}

/// Runs `second` when `first` has written in a transaction, and before that commits. Gives the outcome of `second`.
async fn while_uncommitted<T>(
    manager: &EntityManager,
    first: impl AsyncFnOnce(&EntityManager) -> Result<()>,
    second: impl Future<Output = Result<T>>,
) -> Result<T> {
    let written = Notify::new();
    let first = manager.transaction(async |tx| {
        let outcome = first(&tx).await;
        written.notify_one();
        tokio::time::sleep(Duration::from_millis(400)).await;
        outcome
    });
    let (first, second) = tokio::join!(first, async {
        written.notified().await;
        second.await
    });
    first.and(second)
}
