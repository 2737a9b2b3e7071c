//! The rewrites of `statement::tree`, as they show in the SQL.

use super::*;
use crate::statement::SortTerm;

fn ordered(query: Select) -> Select {
    query.ordered(&MODEL, entity::<User>()).unwrap()
}

#[test]
fn the_key_breaks_the_ties_of_an_order_once() {
    let by = |name| ordered(Select { order: vec![SortTerm::descending(column::<User>(name))], ..ids::<User>() });
    assert_eq!(sqlite().after("ORDER BY", &by("name")), "user.name DESC, user.id ASC");
    assert_eq!(sqlite().after("ORDER BY", &by("id")), "user.id DESC");
}

#[test]
fn a_join_to_many_does_not_repeat_an_entity() {
    let filters = vec![equals(through(join_of_tags(), column::<Tag>("id")), 7)];
    let sql = sqlite().after("FROM", &Select { filters, ..ids::<User>() }.unordered());
    assert!(sql.starts_with("user WHERE EXISTS(SELECT 1 FROM user AS t1 JOIN user_tags"), "{sql}");
    assert!(sql.ends_with("WHERE t1.id = user.id AND tag.id = ?)"), "{sql}");
}

#[test]
fn distinct_rows_are_ordered_and_counted_from_outside() {
    let names = Select { columns: vec![column::<User>("name")], distinct: true, take: Some(1), ..ids::<User>() };
    let inside = "(SELECT DISTINCT user.name AS c0 FROM user) AS t1";
    assert_eq!(sqlite().sql(&ordered(names.clone())), format!("SELECT t1.c0 FROM {inside} ORDER BY t1.c0 ASC LIMIT 1"));
    assert_eq!(sqlite().sql(&names.counted()), format!("SELECT COUNT(*) FROM {inside}"));
}

#[test]
fn a_limit_for_each_owner_numbers_the_rows() {
    let query = ordered(Select { take: Some(3), ..ids::<User>() }).limited_per_owner(vec![column::<User>("boss_id")]);
    assert_eq!(
        postgres().sql(&query),
        "SELECT t1.c0 FROM (SELECT user.id AS c0, ROW_NUMBER() OVER ( PARTITION BY user.boss_id ORDER BY user.id ASC ) \
         AS c1 FROM user) AS t1 WHERE t1.c1 > $1 AND t1.c1 <= $2 ORDER BY t1.c1 ASC"
    );
}

#[test]
fn a_group_gives_only_the_columns_that_it_decides() {
    let grouped = |term: &str, selected| {
        let mut query = Select { columns: vec![selected], group: vec![column::<User>(term)], ..ids::<User>() };
        query.check_groups(&MODEL, entity::<User>()).map(|()| postgres().sql(&query))
    };
    assert!(grouped("id", column::<User>("name")).unwrap().starts_with("SELECT user.name FROM"));
    assert!(grouped("boss_id", of_boss(column::<User>("name"))).unwrap().starts_with("SELECT MIN(t1.name) FROM"));
    assert!(grouped("age", column::<User>("name")).unwrap_err().to_string().contains("User.name has many values"));
}

#[test]
fn only_a_text_that_may_be_long_gets_a_sort_prefix() {
    let by = |name| Select { order: vec![SortTerm::ascending(column::<User>(name))], ..ids::<User>() };
    assert!(by("age").with_sort_prefixes(&MODEL, 16).is_none());
    let probing = by("name").with_sort_prefixes(&MODEL, 16).unwrap();
    assert!(mariadb().sql(&probing).contains("WEIGHT_STRING(LEFT(user.name, 16))"));
}
