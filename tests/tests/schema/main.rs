//! Schema sync, and the SQL of generated migrations.

mod backfill;
mod columns;
mod constraints;
mod create;
mod enums;
mod exactness;
mod existing;
mod hints;
mod keeping;
mod keys;
mod links;
mod mysql_catalog;
mod open_writes;
mod postgres_reach;
mod random_changes;
mod rebuild;
mod recorded;
mod renames;
mod special;
mod support;
mod typeorm;
mod variants;
mod views;

orm_tests::main!();
