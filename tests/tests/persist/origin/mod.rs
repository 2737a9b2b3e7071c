//! A struct knows what it was loaded as, so a save writes the caller's edits and undoes nobody else's.

mod columns;
mod corners;
mod declarations;
mod deleted_rows;
mod edit_and_reload;
mod new_structs;
mod other_verbs;
mod other_writers;
mod rollbacks;
mod sources;
mod statements;
mod tenants;

use chrono::{DateTime, Utc};
use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Database;
use serde::{Deserialize, Serialize};

use crate::refused;

const ACCOUNTS: &str = "SELECT id, name, balance, is_blocked FROM account ORDER BY id";
const CARDS: &str = "SELECT id, label, credit, account_id FROM card ORDER BY id";

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
struct Account {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    balance: i64,
    is_blocked: bool,
    #[orm(last_write_wins)]
    last_page: i32,
    #[orm(updated_at)]
    updated_at: DateTime<Utc>,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(one_to_many, inverse = account, cascade)]
    cards: Many<Card>,
    #[orm(many_to_many, join_table, cascade)]
    tags: Many<Tag>,
    #[serde(skip)]
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
struct Card {
    #[orm(primary, generated)]
    id: i64,
    label: String,
    credit: i32,
    #[orm(many_to_one, cascade, on_delete = cascade)]
    account: Ref<Option<Account>>,
    #[serde(skip)]
    origin: Origin,
}

/// A tag has no origin of its own. `Tracked` and a loaded list keep one for it.
#[derive(Entity, Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
struct Tag {
    #[orm(primary)]
    id: i64,
    name: String,
    followers: i32,
}

fn account(name: &str, balance: i64) -> Account {
    Account { name: name.into(), balance, ..Default::default() }
}

fn card(label: &str, credit: i32) -> Card {
    Card { label: label.into(), credit, ..Default::default() }
}

/// Stores Ann's account 1 with the cards 1 and 2 and the tag 1, and Bob's account 2 with nothing.
async fn bank(db: &Database) -> Result<EntityManager> {
    let manager = db.open::<Account>().await?.manager();
    let mut ann = Account {
        cards: [card("red", 10), card("blue", 20)].into(),
        tags: [Tag { id: 1, name: "gold".into(), followers: 9 }].into(),
        ..account("Ann", 100)
    };
    manager.save(&mut ann).await?;
    manager.save(&mut account("Bob", 50)).await?;
    Ok(manager)
}

/// Loads Ann's account without its relations.
async fn ann(manager: &EntityManager) -> Result<Account> {
    manager.find_by_id::<Account>(1).or_fail().await
}

/// Loads Ann's account with its cards and tags.
async fn anns_graph(manager: &EntityManager) -> Result<Account> {
    manager.find_by_id::<Account>(1).with((Account::CARDS, Account::TAGS)).or_fail().await
}

/// Makes a second, empty database on the same server.
async fn another_database(db: &Database) -> Result<Database> {
    Database::create(db.backend(), db.url()).await
}

/// Checks that a save was a `Conflict` that names the field.
#[track_caller]
fn conflicts(result: Result<()>, field: &str) -> Error {
    refused(result, ErrorKind::Conflict, field)
}
