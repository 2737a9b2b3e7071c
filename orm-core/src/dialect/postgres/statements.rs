//! How PostgreSQL's statements are put together.

use crate::dialect::query::{Counter, ListBinding, NullOrder, RowEstimates, SeaBuilder, StatementRules};

pub(super) const RULES: StatementRules = StatementRules {
    builder: SeaBuilder::Postgres,
    null_order: NullOrder::LargestByDefault,
    lists: ListBinding::Arrays,
    scans_lists_of_rows: false,
    seeks_by_rows: true,
    estimates: RowEstimates::FromCommonValues,
    most_constants: None,
    plans_with_limit_parameter: false,
    has_no_key_update_lock: true,

    counter: Counter::Sequence,
    has_default_keyword: true,
    rows_per_insert: None,
    names_primary_key: |name| name.ends_with("_pkey") || name.starts_with("PK_"),

    explain: "EXPLAIN ",
    unreadable_plan_columns: 0,
    sample_type: None,
};
