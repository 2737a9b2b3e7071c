//! Finding, and writing by filter.
//!
//! `typed` and `builder` are what an application sees: thin generic shells that build the untyped `tree`. `render`
//! writes that as SQL, and `run` sends it and loads relations.

mod builder;
mod render;
mod run;
mod tree;
mod typed;

pub use builder::{Aggregate, CursorPage, Find, Page, Pending, RawSql, RowStream};
pub use run::Held;
pub use typed::{
    AllowList, Assignment, Changes, Expr, Filter, Fragment, FromRow, IntoExpr, IntoOrder, Join, Loads, Number, Operand,
    Optional, Order, Projected, Projection, Projects, Required, RowShape, Selection, Terms, Textual, Whole, With, sql,
};
