//! What is read, and with which locks.

use serde_json::json;

use super::bench::Bench;
use super::{Tag, User, post, tag, user};
use crate::persist::Tracked;
use crate::persist::save::read::FirstRead;
use crate::shortcuts::Shortcuts;

fn with_ann() -> Bench {
    Bench::new().with("User", json!([[1, "ann", 0]]))
}

#[test]
fn a_struct_whose_key_is_to_be_generated_is_not_looked_for() {
    assert!(Bench::new().save(&[user(0, "ann")]).reads.is_empty());
}

#[test]
fn the_declared_rows_of_one_table_share_a_locking_read() {
    let planned = with_ann().save(&[user(1, "ann"), user(2, "bob"), user(1, "ann")]);
    assert_eq!(planned.reads, ["User by id (1, 2): Save"]);
}

#[test]
fn a_tracked_struct_is_updated_without_a_read() {
    let mut ann = Tracked::new(user(1, "ann"));
    ann.age = 30;
    let mut bench = Bench::new();
    bench.first_read = FirstRead::MayBeUnlocked;
    let planned = bench.try_save::<User>(vec![&ann]).unwrap();
    assert!(planned.reads.is_empty());
    assert_eq!(planned.steps, ["update User 1 (age=30) if ()"]);
}

#[test]
fn a_tracked_struct_with_another_key_declares_that_row() {
    let mut ann = Tracked::new(user(1, "ann"));
    ann.id = 2;
    let planned = with_ann().try_save::<User>(vec![&ann]).unwrap();
    assert_eq!(planned.reads, ["User by id (2): Save"]);
    assert_eq!(planned.steps, ["insert User (id=2, name=ann, age=0)"]);
}

#[test]
fn a_single_row_is_read_without_a_lock_and_its_update_checks_the_other_columns() {
    let mut bench = with_ann();
    bench.first_read = FirstRead::MayBeUnlocked;
    let planned = bench.save(&[user(1, "anne")]);
    assert_eq!(planned.reads, ["User by id (1): UnlockedRead"]);
    assert_eq!(planned.steps, ["update User 1 (name=anne) if (age=0)"]);
    assert_eq!(planned.transport, "alone");
}

#[test]
fn the_plain_mode_locks_a_single_row_too() {
    let mut bench = with_ann();
    bench.first_read = FirstRead::MayBeUnlocked;
    bench.shortcuts = Shortcuts::Off;
    let planned = bench.save(&[user(1, "anne")]);
    assert_eq!(planned.reads, ["User by id (1): Save"]);
    assert_eq!(planned.steps, ["update User 1 (name=anne)"]);
}

#[test]
fn a_second_root_or_an_edited_list_rules_out_the_unlocked_read() {
    let mut bench = with_ann();
    bench.first_read = FirstRead::MayBeUnlocked;
    assert_eq!(bench.save(&[user(1, "ann"), user(1, "ann")]).reads, ["User by id (1): Save"]);

    let mut ann = user(1, "ann");
    ann.posts.push(post(0, "Hi"));
    assert_eq!(bench.save(&[ann]).reads, ["User by id (1): Save"]);
}

#[test]
fn an_assigned_list_bars_new_children_and_reads_the_present_ones() {
    let bench = with_ann().with("Post", json!([[7, "Hi", 1]]));
    let planned = bench.save(&[User { posts: vec![post(7, "Hi")].into(), ..user(1, "ann") }]);
    let reads = ["Post by id (7): Save", "User by id (1): Save, barring children", "Post by author_id (1): Update"];
    assert_eq!(planned.reads, reads);
    assert!(planned.steps.is_empty());
}

#[test]
fn the_loaded_members_of_a_row_that_has_gone_are_looked_for_next() {
    let bench = Bench::new();
    let mut ann = User { posts: vec![post(7, "Hi")].into(), ..user(1, "ann") };
    bench.mark_loaded(&mut ann.posts, "User.posts", 1);
    let planned = bench.save(&[ann]);
    assert_eq!(planned.reads, ["User by id (1): Save", "Post by id (7): Save"]);
    assert_eq!(planned.steps, ["insert User (id=1, name=ann, age=0)", "insert Post (id=7, title=Hi, author=1)"]);
}

#[test]
fn two_spellings_of_a_stored_key_become_one_row() {
    let bench = Bench::new().with("Tag", json!([["Rust", 0]]));
    let planned = bench.save(&[Tag { uses: 5, ..tag("rust") }, tag("RUST")]);
    assert_eq!(planned.reads, ["Tag by name (rust, RUST): Save", "Tag by name (Rust): Save"]);
    assert_eq!(planned.steps, ["update Tag Rust (uses=5)"]);
}
