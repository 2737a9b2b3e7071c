//! One function for each route. None of them names the organisation.

use axum::Json;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use orm_core::CursorPage;
use orm_core::prelude::*;
use serde::Deserialize;

use super::accounts::Tenant;
use super::entities::{AuditEntry, Project, Task};
use super::failure::Failure;

const PER_PAGE: u64 = 50;

type Outcome<T> = Result<T, Failure>;

#[derive(Deserialize)]
pub(super) struct Place {
    cursor: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct NewProject {
    name: String,
}

#[derive(Deserialize)]
pub(super) struct NewTask {
    title: String,
}

#[derive(Patch)]
#[orm(of = Task)]
pub(super) struct TaskChanges {
    title: Option<String>,
    is_done: Option<bool>,
    project: Option<i64>,
}

pub(super) async fn list_projects(Tenant(db): Tenant, Query(at): Query<Place>) -> Outcome<Json<CursorPage<Project>>> {
    Ok(Json(db.find().with(Project::TASKS).cursor_page(at.cursor.as_deref(), PER_PAGE).await?))
}

pub(super) async fn create_project(
    Tenant(db): Tenant,
    Json(new): Json<NewProject>,
) -> Outcome<(StatusCode, Json<Project>)> {
    let mut project = Project { name: new.name, ..Default::default() };
    db.save(&mut project).await?;
    Ok((StatusCode::CREATED, Json(project)))
}

pub(super) async fn read_project(Tenant(db): Tenant, Path(id): Path<i64>) -> Outcome<Json<Project>> {
    Ok(Json(db.find_by_id::<Project>(id).with(Project::TASKS).or_fail().await?))
}

pub(super) async fn delete_project(Tenant(db): Tenant, Path(id): Path<i64>) -> Outcome<StatusCode> {
    db.remove(&db.find_by_id::<Project>(id).or_fail().await?).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn create_task(
    Tenant(db): Tenant,
    Path(project): Path<i64>,
    Json(new): Json<NewTask>,
) -> Outcome<(StatusCode, Json<Task>)> {
    let mut task = Task { title: new.title, project: Ref::to(project), ..Default::default() };
    db.save(&mut task).await?;
    Ok((StatusCode::CREATED, Json(task)))
}

pub(super) async fn update_task(
    Tenant(db): Tenant,
    Path(id): Path<i64>,
    Json(changes): Json<TaskChanges>,
) -> Outcome<Json<Task>> {
    let mut task = db.find_by_id::<Task>(id).or_fail().await?;
    db.merge(&mut task, changes)?;
    db.save(&mut task).await?;
    Ok(Json(task))
}

pub(super) async fn list_audit(Tenant(db): Tenant, Query(at): Query<Place>) -> Outcome<Json<CursorPage<AuditEntry>>> {
    Ok(Json(db.find().cursor_page(at.cursor.as_deref(), PER_PAGE).await?))
}
