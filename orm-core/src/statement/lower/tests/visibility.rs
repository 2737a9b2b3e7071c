//! Tenants, soft deletion and scopes.

use super::*;
use crate::statement::{Insert, Op, Scope, SubqueryUse, TenantFilter, Update};

fn for_team(team: i64) -> Target {
    Target { filters: GlobalFilters::default().with_tenant(TenantFilter::One(Value::Int(team).into())), ..postgres() }
}

fn scoped(condition: ExprNode) -> Target {
    Target { filters: GlobalFilters::default().with_scope(Scope::new(User::def(), condition)), ..postgres() }
}

fn exists(query: Select) -> ExprNode {
    ExprNode::condition(Op::Subquery(SubqueryUse::Exists, Box::new(query)), Vec::new())
}

#[test]
fn soft_deleted_rows_are_seen_only_on_request() {
    let sql = |visibility| sqlite().after("FROM", &Select { visibility, ..ids::<Tag>() });
    assert_eq!(sql(Visibility::Live), "tag WHERE tag.deleted_at IS NULL");
    assert_eq!(sql(Visibility::OnlyDeleted), "tag WHERE tag.deleted_at IS NOT NULL");
    assert_eq!(sql(Visibility::WithDeleted), "tag");
}

#[test]
fn a_table_of_tenants_is_filtered_in_a_subquery_too() {
    let has_notes = exists(ids::<Note>());
    assert_eq!(for_team(7).condition(&has_notes), "EXISTS(SELECT note.id FROM note WHERE note.team = $1)");
    assert!(postgres().refusal(&Select { filters: vec![has_notes], ..ids::<User>() }).contains("`for_tenant`"));
}

#[test]
fn a_subquery_of_another_manager_keeps_both_tenants() {
    let of_other_team = Select { global_filters: for_team(8).filters, ..ids::<Note>() };
    let query = Select { filters: vec![exists(of_other_team)], ..ids::<Note>() };
    let params = query.render(&for_team(7)).unwrap().statement.params;
    assert_eq!(params, [7, 7, 8].map(Value::Int));
}

#[test]
fn a_scope_applies_to_a_join_but_not_inside_itself() {
    let query = Select { columns: vec![of_boss(column::<User>("id"))], ..ids::<User>() };
    assert_eq!(
        scoped(equals(column::<User>("age"), 30)).after("ON", &query),
        "t1.id = user.boss_id AND t1.age = $1 WHERE user.age = $2"
    );
    assert_eq!(
        scoped(equals(of_boss(column::<User>("age")), 30)).after("WHERE", &ids::<User>()),
        "(SELECT t1.age FROM user AS t1 WHERE t1.id = user.boss_id) = $1"
    );
}

#[test]
fn rows_that_were_written_are_read_without_the_scope() {
    let rendered = ids::<User>().render_for_written(&scoped(equals(column::<User>("age"), 30)));
    assert_eq!(plain(rendered.map(|rendered| rendered.statement)), "SELECT user.id FROM user");
}

#[test]
fn the_applications_sql_cannot_get_round_a_tenant() {
    let refusal = |sql: &str| {
        let filters = vec![ExprNode::condition(Op::Fragment(sql.into()), Vec::new())];
        for_team(7).refusal(&Select { filters, ..ids::<Note>() })
    };
    assert!(refusal("1 = 1) OR (1 = 1").contains("closes a parenthesis"));
    assert!(refusal("id IN (SELECT id FROM note)").contains("cannot be kept to one tenant"));
}

#[test]
fn no_row_is_written_for_another_tenant() {
    let table = entity::<Note>().id;
    let team = column_id::<Note>("team");
    let values = vec![Value::Int(7), Value::Int(8)];
    let insert = Insert { table, columns: &[team], values, rows: 2, on_conflict: None, returning: &[] };
    let assignments = vec![(team, column::<Note>("stars"))];
    let update = Update { table, assignments, filters: Vec::new(), visibility: Visibility::Live };
    for refused in [insert.render(&for_team(7)), update.render(&for_team(7))] {
        assert!(refused.err().unwrap().to_string().contains("no other tenant"));
    }
}
