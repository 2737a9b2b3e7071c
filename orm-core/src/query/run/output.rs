//! Where rows are decoded to.

use std::any::Any;

use super::cursor::shows_secret;
use crate::driver::{Row, RowSink};
use crate::entity::def::EntityDef;
use crate::entity::{Reader, Record, Records};
use crate::error::{Error, Result};
use crate::metadata::{ColumnId, EntityMeta, Model};
use crate::statement::{ExprNode, Op, RowSource, Select};
use crate::value::{Field, Value};

/// The entities inside selected values.
pub type HeldEntities<'a> = Vec<(&'static EntityDef, &'a mut dyn Record)>;

/// A `Vec` of selected values.
pub(crate) trait Outputs: Send {
    /// Decodes one more.
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<()>;

    /// Drops all.
    fn clear(&mut self);

    /// The entities that the values hold.
    fn entities(&mut self) -> HeldEntities<'_>;

    /// The `Vec`.
    fn into_rows(self: Box<Self>) -> Box<dyn Any + Send>;
}

pub(super) enum Output {
    Entities(Box<dyn Records>),
    Selected(Box<dyn Outputs>),
    /// The first so many columns of each row, undecoded.
    Values(usize, Vec<Vec<Value>>),
}

impl Output {
    #[inline]
    pub(super) fn read(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        match self {
            Self::Entities(records) => records.read(reader),
            Self::Selected(outputs) => outputs.read(reader),
            Self::Values(width, rows) => {
                rows.push((0..*width).map(|_| reader.value()).collect::<Result<_>>()?);
                Ok(())
            }
        }
    }

    pub(super) fn into_values(self) -> Vec<Vec<Value>> {
        if let Self::Values(_, rows) = self { rows } else { Vec::new() }
    }

    pub(super) fn into_rows(self) -> Box<dyn Any + Send> {
        match self {
            Self::Entities(records) => records,
            Self::Selected(outputs) => outputs.into_rows(),
            Self::Values(_, rows) => Box::new(rows),
        }
    }
}

/// Decodes rows as they arrive. It keeps a failure to itself, to name the column once the statement is done.
pub(super) struct Decoder {
    pub(super) output: Output,
    pub(super) count: usize,
    /// The position of a column that counts the rows of all pages, and its value.
    pub(super) total: Option<(usize, Option<i64>)>,
    failure: Option<(usize, Error)>,
}

impl Decoder {
    pub(super) fn new(output: Output) -> Self {
        Self { output, count: 0, total: None, failure: None }
    }

    #[inline]
    pub(super) fn decode(&mut self, row: &dyn Row) {
        self.decode_from(row, 0);
    }

    /// The position of a failure counts from `offset`.
    #[inline]
    pub(super) fn decode_from(&mut self, row: &dyn Row, offset: usize) {
        if self.failure.is_none() {
            let mut reader = Reader::new(row, offset);
            match self.output.read(&mut reader) {
                Ok(()) => self.count += 1,
                Err(error) => self.failure = Some((reader.position().saturating_sub(offset + 1), error)),
            }
        }
    }

    /// Notes a failure at a position, unless there has been one.
    pub(super) fn fail(&mut self, failure: (usize, Error)) {
        self.failure.get_or_insert(failure);
    }

    /// Forgets all but the first rows. Selected values come from one statement, so they are only ever cut to none.
    pub(super) fn truncate(&mut self, count: usize) {
        match &mut self.output {
            Output::Entities(records) => records.truncate(count),
            Output::Values(_, rows) => rows.truncate(count),
            Output::Selected(outputs) => outputs.clear(),
        }
        (self.count, self.failure) = (count, None);
    }

    /// Reports a failure, at the column that `locate` knows for a position.
    pub(super) fn check_with(&mut self, locate: impl FnOnce(usize, Error) -> Error) -> Result<()> {
        self.failure.take().map_or(Ok(()), |(position, error)| Err(locate(position, error)))
    }

    pub(super) fn check(&mut self, model: &Model, entity: &EntityMeta, query: &Select) -> Result<()> {
        self.check_with(|position, error| match origin(model, entity, query, query.columns.get(position)) {
            Some((entity, column)) => model.tables[entity.id].locate(column, error),
            None => {
                let is_secret =
                    query.columns.get(position).is_some_and(|node| shows_secret(model, entity, query, node));
                let error = if is_secret { error.without_values() } else { error };
                error.context(format_args!("value {} selected from {}", position + 1, entity.def.name))
            }
        })
    }
}

/// The column that a selected value comes straight from.
fn origin<'a>(
    model: &'a Model,
    entity: &'a EntityMeta,
    query: &Select,
    node: Option<&ExprNode>,
) -> Option<(&'a EntityMeta, ColumnId)> {
    match (&node?.op, &query.from) {
        (Op::Derived(place), RowSource::Derived(inner)) => origin(model, entity, inner, inner.columns.get(*place)),
        (Op::Via(step), _) => origin(model, step.entity(model, entity).ok()?, query, node?.args.first()),
        _ => Some((entity, node?.own_column(entity)?)),
    }
}

impl RowSink for Decoder {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        if let Some((position, total @ None)) = &mut self.total {
            *total = Some(i64::decode(row.get(*position)?)?);
        }
        self.decode(row);
        Ok(())
    }

    fn reset(&mut self) {
        self.truncate(0);
    }
}
