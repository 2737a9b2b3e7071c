//! A blog's JSON API on axum.
//!
//! A request passes from `handlers`, which know HTTP, to `service`, which knows the database.

mod entities;
mod handlers;
mod reply;
mod requests;
mod service;

use axum::extract::DefaultBodyLimit;
use axum::routing::get;
use axum::{Router, middleware};
use orm_core::{DataSource, Entities};
use utoipa::OpenApi;
use utoipa_swagger_ui::{Config, SwaggerUi};

const MAX_BODY_BYTES: usize = 1024 * 1024;

#[derive(OpenApi)]
#[openapi(
    info(title = "Blog", description = "Posts, with a category and tags."),
    paths(handlers::create, handlers::list, handlers::read, handlers::update, handlers::delete)
)]
struct Api;

/// The blog's entities: a post brings those that it is related to.
pub fn entities() -> Entities {
    Entities::new().entity::<entities::Post>()
}

/// The API under `/api`, and its manual at `/docs`.
pub fn router(db: DataSource) -> Router {
    // Swagger UI would otherwise send the API's address to an online validator.
    let config = Config::default().validator_url("none");
    Router::new()
        .route("/api/posts", get(handlers::list).post(handlers::create))
        .route("/api/posts/{id}", get(handlers::read).patch(handlers::update).delete(handlers::delete))
        .merge(SwaggerUi::new("/docs").url("/api/openapi.json", Api::openapi()).config(config))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::map_response(reply::wrap_refusal))
        .with_state(service::Posts::new(db))
}
