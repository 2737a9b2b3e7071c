//! SeaORM, as its README shows it: the entity loader, nested active models and its own pool.

mod entities;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use async_trait::async_trait;
use sea_orm::ActiveValue::{NotSet, Set};
use sea_orm::entity::prelude::*;
use sea_orm::{ConnectOptions, Database, EntityLoaderTrait, QueryOrder};

use crate::data::{self, Comment, Data, Item, Listing, Post, Tag, User, convert};
use crate::{Answer, Contestant, MIN_SCORE, PAGE_SIZE, Target};
use entities::{comment, item, post, tag, user};

struct SeaOrm(DatabaseConnection);

/// `rare_pings` has the pool check only connections that have been idle for a second, as the ORM's does.
pub async fn connect(target: &Target, rare_pings: bool) -> Result<Arc<dyn Contestant>> {
    let mut options = ConnectOptions::new(&target.url);
    // sqlx's pragmas are the ORM's, and WAL mode is a property of the file.
    options.sqlx_logging(false).map_sqlx_sqlite_opts(|sqlite| sqlite.busy_timeout(Duration::from_secs(30)));
    if let Some(connections) = target.connections {
        options.max_connections(connections.into());
    }
    if rare_pings {
        options.test_before_acquire_if_idle_for(Duration::from_secs(1));
    }
    Ok(Arc::new(SeaOrm(Database::connect(options).await?)))
}

#[async_trait]
impl Contestant for SeaOrm {
    async fn by_id(&self, id: i64) -> Result<Answer> {
        Ok(data::items(item::Entity::find_by_id(id).one(&self.0).await?))
    }

    async fn scan(&self) -> Result<Answer> {
        Ok(data::items(item::Entity::find().all(&self.0).await?))
    }

    async fn relations(&self) -> Result<Answer> {
        let users = user::Entity::load().with((post::Entity, comment::Entity)).all(&self.0).await?;
        Ok(Box::new(|| Ok(Data::Users(convert(users)))))
    }

    async fn page(&self, page: u16) -> Result<Answer> {
        let pages = post::Entity::load()
            .filter(post::Column::Score.gte(MIN_SCORE))
            .with(user::Entity)
            .with(tag::Entity)
            .order_by_desc(post::Column::Id)
            .paginate(&self.0, PAGE_SIZE.into());
        let (posts, total) = (pages.fetch_page(page.into()).await?, pages.num_items().await?);
        Ok(Box::new(move || Ok(Data::Page(posts.into_iter().map(listing).collect::<Result<_>>()?, total))))
    }

    async fn insert(&self, items: Vec<Item>) -> Result<Answer> {
        let count = items.len();
        let rows = items.into_iter().map(|Item { name, score, note, .. }| item::ActiveModel {
            id: NotSet,
            name: Set(name),
            score: Set(score),
            note: Set(note),
        });
        let insert = item::Entity::insert_many(rows);
        // With its feature `mariadb-use-returning`, SeaORM 2.0.4 gets no rows back from a write.
        let ids = if self.0.support_returning() {
            insert.exec_with_returning_keys(&self.0).await?
        } else {
            (insert.exec(&self.0).await?.last_insert_id.context("no id")?..).take(count).collect()
        };
        Ok(Data::Ids(ids).into_answer())
    }

    async fn graph(&self, user: User) -> Result<Answer> {
        let mut parent = user::ActiveModel::builder().set_name(user.name).set_email(user.email);
        for post in user.posts {
            parent = parent.add_post(post::ActiveModel::builder().set_title(post.title).set_score(post.score));
        }
        let saved = parent.insert(&self.0).await?;
        Ok(Box::new(move || {
            Ok(Data::Ids([saved.id].into_iter().chain(saved.posts.iter().map(|post| post.id)).collect()))
        }))
    }

    async fn update(&self, id: i64) -> Result<Answer> {
        let found = item::Entity::find_by_id(id).one(&self.0).await?.context("no such item")?;
        let score = found.score + 1;
        let mut item: item::ActiveModel = found.into();
        item.score = Set(score);
        Ok(data::items([item.update(&self.0).await?]))
    }

    async fn set_score(&self, id: i64, score: i32) -> Result<()> {
        let update = item::Entity::update_many().col_expr(item::Column::Score, Expr::value(score));
        update.filter(item::Column::Id.eq(id)).exec(&self.0).await?;
        Ok(())
    }
}

fn listing(post: post::ModelEx) -> Result<Listing> {
    let author = post.author.as_ref().context("the author is not loaded")?.clone().into();
    let tags = post.tags.iter().map(|tag| Tag { id: tag.id, name: tag.name.clone() }).collect();
    Ok(Listing { post: post.into(), author, tags })
}

impl From<item::Model> for Item {
    fn from(item::Model { id, name, score, note }: item::Model) -> Self {
        Self { id, name, score, note }
    }
}

impl From<user::ModelEx> for User {
    fn from(user::ModelEx { id, name, email, posts }: user::ModelEx) -> Self {
        Self { id, name, email, posts: convert(posts) }
    }
}

impl From<post::ModelEx> for Post {
    fn from(post::ModelEx { id, author_id, title, score, comments, .. }: post::ModelEx) -> Self {
        Self { id, author_id, title, score, comments: convert(comments) }
    }
}

impl From<comment::ModelEx> for Comment {
    fn from(comment::ModelEx { id, post_id, body, .. }: comment::ModelEx) -> Self {
        Self { id, post_id, body }
    }
}
