//! Embedded enums and `Option`s, whose fields only some rows have.
//!
//! A *choice* is an outermost such field. A *case* is what a row must hold to have a field inside it: a tag with a
//! certain label, or for an `Option` a value in one of its required columns.
//!
//! Take `subject: Subject` with the variants `Post { post }` and `Photo { photo, x }`. The choice is `subject`. Its
//! *occupants* are the tag `subject_kind`, which every row has, and the three fields. `x` has the case
//! "`subject_kind` is `photo`": its column is nullable, and yet a row that meets the case needs a value there.

use std::ops::Range;

use super::members::{Member, form_of};
use super::placing::{FieldColumns, distinct};
use super::{ColumnDefault, ColumnSource, EntityMeta, Model, TableMeta};
use crate::entity::def::EmbeddedForm;
use crate::entity::{Reader, Record};
use crate::error::{Result, error};
use crate::ids::ColumnId;
use crate::value::{Value, ValueRow};

/// A condition on one column, which a row must meet to have a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Case {
    pub(crate) column: ColumnId,
    /// The label that the column must hold, or `None` if any value but NULL will do.
    pub(crate) label: Option<&'static str>,
}

impl Case {
    pub(crate) fn holds(self, value: &Value) -> bool {
        match self.label {
            Some(label) => matches!(value, Value::Text(text) if text == label),
            None => !value.is_null(),
        }
    }
}

/// A field inside a choice, with the column that it occupies in the rows that have it.
#[derive(Debug, Clone)]
pub(crate) struct Occupant {
    pub(crate) column: ColumnId,
    pub(crate) source: ColumnSource,
    /// The conditions that a row must all meet to have the field, outermost first.
    pub(crate) cases: Vec<Case>,
    pub(crate) is_required: bool,
    pub(crate) is_tag: bool,
    /// The field's default, or its `backfill`.
    pub(crate) default: Option<ColumnDefault>,
}

impl Occupant {
    /// Whether a row has this field. `value_of` gives the value of a column.
    pub(crate) fn is_in(&self, value_of: impl Fn(ColumnId) -> Value) -> bool {
        self.cases.iter().all(|case| case.holds(&value_of(case.column)))
    }
}

/// An outermost embedded enum or `Option`.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    /// The path to the field, as `Record::reread` takes it.
    route: Vec<usize>,
    /// The part of `EntityMeta::read` that the field is decoded from.
    read: Range<usize>,
    pub(crate) columns: Vec<ColumnId>,
    pub(crate) occupants: Vec<Occupant>,
}

impl Choice {
    /// Whether two rows, each given as the value of a column, hold the same variants.
    pub(crate) fn is_alike(&self, a: impl Fn(ColumnId) -> Value, b: impl Fn(ColumnId) -> Value) -> bool {
        self.occupants.iter().all(|occupant| match (occupant.is_in(&a), occupant.is_in(&b)) {
            (true, true) => !occupant.is_tag || a(occupant.column) == b(occupant.column),
            (in_a, in_b) => in_a == in_b,
        })
    }
}

/// The cases of each member.
fn cases(fields: &FieldColumns) -> Vec<Vec<Case>> {
    let all = || fields.members.iter().zip(&fields.columns);
    let of_member = |member: &Member| {
        let case_at = |(depth, holder): (usize, &&'static _)| {
            let (label, inside) = match form_of(holder)? {
                EmbeddedForm::Variant(label) => (Some(label), &member.route[..depth]),
                EmbeddedForm::Option => (None, &member.route[..=depth]),
                EmbeddedForm::Struct | EmbeddedForm::Enum => return None,
            };
            // The column to test is that of the first field which is always there: an enum's tag, or a required field.
            let is_certain = |other: &Member| {
                let is_plain = |field: &&_| matches!(form_of(field), Some(EmbeddedForm::Struct | EmbeddedForm::Enum));
                other.route.starts_with(inside)
                    && other.is_required()
                    && other.around[inside.len()..].iter().all(is_plain)
            };
            let (_, columns) = all().find(|(other, _)| is_certain(other))?;
            Some(Case { column: *columns.first()?, label })
        };
        member.around.iter().enumerate().filter_map(case_at).collect()
    };
    fields.members.iter().map(of_member).collect()
}

impl FieldColumns {
    /// The tags that tell the member at this place from those of other variants, if it shares a column with any.
    pub(super) fn distinguishing_tags(&self, place: usize) -> Vec<Case> {
        let is_shared = |&column: &ColumnId| self.sharers(place, column).next().is_some();
        if !self.members[place].is_conditional() || !self.columns[place].iter().any(is_shared) {
            return Vec::new();
        }
        cases(self).swap_remove(place).into_iter().filter(|case| case.label.is_some()).collect()
    }
}

/// The choices of an entity. `source` takes a member's place and a part of its key, and says where that value is.
pub(super) fn choices(fields: &FieldColumns, source: impl Fn(usize, usize) -> ColumnSource) -> Vec<Choice> {
    let mut choices: Vec<Choice> = Vec::new();
    let mut position = 0;
    for (place, (member, cases)) in fields.members.iter().zip(cases(fields)).enumerate() {
        let columns = &fields.columns[place];
        let start = position;
        position += columns.len();
        let is_choice = |field: &&_| matches!(form_of(field), Some(EmbeddedForm::Enum | EmbeddedForm::Option));
        let Some(depth) = member.around.iter().position(is_choice) else { continue };
        let route = member.route[..=depth].to_vec();
        if choices.last().is_none_or(|choice| choice.route != route) {
            choices.push(Choice { route, read: start..start, columns: Vec::new(), occupants: Vec::new() });
        }
        let Some(choice) = choices.last_mut() else { continue };
        choice.read.end = position;
        choice.columns = distinct(choice.columns.iter().chain(columns).copied());
        choice.occupants.extend(columns.iter().enumerate().map(|(part, &column)| Occupant {
            column,
            source: source(place, part),
            cases: cases.clone(),
            is_required: member.is_required(),
            is_tag: member.is_tag(),
            default: fields.defaults[place].clone(),
        }));
    }
    choices
}

impl TableMeta {
    /// The fields of enums and `Option`s that have this column.
    pub(crate) fn occupants(&self, column: ColumnId) -> impl Iterator<Item = &Occupant> {
        self.choices.iter().flat_map(|choice| &choice.occupants).filter(move |occupant| occupant.column == column)
    }

    pub(crate) fn occupant(&self, source: ColumnSource) -> Option<&Occupant> {
        self.choices.iter().flat_map(|choice| &choice.occupants).find(|occupant| occupant.source == source)
    }

    /// The tags that a row must have for this field. An `Option` needs no test, as all of its columns are NULL for `None`.
    pub(crate) fn tags_for(&self, source: ColumnSource) -> Vec<Case> {
        let Some(occupant) = self.occupant(source) else { return Vec::new() };
        occupant.cases.iter().filter(|case| case.label.is_some()).copied().collect()
    }

    /// Checks a value for one field, which may be required although its column takes NULL.
    pub(crate) fn admit_field(&self, source: ColumnSource, column: ColumnId, value: &Value) -> Result<()> {
        if value.is_null() && self.occupant(source).is_some_and(|occupant| occupant.is_required) {
            return Err(self.locate(column, error!(NotNullViolation, "a value is required")));
        }
        self.admit(column, value)
    }

    /// Refuses a row that lacks a value which its variants need. `shape` gives the values that decide the variants, or
    /// `None` for a column whose value is not known.
    pub(crate) fn admit_variants<'a>(
        &self,
        shape: impl Fn(ColumnId) -> Option<&'a Value>,
        is_null: impl Fn(ColumnId) -> bool,
    ) -> Result<()> {
        let holds = |case: &Case| shape(case.column).is_some_and(|value| case.holds(value));
        let mut required = self.choices.iter().flat_map(|choice| &choice.occupants).filter(|it| it.is_required);
        match required.find(|it| is_null(it.column) && it.cases.iter().all(holds)) {
            Some(lacking) => Err(self.locate(lacking.column, error!(NotNullViolation, "a value is required"))),
            None => Ok(()),
        }
    }
}

impl Model {
    /// What a record holds for a column, as far as its variants go: a required `Ref` that is there is never NULL, even
    /// while it is not set.
    pub(crate) fn shape_value(&self, entity: &EntityMeta, record: &dyn Record, column: ColumnId) -> Value {
        let is_there = |occupant: &Occupant| match occupant.source {
            ColumnSource::Link { relation, .. } => record.relation(relation).is_some(),
            ColumnSource::Field(_) => false,
        };
        match self.value(entity, record, column) {
            Ok(Value::Null) if !self.tables[entity.id].occupants(column).any(|it| it.is_required && is_there(it)) => {
                Value::Null
            }
            // A case without a label asks only whether there is a value, so any value serves.
            Ok(Value::Null) | Err(_) => Value::Bool(true),
            Ok(value) => value,
        }
    }

    /// Whether some new values leave a record with the variants that it holds.
    pub(crate) fn keeps_shape<'a>(
        &self,
        entity: &EntityMeta,
        choice: &Choice,
        record: &dyn Record,
        new: impl Fn(ColumnId) -> Option<&'a Value>,
    ) -> bool {
        let before = |column| self.shape_value(entity, record, column);
        choice.is_alike(before, |column| new(column).cloned().unwrap_or_else(|| before(column)))
    }

    /// Gives a record the variants that some new values call for, with all their fields, where it holds others. After
    /// that, each of those values can be set by itself.
    pub(crate) fn reshape<'a>(
        &self,
        entity: &EntityMeta,
        record: &mut dyn Record,
        new: impl Fn(ColumnId) -> Option<&'a Value>,
    ) -> Result<()> {
        let table = &self.tables[entity.id];
        for choice in &table.choices {
            if !self.keeps_shape(entity, choice, record, &new) {
                let columns = &entity.read[choice.read.clone()];
                let value =
                    |&column: &ColumnId| new(column).cloned().map_or_else(|| self.value(entity, record, column), Ok);
                let values = columns.iter().map(value).collect::<Result<Vec<_>>>()?;
                let row = ValueRow(&values);
                let mut reader = Reader::new(&row, 0);
                record
                    .reread(&choice.route, &mut reader)
                    .map_err(|error| table.locate(columns[reader.position().saturating_sub(1)], error))?;
            }
        }
        Ok(())
    }
}
