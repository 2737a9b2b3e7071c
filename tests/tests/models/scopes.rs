//! Filters that a manager adds to every query.

use std::time::Duration;

use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Writer {
    #[orm(primary)]
    id: i64,
    is_banned: bool,
    #[orm(one_to_many, inverse = writer, cascade, orphans = delete)]
    essays: Many<Essay>,
    #[orm(many_to_many, join_table)]
    likes: Many<Essay>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Essay {
    #[orm(primary)]
    id: i64,
    is_public: bool,
    #[orm(many_to_one)]
    writer: Ref<Writer>,
    #[orm(many_to_one, on_delete = set_null)]
    answers: Ref<Option<Essay>>,
}

/// Writer 1 has the essays 1 and 2, and likes 2 and 3. The banned writer 2 has essay 3. Essay 2 is not public, and 3
/// answers it. Gives the plain manager, and one for public essays.
async fn essays(db: &Database) -> Result<(EntityManager, EntityManager)> {
    let manager = db.open::<Writer>().await?.manager();
    let essay = |id| Essay { id, is_public: id != 2, ..Default::default() };
    let answer = Essay { answers: Ref::to(2), ..essay(3) };
    manager.save(&mut Writer { id: 1, essays: [essay(1), essay(2)].into(), ..Default::default() }).await?;
    manager.save(&mut Writer { id: 2, is_banned: true, essays: [answer].into(), ..Default::default() }).await?;
    manager.save(&mut Writer { id: 1, likes: Many::to([2, 3]), ..Default::default() }).await?;
    Ok((manager.clone(), manager.scoped(Essay::IS_PUBLIC.eq(true))))
}

async fn ids(manager: &EntityManager) -> orm_core::Result<Vec<i64>> {
    manager.find::<Essay>().select(Essay::ID).cache(Duration::from_secs(60)).await
}

#[orm_tests::on_every_database]
async fn a_scope_holds_however_a_row_is_reached(db: Database) {
    let (plain, public) = essays(&db).await?;
    assert_eq!((ids(&plain).await?, ids(&public).await?), (vec![1, 2, 3], vec![1, 3]));
    assert!(plain.find_by_id::<Essay>(2).await?.is_some() && public.find_by_id::<Essay>(2).await?.is_none());
    let writer = public.find_by_id::<Writer>(1).with((Writer::ESSAYS, Writer::LIKES)).or_fail().await?;
    assert_eq!((writer.essays.keys()?, writer.likes.keys()?), (vec![1], vec![3]));
    assert_eq!(public.find::<Writer>().select(Writer::ESSAYS.count()).await?, [1, 1]);
    assert_eq!(public.find::<Essay>().select(Essay::ANSWERS.field(Essay::ID)).await?, [None, None]);
    assert_eq!(public.find::<Writer>().select(Writer::LIKES.inner_join().field(Essay::ID)).await?, [3]);
    let inside = Essay::ID.in_query(public.find::<Essay>().select(Essay::ID));
    assert_eq!(plain.count::<Essay>().filter(inside).await?, 2);
    assert_eq!(public.transaction(async |tx| tx.repository::<Essay>().count().await).await?, 2);
    assert_eq!(ids(&public.unscoped()).await?, [1, 2, 3]);
}

#[orm_tests::on_every_database]
async fn scopes_apply_together_and_may_reach_through_relations(db: Database) {
    let (plain, public) = essays(&db).await?;
    let unbanned = Essay::WRITER.field(Writer::IS_BANNED).eq(false);
    assert_eq!(ids(&public.scoped(unbanned.clone())).await?, [1]);
    assert_eq!(ids(&plain.scoped(Essay::WRITER.inner_join().has(Writer::ID.eq(2)))).await?, [3]);
    // Each of these two is written in terms of the other.
    let mutual = plain.scoped(Writer::IS_BANNED.eq(false).and(Writer::ESSAYS.exists())).scoped(Essay::WRITER.exists());
    assert_eq!((ids(&mutual).await?, mutual.count::<Writer>().await?), (vec![1, 2], 1));
    assert_eq!(plain.scoped(unbanned).update_all(Essay::IS_PUBLIC.set(false)).await?, 2);
    assert_eq!(plain.scoped(Essay::ANSWERS.exists()).delete_all::<Essay>().await?, 1);
}

#[orm_tests::on_every_database]
async fn a_write_leaves_what_a_scope_hides(db: Database) {
    let (plain, public) = essays(&db).await?;
    assert_eq!(public.delete_by_id::<Essay>(2).await?, 0);
    public.save(&mut Writer { id: 1, is_banned: false, essays: Vec::new().into(), likes: Vec::new().into() }).await?;
    let writer = plain.find_by_id::<Writer>(1).with((Writer::ESSAYS, Writer::LIKES)).or_fail().await?;
    assert_eq!((writer.essays.keys()?, writer.likes.keys()?), (vec![2], vec![2]));

    let mut hidden = writer.essays.into_vec()?.remove(0);
    hidden.answers = Ref::to(3);
    refused(public.remove(&hidden).await, ErrorKind::NotFound, "outside the manager's scopes");
    refused(public.upsert(&mut hidden, Essay::ID).await, ErrorKind::UniqueViolation, "cannot overwrite");
    assert_eq!(db.column("SELECT answers_id FROM essay WHERE id = 2").await?, ["NULL"]);
}

#[orm_tests::on_every_database]
async fn a_scope_means_the_same_whatever_the_query_joins(db: Database) {
    let (_, public) = essays(&db).await?;
    let answered = || Essay::ANSWERS.field(Essay::IS_PUBLIC).unwrap_or(true);
    let open = public.scoped(answered().eq(true));
    assert_eq!(ids(&open).await?, [1]);
    assert_eq!(open.find::<Essay>().select((Essay::ID, answered())).await?, [(1, true)]);
    assert_eq!(open.find::<Essay>().order_by(answered()).select(Essay::ID).await?, [1]);
    assert_eq!(open.update(Essay::ID.eq(3).and(answered().eq(true)), Essay::IS_PUBLIC.set(false)).await?, 0);
}

#[orm_tests::on_every_database]
async fn a_subquery_in_a_scope_keeps_its_own_scopes(db: Database) {
    let (plain, public) = essays(&db).await?;
    assert_eq!(ids(&plain.scoped(Essay::ID.in_query(public.find::<Essay>().select(Essay::ID)))).await?, [1, 3]);
}

#[orm_tests::on_every_database]
async fn returning_shows_the_written_row_and_nothing_else_that_is_hidden(db: Database) {
    let (_, public) = essays(&db).await?;
    let hide = public.update_by_id(3, Essay::IS_PUBLIC.set(false));
    assert_eq!(hide.returning((Essay::ID, Essay::ANSWERS.field(Essay::IS_PUBLIC))).await?, [(3, None)]);
}
