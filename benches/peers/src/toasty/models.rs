//! Toasty's models of the shared tables.

use toasty::{Deferred, Model};

#[derive(Debug, Model)]
#[table = "items"]
pub(super) struct Item {
    #[key]
    #[auto]
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) score: i32,
    pub(super) note: Option<String>,
}

#[derive(Debug, Model)]
#[table = "users"]
pub(super) struct User {
    #[key]
    #[auto]
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) email: String,
    #[has_many(pair = author)]
    pub(super) posts: Deferred<Vec<Post>>,
}

#[derive(Debug, Model)]
#[table = "posts"]
pub(super) struct Post {
    #[key]
    #[auto]
    pub(super) id: i64,
    pub(super) title: String,
    pub(super) score: i32,
    #[index]
    pub(super) author_id: i64,
    #[belongs_to(key = author_id, references = id)]
    pub(super) author: Deferred<User>,
    #[has_many]
    pub(super) comments: Deferred<Vec<Comment>>,
    #[has_many]
    pub(super) links: Deferred<Vec<Link>>,
    #[has_many(via = links.tag)]
    pub(super) tags: Deferred<Vec<Tag>>,
}

#[derive(Debug, Model)]
#[table = "comments"]
pub(super) struct Comment {
    #[key]
    #[auto]
    pub(super) id: i64,
    pub(super) body: String,
    #[index]
    pub(super) post_id: i64,
    #[belongs_to(key = post_id, references = id)]
    pub(super) post: Deferred<Post>,
}

#[derive(Debug, Model)]
#[table = "tags"]
pub(super) struct Tag {
    #[key]
    #[auto]
    pub(super) id: i64,
    pub(super) name: String,
    #[has_many]
    pub(super) links: Deferred<Vec<Link>>,
}

#[derive(Debug, Model)]
#[table = "posts_tags"]
#[key(post_id, tag_id)]
pub(super) struct Link {
    #[index]
    pub(super) post_id: i64,
    #[belongs_to(key = post_id, references = id)]
    pub(super) post: Deferred<Post>,
    #[index]
    pub(super) tag_id: i64,
    #[belongs_to(key = tag_id, references = id)]
    pub(super) tag: Deferred<Tag>,
}
