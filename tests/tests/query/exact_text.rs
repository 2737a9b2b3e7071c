//! Texts compare whole and exactly: in windows and subqueries, where they come from no column, and in their last spaces.

use orm_core::prelude::*;
use orm_core::{Backend, Window};
use orm_tests::{Database, Result, refused, skip};

#[derive(Entity, Debug, Default, Clone)]
struct Mail {
    #[orm(primary)]
    id: i64,
    body: String,
    #[orm(length = 700)]
    subject: String,
}

/// Four mails whose texts differ only after a start of this length. The second and the fourth are alike.
async fn fill(mails: &Repository<Mail>, start: usize) -> Result<()> {
    let mail = |(id, end): (i64, &str)| Mail {
        id,
        body: format!("{}{end}", "x".repeat(start)),
        subject: format!("{}{end}", "é".repeat(690)),
    };
    mails.delete_all().await?;
    mails.insert_all(&mut [(1, "c"), (2, "a"), (3, "b"), (4, "a")].map(mail)).await?;
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_window_tells_long_texts_apart(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL has window functions from version 8");
    }
    let mails = db.open::<Mail>().await?.repository::<Mail>();
    for start in [10, 1300, 70_000] {
        fill(&mails, start).await?;
        for text in [Mail::BODY, Mail::SUBJECT] {
            let rank = Expr::rank().over(Window::new().order_by(text));
            assert_eq!(mails.find().order_by(Mail::ID).select(rank).await?, [4, 1, 3, 1]);
        }
        let place = Expr::row_number().over(Window::new().partition_by(Mail::BODY).order_by(Mail::ID));
        mails.delete(Mail::ID.in_query(mails.find().filter(place.gt(1)).select(Mail::ID))).await?;
        assert_eq!(mails.find().select(Mail::ID).await?, [1, 2, 3]);
    }
}

#[orm_tests::on_every_database]
async fn a_subquery_is_ordered_by_whole_texts(db: Database) {
    let source = db.open::<Mail>().await?;
    let mails = source.repository::<Mail>();
    for start in [10, 1300, 70_000] {
        fill(&mails, start).await?;
        for text in [Mail::BODY, Mail::SUBJECT] {
            let third = || mails.find().order_by(text).skip(2).take(1).select(Mail::ID);
            assert_eq!(mails.find().filter(Mail::ID.in_query(third())).select(Mail::ID).await?, [3]);
            assert_eq!(source.manager().fetch::<i64>(third().into_statement()?).await?, [3]);
        }
    }

    fill(&mails, (2 << 20) + 1).await?;
    let first = mails.find().order_by(Mail::BODY).take(1).select(Mail::ID);
    let found = mails.find().filter(Mail::ID.in_query(first)).select(Mail::ID).await;
    if matches!(db.backend(), Backend::MySql | Backend::MariaDb) {
        refused(found, ErrorKind::InvalidQuery, "use a `substring`");
    } else {
        assert_eq!(found?, [2]);
    }
}

#[orm_tests::on_every_database]
async fn a_text_from_no_column_heeds_case_accents_and_spaces(db: Database) {
    let mails = db.open::<Mail>().await?.repository::<Mail>();
    fill(&mails, 0).await?;
    let others = if db.is_old_mysql().await? { &["E", "é"][..] } else { &["E", "é", "e "] };
    for &other in others {
        let label = || Expr::when(Mail::ID.eq(1), "e").otherwise(other);
        assert_eq!(mails.count().filter(label().eq("e")).await?, 1);
        assert_eq!(mails.count().filter(label().is_in(["e"])).await?, 1);
        assert_eq!(mails.find().group_by(label()).select(Expr::count_all()).await?.len(), 2);
        assert_eq!(mails.find().select(label()).distinct().await?.len(), 2);
        assert_eq!(mails.find().select(label().count_distinct()).await?, [2]);
    }
}

#[orm_tests::on_every_database]
async fn a_text_in_capitals_is_whole(db: Database) {
    let mails = db.open::<Mail>().await?.repository::<Mail>();
    mails.insert(&mut Mail { id: 1, body: "bɑ ɪn town".into(), ..Mail::default() }).await?;
    assert!(mails.find().select(Mail::BODY.uppercase()).await?[0].ends_with("N TOWN"));
}

#[orm_tests::on_every_database]
async fn a_text_in_small_letters_is_whole(db: Database) {
    let mails = db.open::<Mail>().await?.repository::<Mail>();
    let mut rows =
        [(1, "AnnȺȺȾ IN TOWN"), (2, "Ann")].map(|(id, body)| Mail { id, body: body.into(), ..Mail::default() });
    mails.insert_all(&mut rows).await?;
    assert!(mails.find().select(Mail::BODY.lowercase()).await?[0].ends_with(" in town"));
    assert_eq!(mails.find().filter(Mail::BODY.lowercase().eq("ann")).select(Mail::ID).await?, [2]);
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Account {
    #[orm(primary, length = 30)]
    name: String,
    note: String,
}

#[derive(Entity, Debug, Default, Clone)]
struct Login {
    #[orm(primary)]
    id: i64,
    typed: String,
    #[orm(many_to_one)]
    account: Ref<Account>,
    #[orm(many_to_one, foreign_key = false)]
    sponsor: Ref<Account>,
}

#[orm_tests::on_every_database]
async fn a_trailing_space_makes_another_key(db: Database) {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no collation that heeds trailing spaces");
    }
    let accounts = db.open::<Account>().await?.repository::<Account>();
    accounts.save(&mut Account { name: "ann".into(), note: "hers".into() }).await?;
    accounts.save(&mut Account { name: "ann ".into(), note: "hers ".into() }).await?;
    assert_eq!(accounts.find_by_id("ann").or_fail().await?.note, "hers");
    assert_eq!(accounts.count().filter(Account::NOTE.eq("hers ")).await?, 1);
}

#[orm_tests::on_every_database]
async fn a_new_table_works_with_one_that_ignores_trailing_spaces(db: Database) {
    if db.backend() != Backend::MySql {
        return skip("only MySQL's tables have had another collation");
    }
    db.sql("CREATE TABLE account (name varchar(30) PRIMARY KEY, note longtext NOT NULL) COLLATE utf8mb4_bin").await?;
    db.sql("INSERT INTO account VALUES ('ann', 'hers')").await?;
    let manager = db.open::<Login>().await?.manager();
    let collations = "SELECT DISTINCT COLLATION_NAME FROM information_schema.COLUMNS \
        WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = 'account'";
    assert_eq!(db.column(collations).await?, ["utf8mb4_bin"]);

    let ann = || Ref::to("ann".to_owned());
    manager.insert(&mut Login { id: 1, typed: "hers".into(), account: ann(), sponsor: ann() }).await?;
    let note = || Login::ACCOUNT.field(Account::NOTE);
    for filter in [
        Login::TYPED.eq(note()),
        Login::TYPED.concat(note()).eq("hershers"),
        Login::TYPED.in_query(manager.find::<Account>().select(Account::NOTE)),
        Login::TYPED.in_query(manager.find::<Account>().take(1).select(Account::NOTE)),
        Login::SPONSOR.field(Account::NOTE).eq("hers"),
    ] {
        assert_eq!(manager.count::<Login>().filter(filter).await?, 1);
    }
    assert_eq!(manager.find::<Login>().with(Login::ACCOUNT).with(Login::SPONSOR).await?.len(), 1);
}
