//! Renews a materialized view while others read it.
//!
//! `REFRESH .. CONCURRENTLY` needs a unique index. A view without one gets one on all its columns for the occasion, which
//! keeps no reader out either. The plain form, which does, is left for what the server cannot do concurrently: equal rows,
//! a type without an order, or an owner who may make no temporary table.

use crate::catalog::{TableName, refresh_index_name};
use crate::dialect::Dialect;

/// The first key of the advisory lock by which the refreshes of one view take turns. It is "ormr" in ASCII.
const LOCK_KEY: i32 = 0x6f72_6d72;

/// The statement that renews the view.
pub(crate) fn statement(dialect: &Dialect, view: &TableName) -> String {
    let name = dialect.quote_table_name(view);
    let text = dialect.text_literal(&name);
    let index = refresh_index_name(&view.name);
    let create = dialect.text_literal(&format!("CREATE UNIQUE INDEX {} ON {name} (", dialect.quote(&index)));
    let index = dialect.quote_table_name(&view.sibling(index));
    format!(
        "DO $orm$ DECLARE target oid := {text}::regclass; usual_wait text := current_setting('lock_timeout'); BEGIN
  PERFORM pg_advisory_xact_lock({LOCK_KEY}, target::int);
  IF (SELECT relispopulated AND has_database_privilege(relowner, current_database(), 'TEMP') FROM pg_class WHERE oid = target) THEN
    BEGIN
      IF NOT EXISTS (SELECT FROM pg_index WHERE indrelid = target AND indisunique AND indisvalid AND indexprs IS NULL AND indpred IS NULL) THEN
        EXECUTE {create} || (SELECT string_agg(quote_ident(attname), ', ') FROM pg_attribute WHERE attrelid = target AND attnum > 0) || ')';
      END IF;
      REFRESH MATERIALIZED VIEW CONCURRENTLY {name};
      RETURN;
    EXCEPTION WHEN unique_violation OR cardinality_violation OR undefined_object OR undefined_function
      OR program_limit_exceeded OR insufficient_privilege OR feature_not_supported THEN NULL;
    END;
  END IF;
  -- Readers queue behind a statement that waits for the view, so it steps back, for up to ten minutes.
  FOR tries_left IN REVERSE 1000..0 LOOP
    BEGIN
      PERFORM set_config('lock_timeout', '100', true);
      DROP INDEX IF EXISTS {index};
      REFRESH MATERIALIZED VIEW {name};
      EXIT;
    EXCEPTION WHEN lock_not_available THEN
      IF tries_left = 0 THEN RAISE; END IF;
      PERFORM pg_sleep(0.5);
    END;
  END LOOP;
  PERFORM set_config('lock_timeout', usual_wait, true);
END $orm$"
    )
}

/// The statement that drops the occasional index, which would make a refresh by hand fail on equal rows. That takes the
/// view for a moment, so it is sent after the commit, and gives up at once if the view is in use.
pub(crate) fn clean_up(dialect: &Dialect, view: &TableName) -> String {
    let text = dialect.text_literal(&dialect.quote_table_name(view));
    let index = dialect.quote_table_name(&view.sibling(refresh_index_name(&view.name)));
    format!(
        "DO $orm$ BEGIN
  IF pg_try_advisory_xact_lock({LOCK_KEY}, {text}::regclass::oid::int) THEN
    PERFORM set_config('lock_timeout', '10', true);
    DROP INDEX IF EXISTS {index};
  END IF;
EXCEPTION WHEN lock_not_available OR insufficient_privilege THEN NULL;
END $orm$"
    )
}
