//! Declarations by which one tenant could see another's data are refused, unless they say that this is meant.

use orm_core::ErrorKind::{Metadata, UniqueViolation};
use orm_core::prelude::*;
use orm_tests::{Database, refused};

/// Declares entities, each with a generated `id` before its own fields.
macro_rules! entities {
    ($($(#[$attribute:meta])* $name:ident { $($fields:tt)* })+) => {$(
        #[derive(Entity, Clone)]
        $(#[$attribute])*
        struct $name {
            #[orm(primary, generated)]
            id: i64,
            $($fields)*
        }
    )+};
}

entities! {
    Invoice { #[orm(tenant)] org: i64 }
    Person {}

    Line { #[orm(many_to_one)] invoice: Ref<Invoice> }
    Remark { #[orm(flatten)] about: About }
    Hint { #[orm(many_to_one)] invoice: Ref<Option<Invoice>> }
    #[orm(shared)]
    Sample { #[orm(many_to_one)] invoice: Ref<Invoice> }
    #[orm(shared)]
    Torn { #[orm(flatten)] owned: Owned }

    Customer { #[orm(tenant)] org: i64, #[orm(unique)] code: i32 }
    #[orm(unique(sql("abs(code)")))]
    ByExpression { #[orm(flatten)] owned: Owned, code: i32 }
    Profile { #[orm(tenant)] org: i64, #[orm(one_to_one)] person: Ref<Person> }
    #[orm(unique(invoice, code, nulls_not_distinct))]
    Loose { #[orm(tenant)] org: i64, code: i32, #[orm(many_to_one)] invoice: Ref<Option<Invoice>> }
    #[orm(unique(invoice, code), unique(id, code), unique(owned.org, code))]
    Position { #[orm(flatten)] owned: Owned, code: i32, #[orm(many_to_one)] invoice: Ref<Invoice> }
    GlobalProfile { #[orm(tenant)] org: i64, #[orm(one_to_one, unique(global))] person: Ref<Person> }

    #[orm(table = "login")]
    Untenanted { #[orm(index)] org: i64, #[orm(unique)] code: i32 }
    #[orm(table = "login")]
    GlobalField { #[orm(tenant)] org: i64, #[orm(unique(global))] code: i32 }
    #[orm(table = "login", unique(code, global))]
    GlobalKey { #[orm(tenant)] org: i64, code: i32 }

    #[orm(table = "report", read_only)]
    Report {}
    #[orm(table = "report")]
    WritableReport {}
    #[orm(table = "report", read_only)]
    TenantsReport { #[orm(tenant)] org: i64 }
    #[orm(table = "report", read_only, shared)]
    SharedReport {}
    #[orm(table = "people", read_only)]
    People {}
    #[orm(view = "SELECT id FROM report")]
    OverReport {}
    #[orm(view = "SELECT id FROM invoice", shared)]
    SharedView {}
}

#[derive(Embedded, Clone)]
struct Owned {
    #[orm(tenant)]
    org: i64,
}

#[derive(Embedded, Clone)]
enum About {
    Site,
    Invoice {
        #[orm(many_to_one)]
        invoice: Ref<Invoice>,
    },
}

async fn connect<E: Entity>(db: &Database) -> orm_core::Result<DataSource> {
    db.builder().entity::<Invoice>().entity::<E>().connect().await
}

#[orm_tests::on_every_database]
async fn a_child_of_a_tenants_row_has_a_tenant_or_is_shared(db: Database) {
    let error = refused(connect::<Line>(&db).await, Metadata, "Line.invoice refers to a tenant's Invoice");
    assert!(error.to_string().contains("add a `tenant` field, or mark the entity `#[orm(shared)]`"), "{error}");
    refused(connect::<Remark>(&db).await, Metadata, "Remark.about.invoice.invoice");
    refused(connect::<Torn>(&db).await, Metadata, "a `shared` entity has no `tenant`");
    connect::<Hint>(&db).await?;

    let manager = db.open::<Sample>().await?.manager();
    manager.for_tenant(1).insert(&mut Invoice { id: 1, org: 1 }).await?;
    manager.for_tenant(1).insert(&mut Sample { id: 1, invoice: Ref::to(1) }).await?;
    assert_eq!(manager.for_tenant(2).count::<Sample>().await?, 1);
}

#[orm_tests::on_every_database]
async fn a_unique_key_stays_within_a_tenant_or_is_global(db: Database) {
    let error = refused(connect::<Customer>(&db).await, Metadata, "replace it by `unique(org, code)`");
    assert!(error.to_string().contains("`unique(code, global)`"), "{error}");
    refused(connect::<ByExpression>(&db).await, Metadata, r#"`unique(owned.org, sql("abs(code)"))`"#);
    refused(connect::<Profile>(&db).await, Metadata, "make it a `many_to_one` with `unique(org, person)`");
    refused(connect::<Loose>(&db).await, Metadata, "holds across all tenants");
    connect::<Position>(&db).await?;
    connect::<GlobalProfile>(&db).await?;
}

#[orm_tests::on_every_database]
async fn a_global_key_plans_no_change_and_holds_across_tenants(db: Database) {
    db.open::<Untenanted>().await?;
    assert!(db.builder().entity::<GlobalKey>().connect().await?.schema().plan().await?.is_empty());
    let source = db.builder().entity::<GlobalField>().connect().await?;
    assert!(source.schema().plan().await?.is_empty());

    let login = |org| GlobalField { id: 0, org, code: 7 };
    source.manager().for_tenant(1).insert(&mut login(1)).await?;
    refused(source.manager().for_tenant(2).insert(&mut login(2)).await, UniqueViolation, "code");
}

#[orm_tests::on_every_database]
async fn a_hand_made_view_of_tenants_rows_has_a_tenant_or_is_shared(db: Database) {
    db.builder().entity::<Invoice>().entity::<Person>().synchronize(true).connect().await?;
    db.sql("INSERT INTO invoice (id, org) VALUES (1, 1), (2, 2)").await?;
    db.sql("CREATE VIEW recent AS SELECT id, org FROM invoice").await?;
    db.sql("CREATE VIEW report AS SELECT id, org FROM recent").await?;
    db.sql("CREATE VIEW people AS SELECT id FROM person").await?;

    refused(connect::<Report>(&db).await, Metadata, "the view `report`, which shows rows of tenants; add a `tenant`");
    refused(connect::<WritableReport>(&db).await, Metadata, "the view `report`");
    refused(connect::<OverReport>(&db).await, Metadata, "the view `report`");
    connect::<People>(&db).await?;
    assert_eq!(connect::<TenantsReport>(&db).await?.manager().for_tenant(1).count::<TenantsReport>().await?, 1);
    assert_eq!(connect::<SharedReport>(&db).await?.manager().for_tenant(1).count::<SharedReport>().await?, 2);
}

#[orm_tests::on_every_database]
async fn every_tenant_reads_all_of_a_shared_view(db: Database) {
    let source = db.builder().entity::<Invoice>().entity::<SharedView>().synchronize(true).connect().await?;
    db.sql("INSERT INTO invoice (id, org) VALUES (1, 1), (2, 2)").await?;
    assert_eq!(source.manager().for_tenant(1).count::<SharedView>().await?, 2);
}
