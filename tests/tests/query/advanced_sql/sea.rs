//! Finds as sea-query statements, and sea-query statements on a manager.

use std::time::Duration;

use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::sea_query::{
    Asterisk, CommonTableExpression, Expr as Sea, ExprTrait, JoinType, LockType, Order, Query, UnionType, WithClause,
};
use orm_tests::{Database, refused};

use super::{Sale, Seller, shop};

#[derive(Projection, Debug, PartialEq)]
#[orm(of = Sale)]
struct Amount {
    id: i64,
    #[orm(from = Sale::AMOUNT * 2)]
    doubled: i32,
}

#[orm_tests::on_every_database]
async fn the_finds_of_a_union_keep_their_limits_without_their_order(db: Database) {
    let m = shop(&db).await?;
    let first = |order| m.find::<Sale>().order_by(order).take(1).select(Sale::ID).into_statement();
    let mut largest = first(Sale::AMOUNT.desc())?;
    let mut smallest = first(Sale::AMOUNT.asc())?;
    largest.clear_order_by().union(UnionType::All, smallest.clear_order_by().take());
    assert_eq!(m.fetch::<i64>(largest).await?, [2, 4]);
}

#[orm_tests::on_every_database]
async fn a_find_becomes_a_statement_with_all_its_rules(db: Database) {
    let m = shop(&db).await?;
    let of_bob = m.find::<Sale>().filter(Sale::SELLER.has(Seller::NAME.eq("Bob"))).order_by(Sale::AMOUNT.desc());
    let sales: Vec<Sale> = m.fetch(of_bob.into_statement()?).await?;
    assert_eq!(sales.iter().map(|sale| sale.id).collect::<Vec<_>>(), [5, 4]);

    let mut large = m.scoped(Sale::ID.gt(2)).find::<Sale>().select_as::<Amount>().into_statement()?;
    large.and_where(Sea::col(m.column(Sale::AMOUNT)?).gt(25));
    assert_eq!(m.fetch::<Amount>(&large).await?, [Amount { id: 3, doubled: 60 }]);

    let ids = |filter| m.find::<Sale>().filter(filter).select(Sale::ID).into_statement();
    let mut both = ids(Sale::AMOUNT.eq(30))?;
    both.union(UnionType::All, ids(Sale::AMOUNT.lt(10))?);
    let mut found: Vec<i64> = m.transaction(async |tx| tx.fetch(both).await).await?;
    found.sort_unstable();
    assert_eq!(found, [2, 3, 4]);
}

#[orm_tests::on_every_database]
async fn a_cte_and_a_lateral_join_run_or_are_refused(db: Database) {
    let m = shop(&db).await?;
    let large = m.find::<Sale>().filter(Sale::AMOUNT.gte(20)).into_statement()?;
    let with =
        WithClause::new().cte(CommonTableExpression::new().table_name("large").query(large).to_owned()).to_owned();
    let counted = Query::select().expr(Sea::col(Asterisk).count()).from("large").to_owned().with(with);
    let count = m.fetch::<i64>(counted).one().or_fail().await;
    if db.is_old_mysql().await? {
        refused(count, ErrorKind::InvalidQuery, "syntax");
        return orm_tests::skip("MySQL 5.7 has no WITH");
    }
    assert_eq!(count?, 3);

    let id = m.column(Seller::ID)?;
    let amount = m.column(Sale::AMOUNT)?;
    let mut least = Query::select();
    least.column(amount.clone()).from(m.table::<Sale>()?).order_by(amount.clone(), Order::Asc).limit(1);
    least.and_where(Sea::col(m.column(Sale::SELLER)?).equals(("seller", id.clone())));
    let mut joined = Query::select();
    joined.columns([id.clone(), amount]).from(m.table::<Seller>()?).order_by(id, Order::Asc);
    joined.join_lateral(JoinType::InnerJoin, least, "least", Sea::val(1).eq(1));
    let rows = m.fetch::<(i64, i32)>(joined).await;
    match db.backend() {
        Backend::Postgres | Backend::MySql => assert_eq!(rows?, [(1, 10), (2, 5)]),
        _ => _ = refused(rows, ErrorKind::InvalidQuery, "syntax"),
    }
}

#[orm_tests::on_every_database]
async fn values_of_every_type_pass_through(db: Database) {
    let m = shop(&db).await?;
    let now = chrono::Utc::now() + chrono::Duration::hours(1);
    let deleted_at = m.column(Sale::DELETED_AT)?;
    let deleted = m.find::<Sale>().with_deleted().filter(Sale::DELETED_AT.lt(now).and(Sale::ID.is_in([1, 2, 6])));
    let mut statement = deleted.select(Sale::ID).into_statement()?;
    statement.and_where(Sea::col(deleted_at.clone()).lt(now)).and_where(Sea::col(deleted_at).lt(now.to_value()?));
    assert_eq!(m.fetch::<i64>(statement).await?, [6]);
}

#[orm_tests::on_every_database]
async fn a_write_runs_and_outdates_the_cache(db: Database) {
    let m = shop(&db).await?;
    let count = async || m.count::<Sale>().cache(Duration::from_secs(60)).await;
    assert_eq!(count().await?, 5);
    let copies = m.find::<Sale>().filter(Sale::SELLER.eq(2)).select((Sale::ID + 10, Sale::AMOUNT));
    let mut insert = Query::insert();
    insert.into_table(m.table::<Sale>()?).columns([m.column(Sale::ID)?, m.column(Sale::AMOUNT)?]);
    assert_eq!(m.execute(insert.select_from(copies.into_statement()?)?).await?, 2);
    assert_eq!(count().await?, 7);
}

#[orm_tests::on_every_database]
async fn a_clause_that_the_database_lacks_is_never_dropped(db: Database) {
    let m = shop(&db).await?;
    let table = m.table::<Sale>()?;
    let id = m.column(Sale::ID)?;
    let mut update = Query::update();
    update.table(table.clone()).value(m.column(Sale::AMOUNT)?, 0).and_where(Sea::col(id.clone()).eq(1));
    let given = m.fetch::<i64>(update.returning_col(id.clone())).await;
    if matches!(db.backend(), Backend::MySql | Backend::MariaDb) {
        refused(given, ErrorKind::InvalidQuery, "RETURNING");
        assert_eq!(m.count::<Sale>().filter(Sale::AMOUNT.eq(0)).await?, 0);
    } else {
        assert_eq!(given?, [1]);
    }
    let select = Query::select().column(id.clone()).from(table).to_owned();
    if db.backend() != Backend::Postgres {
        refused(m.fetch::<i64>(select.clone().distinct_on([id])).await, ErrorKind::InvalidQuery, "DISTINCT ON");
    }
    if db.backend() == Backend::Sqlite {
        refused(m.fetch::<i64>(select.clone().lock(LockType::Share)).await, ErrorKind::InvalidQuery, "row lock for");
    }
}
