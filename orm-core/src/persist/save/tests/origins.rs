//! What structs with an origin read and write, and when they are refused.

use serde_json::json;

use super::bench::Bench;
use super::{Account, Wallet};
use crate::entity::{Entity, OriginRecorder};
use crate::error::ErrorKind;
use crate::ids::DatabaseId;
use crate::persist::save::read::FirstRead;

/// Ann's wallet as it was loaded from a database: with 100 in it, and after no visits.
fn loaded(database: DatabaseId, id: i64) -> Wallet {
    let mut wallet = Wallet { id, owner: "ann".into(), balance: 100, ..Wallet::default() };
    OriginRecorder::note_loaded(Wallet::def(), database, &mut [&mut wallet]);
    wallet
}

fn first_try() -> Bench {
    let mut bench = Bench::new();
    bench.first_read = FirstRead::MayBeUnlocked;
    bench
}

#[test]
fn one_edited_row_is_checked_by_its_update() {
    let bench = first_try();
    let planned = bench.save(&[Wallet { balance: 90, visits: 1, ..loaded(bench.database, 1) }]);
    assert!(planned.reads.is_empty());
    assert_eq!(planned.steps, ["update Wallet 1 (balance=90, visits=1) if (balance=100)"]);
    assert_eq!(planned.transport, "alone");
}

#[test]
fn a_struct_without_edits_is_neither_read_nor_written() {
    let bench = first_try();
    let planned = bench.save(&[loaded(bench.database, 1)]);
    assert!(planned.reads.is_empty() && planned.steps.is_empty());
}

#[test]
fn several_edited_rows_share_a_locking_read() {
    let bench = first_try().with("Wallet", json!([[1, "ann", 100, 0], [2, "ann", 100, 0]]));
    let withdrawn = |id| Wallet { balance: 90, ..loaded(bench.database, id) };
    let planned = bench.save(&[withdrawn(1), withdrawn(2), loaded(bench.database, 3)]);
    assert_eq!(planned.reads, ["Wallet by id (1, 2): Update"]);
    assert_eq!(planned.steps, ["update Wallet 1 (balance=90), 2 (balance=90)"]);
}

#[test]
fn a_long_value_is_compared_after_a_read_only_if_it_is_edited() {
    let long = "a".repeat(1000);
    let bench = first_try().with("Wallet", json!([[1, long, 100, 0]]));
    let mut wallet = Wallet { id: 1, owner: long, balance: 100, ..Wallet::default() };
    OriginRecorder::note_loaded(Wallet::def(), bench.database, &mut [&mut wallet]);
    assert!(bench.save(&[Wallet { balance: 90, ..wallet.clone() }]).reads.is_empty());

    let planned = bench.save(&[Wallet { owner: "bob".into(), ..wallet }]);
    assert_eq!(planned.reads, ["Wallet by id (1): Update"]);
    assert_eq!(planned.steps, ["update Wallet 1 (owner=bob)"]);
}

#[test]
fn only_a_column_that_both_have_changed_is_a_conflict() {
    let bench = Bench::new().with("Wallet", json!([[1, "ann", 90, 5]]));
    let renamed = Wallet { owner: "anna".into(), visits: 1, ..loaded(bench.database, 1) };
    assert_eq!(bench.save(&[renamed]).steps, ["update Wallet 1 (owner=anna, visits=1)"]);

    let (kind, message) = bench.refusal(&[Wallet { balance: 90, ..loaded(bench.database, 1) }]);
    assert_eq!(kind, ErrorKind::Conflict);
    assert!(message.contains("Wallet.balance"), "{message}");
}

#[test]
fn a_row_that_has_gone_is_inserted_again_only_when_its_struct_is_marked_new() {
    let bench = Bench::new();
    let mut wallet = Wallet { balance: 90, ..loaded(bench.database, 1) };
    assert_eq!(bench.refusal(&[wallet.clone()]).0, ErrorKind::NotFound);
    wallet.mark_new();
    assert_eq!(bench.save(&[wallet]).steps, ["insert Wallet (id=1, owner=ann, balance=90, visits=0)"]);

    let mut account = Account { id: 1, balance: 20, version: 3 };
    assert_eq!(bench.refusal(&[account.clone()]).0, ErrorKind::NotFound);
    account.mark_new();
    assert_eq!(bench.save(&[account]).steps, ["insert Account (id=1, balance=20, version=1)"]);
}

#[test]
fn a_new_struct_overwrites_no_row() {
    let bench = Bench::new().with("Wallet", json!([[1, "bob", 5, 0]])).with("Account", json!([[1, 10, 3]]));
    assert_eq!(bench.refusal(&[Wallet { id: 1, ..Wallet::default() }]).0, ErrorKind::UniqueViolation);
    assert_eq!(bench.refusal(&[Wallet { id: 1, ..loaded(bench.database, 2) }]).0, ErrorKind::UniqueViolation);
    assert_eq!(bench.refusal(&[Account { id: 1, ..Account::default() }]).0, ErrorKind::UniqueViolation);
}

#[test]
fn a_row_that_is_stored_with_the_version_zero_can_be_updated() {
    let bench = Bench::new().with("Account", json!([[1, 10, 0]]));
    let planned = bench.save(&[Account { id: 1, balance: 20, version: 0 }]);
    assert_eq!(planned.steps, ["update Account 1 (balance=20) from version 0"]);
}

#[test]
fn a_struct_from_another_database_has_to_equal_its_row() {
    let bench = first_try().with("Wallet", json!([[1, "ann", 100, 0], [2, "bob", 100, 0]]));
    let foreign = |id| loaded(DatabaseId::unique(), id);
    assert_eq!(bench.save(&[Wallet { balance: 90, ..foreign(1) }]).steps, ["update Wallet 1 (balance=90)"]);
    assert_eq!(bench.refusal(&[foreign(2)]).0, ErrorKind::Conflict);
    assert_eq!(bench.refusal(&[foreign(3)]).0, ErrorKind::NotFound);
}
