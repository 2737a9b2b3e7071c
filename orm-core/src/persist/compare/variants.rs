//! The cells of embedded enums and `Option`s: a node comes in, and the cells of their column fields go out.
//!
//! A struct that has *switched*, say from `Post { post }` to `Photo { photo, x }`, writes all of those columns: the tag,
//! `x`, the `Ref` even if it was left alone, and NULL for `post`. One that has not is written field by field, provided
//! that its row still holds that variant.

use super::baseline::{Baseline, remembered};
use super::draft::Draft;
use super::lists::EditedList;
use super::rows::{Cell, Presence, RowId};
use crate::error::{Error, Result, error};
use crate::metadata::{Choice, ColumnSource, RelationMeta};
use crate::metadata::{ColumnId, PerColumn};
use crate::persist::store::conflict;
use crate::persist::walk::NodeId;
use crate::value::Value;

impl Draft<'_> {
    /// Whether a struct has been edited inside a choice since its snapshot. Its row is then read, to see the variant.
    pub(super) fn has_edited_choice(&self, node: NodeId) -> bool {
        self.model.tables[self.entity(node).id].choices.iter().any(|choice| self.is_edited(node, choice))
    }

    fn is_edited(&self, node: NodeId, choice: &Choice) -> bool {
        let Baseline::Snapshot(snapshot) = self.baselines[node] else { return false };
        let before = |column| remembered(self.model, self.entity(node), snapshot, column);
        choice.columns.iter().any(|&column| self.value(node, column).ok().as_ref() != before(column))
    }

    /// Gives the columns of the choices that have switched.
    pub(super) fn choice_cells(
        &mut self,
        node: NodeId,
        id: RowId,
        cells: &mut PerColumn<Option<Cell>>,
    ) -> Result<Vec<ColumnId>> {
        let (model, entity, record) = (self.model, self.entity(node), self.records[node]);
        let (now, mut switched) = (|column| model.shape_value(entity, record, column), Vec::new());
        for choice in &model.tables[entity.id].choices {
            let row = &self.rows[id];
            let is_as_stored = || choice.is_alike(|column| row.stored(column).cloned().unwrap_or_default(), now);
            let (snapshot, has_switched) = match self.baselines[node] {
                Baseline::Snapshot(snapshot) => {
                    // Only a `Ref` that was assigned, and so is there, has no value in a snapshot.
                    let before =
                        |column| remembered(model, entity, snapshot, column).cloned().unwrap_or(Value::Bool(true));
                    (Some(snapshot), !choice.is_alike(before, now))
                }
                _ => (None, row.presence != Presence::Read || !is_as_stored()),
            };
            if !has_switched && row.presence == Presence::Read && self.is_edited(node, choice) {
                if !is_as_stored() {
                    return Err(conflict(entity));
                }
                self.rows[id].agreed.extend(choice.occupants.iter().flat_map(|it| &it.cases).map(|case| case.column));
            }
            for &column in &choice.columns {
                cells[column] = match model.tables[entity.id].occupants(column).find(|occupant| occupant.is_in(now)) {
                    Some(occupant) if matches!(occupant.source, ColumnSource::Link { .. }) => None,
                    Some(_) => {
                        let value = self.value(node, column)?;
                        let before = snapshot.and_then(|snapshot| remembered(model, entity, snapshot, column));
                        (has_switched || before != Some(&value)).then_some(Cell::Value(value))
                    }
                    None => has_switched.then_some(Cell::NULL),
                };
            }
            switched.extend(choice.columns.iter().filter(|_| has_switched));
        }
        Ok(switched)
    }

    /// Refuses to link a row into a list whose `Ref` is in a variant that the row does not hold.
    pub(super) fn expect_variant(&self, list: &EditedList<'_>, row: RowId) -> Result<()> {
        let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
        let Some(back) = relation.inverse.filter(|&back| target.relations[back].is_conditional) else { return Ok(()) };
        let tags = self.model.tables[target.id].tags_for(ColumnSource::Link { relation: back, part: 0 });
        let holds = tags
            .iter()
            .all(|case| self.rows.after(target, row, case.column).value().is_some_and(|tag| case.holds(tag)));
        if holds { Ok(()) } else { Err(other_variant(relation, &target.relations[back])) }
    }
}

pub(crate) fn other_variant(list: &RelationMeta, back: &RelationMeta) -> Error {
    error!(InvalidValue, "{list} has a member without {back}, because it holds another variant or `None`")
}
