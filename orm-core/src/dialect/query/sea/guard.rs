//! Finds the parts of an application's statement that sea-query cannot write for a database.
//!
//! sea-query leaves such a clause out without a word, so `UPDATE .. RETURNING id` would run on MySQL and return nothing.
//! On such an operator it panics. A statement cannot be asked what it holds, but it shows each part to the query builder
//! that writes it. [`Inspector`] is a query builder that only looks.

use std::cell::Cell;

use sea_query::{
    BinOper, CommonTableExpression, ConditionHolder, ConditionHolderContents, EscapeBuilder, ExplainStatement, Expr,
    Func, JoinType, LockClause, MysqlQueryBuilder, OnConflictTarget, Oper, OperLeftAssocDecider, PostgresQueryBuilder,
    PrecedenceDecider, QueryBuilder, QueryStatementBuilder, Quote, QuotedBuilder, ReturningClause, SelectDistinct,
    SelectInto, SelectStatement, SqlWriter, SqliteQueryBuilder, SubQueryOper, SubQueryStatement, TableRef,
    TableRefBuilder, Value, WithClause,
};

use super::SeaBuilder::{self, MySql, Postgres, Sqlite};

/// Names the first part of the statement that `target` would leave out or panic on.
pub(super) fn unwritable_part(statement: &impl QueryStatementBuilder, target: SeaBuilder) -> Option<&'static str> {
    let inspector = Inspector { target, found: Cell::new(None) };
    statement.build_collect_any_into(&inspector, &mut String::new());
    inspector.found.get()
}

struct Inspector {
    target: SeaBuilder,
    found: Cell<Option<&'static str>>,
}

impl Inspector {
    /// Notes that the statement has a part which only these builders write.
    fn saw(&self, part: &'static str, written_by: &[SeaBuilder]) {
        if !written_by.contains(&self.target) && self.found.get().is_none() {
            self.found.set(Some(part));
        }
    }
}

/// What a builder writes for a part whose fields are private. It is empty if the statement does not have the part.
fn text_of(write: impl FnOnce(&mut String)) -> String {
    let mut text = String::new();
    write(&mut text);
    text
}

impl QueryBuilder for Inspector {
    fn prepare_returning(&self, returning: &Option<ReturningClause>, sql: &mut impl SqlWriter) {
        let Some(returning) = returning else { return };
        self.saw("RETURNING", &[Sqlite, Postgres]);
        if let ReturningClause::Exprs(expressions) = returning {
            self.prepare_tuple(expressions, sql);
        }
    }

    fn prepare_on_conflict_target(&self, target: &OnConflictTarget, sql: &mut impl SqlWriter) {
        if *target != OnConflictTarget::default() {
            self.saw("a conflict target", &[Sqlite, Postgres]);
        }
        if let OnConflictTarget::Identifiers(identifiers) = target {
            self.prepare_on_conflict_target_identifiers(identifiers, sql);
        }
    }

    fn prepare_on_conflict_condition(&self, condition: &ConditionHolder, sql: &mut impl SqlWriter) {
        if !matches!(condition.contents, ConditionHolderContents::Empty) {
            self.saw("a condition in ON CONFLICT", &[Sqlite, Postgres]);
        }
        self.prepare_condition(condition, "WHERE", sql);
    }

    fn prepare_with_query_clause_materialization(&self, table: &CommonTableExpression, _: &mut impl SqlWriter) {
        if !text_of(|sql| PostgresQueryBuilder.prepare_with_query_clause_materialization(table, sql)).is_empty() {
            self.saw("MATERIALIZED", &[Sqlite, Postgres]);
        }
    }

    fn prepare_with_clause_start(&self, with: &WithClause, _: &mut impl SqlWriter) {
        let options =
            |with: &WithClause| text_of(|sql| PostgresQueryBuilder.prepare_with_clause_recursive_options(with, sql));
        let wanted = options(with.clone().recursive(true));
        if !wanted.is_empty() {
            // No builder writes them unless the WITH is marked as recursive.
            let written_by: &[_] = if options(with) == wanted { &[Postgres] } else { &[] };
            self.saw(if wanted.starts_with("SEARCH") { "SEARCH" } else { "CYCLE" }, written_by);
        }
    }

    fn prepare_select_lock(&self, _: &LockClause, _: &mut impl SqlWriter) {
        self.saw("a row lock", &[Postgres, MySql]);
    }

    fn prepare_select_distinct(&self, distinct: &SelectDistinct, _: &mut impl SqlWriter) {
        match distinct {
            SelectDistinct::DistinctOn(_) => self.saw("DISTINCT ON", &[Postgres]),
            SelectDistinct::DistinctRow => self.saw("DISTINCTROW", &[MySql]),
            _ => {}
        }
    }

    fn prepare_select_into(&self, _: &SelectInto, _: &mut impl SqlWriter) {
        self.saw("SELECT INTO", &[Postgres]);
    }

    fn prepare_table_sample(&self, select: &SelectStatement, _: &mut impl SqlWriter) {
        if !text_of(|sql| PostgresQueryBuilder.prepare_table_sample(select, sql)).is_empty() {
            self.saw("TABLESAMPLE", &[Postgres]);
        }
    }

    fn prepare_index_hints(&self, table: &TableRef, select: &SelectStatement, _: &mut impl SqlWriter) {
        if !text_of(|sql| MysqlQueryBuilder.prepare_index_hints(table, select, sql)).is_empty() {
            self.saw("an index hint", &[MySql]);
        }
    }

    fn prepare_update_join(&self, from: &[TableRef], _: &ConditionHolder, _: &mut impl SqlWriter) {
        if from.len() > 1 {
            self.saw("an UPDATE from several tables", &[Sqlite, Postgres]);
        }
    }

    fn insert_default_values(&self, rows: u32, _: &mut impl SqlWriter) {
        if rows > 1 {
            self.saw("several rows of default values", &[Postgres, MySql]);
        }
    }

    fn prepare_join_type(&self, join: &JoinType, _: &mut impl SqlWriter) {
        if *join == JoinType::FullOuterJoin {
            self.saw("FULL OUTER JOIN", &[Sqlite, Postgres]);
        }
    }

    fn prepare_sub_query_oper(&self, operator: &SubQueryOper, _: &mut impl SqlWriter) {
        if *operator != SubQueryOper::Exists {
            self.saw("ANY, SOME or ALL", &[Postgres, MySql]);
        }
    }

    fn prepare_bin_oper(&self, operator: &BinOper, _: &mut impl SqlWriter) {
        match operator {
            BinOper::PgOperator(_) => self.saw("an operator of PostgreSQL", &[Postgres]),
            BinOper::SqliteOperator(_) => self.saw("an operator of SQLite", &[Sqlite]),
            _ => {}
        }
    }

    fn prepare_function_name(&self, function: &Func, _: &mut impl SqlWriter) {
        if matches!(function, Func::PgFunction(_)) {
            self.saw("a function of PostgreSQL", &[Postgres]);
        }
    }

    // The rest only leads the inspector through the statement.

    fn prepare_query_statement(&self, query: &SubQueryStatement, sql: &mut impl SqlWriter) {
        match query {
            SubQueryStatement::SelectStatement(select) => self.prepare_select_statement(select, sql),
            SubQueryStatement::InsertStatement(insert) => self.prepare_insert_statement(insert, sql),
            SubQueryStatement::UpdateStatement(update) => self.prepare_update_statement(update, sql),
            SubQueryStatement::DeleteStatement(delete) => self.prepare_delete_statement(delete, sql),
            SubQueryStatement::WithStatement(with) => self.prepare_with_query(with, sql),
        }
    }

    /// The operands of a custom expression are found by the target's own placeholders and quotes.
    fn placeholder(&self) -> (&'static str, bool) {
        match self.target {
            Sqlite => SqliteQueryBuilder.placeholder(),
            Postgres => PostgresQueryBuilder.placeholder(),
            MySql => MysqlQueryBuilder.placeholder(),
        }
    }

    fn prepare_value(&self, _: Value, _: &mut impl SqlWriter) {}

    /// No statement that a manager runs is an EXPLAIN of sea-query's.
    fn prepare_explain_statement(&self, _: &ExplainStatement, _: &mut impl SqlWriter) {}
}

impl QuotedBuilder for Inspector {
    fn quote(&self) -> Quote {
        match self.target {
            Sqlite => SqliteQueryBuilder.quote(),
            Postgres => PostgresQueryBuilder.quote(),
            MySql => MysqlQueryBuilder.quote(),
        }
    }
}

impl EscapeBuilder for Inspector {}

impl TableRefBuilder for Inspector {}

impl OperLeftAssocDecider for Inspector {
    fn well_known_left_associative(&self, _: &BinOper) -> bool {
        false
    }
}

impl PrecedenceDecider for Inspector {
    fn inner_expr_well_known_greater_precedence(&self, _: &Expr, _: &Oper) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use sea_query::extension::mysql::{IndexHintScope, MySqlSelectStatementExt};
    use sea_query::extension::postgres::{PgBinOper, PgFunc, PostgresSelectStatementExt, SampleMethod};
    use sea_query::extension::sqlite::SqliteBinOper;
    use sea_query::{
        Cycle, ExprTrait, InsertStatement, LockType, OnConflict, Query, Search, SearchOrder, SelectExprTrait,
        UnionType, WithQuery,
    };

    use super::*;
    use crate::dialect::{Backend, Dialect};
    use crate::error::ErrorKind;

    /// Checks that exactly the builders in `refused_for` cannot write the statement, because of `part`.
    #[track_caller]
    fn assert_refused(statement: &impl QueryStatementBuilder, part: &str, refused_for: &[SeaBuilder]) {
        for target in [Sqlite, Postgres, MySql] {
            let expected = refused_for.contains(&target).then_some(part);
            assert_eq!(unwritable_part(statement, target), expected, "for {target:?}");
        }
    }

    fn select() -> SelectStatement {
        Query::select().column("a").from("t").take()
    }

    fn insert() -> InsertStatement {
        Query::insert().into_table("t").columns(["a"]).values_panic([1.into()]).take()
    }

    fn with(configure: impl FnOnce(&mut WithClause, &mut CommonTableExpression)) -> WithQuery {
        let mut clause = WithClause::new();
        let mut table = CommonTableExpression::new();
        configure(&mut clause, table.table_name("w").query(select()));
        clause.cte(table);
        select().with(clause)
    }

    #[test]
    fn plain_statements_pass() {
        assert_refused(select().distinct().and_where(Expr::exists(select())), "", &[]);
        assert_refused(insert().on_conflict(OnConflict::new().update_column("a").to_owned()), "", &[]);
        assert_refused(&with(|clause, _| _ = clause.recursive(true)), "", &[]);
    }

    #[test]
    fn names_and_values_are_not_taken_for_clauses() {
        assert_refused(select().column("returning: Some(").and_where(Expr::col("a").eq("DistinctOn(")), "", &[]);
    }

    #[test]
    fn returning_is_refused_on_mysql() {
        assert_refused(insert().returning_all(), "RETURNING", &[MySql]);
        assert_refused(Query::update().table("t").value("a", 1).returning_col("a"), "RETURNING", &[MySql]);
        assert_refused(Query::delete().from_table("t").returning_col("a"), "RETURNING", &[MySql]);
    }

    #[test]
    fn each_kind_of_conflict_target_is_refused_on_mysql() {
        let by_expression = OnConflict::new().expr(Func::lower(Expr::col("a"))).to_owned();
        for mut target in [OnConflict::column("a"), by_expression, OnConflict::constraint("t_a")] {
            assert_refused(insert().on_conflict(target.do_nothing().to_owned()), "a conflict target", &[MySql]);
        }
    }

    #[test]
    fn both_conditions_of_a_conflict_are_refused_on_mysql() {
        let positive = || Expr::col("a").gt(0);
        let on_target = OnConflict::new().target_and_where(positive()).do_nothing().to_owned();
        let on_action = OnConflict::new().update_column("a").action_and_where(positive()).to_owned();
        for conflict in [on_target, on_action] {
            assert_refused(insert().on_conflict(conflict), "a condition in ON CONFLICT", &[MySql]);
        }
    }

    #[test]
    fn materialization_is_refused_on_mysql() {
        for is_materialized in [true, false] {
            assert_refused(&with(|_, table| _ = table.materialized(is_materialized)), "MATERIALIZED", &[MySql]);
        }
    }

    #[test]
    fn search_and_cycle_need_a_recursive_query_on_postgres() {
        let search = || Search::new_from_order_and_expr(SearchOrder::DEPTH, Expr::col("a").alias("n"));
        let cycle = || Cycle::new_from_expr_set_using(Expr::col("a"), "looped", "path");
        assert_refused(&with(|clause, _| _ = clause.recursive(true).search(search())), "SEARCH", &[Sqlite, MySql]);
        assert_refused(&with(|clause, _| _ = clause.recursive(true).cycle(cycle())), "CYCLE", &[Sqlite, MySql]);
        assert_refused(&with(|clause, _| _ = clause.cycle(cycle())), "CYCLE", &[Sqlite, Postgres, MySql]);
    }

    #[test]
    fn a_row_lock_is_refused_on_sqlite() {
        assert_refused(select().lock(LockType::Update), "a row lock", &[Sqlite]);
    }

    #[test]
    fn postgres_alone_has_distinct_on_into_and_samples() {
        assert_refused(select().distinct_on(["a"]), "DISTINCT ON", &[Sqlite, MySql]);
        assert_refused(select().into_table(SelectInto::table("copy")), "SELECT INTO", &[Sqlite, MySql]);
        assert_refused(select().table_sample(SampleMethod::SYSTEM, 1.0, None), "TABLESAMPLE", &[Sqlite, MySql]);
    }

    #[test]
    fn mysql_alone_has_index_hints() {
        assert_refused(select().use_index("i", IndexHintScope::All), "an index hint", &[Sqlite, Postgres]);
    }

    #[test]
    fn mysql_alone_has_distinctrow() {
        // sea-query writes it, but has no method that puts it into a statement.
        for (target, expected) in [(Sqlite, Some("DISTINCTROW")), (Postgres, Some("DISTINCTROW")), (MySql, None)] {
            let inspector = Inspector { target, found: Cell::new(None) };
            inspector.prepare_select_distinct(&SelectDistinct::DistinctRow, &mut String::new());
            assert_eq!(inspector.found.get(), expected);
        }
    }

    #[test]
    fn tables_and_rows_that_would_be_left_out_are_refused() {
        let mut update = Query::update();
        assert_refused(update.table("t").value("a", 1).from("u"), "", &[]);
        assert_refused(update.from("v"), "an UPDATE from several tables", &[MySql]);

        let mut defaults = Query::insert();
        assert_refused(defaults.into_table("t").or_default_values(), "", &[]);
        assert_refused(defaults.or_default_values_many(2), "several rows of default values", &[Sqlite]);
    }

    #[test]
    fn what_sea_query_would_panic_on_is_refused() {
        let having = |condition: Expr| select().and_where(condition).take();
        let a = || Expr::col("a");
        assert_refused(select().full_outer_join("u", a().eq(1)), "FULL OUTER JOIN", &[MySql]);
        assert_refused(&having(a().eq(Expr::any(select()))), "ANY, SOME or ALL", &[Sqlite]);
        assert_refused(&having(a().binary(PgBinOper::ILike, "x")), "an operator of PostgreSQL", &[Sqlite, MySql]);
        assert_refused(&having(a().binary(SqliteBinOper::Glob, "x")), "an operator of SQLite", &[Postgres, MySql]);
        assert_refused(&having(PgFunc::gen_random_uuid().into()), "a function of PostgreSQL", &[Sqlite, MySql]);
    }

    #[test]
    fn a_part_is_found_however_deep_it_lies() {
        let locked = || select().lock(LockType::Share).take();
        assert_refused(select().union(UnionType::All, locked()), "a row lock", &[Sqlite]);
        assert_refused(Query::select().column("a").from_subquery(locked(), "s"), "a row lock", &[Sqlite]);
        assert_refused(select().expr(Expr::cust_with_expr("f(?)", locked())), "a row lock", &[Sqlite]);
        assert_refused(&with(|_, table| _ = table.query(locked())), "a row lock", &[Sqlite]);
    }

    #[test]
    fn a_statement_that_lacks_a_part_is_an_error() {
        let error = Dialect::new(Backend::Sqlite).sea_statement(&WithQuery::new()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidQuery);
    }
}
