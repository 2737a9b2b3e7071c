//! What a write makes of the structs in relations, and of relations that have come through JSON.

#![expect(clippy::duplicate_mod, reason = "the same rules are tested with two kinds of entities")]
#![expect(clippy::needless_update, reason = "only one of the two kinds has the field `origin`")]

mod depth;
mod imports;
mod references;

/// Declares a board, whose entities have the given attribute or the given field for their origin.
macro_rules! board {
    ($(#[$choice:meta])? $($origin:ident)?) => {
        use orm_core::prelude::*;
        use serde::{Deserialize, Serialize};

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Lane {
            #[orm(primary)]
            id: i64,
            name: String,
            #[orm(one_to_many, inverse = lane, cascade, orphans = delete)]
            cards: Many<Card>,
            #[orm(one_to_many, inverse = lane)]
            notes: Many<Note>,
            #[orm(one_to_one, inverse = lane, cascade, orphans = delete)]
            rule: One<Rule>,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Card {
            #[orm(primary, generated)]
            id: i64,
            points: i32,
            #[serde(skip)]
            token: String,
            #[orm(many_to_one)]
            lane: Ref<Lane>,
            #[orm(many_to_one, cascade)]
            owner: Ref<Option<Person>>,
            #[orm(many_to_one)]
            reviewer: Ref<Option<Person>>,
            #[orm(many_to_many, join_table, cascade)]
            labels: Many<Label>,
            #[orm(many_to_many, join_table(name = "watched"))]
            watched: Many<Label>,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Note {
            #[orm(primary)]
            id: i64,
            text: String,
            #[orm(many_to_one)]
            lane: Ref<Option<Lane>>,
            #[orm(many_to_one, cascade, on_delete = cascade)]
            card: Ref<Option<Card>>,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Rule {
            #[orm(primary)]
            id: i64,
            most: i32,
            #[orm(one_to_one)]
            lane: Ref<Lane>,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Person {
            #[orm(primary, generated)]
            id: i64,
            name: String,
            #[serde(skip)]
            hash: String,
            #[orm(one_to_many, inverse = owner, cascade)]
            cards: Many<Card>,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
        #[serde(default)]
        $(#[$choice])?
        struct Label {
            #[orm(primary, length = 20)]
            name: String,
            color: Color,
            uses: i32,
            $(#[serde(skip)] $origin: Origin,)?
        }

        #[derive(ColumnEnum, Serialize, Deserialize, Debug, Default, Clone, PartialEq)]
        enum Color {
            #[default]
            Grey,
            Red,
        }
    };
}

#[path = "."]
mod with_origin {
    board!(origin);
    mod rules;
}

#[path = "."]
mod last_write_wins {
    board!(#[orm(last_write_wins)]);
    mod rules;
}
