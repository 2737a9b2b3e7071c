//! A query as plain data, without the types of entities and columns.

mod node;
mod query;
mod shape;

pub(crate) use node::{MAX_DEPTH, Node, Op, Use};
pub(crate) use query::{Def, JoinSpec, Link, Load, Path, Query, Sort, Step, Term, Yield};
