//! The declarations that a `secret` field allows in an entity that is serialized. `tests/ui/secrets.rs` has the others.

use orm_core::prelude::*;
use serde::Serialize;
use serde_json::json;

#[derive(Entity, Serialize, Clone)]
struct Account {
    #[orm(primary)]
    id: i64,
    #[orm(secret)]
    #[serde(skip_serializing)]
    password_hash: String,
    #[orm(secret(serialized))]
    iban: String,
    #[orm(embedded)]
    #[serde(skip)]
    keys: Keys,
    #[orm(flatten)]
    login: Login,
}

#[derive(Embedded, Serialize, Clone)]
struct Keys {
    #[orm(secret)]
    api_key: String,
}

#[derive(Embedded, Serialize, Clone)]
enum Login {
    Token {
        #[orm(secret)]
        #[serde(skip)]
        token: String,
    },
}

#[orm_tests::on_every_database]
async fn a_reply_shows_only_the_secrets_that_say_so(db: orm_tests::Database) {
    let accounts = db.open::<Account>().await?.repository::<Account>();
    let keys = Keys { api_key: "key".into() };
    let login = Login::Token { token: "token".into() };
    accounts.insert(&mut Account { id: 1, password_hash: "hash".into(), iban: "NO93".into(), keys, login }).await?;
    let reply = serde_json::to_value(accounts.find().await?)?;
    assert_eq!(reply, json!([{ "id": 1, "iban": "NO93", "login": { "Token": {} } }]));
}
