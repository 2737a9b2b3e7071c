//! Finding, and writing by filter: calls on typed builders come in, and entities or selected values go out.
//!
//! `typed` and `builder` are what an application sees: thin generic shells that build the untyped trees of `statement`.
//! `run` sends those, decodes the rows and loads relations.

mod builder;
mod run;
mod typed;
mod wanted;

pub use builder::{Aggregate, CursorPage, Find, Page, Pending, RawSql, RowStream, SeaStatement};
pub use run::HeldEntities;
pub use typed::{
    AllowList, Assignment, Case, Changes, Expr, Filter, Fragment, FromRow, Given, IntoExpr, IntoOrder, Join, Loads,
    Number, Operand, Order, Parameterized, Projected, Projection, Projects, RowShape, Search, Selection, Terms,
    Textual, VectorField, Whole, Window, WindowFunction, With, project, project_given, sql,
};

/// These hold values that will be bound, so they show only their names.
macro_rules! debug_by_name {
    ($($name:ident<$($parameter:ident),+>),+) => {$(
        impl<$($parameter),+> std::fmt::Debug for $name<$($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}

debug_by_name!(Expr<E, T>, Filter<E>, Order<E>, Assignment<E>, Fragment<E>, AllowList<E>, With<E, F>, Join<E, T, P>);
debug_by_name!(Window<E>, WindowFunction<E, T>, Case<E, T, P>, Given<P>, Search<E>);
debug_by_name!(Find<E, R>, Aggregate<E, R>, RawSql<R>, RowStream<T>, Pending<R>);
