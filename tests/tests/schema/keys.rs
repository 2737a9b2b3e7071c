//! Primary keys that change.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::support::{Way, failure};

macro_rules! family {
    ($module:ident, $($key:tt)+) => {
        mod $module {
            use orm_core::prelude::*;

            #[derive(Entity, Clone)]
            pub struct Parent { $($key)+ }

            #[derive(Entity, Clone)]
            pub struct Child {
                #[orm(primary, one_to_one, on_delete = cascade)]
                parent: Ref<Parent>,
                #[orm(many_to_many, join_table)]
                friends: Many<Parent>,
            }
        }
    };
}

family!(small, #[orm(primary, generated)] id: i32);
family!(big, #[orm(primary, generated)] id: i64);
family!(text, #[orm(primary, length = 20)] id: String);

macro_rules! items {
    ($($name:ident { $($fields:tt)* })+) => {$(
        #[derive(Entity, Clone)]
        #[orm(table = "item")]
        struct $name { $($fields)* }
    )+};
}

items! {
    ByCode { #[orm(primary)] code: i32, kind: i32 }
    ByKind { code: i32, #[orm(primary)] kind: i32 }
    ByBoth { #[orm(primary)] code: i32, #[orm(primary)] kind: i32 }
    Counted { #[orm(primary, generated)] code: i32, kind: i32 }
    Numbered { #[orm(primary, generated)] id: i64, code: i32, kind: i32 }
}

const FILL: &str =
    "INSERT INTO parent VALUES (1), (2); INSERT INTO child VALUES (1); INSERT INTO child_friends VALUES (1, 2)";

#[orm_tests::on_every_database]
async fn a_key_changes_its_type_with_all_that_refers_to_it(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<small::Child>().await?;
        way.sql(FILL).await?;
        way.to::<big::Child>().await?;
        way.sql("INSERT INTO parent VALUES (5000000000); INSERT INTO child VALUES (5000000000)").await?;
        way.refuses::<small::Child>(&["1 row"]).await?;
        way.to::<text::Child>().await?;
        assert_eq!(way.rows("SELECT * FROM child_friends").await?, [["1", "2"]]);
        way.sql("DELETE FROM parent WHERE id = '1'").await?;
        assert_eq!(way.column("SELECT parent_id FROM child").await?, ["5000000000"]);
        assert_eq!(way.column("SELECT count(*) FROM child_friends").await?, ["0"]);
        if way.migrates() {
            way.revert().await?;
            assert_eq!(way.column("SELECT id FROM parent ORDER BY id").await?, ["2", "5000000000"]);
        }
    }
}

#[orm_tests::on_every_database]
async fn a_hand_made_table_follows_the_key_that_it_refers_to(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<small::Child>().await?;
    way.sql(FILL).await?;
    way.sql("CREATE TABLE audit (who int, FOREIGN KEY (who) REFERENCES parent (id))").await?;
    way.sql("INSERT INTO audit VALUES (2)").await?;
    way.to::<big::Child>().await?;
    way.sql("INSERT INTO parent VALUES (5000000000); INSERT INTO audit VALUES (5000000000)").await?;
    assert_eq!(failure(&way, "INSERT INTO audit VALUES (3)").await, Some(ErrorKind::ForeignKeyViolation));
    assert_eq!(way.column("SELECT who FROM audit ORDER BY 1").await?, ["2", "5000000000"]);
}

#[orm_tests::on_every_database]
async fn the_key_moves_to_other_columns(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<ByCode>().await?;
        way.sql("INSERT INTO item VALUES (5, 1), (6, 1)").await?;
        way.refuses::<ByKind>(&["2 rows", "`item.kind`"]).await?;
        way.to::<ByBoth>().await?;
        way.sql("INSERT INTO item VALUES (5, 2)").await?;
        way.to::<Numbered>().await?;
        way.sql("INSERT INTO item (code, kind) VALUES (5, 2)").await?;
        assert_eq!(way.column("SELECT id FROM item ORDER BY id").await?, ["1", "2", "3", "4"]);
        way.sql("DELETE FROM item WHERE kind = 2").await?;
        way.to::<ByCode>().await?;
        way.sql("INSERT INTO item (code, kind) VALUES (7, 1)").await?;
        assert_eq!(way.column("SELECT code FROM item ORDER BY code").await?, ["5", "6", "7"]);
    }
}

#[orm_tests::on_every_database]
async fn a_key_that_becomes_generated_counts_on_from_the_rows(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<ByCode>().await?;
        way.sql("INSERT INTO item VALUES (0, 1), (5, 1)").await?;
        way.to::<Counted>().await?;
        way.sql("INSERT INTO item (kind) VALUES (2)").await?;
        way.to::<ByCode>().await?;
        assert_eq!(way.column("SELECT code FROM item ORDER BY code").await?, ["0", "5", "6"]);
    }
}
