//! Cases in which TypeORM does something else, as `docs/typeorm.md` lists them.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Album {
    #[orm(primary)]
    id: i64,
    title: String,
    year: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(one_to_many, inverse = album, cascade(soft_remove, recover))]
    photos: Many<Photo>,
    #[orm(many_to_many, join_table)]
    covers: Many<Photo>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Photo {
    #[orm(primary, generated)]
    id: i64,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one)]
    album: Ref<Option<Album>>,
}

#[derive(Entity, Clone)]
#[orm(last_write_wins)]
struct Ring {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, eager)]
    next: Ref<Option<Ring>>,
}

#[derive(Entity, Clone)]
struct CustomerSubscriptionBillingAgreement {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_many, join_table)]
    supporting_photographic_evidence: Many<Photo>,
}

/// Album 1 has the photos 1 and 2 in both lists, and 2 is soft-deleted.
async fn album(db: &Database) -> Result<(EntityManager, Album)> {
    let manager = db.open::<Album>().await?.manager();
    manager.insert_all(&mut [Photo::default(), Photo::default()]).await?;
    manager
        .save(&mut Album { id: 1, photos: Many::to([1, 2]), covers: Many::to([1, 2]), ..Default::default() })
        .await?;
    manager.update_by_id::<Photo>(2, Photo::DELETED_AT.set(DateTime::UNIX_EPOCH)).await?;
    let album = manager.find_by_id(1).or_fail().await?;
    Ok((manager, album))
}

#[orm_tests::on_every_database]
async fn an_assigned_list_keeps_its_links_to_soft_deleted_rows(db: Database) {
    let (m, album) = album(&db).await?;
    m.save(&mut Album { photos: Vec::new().into(), covers: Vec::new().into(), ..album }).await?;
    let all =
        m.find_by_id::<Album>(1).with((Album::PHOTOS.with_deleted(), Album::COVERS.with_deleted())).or_fail().await?;
    assert_eq!((all.photos.keys()?, all.covers.keys()?), (vec![2], vec![2]));
}

#[orm_tests::on_every_database]
async fn recover_brings_back_unloaded_children_and_reloads_no_list(db: Database) {
    let (m, mut album) = album(&db).await?;
    m.soft_remove(&mut album).await?;
    let mut album = m.find_by_id::<Album>(1).with_deleted().with(Album::PHOTOS).or_fail().await?;
    m.recover(&mut album).await?;
    assert!(album.photos.get()?.is_empty());
    m.save(&mut album).await?;
    m.load(&mut album, (Album::PHOTOS, Album::COVERS)).await?;
    assert_eq!((album.photos.keys()?, album.covers.keys()?), (vec![1], vec![1]));
}

#[orm_tests::on_every_database]
async fn a_new_child_without_a_cascade_is_an_error(db: Database) {
    let (m, album) = album(&db).await?;
    let new = || vec![Photo::default()].into();
    for mut album in [Album { photos: new(), ..album.clone() }, Album { covers: new(), ..album }] {
        refused(m.save(&mut album).await, ErrorKind::InvalidValue, "cascade");
    }
}

#[orm_tests::on_every_database]
async fn two_copies_of_a_row_are_merged_or_refused(db: Database) {
    let (m, album) = album(&db).await?;
    let mut copies = [Album { title: "Sea".into(), ..album.clone() }, Album { year: 2020, ..album }];
    m.save_all(&mut copies).await?;
    assert!(copies.iter().all(|copy| copy.title == "Sea" && copy.year == 2020));
    (copies[0].year, copies[1].year) = (1, 2);
    refused(m.save_all(&mut copies).await, ErrorKind::InvalidValue, "year");
}

#[orm_tests::on_every_database]
async fn an_eager_ring_and_a_long_name_are_refused_at_start_up(db: Database) {
    refused(db.builder().entity::<Ring>().connect().await, ErrorKind::Metadata, "eager");
    let long = || db.builder().entity::<CustomerSubscriptionBillingAgreement>();
    refused(long().connect().await, ErrorKind::Metadata, "63");
    let source = long().conventions(orm_core::Conventions::TypeOrm).connect().await;
    refused(source, ErrorKind::Metadata, "63");
}
