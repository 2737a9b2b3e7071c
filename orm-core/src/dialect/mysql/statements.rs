//! How the statements of MySQL and MariaDB are put together.

use crate::dialect::query::{Counter, ListBinding, NullOrder, RowEstimates, SeaBuilder, StatementRules};

pub(super) const RULES: StatementRules = StatementRules {
    builder: SeaBuilder::MySql,
    null_order: NullOrder::AlwaysSmallest,
    lists: ListBinding::LiteralsWhenTooMany,
    scans_lists_of_rows: false,
    seeks_by_rows: false,
    estimates: RowEstimates::FromIndex,
    most_constants: None,
    plans_with_limit_parameter: false,
    has_no_key_update_lock: false,

    counter: Counter::DrawnForNull,
    has_default_keyword: true,
    rows_per_insert: Some(1000),
    names_primary_key: |name| name == "PRIMARY",

    explain: "EXPLAIN ",
    unreadable_plan_columns: 0,
    sample_type: Some("BINARY"),
};
