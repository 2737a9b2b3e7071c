//! The example programs, run as a user runs them.

mod blog;
mod journal;

orm_tests::main!();
