//! What a manager with one tenant, with none and with all can read.

use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_core::{ErrorKind::InvalidQuery, sql};
use orm_tests::{Database, refused};

use super::{Org, Project, Task, Topic, project, task, two_tenants};

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT org_id, count(*) AS tasks FROM task GROUP BY org_id")]
struct Workload {
    #[orm(tenant)]
    org_id: i64,
    tasks: i64,
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT count(*) AS tasks FROM task")]
struct Total {
    tasks: i64,
}

#[orm_tests::on_every_database]
async fn a_plain_manager_refuses_every_call(db: Database) {
    let (plain, _) = two_tenants(&db).await?;
    let advice = "for_tenant";
    refused(plain.find::<Task>().await, InvalidQuery, advice);
    plain.all_tenants().find_by_id::<Task>(1).or_fail().await?;
    refused(plain.find_by_id::<Task>(1).await, InvalidQuery, advice);
    refused(plain.count::<Task>().await, InvalidQuery, advice);
    refused(plain.find::<Topic>().with(Topic::PINNED).await, InvalidQuery, advice);
    refused(plain.find::<Topic>().filter(Topic::PROJECTS.exists()).await, InvalidQuery, advice);
    refused(plain.save(&mut Task { org_id: 1, ..task(4, 1) }).await, InvalidQuery, advice);
    refused(plain.insert(&mut Task { org_id: 1, ..task(4, 1) }).await, InvalidQuery, advice);
    refused(plain.upsert(&mut Task { org_id: 1, ..task(4, 1) }, Task::ID).await, InvalidQuery, advice);
    refused(plain.update_all(Task::POINTS.set(1)).await, InvalidQuery, advice);
    refused(plain.delete_all::<Task>().await, InvalidQuery, advice);
    refused(plain.remove(&task(1, 1)).await, InvalidQuery, advice);
    refused(plain.soft_remove(&mut project(1, "a")).await, InvalidQuery, advice);
    refused(
        plain.save(&mut Topic { id: 2, pinned: Vec::new().into(), ..Default::default() }).await,
        InvalidQuery,
        advice,
    );
    refused(plain.delete_by_id::<Org>(1).await, InvalidQuery, advice);
    refused(plain.query::<i64>("SELECT count(*) FROM task").await, InvalidQuery, "all_tenants");
    refused(
        plain.find::<Org>().filter(sql("id IN (SELECT org_id FROM task)").filter()).await,
        InvalidQuery,
        "all_tenants",
    );
    assert_eq!(plain.query::<i64>("SELECT count(*) FROM topic WHERE 'task' <> ''").await?, [3]);
    assert_eq!((plain.count::<Topic>().await?, plain.all_tenants().count::<Task>().await?), (3, 6));
}

#[orm_tests::on_every_database]
async fn sql_of_the_application_gets_no_further_than_the_tenant(db: Database) {
    let (_, first) = two_tenants(&db).await?;
    refused(first.query::<i64>("SELECT 1").await, InvalidQuery, "all_tenants");
    refused(first.execute("DELETE FROM task").await, InvalidQuery, "all_tenants");
    refused(first.schema().drop_tables().await, InvalidQuery, "all_tenants");
    let count = |text: &str| first.count::<Task>().filter(sql(text).filter());
    assert_eq!(count("points > 0 OR 1 = 1").await?, 3);
    refused(count("1 = 1) OR (1 = 1").await, InvalidQuery, "parenthesis");
    refused(count("(SELECT count(*) FROM task) > 3").await, InvalidQuery, "all_tenants");
    assert_eq!(first.all_tenants().query::<i64>("SELECT count(*) FROM task").await?, [6]);
}

#[orm_tests::on_every_database]
async fn a_subquery_keeps_its_own_tenant_and_takes_that_of_its_query(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    for (outer, inner, expected) in [
        (plain.all_tenants(), plain.for_tenant(2), &[2][..]),
        (plain.clone(), first.clone(), &[1]),
        (first.clone(), plain.clone(), &[1]),
        (first.clone(), plain.all_tenants(), &[1]),
        (first.clone(), plain.for_tenant(2), &[]),
    ] {
        let busy = Org::ID.in_query(inner.find::<Task>().select(Task::ORG_ID));
        assert_eq!(outer.find::<Org>().filter(busy).select(Org::ID).await?, expected);
    }
}

#[orm_tests::on_every_database]
async fn a_link_that_an_administrator_made_to_another_tenant_leads_nowhere(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    plain.all_tenants().update_by_id::<Project>(1, Project::PARENT.set(13)).await?;
    let found = first.find_by_id::<Project>(1).with(Project::PARENT).or_fail().await?;
    assert!(!matches!(found.parent.get(), Ok(Some(_))));
    let parents = first.find::<Project>().select(Project::PARENT.field(Project::NAME)).await?;
    assert_eq!(parents, [None, Some("a".into()), Some("b".into())]);
    refused(plain.for_tenant(2).delete_by_id::<Project>(13).await, ErrorKind::ForeignKeyViolation, "another tenant");
}

#[orm_tests::on_every_database]
async fn a_cursor_serves_only_its_tenant(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    let next = first.find::<Task>().cursor_page(None, 1).await?.next;
    assert_eq!(first.find::<Task>().cursor_page(next.as_deref(), 1).await?.items[0].id, 2);
    refused(plain.for_tenant(2).find::<Task>().cursor_page(next.as_deref(), 1).await, InvalidQuery, "tenant");
}

#[orm_tests::on_every_database]
async fn a_read_by_key_is_one_statement_that_binds_the_tenant(db: Database) {
    let (plain, _) = two_tenants(&db).await?;
    let read = async |tenant: i64, id: i64| plain.repository::<Task>().for_tenant(tenant).find_by_id(id).await;
    let (found, sent) = record_statements(async { [read(1, 2).await, read(2, 1).await, read(2, 11).await] }).await;
    assert_eq!(found.map(|task| task.unwrap().map(|task| task.id)), [Some(2), None, Some(11)]);
    assert!(sent.len() == 3 && sent.iter().all(|sql| *sql == sent[0]), "{sent:?}");
    refused(plain.for_tenant("acme").find_by_id::<Task>(1).await, InvalidQuery, "another type");
}

#[orm_tests::on_every_database]
async fn a_view_is_filtered_by_its_tenant_field_or_refused(db: Database) {
    two_tenants(&db).await?;
    let views = db.builder().entity::<Task>().entity::<Workload>().entity::<Total>().synchronize(true);
    let second = views.connect().await?.manager().for_tenant(2);
    assert_eq!(second.find::<Workload>().select((Workload::ORG_ID, Workload::TASKS)).await?, [(2, 3)]);
    refused(second.find::<Total>().await, InvalidQuery, "all tenants");
    assert_eq!(second.all_tenants().find::<Total>().await?[0].tasks, 6);
}

#[derive(Entity, Debug, Clone)]
#[orm(view = "SELECT org_id, count(*) AS tasks FROM task GROUP BY org_id", materialized)]
struct Backlog {
    #[orm(tenant)]
    org_id: i64,
    tasks: i64,
}

#[orm_tests::on_every_database]
async fn raw_sql_is_refused_on_the_copies_of_a_table_of_tenants(db: Database) {
    two_tenants(&db).await?;
    let plain = db.builder().entity::<Task>().entity::<Backlog>().synchronize(true).connect().await?.manager();
    let mut copies = vec!["backlog".to_owned(), "orm_source_backlog".to_owned()];
    if db.backend() == orm_core::Backend::Sqlite {
        let search = "SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'orm_search%project%'";
        copies.extend(db.column(search).await?);
        assert!(copies.iter().any(|name| name.ends_with("_content")), "{copies:?}");
    }
    for name in copies {
        let count = format!("SELECT count(*) FROM {name}");
        refused(plain.query::<i64>(&count).await, InvalidQuery, "rows of every tenant");
        let in_fragment = plain.count::<Topic>().filter(sql(format!("({count}) > 0")).filter());
        refused(in_fragment.await, InvalidQuery, "rows of every tenant");
    }
}
