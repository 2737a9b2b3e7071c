//! The builders that an application awaits, and the verbs that start them. They are thin shells around `run`.

mod aggregate;
mod find;
mod links;
mod page;
mod raw;
mod refresh;
mod returning;
mod scoped;
mod sea;
mod stream;
mod subquery;
mod verbs;
mod writes;

use std::pin::Pin;
use std::task::{Context, Poll};

pub use aggregate::Aggregate;
pub use find::Find;
use futures_util::future::BoxFuture;
pub use page::{CursorPage, Page};
pub use raw::RawSql;
pub use sea::SeaStatement;
pub use stream::RowStream;

use super::run::Found;
use crate::error::Result;

/// Gives what was found its types.
type Finish<R> = fn(Found) -> Result<R>;

/// A query or a write that is on its way to a result.
#[must_use = "nothing happens until it is awaited"]
pub struct Pending<R> {
    work: Work,
    finish: Finish<R>,
}

enum Work {
    /// A write by filter that has not started, and so can still be asked for its rows.
    Write(Option<Box<writes::WriteRequest>>),
    Running(BoxFuture<'static, Result<Found>>),
}

impl<R> Pending<R> {
    fn new(future: BoxFuture<'static, Result<Found>>, finish: Finish<R>) -> Self {
        Self { work: Work::Running(future), finish }
    }
}

impl<R> Future for Pending<R> {
    type Output = Result<R>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<R>> {
        self.work.poll(context).map(|found| found.and_then(self.finish))
    }
}

impl Work {
    fn poll(&mut self, context: &mut Context<'_>) -> Poll<Result<Found>> {
        if let Self::Write(request) = self
            && let Some(request) = request.take()
        {
            *self = Self::Running(request.run(None));
        }
        if let Self::Running(future) = self { future.as_mut().poll(context) } else { Poll::Pending }
    }
}

fn all<T: 'static>(mut found: Found) -> Result<Vec<T>> {
    found.take_rows()
}

fn first<T: 'static>(found: Found) -> Result<Option<T>> {
    Ok(all(found)?.into_iter().next())
}

fn only<T: 'static>(found: Found) -> Result<T> {
    first(found)?.ok_or_else(no_row)
}

#[cold]
fn no_row() -> crate::Error {
    crate::error::error!(NotFound, "the query found no row")
}

/// The methods of every builder that has a `request`.
macro_rules! shared_methods {
    () => {
        /// Keeps only the rows that pass. All filters of a query apply together.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { posts, .. }| {
        /// assert_eq!(posts.count().filter(Post::VIEWS.gt(10)).filter(Post::TITLE.starts_with("R")).await?, 1);
        /// # Ok(()) });
        /// ```
        pub fn filter(mut self, filter: Filter<E>) -> Self {
            self.request.query.filter(filter.node);
            self
        }

        /// As [`filter`](Self::filter), if there is one: `filter_opt(author.map(|id| Post::AUTHOR.eq(id)))`.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { posts, .. }| {
        /// let author: Option<i64> = None;
        /// assert_eq!(posts.count().filter_opt(author.map(|id| Post::AUTHOR.eq(id))).await?, 3);
        /// # Ok(()) });
        /// ```
        pub fn filter_opt(self, filter: Option<Filter<E>>) -> Self {
            self.filter(filter.unwrap_or_default())
        }

        /// Adds a join, even if none of its columns is used. No entity is found or counted twice because of a join.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { posts, .. }| {
        /// assert_eq!(posts.count().join(&Post::TAGS.inner_join()).await?, 2);
        /// # Ok(()) });
        /// ```
        pub fn join<T, P>(mut self, join: &Join<E, T, P>) -> Self {
            self.request.query.join(&join.path);
            self
        }

        /// Includes soft-deleted rows of this entity. Each relation has a `with_deleted` of its own.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { posts, .. }| {
        /// posts.soft_delete(Post::ID.eq(1)).await?;
        /// assert!(posts.find_by_id(1).with_deleted().await?.is_some());
        /// # Ok(()) });
        /// ```
        pub fn with_deleted(mut self) -> Self {
            self.request.query.visibility = crate::statement::Visibility::WithDeleted;
            self
        }

        /// Serves the rows from the cache for up to this long, or until a write through the ORM changes one of their
        /// tables. Inside a transaction the cache is not used.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { posts, .. }| {
        /// assert_eq!(posts.count().cache(std::time::Duration::from_secs(60)).await?, 3);
        /// # Ok(()) });
        /// ```
        pub fn cache(mut self, lifetime: std::time::Duration) -> Self {
            self.request.context.cache = Some(lifetime);
            self
        }

        /// Reads from the primary rather than from a replica.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { users, .. }| {
        /// let up_to_date = users.find_by_id(1).on_primary().await?;
        /// # Ok(()) });
        /// ```
        pub fn on_primary(mut self) -> Self {
            self.request.context.manager = self.request.context.manager.on_primary();
            self
        }

        /// The statement that reads the rows, with placeholders for its values. It leaves out relations and totals.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { users, .. }| {
        /// assert!(users.find().filter(User::NAME.eq("ann")).to_sql()?.contains(r#""name" = ?"#));
        /// # Ok(()) });
        /// ```
        ///
        /// # Errors
        /// Those of running it that need no database.
        pub fn to_sql(&self) -> Result<String> {
            Ok(crate::dialect::query::without_literals(&self.request.statement()?.sql).into_owned())
        }

        /// The database's plan for [that statement](Self::to_sql), as text. The statement is not run.
        ///
        /// ```
        /// # use orm_sample::*; run(async |Sample { users, .. }| {
        /// assert!(users.find().filter(User::NAME.eq("ann")).explain().await?.contains("INDEX"));
        /// # Ok(()) });
        /// ```
        ///
        /// # Errors
        /// Those of running it.
        pub fn explain(self) -> Pending<String> {
            super::explain(self.request)
        }
    };
}
use shared_methods;

fn explain(request: Box<super::run::FindRequest>) -> Pending<String> {
    let future = async move {
        let (manager, mut statement) = (&request.context.manager, request.statement()?);
        statement.sql = format!("{}{}", manager.dialect().explain_prefix(), statement.sql).into();
        let line = |row: Vec<crate::Value>| {
            let cells = row.into_iter().skip(manager.dialect().explain_noise()).filter(|cell| !cell.is_null());
            let text = |cell: crate::Value| {
                <String as crate::Field>::decode(cell.clone()).unwrap_or_else(|_| cell.to_json().to_string())
            };
            cells.map(text).collect::<Vec<_>>().join(" | ")
        };
        let lines: Vec<_> = manager.session.rows(statement).await?.into_iter().map(line).collect();
        Ok(Found::new(Box::new(vec![lines.join("\n")])))
    };
    Pending::new(Box::pin(future), only)
}
