//! Schema sync, and the SQL of generated migrations.

mod columns;
mod constraints;
mod create;
mod drawn;
mod enums;
mod existing;
mod keys;
mod rebuild;
mod renames;
mod support;
mod typeorm;

orm_tests::main!();
