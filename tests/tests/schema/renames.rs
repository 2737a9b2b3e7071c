//! Renames, which come from `renamed_from` and never from a guess.

use orm_core::{Entities, ErrorKind};
use orm_tests::Database;

use crate::support::{Way, failure, notes};

notes! {
    #[orm(check = "name <> 'x'")]
    Named { #[orm(length = 20, unique)] name: String }
    #[orm(check = "title <> 'x'")]
    Titled { #[orm(length = 30, unique, renamed_from = "name")] title: String, other: Option<String> }
    Reused { #[orm(length = 20, renamed_from = "name")] title: String, #[orm(unique)] name: Option<i32> }
    Unhinted { #[orm(length = 20)] title: Option<String> }
}

mod before {
    use orm_core::prelude::*;

    #[derive(Entity, Clone)]
    pub struct Post {
        #[orm(primary, generated)]
        id: i32,
        #[orm(many_to_one, on_delete = cascade)]
        lead: Ref<Tag>,
        #[orm(many_to_many, join_table)]
        tags: Many<Tag>,
        #[orm(many_to_many, join_table)]
        related: Many<Post>,
    }

    #[derive(Entity, Clone)]
    pub struct Tag {
        #[orm(primary)]
        id: i32,
    }
}

mod after {
    use orm_core::prelude::*;

    #[derive(Entity, Clone)]
    #[orm(table = "articles", renamed_from = "post")]
    pub struct Article {
        #[orm(primary, generated)]
        id: i32,
        #[orm(many_to_one, on_delete = cascade, renamed_from = "lead")]
        main: Ref<Label>,
        #[orm(many_to_many, join_table, renamed_from = "tags")]
        labels: Many<Label>,
        #[orm(many_to_many, join_table)]
        related: Many<Article>,
    }

    #[derive(Entity, Clone)]
    #[orm(renamed_from = "tag")]
    pub struct Label {
        #[orm(primary, renamed_from = "id")]
        number: i32,
    }

    /// Takes the name that `Article` gives up.
    #[derive(Entity, Clone)]
    pub struct Post {
        #[orm(primary, generated)]
        id: i32,
        #[orm(many_to_one)]
        lead: Ref<Label>,
    }
}

#[orm_tests::on_every_database]
async fn a_renamed_field_keeps_its_values_up_and_down(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Named>().await?;
        way.sql("INSERT INTO note (name) VALUES ('hello')").await?;
        let first = way.schema().await?;
        way.to::<Titled>().await?;
        assert_eq!(way.rows("SELECT title, other FROM note").await?, [["hello", "NULL"]]);
        let twin = "INSERT INTO note (title) VALUES ('hello')";
        assert_eq!(failure(&way, twin).await, Some(ErrorKind::UniqueViolation));
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.rows("SELECT * FROM note").await?, [["1", "hello"]]);
            assert_eq!(way.schema().await?, first);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_new_field_may_take_the_old_name(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Named>().await?;
        way.sql("INSERT INTO note (name) VALUES ('hello')").await?;
        way.to::<Reused>().await?;
        assert_eq!(way.rows("SELECT title, name FROM note").await?, [["hello", "NULL"]]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.rows("SELECT * FROM note").await?, [["1", "hello"]]);
        }
    }
}

#[orm_tests::on_every_database]
async fn without_a_hint_the_old_column_stays(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Named>().await?;
    way.sql("INSERT INTO note (name) VALUES ('hello')").await?;
    way.to::<Unhinted>().await?;
    assert_eq!(way.rows("SELECT name, title FROM note").await?, [["hello", "NULL"]]);
}

#[orm_tests::on_every_database]
async fn a_renamed_table_takes_its_links_along(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<before::Post>().await?;
        way.sql(
            "INSERT INTO tag VALUES (7), (8); INSERT INTO post (lead_id) VALUES (7), (8);
                 INSERT INTO post_tags VALUES (1, 8); INSERT INTO post_related VALUES (2, 1)",
        )
        .await?;
        let first = way.schema().await?;
        way.reach(Entities::new().entity::<after::Article>().entity::<after::Post>()).await?;
        assert_eq!(way.column("SELECT main_number FROM articles ORDER BY id").await?, ["7", "8"]);
        assert_eq!(way.rows("SELECT article_id, label_number FROM articles_labels").await?, [["1", "8"]]);
        assert_eq!(way.rows("SELECT article_id, related_id FROM articles_related").await?, [["2", "1"]]);
        assert_eq!(way.column("SELECT count(*) FROM post").await?, ["0"]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.rows("SELECT post_id, tag_id FROM post_tags").await?, [["1", "8"]]);
            assert_eq!(way.schema().await?, first);
        } else {
            way.sql("DELETE FROM label WHERE number = 7").await?;
            assert_eq!(way.column("SELECT count(*) FROM articles_labels").await?, ["0"]);
        }
    }
}
