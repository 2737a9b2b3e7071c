//! The only place that knows of organisations: signing one up, and telling whose a request is.

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use orm_core::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::audit::Actor;
use super::entities::{Member, Org, Owned};
use super::failure::Failure;
use crate::serving::random_secret;

/// The manager of the caller's organisation.
pub(super) struct Tenant(pub(super) EntityManager);

impl FromRequestParts<DataSource> for Tenant {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, db: &DataSource) -> Result<Self, Failure> {
        let header = parts.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let token = header.and_then(|value| value.strip_prefix("Bearer ")).ok_or_else(Failure::unauthorized)?;
        let member = db.repository::<Member>().all_tenants().find_one().filter(Member::TOKEN_DIGEST.eq(digest(token)));
        let member = member.select((Member::OWNED.field(Owned::ORG), Member::NAME)).await?;
        let (org, name) = member.ok_or_else(Failure::unauthorized)?;
        Ok(Self(db.manager().for_tenant(org).with_context(Actor(name))))
    }
}

#[derive(Deserialize)]
pub(super) struct SignUp {
    name: String,
    owner: String,
}

/// Makes an organisation and its first member, and gives that member's token.
pub(super) async fn sign_up(
    State(db): State<DataSource>,
    Json(SignUp { name, owner }): Json<SignUp>,
) -> Result<(StatusCode, Json<Value>), Failure> {
    let token = random_secret().map_err(Error::other)?;
    let mut member = Member { name: owner.clone(), token_digest: digest(&token), ..Default::default() };
    let org = db.transaction(async |tx| {
        let mut org = Org { name, ..Default::default() };
        tx.save(&mut org).await?;
        tx.for_tenant(org.id).with_context(Actor(owner)).save(&mut member).await?;
        Ok(org)
    });
    Ok((StatusCode::CREATED, Json(json!({ "org": org.await?, "token": token }))))
}

fn digest(token: &str) -> Vec<u8> {
    Sha256::digest(token).to_vec()
}
