//! Binds a value in the form that its column has: an operand and values come in, and a condition goes out.
//!
//! For a column of UUIDs in upper case, `id = ?` gets the UUID in upper case. For a `latin1` column and a text with an
//! emoji, the column is converted, as the server would refuse to convert the text.

use std::borrow::Cow;

use super::renderer::{Renderer, ScopeIndex};
use crate::dialect::query::{Comparison, Form};
use crate::facts::ColumnFacts;
use crate::metadata::{ColumnId, EntityMeta, TableId};
use crate::statement::{ExprNode, Op};
use crate::value::{Spelling, Value};

/// Up to so many keys are looked for in every known spelling, where any program may have written the file. That
/// multiplies the work, so a longer list has only the spellings that the column has been seen to hold.
const FEW_KEYS: usize = 32;

impl Renderer<'_> {
    /// The column whose values a node has.
    pub(super) fn facts_of(&self, scope: ScopeIndex, node: &ExprNode) -> Option<&ColumnFacts> {
        let (table, column) = match self.place(scope, node) {
            Some((_, table, column)) => (table, column),
            None => self.column_inside(self.sources[scope].entity?, node)?,
        };
        self.facts[table].columns.get(column)
    }

    fn column_inside(&self, entity: &EntityMeta, node: &ExprNode) -> Option<(TableId, ColumnId)> {
        let entity = match &node.op {
            Op::Via(step) => step.entity(self.model, entity).ok()?,
            Op::Outer(outer) => self.model.entity(outer.0).ok()?,
            Op::Lowercase | Op::Aggregate(_) | Op::Coalesce | Op::AcrossVariants | Op::AsText => entity,
            Op::Case if node.args.len() == 2 => entity,
            _ => return Some((entity.id, node.own_column(entity)?)),
        };
        node.args.iter().find_map(|inner| self.column_inside(entity, inner))
    }

    /// A value as it is written to a column.
    pub(super) fn spelled(&mut self, table: TableId, column: ColumnId, value: Value) -> Value {
        let spelled = self.facts[table].columns[column].spell(value);
        let spelled = spelled.map_err(|error| self.model.tables[table].locate(column, error));
        self.attempt(spelled).unwrap_or_default()
    }

    /// The same for new rows, one after the other.
    pub(super) fn spell_rows(&mut self, table: TableId, columns: &[ColumnId], values: &mut [Value]) {
        for (place, &column) in columns.iter().enumerate() {
            if self.facts[table].columns[column].respells() {
                for value in values.iter_mut().skip(place).step_by(columns.len()) {
                    *value = self.spelled(table, column, std::mem::take(value));
                }
            }
        }
    }

    /// What a column may hold for a value, if that is not just the value.
    fn spellings(&self, scope: ScopeIndex, operand: &ExprNode, value: &Value, are_few: bool) -> Option<Vec<Value>> {
        let dialect = self.sql.dialect;
        let Value::Uuid(_) = value else { return dialect.time_spellings(value, are_few) };
        let spellings = match are_few && dialect.capabilities.keeps_uuids_as_text {
            true => &Spelling::OF_UUIDS[..],
            false => &self.facts_of(scope, operand)?.spellings,
        };
        (!spellings.is_empty()).then(|| spellings.iter().map(|spelling| spelling.write(value.clone())).collect())
    }

    pub(super) fn comparison(&self, scope: ScopeIndex, comparison: Comparison, args: &[ExprNode]) -> Form {
        let (dialect, value) = (self.sql.dialect, args.last().and_then(ExprNode::as_value));
        let Some(operand) = args.first() else { return "".into() };
        let form = dialect
            .compare(comparison, &operand.ty, value)
            .unwrap_or_else(|| format!("{{0}} {} {{1}}", comparison.operator()).into());
        match value {
            Some(uuid @ Value::Uuid(_)) if comparison == Comparison::Equal => {
                match self.spellings(scope, operand, uuid, true) {
                    Some(spellings) => dialect.list(&spellings, 0),
                    None => form,
                }
            }
            Some(uuid @ Value::Uuid(_))
                if let Some(spelling) = self.facts_of(scope, operand).and_then(|it| it.spellings.first()) =>
            {
                Form::new(form.text.replace("{1}", "?"), [spelling.write(uuid.clone())])
            }
            Some(text @ Value::Text(_)) => self.widened(scope, operand, std::slice::from_ref(text), form),
            _ => form,
        }
    }

    /// The same condition on the operand converted, if its character set may lack characters of the texts.
    pub(super) fn widened(&self, scope: ScopeIndex, operand: &ExprNode, values: &[Value], form: Form) -> Form {
        let mut texts = values.iter().filter_map(foreign_text).peekable();
        let Some(narrow) = texts.peek().and_then(|_| self.facts_of(scope, operand)?.narrow_text.as_ref()) else {
            return form;
        };
        match texts.map(|text| narrow.holds(text)).find(|holds| *holds != Some(true)) {
            Some(holds) => form.around(narrow.widened(holds.is_none())),
            None => form,
        }
    }

    /// The rows of a list as the columns may hold them: each in all its spellings, and without those that cannot be there.
    pub(super) fn listed<'v>(&self, scope: ScopeIndex, parts: &[ExprNode], values: &'v [Value]) -> Cow<'v, [Value]> {
        let (width, mut rows) = (parts.len(), Cow::Borrowed(values));
        let are_few = values.len() <= FEW_KEYS * width;
        for (place, part) in parts.iter().enumerate() {
            let Some(first) = rows.get(place) else { break };
            if self.spellings(scope, part, first, are_few).is_some() {
                let respelled = rows.chunks(width).flat_map(|row| {
                    let spellings =
                        self.spellings(scope, part, &row[place], are_few).unwrap_or_else(|| vec![row[place].clone()]);
                    spellings.into_iter().flat_map(move |value| [&row[..place], &[value], &row[place + 1..]].concat())
                });
                rows = respelled.collect::<Vec<_>>().into();
            } else if let (Value::Text(_), Some(narrow)) =
                (first, self.facts_of(scope, part).and_then(|it| it.narrow_text.as_ref()))
            {
                let can_be =
                    |row: &&[Value]| foreign_text(&row[place]).is_none_or(|text| narrow.holds(text) != Some(false));
                let kept: Vec<_> = rows.chunks(width).filter(can_be).flatten().cloned().collect();
                // One value has to stay, so that NULL is still neither in the list nor out of it.
                rows = if kept.is_empty() && width == 1 { rows[..1].to_vec() } else { kept }.into();
            }
        }
        rows
    }
}

fn foreign_text(value: &Value) -> Option<&str> {
    if let Value::Text(text) = value { Some(text.as_str()).filter(|text| !text.is_ascii()) } else { None }
}
