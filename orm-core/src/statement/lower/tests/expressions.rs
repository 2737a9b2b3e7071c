//! Conditions, lists, windows and the application's own SQL.

use super::*;
use crate::dialect::query::Aggregate;
use crate::statement::{Op, SortDirection, WindowFrame, WindowFunction, WindowSpec};
use crate::value::ColumnType;

fn among(columns: &[&str], values: impl IntoIterator<Item = i64>) -> ExprNode {
    let parts = columns.iter().map(|name| column::<User>(name)).collect();
    ExprNode::condition(Op::In(values.into_iter().map(Value::Int).collect()), parts)
}

#[test]
fn nested_conditions_keep_their_meaning() {
    let age = || column::<User>("age");
    let either = ExprNode::chain(&Op::Any, [equals(age(), 1), age().is_null()]);
    let condition = ExprNode::chain(&Op::All, [either, equals(age(), 2).negated(), equals(age(), 3).is_not_true()]);
    assert_eq!(
        sqlite().condition(&condition),
        "(user.age = ? OR user.age IS NULL) AND (NOT (user.age = ?)) AND (user.age = ?) IS NOT TRUE"
    );
}

#[test]
fn a_list_is_an_array_on_postgres() {
    let list = among(&["id"], 1..4);
    assert_eq!(postgres().condition(&list), "user.id = ANY($1)");
    assert_eq!(sqlite().condition(&list), "user.id IN (?, ?, ?)");
    assert_eq!(mariadb().condition(&list), "user.id IN (?, ?, ?)");
}

#[test]
fn an_empty_list_has_no_row() {
    assert_eq!(postgres().condition(&among(&["id"], [])), "1 = 0");
}

#[test]
fn a_long_list_is_one_parameter_where_it_can_be() {
    assert_eq!(sqlite().condition(&among(&["id"], 0..100)), "user.id IN (SELECT value FROM json_each(?))");
    let too_many = among(&["id"], 0..70_000);
    assert_eq!(
        mysql_8().condition(&too_many),
        "(user.id) IN (SELECT * FROM JSON_TABLE(?, '$[*]' COLUMNS (c0 BIGINT PATH '$[0]')) AS list)"
    );
    assert!(mysql_5().condition(&too_many).starts_with("(user.id) IN (/*values*/0,1,2,"));
}

#[test]
fn each_database_has_its_own_list_of_keys() {
    let keys = among(&["id", "age"], 1..5);
    assert_eq!(sqlite().condition(&keys), "(user.id, user.age) IN (SELECT * FROM (VALUES (?, ?), (?, ?)) AS orm_keys)");
    assert_eq!(mariadb().condition(&keys), "(user.id = ? AND user.age = ?) OR (user.id = ? AND user.age = ?)");
    assert_eq!(
        postgres().condition(&keys),
        "(user.id, user.age) IN (SELECT * FROM UNNEST(COALESCE($1, ARRAY((SELECT id FROM user LIMIT 0))), \
         COALESCE($2, ARRAY((SELECT age FROM user LIMIT 0)))) AS orm_keys)"
    );
}

#[test]
fn sqlite_takes_only_so_many_values_for_constants() {
    let age = || column::<User>("age");
    let less = |number| age().compare(Comparison::Less, ExprNode::value(Ok(Value::Int(number)), ColumnType::I64));
    let chain = ExprNode::chain(&Op::Any, (0..260).map(less));
    assert_eq!(sqlite().condition(&chain).matches("iif(1, ?, RANDOM())").count(), 4);
    assert!(!postgres().condition(&chain).contains("iif"));
}

fn greatest_age(frame: Option<WindowFrame>) -> Select {
    let spec = WindowSpec { order: vec![SortDirection { descending: true, nulls_first: false }], frame };
    let args = vec![column::<User>("name"), column::<User>("id")];
    let over = ExprNode::new(Op::Over(Box::new(spec)), args, ColumnType::Bool, false);
    let maximum = Op::Window(WindowFunction::Aggregate(Aggregate::Maximum));
    Select {
        columns: vec![ExprNode::new(maximum, vec![column::<User>("age"), over], ColumnType::I64, true)],
        ..ids::<User>()
    }
}

#[test]
fn a_selected_window_is_one_of_sea_query() {
    assert_eq!(
        postgres().sql(&greatest_age(Some(WindowFrame { first: None, last: Some(0) }))),
        "SELECT MAX(user.age) OVER ( PARTITION BY user.name ORDER BY user.id DESC \
         ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW ) FROM user"
    );
}

#[test]
fn the_rows_of_a_frame_are_written_out() {
    assert_eq!(
        mariadb().sql(&greatest_age(Some(WindowFrame { first: Some(-2), last: Some(1) }))),
        "SELECT MAX(user.age) OVER (PARTITION BY user.name, \
         (18446744073709551615 + (CHAR_LENGTH(user.name) * 4 > @@max_sort_length)) ORDER BY user.id DESC \
         ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING) FROM user"
    );
}

#[test]
fn a_window_is_refused_where_it_cannot_run() {
    let query = greatest_age(None);
    assert!(mysql_5().refusal(&query).contains("from version 8"));
    let greatest = query.columns[0].clone().wrapped(Op::Aggregate(Aggregate::Maximum));
    assert!(sqlite().refusal(&Select { columns: vec![greatest], ..query }).contains("not inside an aggregate"));
}

#[test]
fn the_applications_sql_is_sent_as_it_is() {
    let fragment = |sql: &str| ExprNode::condition(Op::Fragment(sql.into()), vec![column::<User>("age")]);
    assert_eq!(postgres().condition(&fragment("doc ?| $x$ $2 $x$ OR a = $1")), "(doc ?| $x$ $2 $x$ OR a = user.age)");
    assert_eq!(sqlite().condition(&fragment("[a?] = ? -- why?")), "([a?] = user.age -- why?\n)");
}

#[test]
fn an_expression_of_sea_query_keeps_its_values() {
    let expression = sea_query::ExprTrait::gt(sea_query::Expr::col("age"), 7_u32);
    let filters =
        vec![equals(column::<User>("id"), 1), ExprNode::condition(Op::SeaQuery(expression.into()), Vec::new())];
    let query = Select { filters, ..ids::<User>() };
    assert_eq!(postgres().after("WHERE", &query), "user.id = $1 AND (age > $2)");
    assert_eq!(query.render(&postgres()).unwrap().statement.params, [Value::Int(1), Value::Int(7)]);
}

#[test]
fn a_small_tree_cannot_fill_the_memory() {
    let text = format!("$1 + $1 + '{}'", "x".repeat(1 << 16));
    let doubled = (0..40).fold(column::<User>("age"), |inner, _| inner.wrapped(Op::Fragment(text.clone())));
    assert!(sqlite().refusal(&Select { columns: vec![doubled], ..ids::<User>() }).contains("longer than 64 MiB"));
}
