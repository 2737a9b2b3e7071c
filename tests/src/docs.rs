//! The pages of the manual, so that their samples are compiled and run as doctests.

#[cfg(doctest)]
#[doc = include_str!("../../docs/sync.md")]
struct Sync;

#[cfg(doctest)]
#[doc = include_str!("../../docs/migrations.md")]
struct Migrations;

#[cfg(doctest)]
#[doc = include_str!("../../docs/configuration.md")]
struct Configuration;

#[cfg(doctest)]
#[doc = include_str!("../../docs/transactions.md")]
struct Transactions;

#[cfg(doctest)]
#[doc = include_str!("../../docs/testing.md")]
struct Testing;

#[cfg(doctest)]
#[doc = include_str!("../../docs/production.md")]
struct Production;
#[doc = include_str!("../../docs/entities.md")]
struct Entities;

#[cfg(doctest)]
#[doc = include_str!("../../docs/relations.md")]
struct Relations;

#[cfg(doctest)]
#[doc = include_str!("../../docs/saving.md")]
struct Saving;
