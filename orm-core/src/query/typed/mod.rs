//! The typed face of the tree: what the constants of an entity can do.

mod allowed;
mod assignment;
mod documents;
mod expr;
mod filter;
mod fragment;
mod join;
mod nested;
mod numbers;
mod operand;
mod order;
mod relation;
mod selection;
mod text;
mod with;

pub use allowed::AllowList;
pub(super) use assignment::Set;
pub use assignment::{Assignment, Changes};
pub use expr::{Expr, IntoExpr};
pub use filter::Filter;
pub use fragment::{Fragment, sql};
pub use join::Join;
pub use nested::{Projected, Projects};
pub use operand::{Number, Operand, Optional, Required, Textual};
pub use order::{IntoOrder, Order};
pub use selection::{FromRow, Projection, RowShape, Selection, Terms, Whole};
pub(super) use selection::{selected, terms};
pub(super) use with::Keyed;
pub use with::{Loads, With};
