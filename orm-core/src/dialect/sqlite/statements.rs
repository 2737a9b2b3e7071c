//! How SQLite's statements are put together.

use crate::dialect::query::{Counter, ListBinding, NullOrder, RowEstimates, SeaBuilder, StatementRules};

pub(super) const RULES: StatementRules = StatementRules {
    builder: SeaBuilder::Sqlite,
    null_order: NullOrder::SmallestByDefault,
    lists: ListBinding::JsonWhenLong,
    scans_lists_of_rows: true,
    seeks_by_rows: true,
    estimates: RowEstimates::Uniform,
    most_constants: Some(256),
    plans_with_limit_parameter: true,
    has_no_key_update_lock: false,

    counter: Counter::DrawnForNull,
    has_default_keyword: false,
    rows_per_insert: None,
    names_primary_key: |name| name.ends_with("_pkey") || name.starts_with("PK_"),

    explain: "EXPLAIN QUERY PLAN ",
    unreadable_plan_columns: 3,
    sample_type: None,
};
