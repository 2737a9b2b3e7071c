//! What the blog does with its database.

use orm_core::prelude::*;
use orm_core::{AllowList, Find, Page, Result};

use super::entities::{Category, Post, Tag};
use super::requests::{NewPost, PostChanges, Search};

const DEFAULT_LIMIT: u64 = 10;
const MAX_LIMIT: u64 = 100;
/// Writers of the same new name or title can deadlock on MariaDB and MySQL. The losers start again.
const RETRIES: u32 = 20;

#[derive(Clone)]
pub(super) struct Posts {
    db: DataSource,
}

impl Posts {
    pub(super) fn new(db: DataSource) -> Self {
        Self { db }
    }

    pub(super) async fn create(&self, new: NewPost) -> Result<Post> {
        let work = async move |tx: EntityManager| {
            let mut post = Post {
                title: new.title,
                author: new.author,
                content: new.content,
                cover_url: new.cover_url,
                category: category_named(&tx, new.category).await?,
                tags: tags_named(&tx, new.tags.unwrap_or_default()).await?,
                ..Default::default()
            };
            tx.save(&mut post).await?;
            Ok(post)
        };
        self.db.transaction_builder().run_with_retries(RETRIES, work).await
    }

    pub(super) async fn list(&self, search: Search) -> Result<Page<Post>> {
        let sortable = AllowList::new()
            .allow("id", Post::ID)
            .allow("title", Post::TITLE)
            .allow("author", Post::AUTHOR)
            .allow("created_at", Post::CREATED_AT)
            .allow("updated_at", Post::UPDATED_AT);
        let mentions = search.q.map(|text| Post::TITLE.icontains(&text).or(Post::CONTENT.icontains(&text)));
        let tagged = search.tag.map(|name| Post::TAGS.has(Tag::NAME.eq(name)));
        with_relations(self.db.repository().find())
            .filter(Filter::all(mentions.into_iter().chain(tagged)))
            .order_by(sortable.order(search.sort.as_deref().unwrap_or("-created_at"))?)
            .order_by(Post::ID.desc())
            .paginate(search.page.unwrap_or(1).into(), search.limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT))
            .await
    }

    pub(super) async fn read(&self, id: i64) -> Result<Post> {
        with_relations(self.db.repository::<Post>().find_by_id(id)).or_fail().await
    }

    pub(super) async fn update(&self, id: i64, changes: PostChanges) -> Result<Post> {
        let work = async move |tx: EntityManager| {
            // The lock makes clients that name no version take turns, rather than conflict.
            let mut post = with_relations(tx.find_by_id::<Post>(id)).for_update().or_fail().await?;
            if changes.version.is_some_and(|seen| seen != post.version) {
                return Err(Error::new(ErrorKind::Conflict, "the client's version is stale"));
            }
            tx.merge(&mut post, &changes)?;
            if let Some(name) = changes.category {
                post.category = category_named(&tx, name).await?;
            }
            if let Some(names) = changes.tags {
                post.tags = tags_named(&tx, names).await?;
            }
            tx.save(&mut post).await?;
            Ok(post)
        };
        self.db.transaction_builder().run_with_retries(RETRIES, work).await
    }

    pub(super) async fn delete(&self, id: i64) -> Result<()> {
        match self.db.repository().soft_delete(Post::ID.eq(id)).await? {
            0 => Err(Error::new(ErrorKind::NotFound, "there is no such post")),
            _ => Ok(()),
        }
    }
}

fn with_relations<R>(find: Find<Post, R>) -> Find<Post, R> {
    find.with((Post::CATEGORY, Post::TAGS.order_by(Tag::NAME.asc())))
}

async fn category_named(tx: &EntityManager, name: Option<String>) -> Result<Ref<Option<Category>>> {
    let Some(name) = name else { return Ok(Ref::none()) };
    let mut category = Category { name, ..Default::default() };
    tx.upsert(&mut category, Category::NAME).keep_existing().await?;
    Ok(category.into())
}

/// An upsert, because looking first and then inserting fails when two clients bring the same new name at once.
async fn tags_named(tx: &EntityManager, mut names: Vec<String>) -> Result<Many<Tag>> {
    names.sort();
    let mut tags: Vec<Tag> = names.into_iter().map(|name| Tag { name, ..Default::default() }).collect();
    tx.upsert_all(&mut tags, Tag::NAME).keep_existing().await?;
    tags.dedup_by_key(|tag| tag.id);
    Ok(tags.into())
}
