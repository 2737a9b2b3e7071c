//! Pages of rows.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, error};
use crate::query::run::{Found, Paging};

/// A numbered page, from [`Find::paginate`](super::Find::paginate).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "utoipa", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Page<T> {
    /// The rows of this page.
    pub items: Vec<T>,
    /// How many rows all pages have.
    pub total: u64,
    /// The number of this page, from 1.
    pub page: u64,
    /// The size of a full page.
    pub per_page: u64,
    /// How many pages there are: 0 if there are no rows.
    pub pages: u64,
}

impl<T> Page<T> {
    pub(super) fn new(mut found: Found) -> Result<Self>
    where
        T: 'static,
    {
        // Planning has refused a size of 0.
        let Paging::Numbered { page, per_page: per_page @ 1.. } = found.paging else { return Err(not_a_page()) };
        let total = found.count;
        Ok(Self { items: found.take_rows()?, total, page, per_page, pages: total.div_ceil(per_page) })
    }

    /// The same page with each item converted.
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        let Self { items, total, page, per_page, pages } = self;
        Page { items: items.into_iter().map(convert).collect(), total, page, per_page, pages }
    }
}

/// A page between two cursors, from [`Find::cursor_page`](super::Find::cursor_page).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "utoipa", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct CursorPage<T> {
    /// The rows of this page, in the query's order.
    pub items: Vec<T>,
    /// The cursor of the rows after these, or `None` on the last page.
    pub next: Option<String>,
    /// The cursor of the rows before these, or `None` on the first page.
    pub previous: Option<String>,
}

impl<T> CursorPage<T> {
    pub(super) fn new(mut found: Found) -> Result<Self>
    where
        T: 'static,
    {
        let mut items = found.take_rows()?;
        let Paging::Cursors { neighbours, is_reversed } = found.paging else { return Err(not_a_page()) };
        if is_reversed {
            items.reverse();
        }
        Ok(Self { items, next: neighbours.next, previous: neighbours.previous })
    }

    /// The same page with each item converted.
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> CursorPage<U> {
        CursorPage { items: self.items.into_iter().map(convert).collect(), next: self.next, previous: self.previous }
    }
}

#[cold]
fn not_a_page() -> Error {
    error!(Internal, "the result of a query for a page does not say which page it is")
}
