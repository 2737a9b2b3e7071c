//! What edited lists change: they come in with the stored links, and foreign keys, orphans and junction rows go out.

use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use super::lists::EditedList;
use super::rows::{Cell, Cells, RowId, RowSet, SavedRow};
use crate::entity::def::{Orphans, RelationKind};
use crate::error::{Result, error};
use crate::metadata::PerColumn;
use crate::metadata::{Junction, RelationMeta, TableId};
use crate::statement::Visibility;
use crate::value::KeyValues;

/// What the database holds for the lists.
#[derive(Default)]
pub(crate) struct StoredLinks {
    /// By list: the children whose foreign key is its owner's, among those that matter.
    pub(crate) children: HashMap<usize, Vec<RowId>>,
    /// By list: what its owner's junction rows point at, and whether that is visible.
    pub(crate) targets: HashMap<usize, Vec<(KeyValues, bool)>>,
}

/// The changes that are not cells of rows. A junction row has its cells by column.
#[derive(Default)]
pub(crate) struct LinkChanges {
    pub(crate) link: Vec<(TableId, Vec<Cell>)>,
    pub(crate) unlink: Vec<(TableId, Vec<Cell>)>,
    pub(crate) orphans: Vec<(RowId, Orphans)>,
    /// The owners whose rows are rewritten as they are. See `Capabilities::locks_leave_no_trace`.
    pub(crate) marked: Vec<RowId>,
}

impl LinkChanges {
    pub(crate) fn is_empty(&self) -> bool {
        self.link.is_empty() && self.unlink.is_empty() && self.orphans.is_empty() && self.marked.is_empty()
    }
}

/// Whether a save moves a row on or off a list of this relation. Where variants share the key's column, another variant
/// is another owner even with the same key.
fn changes_owner(row: &SavedRow, list: &RelationMeta) -> bool {
    row.changes_any(&list.remote) || list.remote_cases.iter().any(|case| row.changes_any(&[case.column]))
}

impl<'a> Draft<'a> {
    /// Gives their foreign key to the children that the save does not write otherwise.
    pub(crate) fn claim(&mut self, lists: &[EditedList<'a>]) -> Result<()> {
        for list in lists {
            let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
            self.expect_row(list.owner)?;
            let parent_of =
                |rows: &RowSet, row: RowId| rows[row].before(target, &relation.remote).filter(|_| !rows[row].is_new());
            if list.borrowed.iter().any(|&row| parent_of(&self.rows, row).is_some()) {
                let (name, owner) = (target.def.name, relation.entity);
                return Err(error!(
                    InvalidValue,
                    "{relation} was loaded for another {owner}, which would lose its {name} rows to this new one; to copy \
                     them give them new keys, and to move them assign `list.into_vec()?.into()`"
                ));
            }
            for &(row, child) in &list.added {
                if self.rows[row].is_new() && !self.rows[row].is_written() {
                    return Err(self.unsaved(relation, child.is_some()));
                }
                self.expect_variant(list, row)?;
                if relation.junction.is_none() && child.is_none_or(|child| !self.roles[child].active) {
                    self.relink(row, list)?;
                    if let Some((child, column)) = child.zip(target.version).filter(|_| self.rows[row].is_written()) {
                        self.expect_version(row, Some(&self.value(child, column)?))?;
                    }
                }
            }
            let former = self.rows[list.owner].before(self.entity(list.node), &relation.local);
            for &row in &list.rekeyed {
                if former.is_some() && parent_of(&self.rows, row) == former && !changes_owner(&self.rows[row], relation)
                {
                    self.relink(row, list)?;
                }
            }
        }
        Ok(())
    }

    fn relink(&mut self, row: RowId, list: &EditedList<'a>) -> Result<()> {
        let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
        let cells = self.reference(list.node, &relation.local)?;
        for (&column, cell) in relation.remote.iter().zip(cells) {
            if !target.key.contains(&column) {
                self.set(row, column, cell)?;
            } else if self.rows.after(target, row, column) != cell {
                let field = &self.model.tables[target.id].columns[column].field;
                return Err(error!(
                    InvalidValue,
                    "{relation}: linking would change `{field}`, which is in the primary key"
                ));
            }
        }
        Ok(())
    }

    /// Works out the junction rows and the orphans, after every claim is in.
    pub(crate) fn link_changes(&mut self, lists: &[EditedList<'a>], linked: &StoredLinks) -> Result<LinkChanges> {
        let mut changes = LinkChanges::default();
        let mut claimed = HashSet::default();
        for list in lists.iter().filter(|_| !linked.children.is_empty()) {
            claimed.extend(list.added.iter().map(|&(row, _)| (row, list.owner, &list.relation.remote)));
        }
        for (index, list) in lists.iter().enumerate() {
            let links_before = changes.link.len();
            let (gains, loses) = match &list.relation.junction {
                Some(junction) => {
                    let (stored, unlinks_before) = (linked.targets.get(&index), changes.unlink.len());
                    self.junction_rows(list, junction, stored.map_or(&[], Vec::as_slice), &mut changes)?;
                    (changes.link.len() > links_before, changes.unlink.len() > unlinks_before)
                }
                None => {
                    let (remote, mut loses) = (&list.relation.remote, false);
                    let versions: HashMap<_, _> = list.removed.iter().map(|(row, version)| (*row, version)).collect();
                    for &child in linked.children.get(&index).into_iter().flatten() {
                        if !changes_owner(&self.rows[child], list.relation)
                            && !claimed.contains(&(child, list.owner, remote))
                        {
                            self.expect_version(child, versions.get(&child).and_then(|version| version.as_ref()))?;
                            loses |= self.orphan(list, child, &mut changes)?;
                        }
                    }
                    let is_moved = |row: &SavedRow| row.is_new() || changes_owner(row, list.relation);
                    (list.added.iter().any(|&(row, _)| is_moved(&self.rows[row])), loses)
                }
            };
            let is_owners_change = list.relation.junction.is_some() || self.entity(list.node).version.is_some();
            if (gains || loses) && is_owners_change && !self.rows[list.owner].is_new() {
                self.touch(list.node)?;
            }
            changes.marked.extend((gains && list.is_whole).then_some(list.owner));
        }
        for &(row, _) in changes.orphans.iter().filter(|(_, policy)| *policy == Orphans::Delete) {
            self.rows[row].cells.clear();
            self.rows[row].is_deleted = true;
        }
        // Both sides of a relation may ask for a link, and a link outweighs its removal.
        let mut seen = HashSet::with_capacity_and_hasher(changes.link.len(), Default::default());
        let firsts: Vec<bool> = changes.link.iter().chain(&changes.unlink).map(|row| seen.insert(row)).collect();
        let mut firsts = firsts.into_iter();
        changes.link.retain(|_| firsts.next() == Some(true));
        changes.unlink.retain(|_| firsts.next() == Some(true));
        Ok(changes)
    }

    /// Unlinks a child as its relation's policy says. Tells whether that changes anything.
    fn orphan(&mut self, list: &EditedList<'a>, child: RowId, changes: &mut LinkChanges) -> Result<bool> {
        let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
        let Some(back) = relation.inverse.map(|index| &target.relations[index]) else { return Ok(false) };
        let is_displaced = relation.kind == RelationKind::OneToOneInverse && !list.added.is_empty();
        let is_visible = Visibility::Live.admits(target, |column| self.rows[child].stored(column));
        if !is_visible && !is_displaced && list.is_whole {
            return Ok(false);
        }
        let policy = relation.orphans.unwrap_or(Orphans::Nullify);
        if policy == Orphans::Nullify || (policy == Orphans::SoftDelete && is_displaced) {
            if !back.optional {
                let (name, advice) = (target.def.name, "remove it, move it, or declare `orphans = delete`");
                return Err(error!(NotNullViolation, "{relation}: unlinking a {name} leaves {back} empty; {advice}"));
            }
            back.clears.iter().try_for_each(|&column| self.set(child, column, Cell::NULL))?;
        }
        if policy != Orphans::Nullify {
            changes.orphans.push((child, policy));
        }
        Ok(true)
    }

    fn junction_rows(
        &mut self,
        list: &EditedList<'a>,
        junction: &Junction,
        stored: &[(KeyValues, bool)],
        changes: &mut LinkChanges,
    ) -> Result<()> {
        let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
        let cells = |key: KeyValues| key.into_iter().map(Cell::Value).collect::<Cells>();
        let mut stale: HashMap<Cells, bool> =
            stored.iter().map(|(key, visible)| (cells(key.clone()), *visible)).collect();

        let ours = self.reference(list.node, &relation.local)?;
        for &(row, _) in &list.added {
            let theirs: Cells = relation.remote.iter().map(|&column| self.rows.after(target, row, column)).collect();
            let before = (!stale.is_empty()).then(|| self.rows[row].before(target, &relation.remote)).flatten();
            match before.and_then(|before| stale.get_mut(&cells(before))) {
                Some(goes) => *goes = false,
                None => changes.link.push(self.junction_row(relation, junction, &ours, theirs)?),
            }
        }
        let removed =
            list.removed.iter().filter_map(|&(row, _)| self.rows[row].before(target, &relation.remote)).map(cells);
        let dropped = stored.iter().map(|(key, _)| cells(key.clone())).filter(|key| stale.get(key) == Some(&true));
        if let Some(ours) = self.rows[list.owner].before(self.entity(list.node), &relation.local).map(cells) {
            for theirs in removed.chain(dropped) {
                changes.unlink.push(self.junction_row(relation, junction, &ours, theirs)?);
            }
        }
        Ok(())
    }

    fn junction_row(
        &self,
        relation: &RelationMeta,
        junction: &Junction,
        ours: &Cells,
        theirs: Cells,
    ) -> Result<(TableId, Vec<Cell>)> {
        let columns = &self.model.tables[junction.table].columns;
        let mut row = PerColumn::from(vec![Cell::NULL; columns.len()]);
        let given = junction.local.iter().zip(ours.iter().cloned()).chain(junction.remote.iter().zip(theirs));
        for (&column, cell) in given {
            if row[column] != Cell::NULL && row[column] != cell {
                let name = &columns[column].name;
                return Err(error!(InvalidValue, "{relation}: the two sides differ in \"{name}\", which they share"));
            }
            row[column] = cell;
        }
        Ok((junction.table, row.raw))
    }
}
