//! The pages of the manual, so that their samples are compiled and run as doctests.

#[cfg(doctest)]
#[doc = include_str!("../../docs/sync.md")]
struct Sync;

#[cfg(doctest)]
#[doc = include_str!("../../docs/migrations.md")]
struct Migrations;
