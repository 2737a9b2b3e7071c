//! Articles, their tags and their favourites.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use garde::Validate;
use orm_core::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::App;
use super::auth::{Me, Viewer};
use super::entities::{Article, Tag, User};
use super::failure::{Failure, Reply};
use super::input::{Parameters, Valid, Wrapped, name, not_blank};
use super::views::{FullArticle, Summary};
use crate::serving::random_secret;

const MOST_PER_PAGE: u64 = 100;

#[derive(Deserialize)]
pub(super) struct Listing {
    tag: Option<String>,
    author: Option<String>,
    favorited: Option<String>,
    offset: Option<u64>,
    limit: Option<std::num::NonZeroU64>,
}

#[derive(Deserialize, Validate)]
#[serde(rename_all = "camelCase")]
pub(super) struct NewArticle {
    #[garde(custom(not_blank))]
    title: String,
    #[garde(custom(not_blank))]
    description: String,
    #[garde(custom(not_blank))]
    body: String,
    #[garde(length(max = 20), inner(custom(name), length(chars, max = 50)))]
    #[serde(default)]
    tag_list: Vec<String>,
}

#[derive(Patch, Validate)]
#[orm(of = Article)]
pub(super) struct ArticleChanges {
    #[garde(inner(custom(not_blank)))]
    title: Option<String>,
    #[garde(inner(custom(not_blank)))]
    description: Option<String>,
    #[garde(inner(custom(not_blank)))]
    body: Option<String>,
}

impl Wrapped for NewArticle {
    const KEY: &'static str = "article";
}

impl Wrapped for ArticleChanges {
    const KEY: &'static str = "article";
}

pub(super) async fn list(
    State(app): State<App>,
    Viewer(viewer): Viewer,
    Parameters(listing): Parameters<Listing>,
) -> Reply {
    page(&app, viewer, listing, None).await
}

pub(super) async fn feed(State(app): State<App>, Me(me): Me, Parameters(listing): Parameters<Listing>) -> Reply {
    page(&app, Some(me), listing, Some(Article::AUTHOR.has(User::FOLLOWERS.has(User::ID.eq(me))))).await
}

async fn page(app: &App, viewer: Option<i64>, listing: Listing, only: Option<Filter<Article>>) -> Reply {
    let (articles, count) = app
        .db
        .find_and_count()
        .filter_opt(only)
        .filter_opt(listing.tag.map(|tag| Article::TAGS.has(Tag::NAME.eq(tag))))
        .filter_opt(listing.author.map(|name| Article::AUTHOR.has(User::USERNAME.eq(name))))
        .filter_opt(listing.favorited.map(|name| Article::FANS.has(User::USERNAME.eq(name))))
        .order_by(Article::ID.desc())
        .skip(listing.offset.unwrap_or(0))
        .take(listing.limit.map_or(20, u64::from).min(MOST_PER_PAGE))
        .select(Summary::with(viewer))
        .await?;
    Ok(Json(json!({ "articles": articles, "articlesCount": count })))
}

pub(super) async fn read(State(app): State<App>, Viewer(viewer): Viewer, Path(slug): Path<String>) -> Reply {
    show(&app, viewer, Article::SLUG.eq(slug)).await
}

pub(super) async fn create(
    State(app): State<App>,
    Me(me): Me,
    Valid(NewArticle { title, description, body, tag_list }): Valid<NewArticle>,
) -> Result<(StatusCode, Json<Value>), Failure> {
    let tags = tag_list.into_iter().map(|name| Tag { name, ..Default::default() }).collect::<Vec<_>>().into();
    let mut article =
        Article { slug: slug(&title)?, title, description, body, author: Ref::to(me), tags, ..Default::default() };
    app.db.save(&mut article).await?;
    Ok((StatusCode::CREATED, show(&app, Some(me), Article::ID.eq(article.id)).await?))
}

pub(super) async fn update(
    State(app): State<App>,
    Me(me): Me,
    Path(old_slug): Path<String>,
    Valid(changes): Valid<ArticleChanges>,
) -> Reply {
    let mut article = own(&app, me, &old_slug).await?;
    if let Some(title) = changes.title.as_ref().filter(|title| **title != article.title) {
        article.slug = slug(title)?;
    }
    app.db.merge(&mut article, changes)?;
    app.db.save(&mut article).await?;
    show(&app, Some(me), Article::ID.eq(article.id)).await
}

pub(super) async fn delete(
    State(app): State<App>,
    Me(me): Me,
    Path(slug): Path<String>,
) -> Result<StatusCode, Failure> {
    app.db.remove(&own(&app, me, &slug).await?).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn favorite(State(app): State<App>, Me(me): Me, Path(slug): Path<String>) -> Reply {
    let article = id_of(&app, &slug).await?;
    app.db.link(me, User::FAVORITES, [article]).await?;
    show(&app, Some(me), Article::ID.eq(article)).await
}

pub(super) async fn unfavorite(State(app): State<App>, Me(me): Me, Path(slug): Path<String>) -> Reply {
    let article = id_of(&app, &slug).await?;
    app.db.unlink(me, User::FAVORITES, [article]).await?;
    show(&app, Some(me), Article::ID.eq(article)).await
}

/// The tags that are in use, the most used first.
pub(super) async fn tags(State(app): State<App>) -> Reply {
    let used = app.db.find().filter(Tag::ARTICLES.exists()).order_by(Tag::ARTICLES.count().desc());
    Ok(Json(json!({ "tags": used.take(MOST_PER_PAGE).select(Tag::NAME).await? })))
}

pub(super) async fn id_of(app: &App, slug: &str) -> orm_core::Result<i64> {
    app.db.find_one().filter(Article::SLUG.eq(slug)).select(Article::ID).or_fail().await
}

async fn show(app: &App, viewer: Option<i64>, which: Filter<Article>) -> Reply {
    Ok(Json(json!({ "article": app.db.find_one().filter(which).select(FullArticle::with(viewer)).or_fail().await? })))
}

async fn own(app: &App, me: i64, slug: &str) -> Result<Article, Failure> {
    let article = app.db.find_one().filter(Article::SLUG.eq(slug)).or_fail().await?;
    Failure::unless_author(me, article.author.key().unwrap_or_default()).map(|()| article)
}

/// The title's first words, and random digits that let articles share a title.
fn slug(title: &str) -> orm_core::Result<String> {
    let (title, random) = (title.to_ascii_lowercase(), random_secret().map_err(Error::other)?);
    let start: String = title.chars().take(80).collect();
    let words = start.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    Ok(words.chain([&random[..12]]).collect::<Vec<_>>().join("-"))
}
