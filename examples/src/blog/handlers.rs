//! One function for each route: check the input, call the service, wrap the result.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use garde::Validate;
use orm_core::Page;

use super::entities::Post;
use super::reply::{Faults, Nothing, Outcome, Reply};
use super::requests::{NewPost, PostChanges, Search};
use super::service::Posts;

/// Creates a post.
#[utoipa::path(post, path = "/api/posts", tag = "posts", request_body = NewPost, responses(
    (status = 201, description = "The new post", body = Reply<Post>),
    (status = 409, description = "The title is taken", body = Reply<Faults>),
    (status = "4XX", description = "The body is invalid (400, 415, 422) or too large (413)", body = Reply<Faults>),
))]
pub(super) async fn create(State(posts): State<Posts>, Json(new): Json<NewPost>) -> Outcome<Post> {
    new.validate()?;
    Ok(Reply::new(StatusCode::CREATED, posts.create(new).await?))
}

/// Lists posts, newest first.
#[utoipa::path(get, path = "/api/posts", tag = "posts", params(Search), responses(
    (status = 200, description = "One page, and the total", body = Reply<Page<Post>>),
    (status = "4XX", description = "A parameter is invalid (400, 422)", body = Reply<Faults>),
))]
pub(super) async fn list(State(posts): State<Posts>, Query(search): Query<Search>) -> Outcome<Page<Post>> {
    search.validate()?;
    Ok(Reply::ok(posts.list(search).await?))
}

/// Reads a post.
#[utoipa::path(get, path = "/api/posts/{id}", tag = "posts", params(("id" = i64, Path)), responses(
    (status = 200, description = "The post", body = Reply<Post>),
    (status = 400, description = "The id is not a number", body = Reply<Faults>),
    (status = 404, description = "There is no such post", body = Reply<Faults>),
))]
pub(super) async fn read(State(posts): State<Posts>, Path(id): Path<i64>) -> Outcome<Post> {
    Ok(Reply::ok(posts.read(id).await?))
}

/// Changes some fields of a post.
#[utoipa::path(patch, path = "/api/posts/{id}", tag = "posts", params(("id" = i64, Path)), request_body = PostChanges,
responses(
    (status = 200, description = "The changed post", body = Reply<Post>),
    (status = 404, description = "There is no such post", body = Reply<Faults>),
    (status = 409, description = "The title is taken, or the version is stale", body = Reply<Faults>),
    (status = "4XX", description = "The input is invalid (400, 415, 422) or too large (413)", body = Reply<Faults>),
))]
pub(super) async fn update(
    State(posts): State<Posts>,
    Path(id): Path<i64>,
    Json(changes): Json<PostChanges>,
) -> Outcome<Post> {
    changes.validate()?;
    Ok(Reply::ok(posts.update(id, changes).await?))
}

/// Deletes a post.
#[utoipa::path(delete, path = "/api/posts/{id}", tag = "posts", params(("id" = i64, Path)), responses(
    (status = 200, description = "The post is deleted", body = Reply<Nothing>),
    (status = 400, description = "The id is not a number", body = Reply<Faults>),
    (status = 404, description = "There is no such post", body = Reply<Faults>),
))]
pub(super) async fn delete(State(posts): State<Posts>, Path(id): Path<i64>) -> Outcome<Nothing> {
    posts.delete(id).await?;
    Ok(Reply::ok(Nothing))
}
