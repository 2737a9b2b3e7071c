//! The order of the steps.

use serde_json::json;

use super::bench::Bench;
use super::{Board, Person, User, card, post, tag, user};
use crate::entity::Ref;

/// Board 1 has the cards 5 and 6 at the positions 1 and 2.
fn with_cards() -> Bench {
    Bench::new().with("Board", json!([[1, 10]])).with("Card", json!([[5, 1, 10], [6, 2, 10]]))
}

#[test]
fn new_children_come_after_their_parents_in_one_batch() {
    let with_post = |name| User { posts: vec![post(0, name)].into(), ..user(0, name) };
    let steps = [
        "insert User (name=a, age=0), (name=b, age=0)",
        "insert Post (title=a, author=<User.id>), (title=b, author=<User.id>)",
    ];
    assert_eq!(Bench::new().save(&[with_post("a"), with_post("b")]).steps, steps);
}

#[test]
fn chosen_keys_are_inserted_in_the_order_of_all_writers() {
    assert_eq!(Bench::new().save(&[tag("b"), tag("a")]).steps, ["insert Tag (name=a, uses=0), (name=b, uses=0)"]);
}

#[test]
fn rows_that_refer_to_each_other_are_linked_after_their_insert() {
    let couple = [Person { id: 1, partner: Ref::to(2) }, Person { id: 2, partner: Ref::to(1) }];
    let steps =
        ["insert Person (id=1, partner=null), (id=2, partner=null)", "adjust Person 1 (partner=2), 2 (partner=1)"];
    assert_eq!(Bench::new().save(&couple).steps, steps);
}

#[test]
fn a_row_may_refer_to_itself_at_once() {
    let people = [Person { id: 1, partner: Ref::to(1) }, Person { id: 2, partner: Ref::none() }];
    assert_eq!(Bench::new().save(&people).steps, ["insert Person (id=1, partner=1), (id=2, partner=null)"]);
}

#[test]
fn a_unique_value_is_given_up_before_it_is_taken() {
    let planned = with_cards().save(&[card(5, 2), card(6, 3)]);
    assert_eq!(planned.steps, ["update Card 6 (position=3)", "update Card 5 (position=2)"]);
}

#[test]
fn unique_values_that_are_swapped_are_released_first() {
    let planned = with_cards().save(&[card(5, 2), card(6, 1)]);
    let steps = ["adjust Card 5 (position=null), 6 (position=null)", "update Card 5 (position=2), 6 (position=1)"];
    assert_eq!(planned.steps, steps);
}

#[test]
fn an_orphan_is_deleted_before_a_new_row_takes_its_unique_value() {
    let board = Board { id: 1, code: 10, cards: vec![card(5, 1), card(0, 2)].into() };
    assert_eq!(with_cards().save(&[board]).steps, ["delete Card 6", "insert Card (position=2, board=10)"]);
}
