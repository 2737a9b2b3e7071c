//! Accounts, profiles and following.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use garde::Validate;
use orm_core::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::App;
use super::auth::{self, Me, Viewer, unauthorized};
use super::entities::User;
use super::failure::{Failure, Reply};
use super::input::{Valid, Wrapped, name};
use super::views::Profile;

#[derive(Deserialize, Validate)]
pub(super) struct Registration {
    #[garde(custom(name), length(chars, max = 100))]
    username: String,
    #[garde(custom(name), contains("@"), length(chars, max = 254))]
    email: String,
    #[garde(length(min = 1, max = 1000))]
    password: String,
}

#[derive(Deserialize, Validate)]
#[garde(allow_unvalidated)]
pub(super) struct Credentials {
    email: String,
    password: String,
}

#[derive(Patch, Validate)]
#[orm(of = User)]
#[garde(allow_unvalidated)]
pub(super) struct UserChanges {
    #[garde(inner(custom(name)), length(chars, max = 100))]
    username: Option<String>,
    #[garde(inner(custom(name)), contains("@"), length(chars, max = 254))]
    email: Option<String>,
    #[garde(length(min = 1, max = 1000))]
    #[orm(skip)]
    password: Option<String>,
    bio: Option<String>,
    image: Option<String>,
}

impl Wrapped for Registration {
    const KEY: &'static str = "user";
}

impl Wrapped for Credentials {
    const KEY: &'static str = "user";
}

impl Wrapped for UserChanges {
    const KEY: &'static str = "user";
}

fn account(app: &App, user: &User) -> Reply {
    let (User { email, username, bio, image, .. }, token) = (user, app.tokens.issue(user.id)?);
    Ok(Json(json!({ "user": { "email": email, "token": token, "username": username, "bio": bio, "image": image } })))
}

pub(super) async fn register(
    State(app): State<App>,
    Valid(Registration { username, email, password }): Valid<Registration>,
) -> Result<(StatusCode, Json<Value>), Failure> {
    let password_hash = auth::hash(password).await?;
    let mut user = User { username, email: email.to_lowercase(), password_hash, ..Default::default() };
    app.db.insert(&mut user).await?;
    Ok((StatusCode::CREATED, account(&app, &user)?))
}

pub(super) async fn log_in(
    State(app): State<App>,
    Valid(Credentials { email, password }): Valid<Credentials>,
) -> Reply {
    let user = app.db.find_one().filter(User::EMAIL.eq(email.to_lowercase())).await?;
    let is_right = auth::verify(password, user.as_ref().map(|user| user.password_hash.clone())).await?;
    account(&app, &user.filter(|_| is_right).ok_or_else(unauthorized)?)
}

pub(super) async fn current(State(app): State<App>, Me(me): Me) -> Reply {
    account(&app, &app.db.find_by_id(me).await?.ok_or_else(unauthorized)?)
}

pub(super) async fn update(State(app): State<App>, Me(me): Me, Valid(mut changes): Valid<UserChanges>) -> Reply {
    let mut user = app.db.find_by_id::<User>(me).await?.ok_or_else(unauthorized)?;
    if let Some(password) = changes.password.take() {
        user.password_hash = auth::hash(password).await?;
    }
    changes.email = changes.email.map(|email| email.to_lowercase());
    app.db.merge(&mut user, changes)?;
    app.db.save(&mut user).await?;
    account(&app, &user)
}

pub(super) async fn profile(State(app): State<App>, Viewer(viewer): Viewer, Path(username): Path<String>) -> Reply {
    let profile = app.db.find_one().filter(User::USERNAME.eq(username)).select(Profile::with(viewer)).or_fail().await?;
    Ok(Json(json!({ "profile": profile })))
}

pub(super) async fn follow(State(app): State<App>, Me(me): Me, Path(username): Path<String>) -> Reply {
    let other = id_of(&app, &username).await?;
    if other == me {
        return Err(Failure::invalid("you cannot follow yourself"));
    }
    app.db.link(me, User::FOLLOWS, [other]).await?;
    profile(State(app), Viewer(Some(me)), Path(username)).await
}

pub(super) async fn unfollow(State(app): State<App>, Me(me): Me, Path(username): Path<String>) -> Reply {
    app.db.unlink(me, User::FOLLOWS, [id_of(&app, &username).await?]).await?;
    profile(State(app), Viewer(Some(me)), Path(username)).await
}

async fn id_of(app: &App, username: &str) -> orm_core::Result<i64> {
    app.db.find_one().filter(User::USERNAME.eq(username)).select(User::ID).or_fail().await
}
