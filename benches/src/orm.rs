//! The ORM, with its defaults and through its public API.

use std::sync::Arc;

use anyhow::{Context, Result};
use async_trait::async_trait;
use orm_core::prelude::*;
use peers::data::{self, Data};
use peers::{Answer, Contestant, MIN_SCORE, PAGE_SIZE, Target};

#[derive(Entity, Default, Clone)]
#[orm(table = "items")]
struct Item {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    score: i32,
    note: Option<String>,
}

#[derive(Entity, Default, Clone)]
#[orm(table = "users")]
struct User {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    email: String,
    #[orm(one_to_many, inverse = author, cascade)]
    posts: Many<Post>,
}

#[derive(Entity, Default, Clone)]
#[orm(table = "posts")]
struct Post {
    #[orm(primary, generated)]
    id: i64,
    title: String,
    score: i32,
    #[orm(many_to_one)]
    author: Ref<User>,
    #[orm(one_to_many, inverse = post)]
    comments: Many<Comment>,
    #[orm(many_to_many, join_table)]
    tags: Many<Tag>,
}

#[derive(Entity, Default, Clone)]
#[orm(table = "comments")]
struct Comment {
    #[orm(primary, generated)]
    id: i64,
    body: String,
    #[orm(many_to_one)]
    post: Ref<Post>,
}

#[derive(Entity, Default, Clone)]
#[orm(table = "tags")]
struct Tag {
    #[orm(primary, generated)]
    id: i64,
    name: String,
}

struct Orm {
    items: Repository<Item>,
    users: Repository<User>,
    posts: Repository<Post>,
}

pub async fn create_schema(target: &Target) -> Result<()> {
    let db = DataSource::builder(&target.url).entity::<Item>().entity::<User>().synchronize(true).connect().await?;
    db.close().await;
    Ok(())
}

pub async fn connect(target: &Target) -> Result<Arc<dyn Contestant>> {
    let mut builder = DataSource::builder(&target.url).entity::<Item>().entity::<User>();
    if let Some(connections) = target.connections {
        builder = builder.max_connections(connections.into());
    }
    let db = builder.connect().await?;
    Ok(Arc::new(Orm { items: db.repository(), users: db.repository(), posts: db.repository() }))
}

#[async_trait]
impl Contestant for Orm {
    async fn by_id(&self, id: i64) -> Result<Answer> {
        Ok(data::items(self.items.find_by_id(id).await?))
    }

    async fn scan(&self) -> Result<Answer> {
        Ok(data::items(self.items.find().await?))
    }

    async fn relations(&self) -> Result<Answer> {
        let users = self.users.find().with(User::POSTS.with(Post::COMMENTS)).await?;
        Ok(Box::new(move || users.iter().map(user).collect::<Result<_>>().map(Data::Users)))
    }

    async fn page(&self, page: u16) -> Result<Answer> {
        let (posts, total) = self
            .posts
            .find_and_count()
            .filter(Post::SCORE.gte(MIN_SCORE))
            .with(Post::AUTHOR)
            .with(Post::TAGS)
            .order_by(Post::ID.desc())
            .skip((page * PAGE_SIZE).into())
            .take(PAGE_SIZE.into())
            .await?;
        Ok(Box::new(move || Ok(Data::Page(posts.iter().map(listing).collect::<Result<_>>()?, total))))
    }

    async fn insert(&self, items: Vec<data::Item>) -> Result<Answer> {
        let new = |data::Item { id, name, score, note }| Item { id, name, score, note };
        let mut items: Vec<_> = items.into_iter().map(new).collect();
        self.items.insert_all(&mut items).await?;
        Ok(Box::new(move || Ok(Data::Ids(items.iter().map(|item| item.id).collect()))))
    }

    async fn graph(&self, data::User { id, name, email, posts }: data::User) -> Result<Answer> {
        let new = |data::Post { title, score, .. }| Post { title, score, ..Default::default() };
        let mut user = User { id, name, email, posts: posts.into_iter().map(new).collect::<Vec<_>>().into() };
        self.users.save(&mut user).await?;
        Ok(Box::new(move || {
            Ok(Data::Ids([user.id].into_iter().chain(user.posts.get()?.iter().map(|post| post.id)).collect()))
        }))
    }

    async fn update(&self, id: i64) -> Result<Answer> {
        let mut item = Tracked::new(self.items.find_by_id(id).or_fail().await?);
        item.score += 1;
        self.items.save(&mut item).await?;
        Ok(data::items([item.into_inner()]))
    }

    async fn set_score(&self, id: i64, score: i32) -> Result<()> {
        self.items.update_by_id(id, [Item::SCORE.set(score)]).await?;
        Ok(())
    }
}

impl From<Item> for data::Item {
    fn from(Item { id, name, score, note }: Item) -> Self {
        Self { id, name, score, note }
    }
}

/// Converts a list. One that is not loaded becomes empty, which the check notices where it should not be.
fn list<E: Entity, T>(list: &Many<E>, convert: fn(&E) -> Result<T>) -> Result<Vec<T>> {
    list.get().unwrap_or_default().iter().map(convert).collect()
}

fn user(user: &User) -> Result<data::User> {
    Ok(data::User { id: user.id, name: user.name.clone(), email: user.email.clone(), posts: list(&user.posts, post)? })
}

fn post(post: &Post) -> Result<data::Post> {
    let (author_id, comments) = (post.author.key().context("no author")?, list(&post.comments, comment)?);
    Ok(data::Post { id: post.id, author_id, title: post.title.clone(), score: post.score, comments })
}

fn comment(comment: &Comment) -> Result<data::Comment> {
    Ok(data::Comment { id: comment.id, post_id: comment.post.key().context("no post")?, body: comment.body.clone() })
}

fn listing(row: &Post) -> Result<data::Listing> {
    let tags = list(&row.tags, |tag| Ok(data::Tag { id: tag.id, name: tag.name.clone() }))?;
    Ok(data::Listing { post: post(row)?, author: user(row.author.get()?)?, tags })
}
