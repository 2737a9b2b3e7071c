//! The declarations that a `secret` field allows in an entity that is serialized. `tests/ui/secrets.rs` has the others.

use orm_core::prelude::*;
use serde::{Deserialize, Serialize};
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

#[derive(Entity, Serialize, Deserialize, Default, Clone)]
struct Invitation {
    #[orm(primary)]
    id: i64,
    #[orm(secret, unique, length = 20)]
    #[serde(skip)]
    token: String,
}

#[derive(Entity, Serialize, Deserialize, Clone)]
#[orm(last_write_wins)]
struct Visit {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, references = token)]
    invitation: Ref<Option<Invitation>, String>,
}

#[orm_tests::on_every_database]
async fn a_ref_does_not_show_the_secret_that_it_refers_to(db: orm_tests::Database) {
    let manager = db.open::<Visit>().await?.manager();
    manager.insert(&mut Invitation { id: 1, token: "sesame".into() }).await?;
    let mut visits = [Visit { id: 1, invitation: Ref::to("sesame") }, Visit { id: 2, invitation: Ref::none() }];
    manager.insert_all(&mut visits).await?;
    let reply = serde_json::to_value(manager.find::<Visit>().order_by(Visit::ID).await?)?;
    assert_eq!(reply, json!([{ "id": 1, "invitation": { "$unloaded": true } }, { "id": 2, "invitation": null }]));

    manager.save_all(&mut serde_json::from_value::<Vec<Visit>>(reply)?).await?;
    assert_eq!(db.column("SELECT invitation_token FROM visit WHERE id = 1").await?, ["sesame"]);
}
