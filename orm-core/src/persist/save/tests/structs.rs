//! What the structs themselves write.

use serde_json::json;

use super::bench::Bench;
use super::{Account, Post, User, post, user};
use crate::entity::Ref;
use crate::error::ErrorKind;

fn with_ann() -> Bench {
    Bench::new().with("User", json!([[1, "ann", 0]]))
}

#[test]
fn only_what_differs_from_the_row_is_written() {
    assert!(with_ann().save(&[user(1, "ann")]).steps.is_empty());
    assert_eq!(with_ann().save(&[user(1, "anne")]).steps, ["update User 1 (name=anne)"]);
}

#[test]
fn a_ref_is_written_only_if_it_is_set() {
    let bench = Bench::new().with("Post", json!([[7, "Hi", 1]]));
    assert!(bench.save(&[post(7, "Hi")]).steps.is_empty());
    assert_eq!(bench.save(&[Post { author: Ref::none(), ..post(7, "Hi") }]).steps, ["update Post 7 (author=null)"]);
}

#[test]
fn copies_of_a_row_merge_their_edits() {
    let copies = [user(1, "anne"), user(1, "ann"), User { age: 30, ..user(1, "ann") }];
    assert_eq!(with_ann().save(&copies).steps, ["update User 1 (name=anne, age=30)"]);
}

#[test]
fn copies_that_contradict_each_other_are_refused() {
    let (kind, message) = with_ann().refusal(&[user(1, "anne"), user(1, "anna")]);
    assert_eq!(kind, ErrorKind::InvalidValue);
    assert!(message.contains("two different values"), "{message}");
}

#[test]
fn a_loaded_member_is_compared_with_its_own_earlier_state() {
    let bench = with_ann().with("Post", json!([[8, "Ho", 1]]));
    let mut ann = User { posts: vec![post(7, "Hi"), post(8, "Ho")].into(), ..user(1, "ann") };
    bench.mark_loaded(&mut ann.posts, "User.posts", 1);
    assert!(bench.save(&[ann.clone()]).steps.is_empty());

    ann.posts.get_mut().unwrap()[1].title = "Hey".into();
    let planned = bench.save(&[ann]);
    assert_eq!(planned.reads, ["User by id (1): Save", "Post by id (8): Update"]);
    assert_eq!(planned.steps, ["update Post 8 (title=Hey)"]);
}

#[test]
fn a_ref_to_a_new_struct_needs_a_cascade() {
    let (kind, message) = Bench::new().refusal(&[Post { author: user(0, "ann").into(), ..post(0, "Hi") }]);
    assert_eq!(kind, ErrorKind::InvalidValue);
    assert!(message.contains("Post.author holds a User that is not saved"), "{message}");
}

#[test]
fn a_new_row_starts_at_version_one() {
    assert_eq!(Bench::new().save(&[Account::default()]).steps, ["insert Account (balance=0, version=1)"]);
}

#[test]
fn an_update_expects_the_version_of_its_struct() {
    let bench = Bench::new().with("Account", json!([[1, 10, 3]]));
    let planned = bench.save(&[Account { id: 1, balance: 20, version: 3 }]);
    assert_eq!(planned.steps, ["update Account 1 (balance=20) from version 3"]);
}

#[test]
fn a_stale_version_is_a_conflict_only_for_an_edit() {
    let bench = Bench::new().with("Account", json!([[1, 10, 3]]));
    assert!(bench.save(&[Account { id: 1, balance: 10, version: 2 }]).steps.is_empty());
    assert_eq!(bench.refusal(&[Account { id: 1, balance: 20, version: 2 }]).0, ErrorKind::Conflict);
}
