//! The cells of foreign keys.
//!
//! A column can have three sources: a plain field, a `Ref`, and the list that holds the struct. Where they differ, the
//! one that was edited wins. A post is read with `author_id: 1` and a `Ref` to user 1 over the same column. Setting
//! either to 2, or pushing the post on the list of user 2, gives the cell 2. Leaving all alone gives no cell, so the post
//! stays where someone else has moved it. Setting one to 2 and another to 3 is an error.

use smallvec::SmallVec;

use super::{Cell, Cells, RowBuilder, RowInput, known, other_variant, remembered};
use crate::entity::{LoadState, RelationField, RowStamp};
use crate::error::{Error, Result, error};
use crate::metadata::{ColumnDefault, ColumnId, ColumnSource, PerColumn, RelationId, RelationMeta};
use crate::value::{KeyValues, Value};

/// One `Ref` of a struct.
pub(crate) struct RefInput<'a> {
    pub(crate) id: RelationId,
    /// The key that the field itself asks for.
    pub(crate) own: RefTarget,
    pub(crate) claim: Claim<'a>,
}

/// The foreign key that a `Ref` asks for.
pub(crate) enum RefTarget {
    /// The `Ref` is not loaded, or is in a variant that the struct does not hold.
    Unset,
    Null,
    To(Cells),
}

/// Whether a list at the other side of a `Ref` has gained the row, and so decides its foreign key.
pub(crate) enum Claim<'a> {
    None,
    /// The list holds this very struct, and `key` refers to its owner.
    ByHolder {
        list: &'a RelationMeta,
        key: Cells,
    },
    /// The list holds another struct for the same row, or just its key.
    ByOtherCopy,
}

/// Sets the cells of the struct's foreign keys. `switched` has the columns of the choices that hold another variant.
pub(super) fn add_foreign_keys(
    builder: &RowBuilder<'_>,
    input: &RowInput<'_>,
    switched: &[ColumnId],
    cells: &mut PerColumn<Option<Cell>>,
) -> Result<()> {
    let mut keys = ForeignKeys { builder, input, cells, set_by_refs: SmallVec::new() };
    let mut left_alone = SmallVec::<[(&RelationMeta, KeyValues); 2]>::new();
    for given in input.refs {
        let relation = &builder.entity.relations[given.id];
        // In a variant that the row does not hold yet, even a key that was read has to be written.
        let is_switched = relation.local.iter().take(1).any(|column| switched.contains(column));
        let key_as_read = if is_switched { None } else { keys.key_as_read(given) };
        match (&given.claim, key_as_read) {
            (Claim::ByHolder { list, key }, _) => keys.follow_list(given, list, key)?,
            (Claim::ByOtherCopy, _) if keys.yields_to_claim(given) => keys.withdraw(relation),
            (_, Some(key)) if !input.stored.is_absent() => left_alone.push((relation, key)),
            (_, Some(_)) => keys.follow_ref(given, Source::RefAsRead)?,
            (_, None) => keys.follow_ref(given, Source::AssignedRef)?,
        }
    }
    // These come last, since they depend on what the other `Ref`s have set.
    for (relation, key) in left_alone {
        keys.leave_alone(relation, &key)?;
    }
    keys.drop_unchanged(switched);
    Ok(())
}

/// Where the value for a foreign key's column comes from.
#[derive(Clone, Copy)]
enum Source<'a> {
    /// A `Ref` that still has the key that it was read with.
    RefAsRead,
    /// Any other `Ref`.
    AssignedRef,
    /// The list that holds the struct. `read_with` is the key that the struct's `Ref` was read with.
    List { read_with: Option<&'a KeyValues> },
}

/// The cells of one struct while its foreign keys are added.
struct ForeignKeys<'a> {
    builder: &'a RowBuilder<'a>,
    input: &'a RowInput<'a>,
    cells: &'a mut PerColumn<Option<Cell>>,
    /// The columns that a `Ref` or a list has set, which no other may contradict.
    set_by_refs: SmallVec<[ColumnId; 4]>,
}

impl<'a> ForeignKeys<'a> {
    fn relation(&self, given: &RefInput<'_>) -> &'a RelationMeta {
        &self.builder.entity.relations[given.id]
    }

    fn field(&self, given: &RefInput<'_>) -> Option<&'a dyn RelationField> {
        self.input.record.relation(given.id)
    }

    fn is_assigned(&self, given: &RefInput<'_>) -> bool {
        self.field(given).is_some_and(|field| field.load_state() == LoadState::Assigned)
    }

    fn is_in_key(&self, column: ColumnId) -> bool {
        self.builder.entity.key.contains(&column)
    }

    /// The key that a `Ref` was read with for this very row, if it has not been changed since. It is empty for NULL.
    fn key_as_read(&self, given: &RefInput<'_>) -> Option<KeyValues> {
        let field = self.field(given)?;
        let read = match self.input.baseline.snapshot() {
            Some(snapshot) => snapshot.link(given.id)?.clone(),
            None => {
                let read = field.stored_link()?;
                let row = RowStamp::new(self.builder.entity.def, &self.builder.known_key(self.input)?);
                // A `Ref` that was copied from another row or field counts as assigned.
                if row.link(given.id) != field.link_stamp() {
                    return None;
                }
                read
            }
        };
        let is_unchanged = match &given.own {
            RefTarget::Unset => false,
            RefTarget::Null => read.is_empty(),
            RefTarget::To(cells) if known(cells).as_ref() == Some(&read) => true,
            // Under a collation, the key of the entity that was loaded may be spelled otherwise than the foreign key.
            RefTarget::To(_) => {
                field.holds_stored()
                    && field.before_edits().is_none()
                    && field.link().is_ok_and(|key| key.as_ref() == Some(&read))
            }
        };
        is_unchanged.then_some(read)
    }

    /// Takes the key of the list that holds the struct, which outweighs the key that the struct was read with.
    fn follow_list(&mut self, given: &RefInput<'_>, list: &RelationMeta, key: &Cells) -> Result<()> {
        let relation = self.relation(given);
        let Some(field) = self.field(given) else { return Err(other_variant(list, relation)) };
        if let RefTarget::To(own) = &given.own
            && self.is_assigned(given)
            && own != key
            && !relation.local.iter().zip(own).all(|(&column, cell)| self.input.stored.holds(column, cell))
        {
            let advice = "leave it unset, or take the entity out of the list";
            return Err(error!(InvalidValue, "{relation} points elsewhere than the {list} that holds it; {advice}"));
        }
        let read_with = field.stored_link();
        self.set_key(given, key, Source::List { read_with: read_with.as_ref() })
    }

    /// Takes the key that the `Ref` itself asks for.
    fn follow_ref(&mut self, given: &RefInput<'_>, source: Source<'_>) -> Result<()> {
        match &given.own {
            RefTarget::Unset => Ok(()),
            RefTarget::To(key) => self.set_key(given, key, source),
            RefTarget::Null => {
                for (part, &column) in self.relation(given).clears.iter().enumerate() {
                    self.set_column(given, KeyPart { part, column }, &Cell::NULL, source)?;
                }
                Ok(())
            }
        }
    }

    fn set_key(&mut self, given: &RefInput<'_>, key: &[Cell], source: Source<'_>) -> Result<()> {
        for (part, (&column, cell)) in self.relation(given).local.iter().zip(key).enumerate() {
            self.set_column(given, KeyPart { part, column }, cell, source)?;
        }
        Ok(())
    }

    /// Sets one column of a foreign key, unless a plain field that shares the column has been edited instead.
    fn set_column(&mut self, given: &RefInput<'_>, at: KeyPart, cell: &Cell, source: Source<'_>) -> Result<()> {
        let KeyPart { part, column } = at;
        if let Some(other) = &self.cells[column]
            && other != cell
        {
            // Neither another `Ref` nor the primary key of a stored row can give way.
            let is_stored_key = !self.input.stored.is_absent() && self.is_in_key(column);
            if is_stored_key || self.set_by_refs.contains(&column) {
                return Err(self.disagreement(self.relation(given), column));
            }
            let read_with = match source {
                Source::RefAsRead => return Ok(()),
                Source::AssignedRef if self.is_deserialized_as_stored(given, column, cell) => return Ok(()),
                Source::AssignedRef => None,
                Source::List { read_with } => read_with.map(|key| part_of(key, part)),
            };
            if !self.shows_no_edit(column, other, read_with) {
                return Err(self.disagreement(self.relation(given), column));
            }
        }
        self.cells[column] = Some(cell.clone());
        self.set_by_refs.push(column);
        Ok(())
    }

    /// Whether a `Ref` names no parent on purpose, so that a list which holds another copy of the row may decide.
    fn yields_to_claim(&self, given: &RefInput<'_>) -> bool {
        let is_new_without_parent = self.input.stored.is_absent() && !matches!(given.own, RefTarget::To(_));
        is_new_without_parent || !self.is_assigned(given)
    }

    /// Takes back the cells of the unedited plain fields that share a foreign key's columns.
    fn withdraw(&mut self, relation: &RelationMeta) {
        for &column in &relation.local {
            let is_unedited = self.cells[column].as_ref().is_some_and(|cell| self.shows_no_edit(column, cell, None));
            if is_unedited && !self.is_in_key(column) {
                self.cells[column] = None;
            }
        }
    }

    /// Leaves the foreign key of a `Ref` as it is stored, unless a plain field that shares a column has been edited.
    fn leave_alone(&mut self, relation: &RelationMeta, key_as_read: &KeyValues) -> Result<()> {
        let is_null = key_as_read.is_empty();
        let columns = if is_null { &relation.clears } else { &relation.local };
        for (part, &column) in columns.iter().enumerate() {
            let is_as_read = self.cells[column].as_ref().and_then(Cell::value) == Some(part_of(key_as_read, part));
            if !self.set_by_refs.contains(&column) {
                if is_as_read {
                    self.cells[column] = None;
                }
                continue;
            }
            // Another `Ref` has changed a column that the two share, so this one would point at another row.
            let has_plain_field = matches!(self.builder.entity.sources[column], ColumnSource::Field(_));
            if !is_as_read && !is_null && !has_plain_field {
                return Err(self.disagreement(relation, column));
            }
        }
        Ok(())
    }

    /// Takes back the foreign keys that are the same as in the struct's snapshot.
    fn drop_unchanged(&mut self, switched: &[ColumnId]) {
        let Some(snapshot) = self.input.baseline.snapshot() else { return };
        // A list that has gained the struct links it, even if the struct remembers being there before it was moved away.
        let claimed = self.input.refs.iter().filter(|given| matches!(given.claim, Claim::ByHolder { .. }));
        let linked: SmallVec<[ColumnId; 4]> = claimed.flat_map(|given| &self.relation(given).local).copied().collect();
        let is_unchanged = |column: ColumnId| {
            let before = remembered(self.builder.model, self.builder.entity, snapshot, column);
            self.cells[column].as_ref().is_none_or(|cell| before.is_some() && cell.value() == before)
        };
        // A key is written whole. Otherwise two writers who change one part each would link a row that neither has named.
        let mut in_changed_key = SmallVec::<[ColumnId; 4]>::new();
        for given in self.input.refs.iter().filter(|given| self.is_assigned(given)) {
            let local = &self.relation(given).local;
            if !local.iter().copied().all(is_unchanged) {
                in_changed_key.extend(local.iter().copied());
            }
        }
        in_changed_key.retain(|column| Some(*column) != self.builder.table.tenancy.column);

        let mut dropped = self.set_by_refs.clone();
        dropped.retain(|column| {
            let is_kept = switched.contains(column) || linked.contains(column) || in_changed_key.contains(column);
            !is_kept && is_unchanged(*column)
        });
        for column in dropped {
            self.cells[column] = None;
        }
    }

    /// Whether a plain field that shares its column with a `Ref` shows no sign of an edit: it is blank in a new struct,
    /// or has the stored value, or has the value that the `Ref` was `read_with`.
    fn shows_no_edit(&self, column: ColumnId, cell: &Cell, read_with: Option<&Value>) -> bool {
        let Some(value) = cell.value() else { return false };
        // A new struct starts with its declared defaults.
        let declared = &self.builder.table.columns[column].default;
        let is_default = matches!(declared, Some(ColumnDefault::Value(default)) if default == value);
        if self.input.stored.is_absent() && (value.is_blank() || is_default) {
            return true;
        }
        !self.is_in_key(column) && (self.input.stored.value(column) == Some(value) || read_with == Some(value))
    }

    /// Whether a `Ref` has the stored key and came through serde, which leaves no trace of what was edited.
    fn is_deserialized_as_stored(&self, given: &RefInput<'_>, column: ColumnId, cell: &Cell) -> bool {
        self.field(given).is_some_and(|field| field.is_deserialized())
            && cell.value().is_some_and(|value| self.input.stored.value(column) == Some(value))
    }

    /// The error for a shared column that a `Ref` and another field disagree on.
    fn disagreement(&self, relation: &RelationMeta, column: ColumnId) -> Error {
        self.builder.table.locate(column, error!(InvalidValue, "{relation} gives it a different value"))
    }
}

/// One column of a foreign key, and its position in that key.
#[derive(Clone, Copy)]
struct KeyPart {
    part: usize,
    column: ColumnId,
}

/// One part of a key that was read, where an empty key stands for NULL.
fn part_of(key: &KeyValues, part: usize) -> &Value {
    key.get(part).unwrap_or(&Value::Null)
}
