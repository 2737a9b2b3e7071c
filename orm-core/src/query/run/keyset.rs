//! Reads on from a known row, by the values that it is ordered by.

use super::output::Decoder;
use crate::dialect::query::Comparison;
use crate::driver::{Row, RowSink};
use crate::error::Error;
use crate::error::Result;
use crate::metadata::EntityMeta;
use crate::statement::{ExprNode, Op, Select, SortTerm};
use crate::value::Field;
use crate::value::{ColumnType, Value};

/// Where a batch starts.
#[derive(Clone, Default)]
pub(in crate::query) struct Seek {
    /// The values of the order's terms in the row before the batch.
    pub(in crate::query) after: Option<Vec<Value>>,
    pub(in crate::query) backwards: bool,
}

/// The ends of a batch.
#[derive(Default)]
pub(in crate::query) struct Edges {
    pub(super) first: Option<Vec<Value>>,
    pub(in crate::query) last: Option<Vec<Value>>,
    pub(in crate::query) has_more: bool,
}

impl Seek {
    /// Makes an ordered query read one row more than `size`, with the order's terms as its last columns.
    ///
    /// Rows without a key may be alike in every term, so they are counted instead. Then this gives where the batch starts.
    pub(super) fn apply(&self, query: &mut Select, size: u64, entity: &EntityMeta) -> Option<u64> {
        if entity.key.is_empty() {
            let position = self.after.iter().flatten().next().and_then(|position| u64::decode(position.clone()).ok());
            let (position, size_and_one) = (position.unwrap_or(query.skip), size.saturating_add(1));
            let (skip, take) = if self.backwards {
                (position.saturating_sub(size), size.min(position))
            } else {
                (position, size_and_one)
            };
            (query.skip, query.take) = (skip, Some(take));
            return Some(skip);
        }
        if self.backwards {
            for sort in &mut query.order {
                (sort.descending, sort.nulls_first) = (!sort.descending, !sort.nulls_first);
            }
        }
        if let Some(values) = &self.after {
            query.skip = 0;
            query.filter(after(&query.order, values));
        }
        query.take = Some(size.saturating_add(1));
        query.columns.extend(query.order.iter().map(|sort| sort.node.clone()));
        None
    }
}

fn after(order: &[SortTerm], values: &[Value]) -> ExprNode {
    // One alternative for each term: equal in those before it, and past it in this one.
    let (mut alternatives, mut equal) = (Vec::new(), Vec::new());
    for (sort, value) in order.iter().zip(values) {
        alternatives.push(ExprNode::chain(&Op::All, equal.iter().cloned().chain([past(sort, value, false)])));
        equal.push(match value {
            Value::Null => is_null(sort, true),
            _ => compare(sort, Comparison::Equal, value),
        });
    }
    // The first term once more by itself, which is what lets an index start at the right place.
    let start =
        order.first().zip(values.first()).filter(|_| order.len() > 1).map(|(sort, value)| past(sort, value, true));
    ExprNode::chain(&Op::All, start.into_iter().chain([ExprNode::chain(&Op::Any, alternatives)]))
}

fn past(sort: &SortTerm, value: &Value, or_equal: bool) -> ExprNode {
    let null = |wanted: bool| is_null(sort, wanted);
    let comparison = match (value, sort.descending, or_equal) {
        (Value::Null, ..) => {
            let parts = [sort.nulls_first.then(|| null(false)), or_equal.then(|| null(true))];
            return ExprNode::chain(&Op::Any, parts.into_iter().flatten());
        }
        (_, false, false) => Comparison::Greater,
        (_, false, true) => Comparison::AtLeast,
        (_, true, false) => Comparison::Less,
        (_, true, true) => Comparison::AtMost,
    };
    let nulls_follow = (sort.node.nullable && !sort.nulls_first).then(|| null(true));
    ExprNode::chain(&Op::Any, [compare(sort, comparison, value)].into_iter().chain(nulls_follow))
}

/// Tests the value that is sorted by. Unlike `is_null` on a variant's field, this holds for the other variants too.
fn is_null(sort: &SortTerm, wanted: bool) -> ExprNode {
    let value = sort.node.clone().across_variants();
    if wanted { value.is_null() } else { value.is_not_null() }
}

fn compare(sort: &SortTerm, comparison: Comparison, value: &Value) -> ExprNode {
    sort.node.clone().compare(comparison, ExprNode::value(Ok(value.clone()), sort.node.ty))
}

/// Decodes a batch, and notes its edges.
pub(super) struct BatchSink {
    pub(super) decoder: Decoder,
    pub(super) edges: Edges,
    size: u64,
    width: usize,
    types: Vec<ColumnType>,
}

impl BatchSink {
    /// `width` is the number of columns before those that `Seek::apply` has added.
    pub(super) fn new(decoder: Decoder, query: &Select, width: usize, size: u64) -> Self {
        Self {
            decoder,
            edges: Edges::default(),
            size,
            width,
            types: query.columns[width..].iter().map(|node| node.ty).collect(),
        }
    }

    /// Gives a batch of rows without a key its positions as edges.
    pub(super) fn count_edges(&mut self, start: u64, backwards: bool) {
        let edge = |position: u64| Some(vec![position.encode().unwrap_or_default()]);
        let (first, last) = (edge(start), edge(start.saturating_add(self.decoder.count as u64)));
        self.edges = if backwards {
            Edges { first: last, last: first, has_more: start > 0 }
        } else {
            Edges { first, last, has_more: self.edges.has_more }
        };
    }

    /// Values stay as they are stored, so that they compare as they were sorted.
    fn edge(&self, row: &dyn Row) -> Result<Vec<Value>, (usize, Error)> {
        let part = |(place, ty): (usize, &ColumnType)| match row
            .get(self.width + place)
            .map_err(|error| (self.width + place, error))?
        {
            // MySQL sends text under a binary collation as bytes.
            Value::Bytes(bytes)
                if !matches!(ty, ColumnType::Bytes | ColumnType::Any)
                    && (*ty != ColumnType::Uuid || bytes.len() != 16) =>
            {
                Ok(String::from_utf8(bytes).map_or_else(|error| Value::Bytes(error.into_bytes()), Value::Text))
            }
            value => Ok(value),
        };
        self.types.iter().enumerate().map(part).collect()
    }
}

impl RowSink for BatchSink {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        if self.decoder.count as u64 >= self.size {
            self.edges.has_more = true;
            return Ok(());
        }
        self.decoder.decode(row);
        match self.edge(row) {
            Ok(edge) => {
                self.edges.first.get_or_insert_with(|| edge.clone());
                self.edges.last = Some(edge);
            }
            Err(failure) => self.decoder.fail(failure),
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.decoder.reset();
        self.edges = Edges::default();
    }
}
