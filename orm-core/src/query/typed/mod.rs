//! The typed face of the tree: what the constants of an entity can do.

/// Calls a macro with the type names and indexes of each tuple of up to twelve.
macro_rules! for_each_tuple {
    ($each:ident) => {
        for_each_tuple!($each; ; A 0 B 1 C 2 D 3 F 4 G 5 H 6 I 7 J 8 K 9 L 10 M 11);
    };
    ($each:ident; $($done:ident $at:tt)*;) => {};
    ($each:ident; $($done:ident $at:tt)*; $next:ident $index:tt $($rest:tt)*) => {
        $each!($($done $at)* $next $index);
        for_each_tuple!($each; $($done $at)* $next $index; $($rest)*);
    };
}

mod allowed;
mod assignment;
mod case;
mod documents;
mod embedded;
mod expr;
mod filter;
mod fragment;
mod join;
mod nested;
mod numbers;
mod operand;
mod order;
mod relation;
mod row;
mod search;
mod selection;
mod text;
mod times;
mod tree;
mod vectors;
mod window;
mod with;

pub use allowed::AllowList;
pub(super) use assignment::Set;
pub use assignment::{Assignment, Changes};
pub use case::Case;
pub(super) use expr::on_columns_and_expressions;
pub use expr::{Expr, IntoExpr};
pub use filter::Filter;
pub use fragment::{Fragment, sql};
pub use join::Join;
pub use nested::{Projected, Projects, project, project_given};
pub use operand::{Number, Operand, Textual};
pub use order::{IntoOrder, Order};
pub use row::{FromRow, RowShape};
pub use search::Search;
pub use selection::{Given, Parameterized, Projection, Selection, Terms, Whole};
pub(super) use selection::{selected, terms};
pub use vectors::VectorField;
pub use window::{Window, WindowFunction};
pub(super) use with::Keyed;
pub use with::{Loads, With};
