//! Turns a tree into the SQL of one database. It gives each table an alias, joins the tables that expressions use, adds
//! the conditions of `visibility`, and binds every value.

mod bundle;
mod change;
mod expression;
mod insert;
mod renderer;
mod search;
mod select;
mod subquery;
mod values;
mod variants;
mod visible;
mod window;

pub(crate) use insert::advance_counter;
pub(crate) use renderer::Rendered;
