//! Diesel's schema and models.

use diesel::prelude::*;

use crate::data::{self, Data, convert};

diesel::table! { items { id -> BigInt, name -> Text, score -> Integer, note -> Nullable<Text> } }
diesel::table! { users { id -> BigInt, name -> Text, email -> Text } }
diesel::table! { posts { id -> BigInt, author_id -> BigInt, title -> Text, score -> Integer } }
diesel::table! { comments { id -> BigInt, post_id -> BigInt, body -> Text } }
diesel::table! { tags { id -> BigInt, name -> Text } }
diesel::table! { posts_tags (post_id, tag_id) { post_id -> BigInt, tag_id -> BigInt } }
diesel::joinable!(posts -> users (author_id));
diesel::joinable!(posts_tags -> tags (tag_id));
diesel::allow_tables_to_appear_in_same_query!(users, posts, tags, posts_tags);

#[derive(Queryable)]
pub struct Item {
    pub id: i64,
    pub name: String,
    pub score: i32,
    pub note: Option<String>,
}

#[derive(Insertable)]
#[diesel(table_name = items, treat_none_as_default_value = false)]
pub struct NewItem {
    pub name: String,
    pub score: i32,
    pub note: Option<String>,
}

#[derive(Queryable, Identifiable)]
pub struct User {
    pub id: i64,
    pub name: String,
    pub email: String,
}

#[derive(Queryable, Identifiable, Associations)]
#[diesel(belongs_to(User, foreign_key = author_id))]
pub struct Post {
    pub id: i64,
    pub author_id: i64,
    pub title: String,
    pub score: i32,
}

#[derive(Insertable)]
#[diesel(table_name = posts, treat_none_as_default_value = false)]
pub struct NewPost {
    pub author_id: i64,
    pub title: String,
    pub score: i32,
}

#[derive(Queryable, Identifiable, Associations)]
#[diesel(belongs_to(Post))]
pub struct Comment {
    pub id: i64,
    pub post_id: i64,
    pub body: String,
}

#[derive(Queryable)]
pub struct Tag {
    pub id: i64,
    pub name: String,
}

#[derive(Queryable, Identifiable, Associations)]
#[diesel(table_name = posts_tags, primary_key(post_id, tag_id), belongs_to(Post))]
pub struct PostTag {
    pub post_id: i64,
    pub tag_id: i64,
}

type PostWithComments = (Post, Vec<Comment>);
type PostWithAuthorAndTags = ((Post, User), Vec<(PostTag, Tag)>);

pub fn tree(users: Vec<(User, Vec<PostWithComments>)>) -> Data {
    Data::Users(users.into_iter().map(|(parent, posts)| user(parent, posts)).collect())
}

pub fn listings(rows: Vec<PostWithAuthorAndTags>, total: i64) -> Data {
    let listing = |((row, author), tags): PostWithAuthorAndTags| data::Listing {
        post: post((row, Vec::new())),
        author: user(author, Vec::new()),
        tags: tags.into_iter().map(|(_, Tag { id, name })| data::Tag { id, name }).collect(),
    };
    Data::Page(rows.into_iter().map(listing).collect(), total.unsigned_abs())
}

fn user(User { id, name, email }: User, posts: Vec<PostWithComments>) -> data::User {
    data::User { id, name, email, posts: posts.into_iter().map(post).collect() }
}

fn post((Post { id, author_id, title, score }, comments): PostWithComments) -> data::Post {
    data::Post { id, author_id, title, score, comments: convert(comments) }
}

impl From<Comment> for data::Comment {
    fn from(Comment { id, post_id, body }: Comment) -> Self {
        Self { id, post_id, body }
    }
}

impl From<Item> for data::Item {
    fn from(Item { id, name, score, note }: Item) -> Self {
        Self { id, name, score, note }
    }
}
