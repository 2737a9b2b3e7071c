//! What edited lists write.

use serde_json::json;

use super::bench::Bench;
use super::{Board, Profile, User, card, post, tag, user};
use crate::dialect::Backend;
use crate::error::ErrorKind;
use crate::persist::save::read::FirstRead;

/// Ann has the posts 7 and 8, and Bob has post 9.
fn with_posts() -> Bench {
    Bench::new()
        .with("User", json!([[1, "ann", 0], [2, "bob", 0]]))
        .with("Post", json!([[7, "Hi", 1], [8, "Ho", 1], [9, "Hey", 2]]))
}

/// Ann has the tags `a` and `b`.
fn with_tags(backend: Backend) -> Bench {
    Bench::on(backend)
        .with("User", json!([[1, "ann", 0]]))
        .with("Tag", json!([["a", 0], ["b", 0], ["c", 0]]))
        .with("User.tags", json!([[1, "a"], [1, "b"]]))
}

#[test]
fn an_assigned_list_takes_its_members_and_lets_the_others_go() {
    let ann = User { posts: vec![post(7, "Hi"), post(9, "Hey")].into(), ..user(1, "ann") };
    assert_eq!(with_posts().save(&[ann]).steps, ["update Post 9 (author=1), 8 (author=null)"]);
}

#[test]
fn a_loaded_list_lets_go_only_of_what_was_taken_out() {
    let bench = with_posts();
    let mut ann = User { posts: vec![post(7, "Hi")].into(), ..user(1, "ann") };
    bench.mark_loaded(&mut ann.posts, "User.posts", 1);
    ann.posts.remove(0).unwrap();
    assert_eq!(bench.save(&[ann]).steps, ["update Post 7 (author=null)"]);
}

#[test]
fn a_removed_member_that_has_moved_meanwhile_stays_where_it_is() {
    let bench = with_posts();
    let mut ann = User { posts: vec![post(9, "Hey")].into(), ..user(1, "ann") };
    bench.mark_loaded(&mut ann.posts, "User.posts", 1);
    ann.posts.remove(0).unwrap();
    assert!(bench.save(&[ann]).steps.is_empty());
}

#[test]
fn a_member_that_another_list_of_the_save_gains_is_no_orphan() {
    let ann = User { posts: vec![post(7, "Hi")].into(), ..user(1, "ann") };
    let mut bob = user(2, "bob");
    bob.posts.push(post(8, "Ho"));
    assert_eq!(with_posts().save(&[ann, bob]).steps, ["update Post 8 (author=2)"]);
}

#[test]
fn a_copy_of_a_loaded_owner_does_not_take_its_children() {
    let bench = with_posts();
    let mut copy = User { posts: vec![post(7, "Hi")].into(), ..user(0, "ann") };
    bench.mark_loaded(&mut copy.posts, "User.posts", 1);
    let (kind, message) = bench.refusal(&[copy]);
    assert_eq!(kind, ErrorKind::InvalidValue);
    assert!(message.contains("was loaded for another User"), "{message}");
}

#[test]
fn a_new_member_of_a_one_to_one_displaces_the_old_one() {
    let bench = with_posts().with("Profile", json!([[5, 1]]));
    let planned = bench.save(&[User { profile: Profile::default().into(), ..user(1, "ann") }]);
    assert_eq!(
        planned.steps,
        ["adjust Profile 5 (user=null)", "update Profile 5 (user=null)", "insert Profile (user=1)"]
    );
}

#[test]
fn an_assigned_many_to_many_changes_only_the_links_that_differ() {
    let ann = User { tags: vec![tag("b"), tag("c")].into(), ..user(1, "ann") };
    assert_eq!(with_tags(Backend::Sqlite).save(&[ann]).steps, ["unlink User.tags (1, a)", "link User.tags (1, c)"]);
}

#[test]
fn an_owner_that_gains_members_is_rewritten_where_a_lock_leaves_no_trace() {
    let ann = User { tags: vec![tag("a"), tag("b"), tag("c")].into(), ..user(1, "ann") };
    assert_eq!(with_tags(Backend::Postgres).save(&[ann]).steps, ["rewrite User 1", "link User.tags (1, c)"]);
}

#[test]
fn a_loaded_many_to_many_writes_its_edits_without_reading_the_links() {
    let bench = with_tags(Backend::Sqlite);
    let mut ann = User { tags: vec![tag("a")].into(), ..user(1, "ann") };
    bench.mark_loaded(&mut ann.tags, "User.tags", 1);
    ann.tags.remove(0).unwrap();
    ann.tags.push(tag("c"));
    let planned = bench.save(&[ann]);
    assert_eq!(planned.reads, ["Tag by name (c): Save", "User by id (1): Save"]);
    assert_eq!(planned.steps, ["unlink User.tags (1, a)", "link User.tags (1, c)"]);
}

#[test]
fn all_members_follow_an_owner_that_was_read_without_a_lock_to_its_new_key() {
    let mut bench = Bench::new().with("Board", json!([[1, 10]])).with("Card", json!([[5, 1, 10], [6, 2, 10]]));
    bench.first_read = FirstRead::MayBeUnlocked;
    let mut board = Board { id: 1, code: 11, cards: vec![card(5, 1), card(6, 2)].into() };
    bench.mark_loaded(&mut board.cards, "Board.cards", 1);
    let planned = bench.save(&[board]);
    assert_eq!(planned.steps, ["update Board 1 (code=11) if ()", "update Card 5 (board=11), 6 (board=11)"]);
}
