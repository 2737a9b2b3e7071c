//! `backfill`, which fills the rows that exist and gives the column no default.

use orm_core::ErrorKind;
use orm_tests::{Database, lines};

use crate::support::{Way, failure, notes};

#[derive(orm_core::ColumnEnum, Clone)]
enum Plan {
    Free,
    Paid,
}

notes! {
    Bare { words: i32 }
    Filled {
        words: i32,
        #[orm(backfill = true)] is_old: bool,
        #[orm(backfill = "it's")] source: String,
        #[orm(backfill = Plan::Paid)] plan: Plan,
        #[orm(backfill = -3)] score: Option<i32>,
    }
    Settled { words: i32, is_old: bool, source: String, plan: Plan, score: Option<i32> }
    Defaulted { #[orm(default = 5)] words: i32 }
    NoLongerDefaulted { #[orm(backfill = 5)] words: i32 }
}

const ROWS: &str = "SELECT is_old, source, plan, score FROM note ORDER BY id";

#[orm_tests::on_every_database]
async fn only_the_rows_that_exist_get_the_value(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Bare>().await?;
        way.sql("INSERT INTO note (id, words) VALUES (1, 7)").await?;
        way.to::<Filled>().await?;
        way.sql("INSERT INTO note (id, words, is_old, source, plan) VALUES (2, 0, false, '', 'free')").await?;
        assert_eq!(lines(&way, ROWS).await?, ["1 it's paid -3", "0  free NULL"]);
        let incomplete = "INSERT INTO note (id, words, source, plan) VALUES (3, 0, '', 'free')";
        assert_eq!(failure(&way, incomplete).await, Some(ErrorKind::NotNullViolation));

        // The attribute has done its job, and can go.
        assert!(way.to::<Settled>().await?.is_empty());
    }
}

#[orm_tests::on_every_database]
async fn a_backfill_in_place_of_the_same_default_plans_no_change(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Defaulted>().await?;
        assert!(way.to::<NoLongerDefaulted>().await?.is_empty());
    }
}
