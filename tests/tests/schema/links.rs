//! Primary keys that move or change their order, under relations that point at them.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::support::Way;

/// A module with a `Team` of these fields, and a `Player` of those.
macro_rules! league {
    ($module:ident { $($team:tt)* } { $($player:tt)* }) => {
        mod $module {
            use super::*;

            #[derive(Entity, Clone)]
            pub struct Team { $($team)* }

            #[derive(Entity, Clone)]
            pub struct Player { #[orm(primary)] id: i64, $($player)* }
        }
    };
}

league!(by_a { #[orm(primary)] a: i32, b: i32 } {
    #[orm(many_to_one)] team: Ref<Option<Team>>,
    #[orm(many_to_many, join_table)] rivals: Many<Team>,
});
league!(by_b { a: i32, #[orm(primary)] b: i32 } {
    #[orm(many_to_one)] team: Ref<Option<Team>>,
    #[orm(many_to_many, join_table)] rivals: Many<Team>,
});
league!(moved_beneath { #[orm(unique)] a: i32, #[orm(primary)] b: i32 } {
    #[orm(many_to_one, references = a)] team: Ref<Option<Team>, i32>,
});
league!(pair { #[orm(primary)] a: i32, #[orm(primary)] b: i32 } {
    #[orm(many_to_one, join_columns("first", "second"))] team: Ref<Team>,
});
league!(swapped { #[orm(primary)] b: i32, #[orm(primary)] a: i32 } {
    #[orm(many_to_one, join_columns("first", "second"))] team: Ref<Team>,
});
league!(swapped_with_care { #[orm(primary)] b: i32, #[orm(primary)] a: i32 } {
    #[orm(many_to_one, join_columns("second", "first"))] team: Ref<Team>,
    #[orm(many_to_one)] former: Ref<Option<Team>>,
});
league!(without_team { #[orm(primary)] a: i32, #[orm(primary)] b: i32 } {});

const TEAMS: &str = "INSERT INTO team (a, b) VALUES (1, 2), (2, 1)";

#[orm_tests::on_every_database]
async fn a_key_does_not_move_from_under_its_links(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<by_a::Player>().await?;
        way.sql(&format!("{TEAMS}; INSERT INTO player (id, team_a) VALUES (1, 1)")).await?;
        way.refuses::<by_b::Player>(&["1 row in `player.team_a`", "references"]).await?;
        way.sql("UPDATE player SET team_a = NULL; INSERT INTO player_rivals VALUES (1, 1)").await?;
        way.refuses::<by_b::Player>(&["1 row in `player_rivals"]).await?;

        way.sql("UPDATE player SET team_a = 1").await?;
        way.to::<moved_beneath::Player>().await?;
        assert_eq!(way.column("SELECT b FROM player JOIN team ON a = team_a").await?, ["2"]);
    }
}

#[orm_tests::on_every_database]
async fn a_key_moves_freely_while_nothing_links_to_it(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<by_a::Player>().await?;
        way.sql(&format!("{TEAMS}; INSERT INTO player (id) VALUES (1)")).await?;
        way.to::<by_b::Player>().await?;
        assert_eq!(way.rows("SELECT a, b FROM team ORDER BY a").await?, [["1", "2"], ["2", "1"]]);
    }
}

#[orm_tests::on_every_database]
async fn a_key_in_another_order_crosses_no_links(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<pair::Player>().await?;
        way.sql(&format!(r#"{TEAMS}; INSERT INTO player (id, "first", "second") VALUES (1, 1, 2)"#)).await?;
        way.refuses::<swapped::Player>(&["1 row", "link to `team`"]).await?;
        way.to::<swapped_with_care::Player>().await?;
        assert_eq!(way.rows(r#"SELECT "first", "second" FROM player"#).await?, [["1", "2"]]);
    }
}

#[orm_tests::on_every_database]
async fn a_required_link_that_is_dropped_has_no_way_back(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<pair::Player>().await?;
    way.reach(orm_core::Entities::new().entity::<without_team::Player>().entity::<without_team::Team>()).await?;
    assert!(way.impossibility().is_some_and(|reason| reason.contains("`player.first`")));
}
