//! Diesel's queries, as its guides to relations and inserts write them.

/// Implements `Contestant` for a module's `Diesel`, whose `run!` lends a connection to a block. `ids` is the
/// macro that runs an insert, and `async await` are given for diesel-async.
macro_rules! queries {
    ($ids:ident $(, $async:tt $await:tt)?) => {
        use diesel::associations::GroupedBy;
        use diesel::{BelongingToDsl, ExpressionMethods, QueryDsl, QueryResult};

        use super::models::*;
        use crate::data::{self, Data};
        use crate::{Answer, MIN_SCORE, PAGE_SIZE};

        impl Diesel {
            async fn item(&self, id: i64) -> Result<Item> {
                run!(self, |db| items::table.find(id).get_result(db)$(.$await)?)
            }
        }

        #[async_trait::async_trait]
        impl Contestant for Diesel {
            async fn by_id(&self, id: i64) -> Result<Answer> {
                Ok(data::items([self.item(id).await?]))
            }

            async fn scan(&self) -> Result<Answer> {
                run!(self, |db| items::table.load::<Item>(db)$(.$await)?).map(data::items)
            }

            async fn relations(&self) -> Result<Answer> {
                let users = run!(self, |db| {
                    let users: Vec<User> = users::table.load(db)$(.$await)??;
                    let posts: Vec<Post> = Post::belonging_to(&users).load(db)$(.$await)??;
                    let comments: Vec<Comment> = Comment::belonging_to(&posts).load(db)$(.$await)??;
                    let comments = comments.grouped_by(&posts);
                    let posts = posts.into_iter().zip(comments).grouped_by(&users);
                    QueryResult::Ok(users.into_iter().zip(posts).collect())
                })?;
                Ok(Box::new(|| Ok(tree(users))))
            }

            async fn page(&self, page: u16) -> Result<Answer> {
                let (rows, total) = run!(self, |db| {
                    let matching = posts::table.filter(posts::score.ge(MIN_SCORE));
                    let total = matching.count().get_result(db)$(.$await)??;
                    let query = matching.inner_join(users::table).order(posts::id.desc());
                    let query = query.limit(PAGE_SIZE.into()).offset((page * PAGE_SIZE).into());
                    let rows: Vec<(Post, User)> = query.load(db)$(.$await)??;
                    let (posts, authors): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
                    let tags: Vec<(PostTag, Tag)> =
                        PostTag::belonging_to(&posts).inner_join(tags::table).load(db)$(.$await)??;
                    let tags = tags.grouped_by(&posts);
                    QueryResult::Ok((posts.into_iter().zip(authors).zip(tags).collect(), total))
                })?;
                Ok(Box::new(move || Ok(listings(rows, total))))
            }

            async fn insert(&self, items: Vec<data::Item>) -> Result<Answer> {
                let row = |data::Item { name, score, note, .. }| NewItem { name, score, note };
                let rows: Vec<_> = items.into_iter().map(row).collect();
                let ids = run!(self, |db| {
                    $ids!(diesel::insert_into(items::table).values(&rows), items::id, db $(, $await)?)
                })?;
                Ok(Data::Ids(ids).into_answer())
            }

            async fn graph(&self, user: data::User) -> Result<Answer> {
                let ids = run!(self, |db| db.transaction($($async)? |db| {
                    let values = (users::name.eq(user.name), users::email.eq(user.email));
                    let author_id = $ids!(diesel::insert_into(users::table).values(values), users::id, db $(, $await)?)?[0];
                    let row = |data::Post { title, score, .. }| NewPost { author_id, title, score };
                    let rows: Vec<_> = user.posts.into_iter().map(row).collect();
                    let ids = $ids!(diesel::insert_into(posts::table).values(&rows), posts::id, db $(, $await)?)?;
                    QueryResult::Ok([vec![author_id], ids].concat())
                })$(.$await)?)?;
                Ok(Data::Ids(ids).into_answer())
            }

            async fn update(&self, id: i64) -> Result<Answer> {
                let mut item = self.item(id).await?;
                item.score += 1;
                self.set_score(id, item.score).await?;
                Ok(data::items([item]))
            }

            async fn set_score(&self, id: i64, score: i32) -> Result<()> {
                let update = diesel::update(items::table.find(id)).set(items::score.eq(score));
                run!(self, |db| update.execute(db)$(.$await)?).map(drop)
            }
        }
    };
}
pub(super) use queries;
