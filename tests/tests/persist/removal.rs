//! `remove`, `soft_remove` and `recover`.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, is_plain_mode};

use crate::blog::{Tag, tag};
use crate::{lines, refused, verbs, writes};

#[derive(Entity, Debug, Default, Clone)]
struct Folder {
    #[orm(primary, generated)]
    id: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(version)]
    version: i64,
    #[orm(one_to_many, inverse = folder, cascade(insert, update, remove, soft_remove, recover))]
    files: Many<File>,
    #[orm(many_to_many, join_table, on_delete = no_action, cascade)]
    badges: Many<Badge>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct File {
    #[orm(primary, generated)]
    id: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one)]
    folder: Ref<Folder>,
    #[orm(one_to_one, cascade(insert, remove))]
    thumbnail: Ref<Option<Badge>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Badge {
    #[orm(primary, generated)]
    id: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

/// Two folders, each with a badge and with two files that have thumbnails.
async fn folders(db: &Database) -> orm_core::Result<EntityManager> {
    let manager = db.open::<Folder>().await?.manager();
    let file = || File { thumbnail: Badge::default().into(), ..Default::default() };
    let folder =
        |()| Folder { files: [file(), file()].into(), badges: [Badge::default()].into(), ..Default::default() };
    manager.save_all(&mut [(); 2].map(folder)).await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn remove_follows_cascades_that_are_not_loaded(db: Database) {
    let manager = folders(&db).await?;
    refused(
        manager.repository::<Folder>().delete_by_id(1).await,
        ErrorKind::ForeignKeyViolation,
        "orm_fk_file | FOREIGN KEY constraint failed",
    );
    manager.soft_remove(&mut File { id: 1, ..Default::default() }).await?;
    let folder = manager.find_by_id::<Folder>(1).or_fail().await?;
    assert_eq!(writes(manager.remove(&folder)).await?.len(), 5);
    assert_eq!(db.column("SELECT id FROM file ORDER BY id").await?, ["3", "4"]);
    assert_eq!(db.column("SELECT folder_id FROM folder_badges").await?, ["2"]);
    assert_eq!(manager.count::<Badge>().await?, 4);
    manager.remove(&folder).await?;
}

#[orm_tests::on_every_database]
async fn a_plain_remove_is_one_statement(db: Database) {
    let tags = db.open::<Tag>().await?.repository::<Tag>();
    let mut all = [tag("a"), tag("b"), tag("c")];
    refused(tags.remove(&all[0]).await, ErrorKind::InvalidQuery, "never been saved");
    tags.save_all(&mut all).await?;
    let expected: &[&str] = if is_plain_mode() { &["BEGIN", "SELECT", "DELETE", "COMMIT"] } else { &["DELETE"] };
    assert_eq!(verbs(tags.remove_all(&all[1..])).await?, expected);
    assert_eq!(db.column("SELECT name FROM tag").await?, ["a"]);
    refused(tags.soft_remove(&mut all[0]).await, ErrorKind::InvalidQuery, "deleted_at");
}

#[orm_tests::on_every_database]
async fn recover_brings_back_what_went_with_the_entity(db: Database) {
    let manager = folders(&db).await?;
    manager.soft_remove(&mut File { id: 1, ..Default::default() }).await?;
    let mut folder = Tracked::new(manager.find_by_id::<Folder>(1).or_fail().await?);
    manager.soft_remove(&mut folder).await?;
    assert_eq!((manager.count::<Folder>().await?, manager.count::<File>().await?), (1, 2));
    assert!(crate::writes(manager.save(&mut folder)).await?.is_empty());
    manager.recover(&mut folder).await?;
    assert_eq!(db.column("SELECT id FROM file WHERE deleted_at IS NULL ORDER BY id").await?, ["2", "3", "4"]);
    assert_eq!(lines(&db, "SELECT deleted_at, version FROM folder WHERE id = 1").await?, ["NULL 3"]);
    assert_eq!((folder.deleted_at, folder.version), (None, 3));
}

#[orm_tests::on_every_database]
async fn links_to_hidden_rows_survive_a_save(db: Database) {
    let manager = folders(&db).await?;
    db.sql("UPDATE badge SET deleted_at = '2020-01-01 00:00:00'").await?;
    let mut file = manager.find_by_id::<File>(1).with(File::THUMBNAIL).or_fail().await?;
    assert!(file.thumbnail.get()?.is_none() && file.thumbnail.key().is_some());
    assert!(writes(manager.save(&mut file)).await?.is_empty());
    let mut folder = manager.find_by_id::<Folder>(1).or_fail().await?;
    folder.badges = vec![].into();
    assert!(writes(manager.save(&mut folder)).await?.is_empty());
}
