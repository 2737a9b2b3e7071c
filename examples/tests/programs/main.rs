//! The example programs, run as a user runs them.

mod journal;

orm_tests::main!();
