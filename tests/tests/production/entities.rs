//! The entities of these tests.

use orm_core::prelude::*;
use orm_core::{DataSourceBuilder, Result};
use orm_tests::Database;

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Note {
    #[orm(primary)]
    pub id: i64,
    #[orm(length = 20)]
    pub text: String,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
pub struct Team {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(length = 40, unique)]
    pub name: String,
    #[orm(one_to_many, inverse = team, cascade)]
    pub players: Many<Player>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(check = "shirt >= 0", last_write_wins)]
pub struct Player {
    #[orm(primary, generated)]
    pub id: i64,
    pub shirt: i32,
    #[orm(many_to_one)]
    pub team: Ref<Team>,
}

/// Makes the tables through a data source of its own, and configures another.
pub async fn prepared(db: &Database) -> Result<DataSourceBuilder> {
    at(db.url()).synchronize(true).connect().await?.close().await;
    Ok(at(db.url()))
}

pub fn at(url: &str) -> DataSourceBuilder {
    orm_tests::builder(url).entity::<Note>().entity::<Team>()
}

pub async fn open(db: &Database) -> Result<DataSource> {
    at(db.url()).synchronize(true).connect().await
}

pub async fn add_note(manager: &EntityManager, id: i64) -> Result<()> {
    manager.insert(&mut Note { id, text: format!("note {id}") }).await
}

/// The ids of the notes, as another connection sees them.
pub async fn notes(db: &Database) -> Result<Vec<String>> {
    db.column("SELECT id FROM note ORDER BY id").await
}

/// A new team of three.
pub fn team(name: impl ToString) -> Team {
    let players = (1..=3).map(|shirt| Player { shirt, ..Player::default() }).collect::<Vec<_>>();
    Team { name: name.to_string(), players: players.into(), ..Team::default() }
}

/// Whether the team is stored. Panics if only a part of it is.
pub async fn is_stored(source: &DataSource, name: impl ToString) -> Result<bool> {
    let teams = source.repository::<Team>();
    let found = teams.find_one().filter(Team::NAME.eq(name.to_string())).with(Team::PLAYERS).await?;
    Ok(found.inspect(|team| assert_eq!(team.players.get().unwrap().len(), 3, "half a graph")).is_some())
}

/// The kind of the error that a call must have ended with.
#[track_caller]
pub fn kind<T>(result: Result<T>) -> ErrorKind {
    result.err().expect("the call succeeded").kind()
}

/// Waits for something that another task or a server does in its own time.
pub async fn eventually(mut condition: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
    for _ in 0..3000 {
        if condition().await? {
            return Ok(());
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("it did not happen within a minute");
}
