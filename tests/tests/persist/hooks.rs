//! Hooks and subscribers.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_core::{AnyEntity, Event, Hooks, Operation, Result, Subscriber, async_trait};
use orm_tests::Database;

use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(hooks, last_write_wins)]
struct Page {
    #[orm(primary, generated)]
    id: i32,
    title: String,
    slug: String,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(skip)]
    shouted: String,
    #[orm(many_to_one, cascade)]
    parent: Ref<Option<Page>>,
    #[orm(one_to_many, inverse = parent, cascade(insert, update, remove), orphans = delete)]
    children: Many<Page>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Audit {
    #[orm(primary, generated)]
    id: i32,
    page: i32,
}

#[async_trait]
impl Hooks for Page {
    async fn before_insert(&mut self, _: &Event) -> Result<()> {
        self.slug = self.title.to_lowercase();
        if self.title == "Book" {
            self.children.push(page("Index"));
        }
        Ok(())
    }

    async fn after_insert(&self, event: &Event) -> Result<()> {
        event.manager().insert(&mut Audit { id: 0, page: self.id }).await?;
        if self.title == "Bad" { Err(Error::other("refused by a hook")) } else { Ok(()) }
    }

    async fn before_update(&mut self, event: &Event) -> Result<()> {
        if event.is_changed(Self::TITLE) {
            self.slug = self.title.to_lowercase();
        } else if event.operation() == Operation::SoftRemove {
            self.slug.push_str("-deleted");
        }
        Ok(())
    }

    async fn before_remove(&self, _: &Event) -> Result<()> {
        if self.title == "Keep" { Err(Error::other("this one stays")) } else { Ok(()) }
    }

    async fn after_load(&mut self, _: &Event) -> Result<()> {
        self.shouted = self.title.to_uppercase();
        Ok(())
    }
}

fn page(title: &str) -> Page {
    Page { title: title.into(), ..Default::default() }
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn add(&self, line: String) -> Result<()> {
        self.0.lock().map_err(|_| Error::other("poisoned"))?.push(line);
        Ok(())
    }

    fn take(&self) -> Vec<String> {
        self.0.lock().map(|mut lines| std::mem::take(&mut *lines)).unwrap_or_default()
    }
}

#[async_trait]
impl Subscriber<Page> for Log {
    async fn after_update(&self, page: &Page, event: &Event) -> Result<()> {
        let fields: Vec<String> = event.changes().into_iter().map(|change| change.field).collect();
        self.add(format!("{:?} {} {fields:?}", event.operation(), page.id))
    }

    async fn after_remove(&self, page: &Page, _: &Event) -> Result<()> {
        self.add(format!("removed {}", page.title))
    }
}

struct Commits(Log);

#[async_trait]
impl Subscriber for Commits {
    async fn after_commit(&self, entity: &AnyEntity, event: &Event) {
        let visible = event.manager().count::<Page>().await.unwrap_or_default();
        let id = entity.downcast_ref::<Page>().map(|page| page.id);
        _ = self.0.add(format!("{:?} {} {id:?} of {visible}", event.operation(), event.entity_name()));
    }
}

async fn open(db: &Database) -> Result<(DataSource, Log, Log)> {
    let log = Log::default();
    let commits = Log::default();
    let builder = db.builder().entity::<Page>().entity::<Audit>().synchronize(true).max_connections(1);
    Ok((builder.subscriber(log.clone()).subscriber(Commits(commits.clone())).connect().await?, log, commits))
}

#[orm_tests::on_every_database]
async fn what_a_hook_changes_is_saved(db: Database) {
    let (source, log, _) = open(&db).await?;
    let pages = source.repository::<Page>();
    let mut book = Page { children: [page("Intro")].into(), ..page("Book") };
    pages.save(&mut book).await?;
    assert_eq!(lines(&db, "SELECT slug, parent_id FROM page ORDER BY id").await?, ["book NULL", "intro 1", "index 1"]);
    assert_eq!(db.column("SELECT page FROM audit ORDER BY id").await?, ["1", "2", "3"]);
    assert_eq!((book.children.get()?[1].id, book.children.get()?[1].slug.as_str()), (3, "index"));

    pages.save(&mut book).await?;
    assert!(log.take().is_empty());
    book.children.get_mut()?[0].title = "Preface".into();
    pages.save(&mut book).await?;
    assert_eq!(log.take(), [r#"Update 2 ["title", "slug"]"#]);
    let found = pages.find_by_id(1).with(Page::CHILDREN).or_fail().await?;
    assert_eq!((found.shouted.as_str(), found.children.get()?[0].shouted.as_str()), ("BOOK", "PREFACE"));

    pages.soft_remove(&mut book).await?;
    assert_eq!(log.take(), [r#"SoftRemove 1 ["deleted_at", "slug"]"#]);
    assert_eq!(db.column("SELECT slug FROM page WHERE id = 1").await?, [book.slug.as_str()]);
    assert_eq!(book.slug, "book-deleted");
}

#[orm_tests::on_every_database]
async fn a_shared_entity_is_hooked_once(db: Database) {
    let (source, ..) = open(&db).await?;
    let parent: Ref<Option<Page>> = page("Home").into();
    let mut pages = ["A", "B"].map(|title| Page { parent: parent.clone(), ..page(title) });
    source.manager().save_all(&mut pages).await?;
    assert_eq!(lines(&db, "SELECT slug, parent_id FROM page ORDER BY id").await?, ["home NULL", "a 1", "b 1"]);
    assert_eq!(pages[1].parent.get()?.map(|home| home.slug.as_str()), Some("home"));
}

#[orm_tests::on_every_database]
async fn an_error_from_a_hook_rolls_everything_back(db: Database) {
    let (source, _, commits) = open(&db).await?;
    let pages = source.repository::<Page>();
    let mut book = Page { children: [page("Bad")].into(), ..page("Book") };
    let before = book.clone();
    refused(pages.save(&mut book).await, ErrorKind::Other, "refused by a hook");
    assert_eq!((pages.count().await?, source.manager().count::<Audit>().await?, &book), (0, 0, &before));
    assert!(commits.take().is_empty());

    book.children.get_mut()?[0].title = "Keep".into();
    pages.save(&mut book).await?;
    refused(pages.remove(&book).await, ErrorKind::Other, "this one stays");
    assert_eq!(pages.count().await?, 3);
}

#[orm_tests::on_every_database]
async fn removal_hooks_see_orphans_and_rows_that_were_not_loaded(db: Database) {
    let (source, log, _) = open(&db).await?;
    let pages = source.repository::<Page>();
    let mut book = Page { children: [page("Intro")].into(), ..page("Book") };
    pages.save(&mut book).await?;
    book.children.remove(0)?;
    pages.save(&mut book).await?;
    assert_eq!(log.take(), ["removed Intro"]);
    pages.remove(&Page { id: 1, ..page("in hand") }).await?;
    assert_eq!(log.take(), ["removed in hand", "removed Index"]);
}

#[orm_tests::on_every_database]
async fn after_commit_waits_for_the_outermost_commit(db: Database) {
    let (source, _, commits) = open(&db).await?;
    source
        .transaction(async |tx| {
            tx.save(&mut page("One")).await?;
            let nested =
                tx.transaction(async |tx| tx.save(&mut page("Two")).await.and(Err::<(), _>(Error::other("no"))));
            refused(nested.await, ErrorKind::Other, "no");
            assert!(commits.take().is_empty());
            Ok(())
        })
        .await?;
    assert_eq!(commits.take(), ["Insert Page Some(1) of 1"]);
    source.manager().insert(&mut page("Plain")).await?;
    source.manager().remove(&Audit { id: 1, page: 1 }).await?;
    assert_eq!(commits.take(), ["Remove Audit None of 2"]);
}
