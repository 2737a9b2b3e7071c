//! Every way to get a stored struct gives it its origin, which it keeps when it is moved out and saved by itself.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_core::{Event, Hooks, Whole, async_trait};
use orm_tests::{Database, Result};

use super::conflicts;
use crate::{lines, writes};

#[derive(Entity, Debug, Default, Clone)]
struct Folder {
    #[orm(primary, generated)]
    id: i64,
    #[orm(length = 20, unique)]
    name: String,
    mine: i32,
    theirs: i32,
    #[orm(many_to_one, tree)]
    parent: Ref<Option<Folder>>,
    #[orm(one_to_many, inverse = parent, cascade)]
    children: Many<Folder>,
    #[orm(many_to_many, join_table, cascade)]
    shortcuts: Many<Folder>,
    #[orm(one_to_one)]
    backup_of: Ref<Option<Folder>>,
    #[orm(one_to_one, inverse = backup_of, cascade)]
    backup: One<Folder>,
    origin: Origin,
}

/// Its hook shows the stored text in capitals.
#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks)]
struct Sign {
    #[orm(primary, generated)]
    id: i64,
    text: String,
    views: i32,
    #[orm(many_to_one)]
    next: Ref<Option<Sign>>,
    origin: Origin,
}

#[async_trait]
impl Hooks for Sign {
    async fn after_load(&mut self, _: &Event) -> orm_core::Result<()> {
        self.text = self.text.to_uppercase();
        Ok(())
    }
}

fn folder(name: &str) -> Folder {
    Folder { name: name.into(), ..Default::default() }
}

/// Stores the folders "root", "middle" below it and "leaf" below that, and the root's "shortcut" and "backup".
async fn folders(db: &Database) -> Result<Repository<Folder>> {
    let folders = db.open::<Folder>().await?.repository::<Folder>();
    let middle = Folder { children: [folder("leaf")].into(), ..folder("middle") };
    let mut root = Folder {
        children: [middle].into(),
        shortcuts: [folder("shortcut")].into(),
        backup: folder("backup").into(),
        ..folder("root")
    };
    folders.save(&mut root).await?;
    Ok(folders)
}

/// Checks that the struct is compared with what it holds now: its edit is written, and another writer's stays.
async fn knows_its_origin(folders: &Repository<Folder>, mut folder: Folder) -> Result {
    let expected = (folder.mine + 1, folder.theirs + 1);
    folders.increment(Folder::ID.eq(folder.id), Folder::THEIRS, 1).await?;
    let mut rival = folder.clone();
    rival.theirs += 1;
    conflicts(folders.save(&mut rival).await, "theirs");

    folder.mine += 1;
    assert_eq!(writes(folders.save(&mut folder)).await?, ["UPDATE"]);
    let stored = folders.find_by_id(folder.id).or_fail().await?;
    assert_eq!((stored.mine, stored.theirs), expected);
    Ok(())
}

#[orm_tests::on_every_database]
async fn finds_pages_and_streams(db: Database) {
    let folders = folders(&db).await?;
    for folder in folders.find().await? {
        knows_its_origin(&folders, folder).await?;
    }
    knows_its_origin(&folders, folders.find_by_ids([2, 3]).await?.remove(1)).await?;
    knows_its_origin(&folders, folders.find_and_count().take(2).await?.0.remove(1)).await?;
    knows_its_origin(&folders, folders.find().paginate(2, 2).await?.items.remove(0)).await?;
    knows_its_origin(&folders, folders.find().cursor_page(None, 2).await?.items.remove(1)).await?;
    let locked = folders.manager().transaction(async |tx| tx.find_by_id::<Folder>(1).for_update().or_fail().await);
    knows_its_origin(&folders, locked.await?).await?;

    let mut stream = folders.find().stream().batch_size(2);
    while let Some(folder) = stream.try_next().await? {
        knows_its_origin(&folders, folder).await?;
    }
}

#[orm_tests::on_every_database]
async fn every_kind_of_relation(db: Database) {
    let folders = folders(&db).await?;
    let root = || folders.find_one().filter(Folder::NAME.eq("root"));
    let found = root().with((Folder::CHILDREN, Folder::SHORTCUTS, Folder::BACKUP)).or_fail().await?;
    knows_its_origin(&folders, found.children.into_vec()?.remove(0)).await?;
    knows_its_origin(&folders, found.shortcuts.into_vec()?.remove(0)).await?;
    knows_its_origin(&folders, found.backup.get()?.unwrap().clone()).await?;

    let leaf = folders.find_one().filter(Folder::NAME.eq("leaf")).with(Folder::PARENT).or_fail().await?;
    knows_its_origin(&folders, leaf.parent.get()?.unwrap().clone()).await?;
    let mut found = root().with(Folder::CHILDREN.take(1)).or_fail().await?;
    knows_its_origin(&folders, found.children.remove(0)?).await?;
}

#[orm_tests::on_every_database]
async fn load_gives_the_members_an_origin_and_keeps_the_edits_of_their_owner(db: Database) {
    let folders = folders(&db).await?;
    let mut root = folders.find_one().filter(Folder::NAME.eq("root")).or_fail().await?;
    root.mine = 5;
    folders.load(&mut root, Folder::CHILDREN).await?;
    knows_its_origin(&folders, root.children.get()?[0].clone()).await?;
    folders.save(&mut root).await?;
    assert_eq!(lines(&db, "SELECT name, mine FROM folder WHERE mine > 0 ORDER BY name").await?, ["middle 1", "root 5"]);
}

#[orm_tests::on_every_database]
async fn joins_and_selections(db: Database) {
    let folders = folders(&db).await?;
    let children = Folder::CHILDREN.inner_join();
    let mut owners = folders.find().join(&children).with(&children).await?;
    knows_its_origin(&folders, owners[0].children.remove(0)?).await?;

    let (_, child): (i64, Folder) = folders.find().select((Folder::ID, children.select(Whole))).await?.remove(0);
    knows_its_origin(&folders, child).await?;
    let (whole, _): (Folder, String) = folders.find().select((Whole, Folder::NAME)).await?.remove(0);
    knows_its_origin(&folders, whole).await?;
    let root = folders.find().filter(Folder::NAME.eq("root"));
    let mut lists: Vec<Vec<Folder>> = root.select(Folder::SHORTCUTS.select_each(Whole)).await?;
    knows_its_origin(&folders, lists[0].remove(0)).await?;
}

#[orm_tests::on_every_database]
async fn trees(db: Database) {
    if db.is_old_mysql().await? {
        return orm_tests::skip("MySQL 5.7 has no recursive queries");
    }
    let folders = folders(&db).await?;
    let root = folders.find_one().filter(Folder::NAME.eq("root")).with(Folder::CHILDREN.recursive()).or_fail().await?;
    let middle = root.children.into_vec()?.remove(0);
    knows_its_origin(&folders, middle.children.get()?[0].clone()).await?;
    knows_its_origin(&folders, middle).await?;

    let leaf = folders.find_one().filter(Folder::NAME.eq("leaf")).with(Folder::PARENT.recursive()).or_fail().await?;
    let root = leaf.parent.get()?.unwrap().parent.get()?.unwrap();
    knows_its_origin(&folders, root.clone()).await?;
}

#[orm_tests::on_every_database]
async fn the_cache(db: Database) {
    let folders = folders(&db).await?;
    let root = folders.find_one().filter(Folder::NAME.eq("root")).with(Folder::CHILDREN);
    let cached = root.cache(Duration::from_secs(600)).or_fail();
    cached.clone().await?;
    let (hit, statements) = record_statements(cached.into_future()).await;
    assert!(statements.is_empty(), "{statements:?}");
    let hit = hit?;
    knows_its_origin(&folders, hit.children.get()?[0].clone()).await?;
    knows_its_origin(&folders, hit).await?;
}

#[orm_tests::on_every_database]
async fn raw_sql_and_sea_query(db: Database) {
    let folders = folders(&db).await?;
    let manager = folders.manager();
    let reordered = "SELECT theirs, backup_of_id, parent_id, mine, name, id FROM folder";
    knows_its_origin(&folders, manager.query::<Folder>(reordered).await?.remove(1)).await?;
    let statement = folders.find().into_statement()?;
    knows_its_origin(&folders, manager.fetch::<Folder>(statement).await?.remove(1)).await?;
}

#[orm_tests::on_every_database]
async fn returning(db: Database) {
    let folders = folders(&db).await?;
    let updated: Vec<Folder> = folders.update(Folder::ID.lt(3), Folder::MINE.set(5)).returning(Whole).await?;
    assert_eq!(updated.len(), 2);
    for folder in updated {
        knows_its_origin(&folders, folder).await?;
    }
}

#[orm_tests::on_every_database]
async fn saves_and_inserts(db: Database) {
    let folders = db.open::<Folder>().await?.repository::<Folder>();
    let mut saved = Folder { children: [folder("child")].into(), backup: folder("backup").into(), ..folder("saved") };
    folders.save(&mut saved).await?;
    knows_its_origin(&folders, saved.children.get()?[0].clone()).await?;
    knows_its_origin(&folders, saved.backup.get()?.unwrap().clone()).await?;
    knows_its_origin(&folders, saved).await?;

    let mut inserted = [folder("one"), folder("two"), folder("three")];
    folders.insert(&mut inserted[0]).await?;
    folders.insert_all(&mut inserted[1..]).await?;
    for folder in inserted {
        knows_its_origin(&folders, folder).await?;
    }
}

#[orm_tests::on_every_database]
async fn upserts_that_insert_update_or_keep(db: Database) {
    let folders = folders(&db).await?;
    let mut upserted = ["new", "root", "middle", "leaf"].map(|name| Folder { mine: 5, theirs: 5, ..folder(name) });
    folders.upsert_all(&mut upserted[..2], Folder::NAME).await?;
    folders.upsert(&mut upserted[2], Folder::NAME).overwrite(Folder::MINE).await?;
    folders.upsert(&mut upserted[3], Folder::NAME).keep_existing().await?;
    for folder in upserted {
        knows_its_origin(&folders, folder).await?;
    }
}

#[orm_tests::on_every_database]
async fn what_after_load_changes_is_no_edit(db: Database) {
    let signs = db.open::<Sign>().await?.repository::<Sign>();
    db.sql("INSERT INTO sign (text, views) VALUES ('stop', 0); INSERT INTO sign (text, views, next_id) VALUES ('slow', 0, 1)").await?;
    let slow = signs.find_by_id(2).with(Sign::NEXT).or_fail().await?;
    let stop = slow.next.get()?.unwrap().clone();
    for mut sign in [slow, stop] {
        assert!(writes(signs.save(&mut sign)).await?.is_empty());
        sign.views = 1;
        signs.save(&mut sign).await?;
        signs.reload(&mut sign).await?;
        assert!(writes(signs.save(&mut sign)).await?.is_empty());
    }
    signs.edit(1, |sign| sign.views += 1).await?;
    assert_eq!(lines(&db, "SELECT text, views FROM sign ORDER BY id").await?, ["stop 2", "slow 1"]);
}

#[orm_tests::on_every_database]
async fn a_field_that_after_load_changed_conflicts_only_with_another_writer(db: Database) {
    let signs = db.open::<Sign>().await?.repository::<Sign>();
    signs.insert(&mut Sign { text: "stop".into(), ..Default::default() }).await?;
    let loaded = signs.find_one().or_fail().await?;
    signs.save(&mut Sign { text: "go".into(), ..loaded.clone() }).await?;
    conflicts(signs.save(&mut Sign { text: "wait".into(), ..loaded }).await, "text");
    signs.edit(1, |sign| sign.text.push('!')).await?;
    assert_eq!(db.column("SELECT text FROM sign").await?, ["GO!"]);
}
