//! Schema sync, and the SQL of generated migrations.

mod create;

orm_tests::main!();
