//! What is stored. All but `Org` belongs to a tenant.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_core::{FieldChange, serde_json};
use serde::Serialize;

#[derive(Entity, Default, Clone, Serialize)]
pub(super) struct Org {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(length = 100)]
    pub(super) name: String,
    #[serde(skip)]
    pub(super) origin: Origin,
}

/// The tenant column, for every entity that has one.
#[derive(Embedded, Default, Clone)]
pub(super) struct Owned {
    #[orm(tenant, many_to_one, on_delete = cascade)]
    pub(super) org: Ref<Org>,
}

#[derive(Entity, Default, Clone)]
pub(super) struct Member {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(flatten)]
    pub(super) owned: Owned,
    #[orm(length = 100)]
    pub(super) name: String,
    /// A request is matched to its tenant by this, so it is unique across all of them.
    #[orm(secret, unique(global), length = 32)]
    pub(super) token_digest: Vec<u8>,
    pub(super) origin: Origin,
}

#[derive(Entity, Default, Clone, Serialize)]
#[orm(unique(owned.org, name))]
pub(super) struct Project {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(flatten)]
    #[serde(skip)]
    pub(super) owned: Owned,
    #[orm(length = 100)]
    pub(super) name: String,
    #[orm(one_to_many, inverse = project, cascade(remove))]
    pub(super) tasks: Many<Task>,
    #[serde(skip)]
    pub(super) origin: Origin,
}

#[derive(Entity, Default, Clone, Serialize)]
pub(super) struct Task {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(flatten)]
    #[serde(skip)]
    pub(super) owned: Owned,
    #[orm(length = 200)]
    pub(super) title: String,
    pub(super) is_done: bool,
    #[orm(many_to_one)]
    pub(super) project: Ref<Project>,
    #[serde(skip)]
    pub(super) origin: Origin,
}

#[derive(Entity, Default, Clone, Serialize)]
pub(super) struct AuditEntry {
    #[orm(primary, generated)]
    pub(super) id: i64,
    #[orm(flatten)]
    #[serde(skip)]
    pub(super) owned: Owned,
    #[orm(created_at)]
    pub(super) at: DateTime<Utc>,
    pub(super) actor: String,
    pub(super) operation: String,
    pub(super) entity: String,
    pub(super) row_key: Option<serde_json::Value>,
    #[orm(json)]
    pub(super) changes: Vec<FieldChange>,
}
