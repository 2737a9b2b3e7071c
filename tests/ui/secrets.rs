use orm_core::prelude::*;

#[derive(Entity, serde::Serialize, Clone)]
struct Author {
    #[orm(primary)]
    id: i64,
    #[orm(secret)]
    password_hash: String,
    #[orm(embedded)]
    login: Option<Login>,
}

#[derive(Embedded, serde::Serialize, Clone)]
enum Login {
    Token {
        #[orm(secret)]
        #[serde(skip_serializing_if = "String::is_empty")]
        token: String,
    },
}

fn main() {}
