//! The tenant column in the schema, and the way to add one to a table that has rows.

use orm_core::prelude::*;
use orm_tests::{Database, refused};

#[derive(Entity, Debug, Clone)]
#[orm(table = "note")]
struct Before {
    #[orm(primary)]
    id: i64,
}

#[derive(Entity, Debug, Clone)]
#[orm(table = "note")]
struct During {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org_id: Option<i64>,
}

#[derive(Entity, Debug, Clone)]
#[orm(table = "note")]
struct After {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org_id: i64,
}

#[derive(Entity, Debug, Clone)]
#[orm(unique(org_id, slug))]
struct Page {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org_id: i64,
    slug: i32,
}

#[derive(Entity, Debug, Clone)]
struct Doubtful {
    #[orm(primary)]
    id: i64,
    #[orm(embedded)]
    owner: Option<Owner>,
}

#[derive(Embedded, Debug, Clone)]
struct Owner {
    #[orm(tenant)]
    org_id: i64,
}

#[orm_tests::on_every_database]
async fn the_tenant_column_gets_an_index_unless_one_starts_with_it(db: Database) {
    let source = db.builder().entity::<After>().entity::<Page>().connect().await?;
    let plan = source.schema().sync().await?.sql();
    assert!(plan.contains("ix_note_org_id") && !plan.contains("ix_page"), "{plan}");
    assert!(source.schema().plan().await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_filled_table_gets_its_tenant_in_two_steps(db: Database) {
    db.open::<Before>().await?.manager().insert_all(&mut [Before { id: 1 }, Before { id: 2 }]).await?;
    refused(db.open::<After>().await, ErrorKind::Schema, "org_id");

    let during = db.open::<During>().await?.manager();
    during.for_tenant(7).insert(&mut During { id: 3, org_id: None }).await?;
    assert_eq!(during.for_tenant(7).count::<During>().await?, 1);
    during.all_tenants().update(During::ORG_ID.is_null(), During::ORG_ID.set(During::ID + 6)).await?;

    let after = db.open::<After>().await?.manager();
    assert_eq!(after.for_tenant(7).find::<After>().select(After::ID).await?, [1, 3]);
}

#[orm_tests::on_every_database]
async fn a_tenant_that_only_some_rows_have_is_refused(db: Database) {
    refused(db.open::<Doubtful>().await, ErrorKind::Metadata, "inside an `Option`");
}
