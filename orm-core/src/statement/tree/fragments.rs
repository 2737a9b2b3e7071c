//! Tells whether SQL of the application's merges rows, as `max(?) - min(?)` does.
//!
//! A query that selects such a fragment is a grouped one: it has no rows with keys to be ordered by.

use super::{ExprNode, Op};
use crate::dialect::{Syntax, TokenKind};

/// The aggregates of all databases, apart from those whose names end in `agg` or start with `regr_`.
const AGGREGATES: &str = "any_value avg bit_and bit_or bit_xor bool_and bool_or corr count covar_pop covar_samp every \
    group_concat json_group_array json_group_object jsonb_group_array jsonb_group_object max median min mode \
    percentile percentile_cont percentile_disc std stddev stddev_pop stddev_samp sum total var_pop var_samp variance";

impl ExprNode {
    /// Whether a fragment in here calls an aggregate function.
    pub(super) fn has_aggregate_fragment(&self) -> bool {
        self.has(&|op| matches!(op, Op::Fragment(sql) if calls_aggregate(sql)))
    }
}

fn calls_aggregate(sql: &str) -> bool {
    // The syntaxes differ only in unusual quotes and comments.
    let tokens = Syntax::Postgres.tokens(sql).map(|(_, token)| token);
    let tokens = tokens.filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Comment));
    let words: Vec<String> = tokens.map(|token| token.text.to_ascii_lowercase()).collect();
    // An aggregate in a subquery or with a window leaves the rows of the query as they are.
    if words.iter().any(|word| word == "select" || word == "over") {
        return false;
    }
    (1..words.len()).any(|open| words[open] == "(" && is_aggregate(&words[open - 1], &words[open + 1..]))
}

/// `rest` is what follows the opening parenthesis of the call.
fn is_aggregate(name: &str, rest: &[String]) -> bool {
    // With several arguments, these are SQLite's `least` and `greatest`.
    if matches!(name, "min" | "max") {
        return !has_second_argument(rest);
    }
    name.ends_with("agg") || name.starts_with("regr_") || AGGREGATES.split(' ').any(|known| known == name)
}

fn has_second_argument(rest: &[String]) -> bool {
    let mut depth = 0_usize;
    for word in rest {
        match word.as_str() {
            "," if depth == 0 => return true,
            ")" if depth == 0 => return false,
            "(" => depth += 1,
            ")" => depth -= 1,
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::calls_aggregate;

    #[test]
    fn only_a_call_that_merges_the_rows_of_the_query_counts() {
        for sql in ["MAX (coalesce(a, b)) - 1", "string_agg(?, ',')", "mode() WITHIN GROUP (ORDER BY a)"] {
            assert!(calls_aggregate(sql), "{sql}");
        }
        for sql in ["max(a, b)", "total + 1", "'sum(a)'", "sum(a) OVER ()", "(SELECT count(*) FROM b)"] {
            assert!(!calls_aggregate(sql), "{sql}");
        }
    }
}
