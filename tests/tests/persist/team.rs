//! A graph with every kind of relation, and keys that the application chooses.

use orm_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Team {
    #[orm(primary)]
    pub id: i64,
    pub wins: i32,
    pub losses: i32,
    #[orm(one_to_many, inverse = team, cascade)]
    pub players: Many<Player>,
    #[orm(many_to_many, join_table, cascade)]
    pub labels: Many<Label>,
    #[orm(one_to_one, inverse = team, cascade, orphans = delete)]
    pub badge: One<Badge>,
}

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Player {
    #[orm(primary)]
    pub id: i64,
    pub value: i32,
    #[orm(many_to_one, cascade, on_delete = set_null)]
    pub team: Ref<Option<Team>>,
}

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[orm(last_write_wins)]
pub struct Label {
    #[orm(primary)]
    pub id: i64,
    pub value: i32,
}

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
pub struct Badge {
    #[orm(primary)]
    pub id: i64,
    pub value: i32,
    #[orm(version)]
    pub version: i32,
    #[orm(one_to_one, on_delete = cascade)]
    pub team: Ref<Team>,
}

pub fn team(id: i64) -> Team {
    Team { id, ..Default::default() }
}

pub fn player(id: i64, value: i32) -> Player {
    Player { id, value, ..Default::default() }
}

pub fn label(id: i64, value: i32) -> Label {
    Label { id, value }
}

pub fn badge(id: i64, value: i32) -> Badge {
    Badge { id, value, ..Default::default() }
}

/// Team 1 with the players 1 and 2, the labels 1 and 2 and badge 1, and team 2 with nothing.
pub async fn league(db: &orm_tests::Database) -> orm_core::Result<EntityManager> {
    let manager = db.open::<Team>().await?.manager();
    let first = Team {
        players: [player(1, 0), player(2, 0)].into(),
        labels: [label(1, 0), label(2, 0)].into(),
        badge: badge(1, 0).into(),
        ..team(1)
    };
    manager.save_all(&mut [first, team(2)]).await?;
    Ok(manager)
}

pub async fn loaded(manager: &EntityManager, id: i64) -> orm_core::Result<Team> {
    manager.find_by_id::<Team>(id).with((Team::PLAYERS, Team::LABELS, Team::BADGE)).or_fail().await
}

pub fn through_json<T: Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}
