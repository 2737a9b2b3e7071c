//! An upsert whose rows refer to each other, by ids that need not be those of the rows that they meet.

use orm_core::prelude::*;
use orm_tests::{Database, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(org, code), last_write_wins)]
struct Part {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org: i64,
    code: i64,
    #[orm(many_to_one)]
    parent: Ref<Option<Part>>,
}

fn part(id: i64, code: i64, parent: Option<i64>) -> Part {
    Part { id, org: 0, code, parent: parent.map_or_else(Ref::none, Ref::to) }
}

#[orm_tests::on_every_database]
async fn an_id_that_is_sent_but_not_stored_vouches_for_no_link(db: Database) {
    let plain = db.open::<Part>().await?.manager();
    let ours = plain.for_tenant(1_i64);
    let theirs = plain.for_tenant(2_i64);
    theirs.insert(&mut part(1, 10, None)).await?;
    ours.insert(&mut part(2, 10, None)).await?;
    let rows = || [part(1, 10, None), part(3, 11, Some(1))];
    refused(ours.upsert_all(&mut rows(), Part::CODE).await, ErrorKind::ForeignKeyViolation, "Part.parent");
    refused(
        ours.upsert_all(&mut rows(), Part::CODE).keep_existing().await,
        ErrorKind::ForeignKeyViolation,
        "Part.parent",
    );
    assert_eq!(ours.count::<Part>().await?, 1);

    ours.upsert_all(&mut [part(9, 10, None), part(3, 11, Some(2)), part(4, 12, Some(3))], Part::CODE).await?;
    let parents: Vec<_> = ours.find::<Part>().await?.iter().map(|part| (part.id, part.parent.key())).collect();
    assert_eq!(parents, [(2, None), (3, Some(2)), (4, Some(3))]);
}
