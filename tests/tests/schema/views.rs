//! Views and materialized views, by sync and by migrations.

use orm_core::prelude::*;
use orm_core::{Backend, Entities};
use orm_tests::{Database, Result};

use crate::support::{Way, notes};

notes! {
    Short { #[orm(length = 5)] title: String }
    Long { #[orm(length = 50)] title: String }
    Renamed { #[orm(length = 50, renamed_from = "title")] heading: String }
}

macro_rules! views {
    ($($name:ident($($attribute:tt)+))+) => {$(
        #[derive(Entity, Clone)]
        #[orm($($attribute)+)]
        struct $name {
            words: String,
        }
    )+};
}

// `above` comes first by name, and reads `below`.
views! {
    Above(view = "SELECT words FROM below WHERE words IN ('a', 'long enough')")
    Below(view = "SELECT title AS words FROM note")
    BelowRenamed(table = "below", view = "SELECT heading AS words FROM note")
    Kept(view = "SELECT title AS words FROM note", materialized, index(words))
    KeptLoud(table = "kept", view = "SELECT upper(title) AS words FROM note", materialized, index(words))
    Capital(table = "ShopView", view = "SELECT title AS words FROM note")
    CapitalKept(table = "ShopTotal", view = "SELECT title AS words FROM note", materialized, index(words))
    Clash(table = "note", view = "SELECT 'a' AS words")
}

fn stack<Table: Entity, View: Entity>() -> Entities {
    Entities::new().entity::<Table>().entity::<View>().entity::<Above>()
}

async fn answers(way: &Way, words: &[&str]) -> Result {
    for view in ["above", "below"] {
        assert_eq!(way.column(&format!("SELECT words FROM {view} ORDER BY 1")).await?, words);
        if way.backend() == Backend::Postgres {
            let may_read = format!("SELECT has_table_privilege('pg_monitor', '{view}', 'SELECT')");
            assert_eq!(way.column(&may_read).await?, ["1"], "the grant on {view}");
        }
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_column_under_two_views_is_widened_renamed_and_reverted(db: Database) {
    for mut way in Way::both(db).await? {
        way.reach(stack::<Short, Below>()).await?;
        way.sql("INSERT INTO note (title) VALUES ('a')").await?;
        if way.backend() == Backend::Postgres {
            way.sql("GRANT SELECT ON above, below TO pg_monitor").await?;
        }
        way.reach(stack::<Long, Below>()).await?;
        way.sql("INSERT INTO note (title) VALUES ('long enough')").await?;
        answers(&way, &["a", "long enough"]).await?;
        way.reach(stack::<Renamed, BelowRenamed>()).await?;
        answers(&way, &["a", "long enough"]).await?;
        if way.migrates() {
            way.revert().await?;
            answers(&way, &["a", "long enough"]).await?;
            way.sql("DELETE FROM note WHERE id = 2").await?;
            way.revert().await?;
            answers(&way, &["a"]).await?;
        }
    }
}

#[orm_tests::on_every_database]
async fn a_hand_made_view_survives_a_wider_column(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Short>().await?;
        way.sql("CREATE VIEW titles AS SELECT title FROM note").await?;
        way.to::<Long>().await?;
        way.sql("INSERT INTO note (title) VALUES ('long enough')").await?;
        assert_eq!(way.column("SELECT title FROM titles").await?, ["long enough"]);
    }
}

#[orm_tests::on_every_database]
async fn a_materialized_view_is_filled_replaced_and_dropped(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Short>().await?;
        way.sql("INSERT INTO note (title) VALUES ('a')").await?;
        way.reach(Entities::new().entity::<Short>().entity::<Kept>()).await?;
        way.sql("INSERT INTO note (title) VALUES ('b')").await?;
        assert_eq!(way.column("SELECT words FROM kept").await?, ["a"]);
        way.reach(Entities::new().entity::<Long>().entity::<KeptLoud>()).await?;
        assert_eq!(way.column("SELECT words FROM kept ORDER BY 1").await?, ["A", "B"]);
        way.to::<Long>().await?;
        assert_eq!(way.rows("SELECT * FROM kept").await.is_err(), way.migrates());
    }
}

#[orm_tests::on_every_database]
async fn a_sync_does_not_drop_a_table_for_a_view(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Short>().await?;
    way.refuses::<Clash>(&["`note` is a table"]).await?;
}

/// With `lower_case_table_names`, as in `tests/versions`, MySQL keeps these names in lower case.
#[orm_tests::on_every_database]
async fn a_view_with_capitals_in_its_name_is_recognised(db: Database) {
    for mut way in Way::both(db).await? {
        way.reach(Entities::new().entity::<Short>().entity::<Capital>().entity::<CapitalKept>()).await?;
        way.sql("INSERT INTO note (title) VALUES ('a')").await?;
        way.reach(Entities::new().entity::<Long>().entity::<Capital>().entity::<CapitalKept>()).await?;
        assert_eq!(way.column("SELECT words FROM \"ShopView\"").await?, ["a"]);
    }
}
