//! Writes window functions.

use super::renderer::{Renderer, ScopeIndex};
use crate::dialect::query::Aggregate;
use crate::error::error;
use crate::statement::tree::{ExprNode, Op, SortTerm, WindowFunction, WindowSpec};

impl Renderer<'_> {
    pub(super) fn window(&mut self, scope: ScopeIndex, function: WindowFunction, args: &[ExprNode]) {
        let problem = match function {
            _ if !self.sql.dialect.capabilities.has_window_functions => Some("MySQL has them from version 8"),
            _ if !self.takes_windows => {
                Some("they stand in what a find selects, filters by or is ordered by, and not inside an aggregate")
            }
            WindowFunction::Aggregate(Aggregate::CountDistinct) => Some("no database counts distinct values over one"),
            _ => None,
        };
        if let Some(problem) = problem {
            return self.fail(error!(InvalidQuery, "this window function cannot run: {problem}"));
        }
        let Some(first) = args.first() else { return };
        let over = format!(" {{{}}}", args.len() - 1);
        let call = match function {
            WindowFunction::Aggregate(aggregate) => {
                self.sql.dialect.aggregate(aggregate, &first.ty, &over).text.into_owned()
            }
            WindowFunction::RowNumber => format!("ROW_NUMBER(){over}"),
            // Without an order all rows tie, and MariaDB refuses to rank them.
            WindowFunction::Rank | WindowFunction::DenseRank if matches!(&first.op, Op::Over(spec) if spec.order.is_empty()) =>
            {
                format!("CASE WHEN COUNT(*){over} >= 0 THEN 1 END")
            }
            WindowFunction::Rank => format!("RANK(){over}"),
            WindowFunction::DenseRank => format!("DENSE_RANK(){over}"),
            WindowFunction::Lag(rows) => format!("LAG({{0}}, {rows}){over}"),
            WindowFunction::Lead(rows) => format!("LEAD({{0}}, {rows}){over}"),
            WindowFunction::First => format!("FIRST_VALUE({{0}}){over}"),
            WindowFunction::Last => format!("LAST_VALUE({{0}}){over}"),
        };
        self.without_windows(|renderer| renderer.form(scope, call.into(), args));
    }

    /// Writes the inside of a window function or an aggregate, where no window can stand.
    pub(super) fn without_windows(&mut self, write: impl FnOnce(&mut Self)) {
        let took_windows = std::mem::replace(&mut self.takes_windows, false);
        write(self);
        self.takes_windows = took_windows;
    }

    pub(super) fn over(&mut self, scope: ScopeIndex, spec: &WindowSpec, args: &[ExprNode]) {
        let (partition, order) = args.split_at(args.len().saturating_sub(spec.order.len()));
        self.push(if partition.is_empty() { "OVER (" } else { "OVER (PARTITION BY " }).nodes(scope, partition);
        let terms = order.iter().zip(&spec.order);
        let terms =
            terms.map(|(node, &(descending, nulls_first))| SortTerm { node: node.clone(), descending, nulls_first });
        self.order(scope, &terms.collect::<Vec<_>>());
        if let Some([first, last]) = spec.rows {
            // MariaDB takes no parameter here.
            let bound = |offset: Option<i64>, end: &str| match offset {
                None => format!("UNBOUNDED {end}"),
                Some(0) => "CURRENT ROW".to_owned(),
                Some(..0) => format!("{} PRECEDING", offset.unwrap_or_default().unsigned_abs()),
                Some(rows) => format!("{rows} FOLLOWING"),
            };
            self.push(&format!(" ROWS BETWEEN {} AND {}", bound(first, "PRECEDING"), bound(last, "FOLLOWING")));
        }
        self.push(")");
    }
}
