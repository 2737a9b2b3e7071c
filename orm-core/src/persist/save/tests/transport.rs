//! How the steps travel, where their ids come from, and what is read back.

use serde_json::json;

use super::bench::Bench;
use super::{User, post, tag, user};
use crate::dialect::Backend;
use crate::persist::store::IdSource;
use crate::shortcuts::Shortcuts;

fn new_user_with_post(title: &str) -> [User; 1] {
    [User { posts: vec![post(0, title)].into(), ..user(0, "ann") }]
}

#[test]
fn one_insert_goes_alone() {
    assert_eq!(Bench::new().save(&[user(0, "ann"), user(0, "bob")]).transport, "alone");
}

#[test]
fn a_graph_that_is_all_new_is_a_bundle_where_the_database_takes_one() {
    let transport = |backend| Bench::on(backend).save(&new_user_with_post("Hi")).transport;
    assert_eq!(
        [Backend::Sqlite, Backend::Postgres, Backend::MySql].map(transport),
        ["bundle", "bundle", "transaction"]
    );
}

#[test]
fn the_plain_mode_has_the_same_steps_without_a_bundle() {
    let mut bench = Bench::on(Backend::Postgres);
    let fast = bench.save(&new_user_with_post("Hi"));
    bench.shortcuts = Shortcuts::Off;
    let plain = bench.save(&new_user_with_post("Hi"));
    assert_eq!(plain.transport, "transaction");
    assert_eq!(plain.steps, fast.steps);
    assert_eq!(plain.id_sources, [IdSource::Returning; 2]);
}

#[test]
fn links_to_stored_rows_go_into_the_bundle() {
    let bench = Bench::new().with("Tag", json!([["a", 0]]));
    let planned = bench.save(&[User { tags: vec![tag("a")].into(), ..user(0, "ann") }]);
    assert_eq!(planned.steps, ["insert User (name=ann, age=0)", "link User.tags (<User.id>, a)"]);
    assert_eq!(planned.transport, "bundle");
}

#[test]
fn a_key_that_another_writer_may_insert_too_rules_out_a_bundle() {
    let planned = Bench::new().save(&[User { tags: vec![tag("a")].into(), ..user(0, "ann") }]);
    assert_eq!(planned.transport, "transaction");
}

#[test]
fn an_update_rules_out_a_bundle() {
    let bench = Bench::new().with("Post", json!([[7, "Hi", null]]));
    assert_eq!(bench.save(&[User { posts: vec![post(7, "Hi")].into(), ..user(0, "ann") }]).transport, "transaction");
}

#[test]
fn more_values_than_a_statement_takes_rule_out_a_bundle() {
    let ann = User { posts: vec![post(0, "Hi"); 20_000].into(), ..user(0, "ann") };
    assert_eq!(Bench::new().save(&[ann]).transport, "transaction");
}

#[test]
fn a_trigger_of_one_table_has_the_rows_of_all_read_back() {
    let mut bench = Bench::new();
    bench.facts_of("Post").has_triggers = true;
    let planned = bench.save(&new_user_with_post("Hi"));
    assert_eq!(planned.read_backs, ["Post", "User"]);
    assert_eq!(planned.transport, "transaction");
    assert!(bench.save(&[user(0, "bob")]).read_backs.is_empty());
}

#[test]
fn a_computed_column_is_read_back_and_not_written() {
    let mut bench = Bench::new();
    bench.facts_of("User").columns.raw[2].is_read_only = true;
    let planned = bench.save(&[user(0, "ann")]);
    assert_eq!(planned.steps, ["insert User (name=ann)"]);
    assert_eq!(planned.read_backs, ["User"]);
    assert_eq!(planned.transport, "transaction");
}
