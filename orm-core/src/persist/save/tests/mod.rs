//! Saves that are read and planned against rows in memory. Reads and steps are compared as short lines of text.

mod bench;
mod lists;
mod order;
mod origins;
mod reads;
mod structs;
mod transport;

use crate::entity::{Many, One, Origin, Ref};

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct User {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    age: i64,
    #[orm(one_to_many, inverse = author, cascade)]
    posts: Many<Post>,
    #[orm(one_to_one, inverse = user, cascade)]
    profile: One<Profile>,
    #[orm(many_to_many, join_table, cascade)]
    tags: Many<Tag>,
}

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Post {
    #[orm(primary, generated)]
    id: i64,
    title: String,
    #[orm(many_to_one)]
    author: Ref<Option<User>>,
}

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Profile {
    #[orm(primary, generated)]
    id: i64,
    #[orm(one_to_one)]
    user: Ref<Option<User>>,
}

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Tag {
    #[orm(primary)]
    name: String,
    uses: i64,
}

/// A board is referred to by its `code`, which is not its primary key.
#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Board {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique)]
    code: i64,
    #[orm(one_to_many, inverse = board, cascade, orphans = delete)]
    cards: Many<Card>,
}

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Card {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique)]
    position: Option<i64>,
    #[orm(many_to_one, references = code)]
    board: Ref<Board, i64>,
}

#[derive(crate::Entity, Default, Clone)]
struct Account {
    #[orm(primary, generated)]
    id: i64,
    balance: i64,
    #[orm(version)]
    version: i64,
}

#[derive(crate::Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Person {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    partner: Ref<Option<Person>>,
}

#[derive(crate::Entity, Default, Clone)]
struct Wallet {
    #[orm(primary, generated)]
    id: i64,
    #[orm(text)]
    owner: String,
    balance: i64,
    #[orm(last_write_wins)]
    visits: i64,
    origin: Origin,
}

fn user(id: i64, name: &str) -> User {
    User { id, name: name.into(), ..User::default() }
}

fn post(id: i64, title: &str) -> Post {
    Post { id, title: title.into(), ..Post::default() }
}

fn tag(name: &str) -> Tag {
    Tag { name: name.into(), uses: 0 }
}

fn card(id: i64, position: i64) -> Card {
    Card { id, position: Some(position), ..Card::default() }
}
