//! What MySQL can do.

use super::{EXACT, EXACT_SINCE, PADDED_BINARY};
use crate::dialect::{
    AssignmentsSee, Bundling, Capabilities, FullTextIndex, GeneratedIds, Placeholders, RowLocks, Syntax, VectorSupport,
    Version, replication,
};

pub(super) fn at(version: Version) -> Capabilities {
    Capabilities {
        syntax: Syntax::MySql,
        placeholders: Placeholders::QuestionMark,
        max_parameters: 65_535,
        // This is the smallest default of `max_allowed_packet`. The driver reads the server's own.
        max_bytes: 4 << 20,
        bundling: Bundling::None,
        infers_parameter_types: false,

        has_window_functions: version >= (8, 0, 0),
        has_recursion: version >= (8, 0, 3),
        has_json_table: version >= (8, 0, 4),
        unnests_json: version >= (8, 0, 4),
        casts_to_f32: version >= (8, 0, 17),
        refuses_limit_inside_in: true,
        derived_tables_see_out: version >= (8, 0, 14),
        loses_filters_inside_in: version >= (8, 0, 0),
        misplans_semijoins_in_left_joins: version >= (8, 0, 0),
        misplans_distinct_with_having: version >= (8, 0, 0),
        may_repeat_subqueries: false,
        // `max_sort_length` is 1,024 bytes by default, and a character takes up to four.
        sorted_characters: Some(256),
        exact_collation: Some(if version >= EXACT_SINCE { EXACT } else { PADDED_BINARY }),
        cuts_growing_capitals: version >= EXACT_SINCE,

        row_locks: if version >= (8, 0, 1) { RowLocks::NamedTable } else { RowLocks::AllTables },
        has_nowait: version >= (8, 0, 1),
        has_skip_locked: version >= (8, 0, 1),
        reads_from_snapshot: true,
        prefers_secondary_indexes: false,
        allows_read_committed: true,
        locks_in_result_order: false,
        locks_leave_no_trace: false,
        has_one_writer: false,
        savepoints_pile_up: false,
        has_lock_tables: true,
        positions: Some(&replication::GTID_SETS),

        compares_text_loosely: true,
        lists_loose_columns: false,
        has_column_charsets: true,
        enforces_text_length: true,
        fits_values: true,
        pads_text: false,
        reads_bits_as_bytes: true,
        has_one_integer_width: false,
        lacks_decimals: false,
        keeps_times_as_text: false,
        keeps_uuids_as_text: false,

        full_text: FullTextIndex::HiddenColumn,
        prefers_order_to_search: false,
        ranks_by_whole_table: true,
        vectors: VectorSupport::None,

        generated_ids: GeneratedIds::Consecutive,
        tells_first_id: true,
        inserts_in_steps: false,
        updates_return: false,
        has_conflict_target: false,
        hides_written_table: true,
        assignments_see: AssignmentsSee::EarlierAssignments,
        checks_keys_by_row: true,
        max_cascade_depth: Some(15),

        has_transactional_ddl: false,
        rebuilds_tables: false,
        has_foreign_keys_pragma: false,
        has_schemas: false,
        shares_enums: false,
        ignores_column_case: true,
        lists_collations: true,
        counts_any_integer_type: true,
        counts_part_of_key: true,
        ignores_key_names: false,
        keys_need_indexes: true,
        keys_share_collation: true,
        restricts_by_default: true,
        defers_keys: false,
        enforces_checks: version >= (8, 0, 16),
        checks_ruled_columns: false,
        has_comments: true,
        has_materialized_views: false,
        has_partitions_as_tables: false,
        // Without the right to show a view, its definition is empty.
        views_query: "SELECT NULL, TABLE_NAME, NULLIF(VIEW_DEFINITION, '') FROM information_schema.VIEWS \
                      WHERE TABLE_SCHEMA = DATABASE()",
        renames_in_indexes: false,
        requires_computed: true,
        has_index_prefixes: true,
        mangles_defaults: true,
    }
}
