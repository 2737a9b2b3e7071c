//! Ways to model data beyond plain columns and relations.

mod comments;
mod open_enums;
mod shared_fields;
mod trees;
mod variant_relations;
mod variants;

orm_tests::main!();
