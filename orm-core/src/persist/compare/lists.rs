//! What the edits of `One` and `Many` fields mean: children to claim or let go of, and junction rows.

use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use super::rows::{Cell, Cells, RowId, known};
use crate::entity::Mode;
use crate::entity::def::{Orphans, RelationKind};
use crate::error::{Result, error};
use crate::metadata::{Junction, RelationMeta, TableId};
use crate::persist::walk::NodeId;
use crate::statement::Visibility;
use crate::value::{KeyValues, Value};

/// A list that may change what is stored.
pub(crate) struct EditedList<'a> {
    pub(crate) node: NodeId,
    pub(crate) owner: RowId,
    pub(crate) relation: &'a RelationMeta,
    /// Whether whatever else is linked to the owner has to go.
    pub(crate) is_whole: bool,
    /// The members that were not there when it was loaded.
    pub(crate) added: Vec<(RowId, Option<NodeId>)>,
    pub(crate) removed: Vec<RowId>,
}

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
}

impl<'a> Draft<'a> {
    /// Finds the edited lists of the active nodes, and marks the children that they claim.
    pub(crate) fn lists(&mut self, active: &[NodeId]) -> Result<Vec<EditedList<'a>>> {
        let mut lists = Vec::new();
        for &node in active {
            for (index, children) in self.graph.edges(node) {
                if !self.entity(node).relations[index].kind.holds_key() {
                    lists.extend(self.list(node, index, children)?);
                }
            }
        }
        Ok(lists)
    }

    fn list(&mut self, node: NodeId, index: usize, children: &[NodeId]) -> Result<Option<EditedList<'a>>> {
        let (relation, owner) = (&self.entity(node).relations[index], self.row(node)?);
        let Some(field) = self.records[node].relation(index) else { return Ok(None) };
        let owner_key = known(&self.rows[owner].key).filter(|_| !self.rows[owner].is_new());
        let is_stored = owner_key.as_ref().is_some_and(|key| field.mode() == Mode::Stored(relation.stamp(key)));

        let mut members = Vec::with_capacity(children.len());
        for &child in children {
            members.push((self.row(child)?, Some(child)));
        }
        for key in field.bare_keys() {
            if key.iter().any(Value::is_null) {
                return Err(error!(InvalidValue, "{relation}: one of the keys cannot be stored"));
            }
            members.push((self.rows.with_key(relation.target, key.clone()), None));
        }

        let mut removed = Vec::new();
        if is_stored {
            let before = field.before_edits().map(|keys| {
                keys.iter().map(|key| self.rows.with_key(relation.target, key.clone())).collect::<Vec<_>>()
            });
            if let Some(before) = &before {
                let now: HashSet<_> = members.iter().map(|&(row, _)| row).collect();
                removed.extend(before.iter().filter(|row| !now.contains(row)));
            }
            let before: Option<HashSet<_>> = before.map(HashSet::from_iter);
            // When the owner changes the column that its children refer to, the keys that they were read with are stale.
            let is_rekeyed = relation.junction.is_none()
                && known(&self.reference(node, &relation.local)?)
                    != self.rows[owner].before(self.entity(node), &relation.local);
            let needs_key = |row, child: NodeId| {
                let is_stale = is_rekeyed && relation.inverse.is_some_and(|back| !self.is_assigned(child, back));
                self.roles[child].active && (self.rows[row].is_new() || is_stale)
            };
            members.retain(|&(row, child)| {
                child.is_some_and(|child| needs_key(row, child))
                    || before.as_ref().is_some_and(|rows| !rows.contains(&row))
            });
        }
        if relation.junction.is_none() {
            members.iter().filter_map(|&(_, child)| child).for_each(|child| self.roles[child].claimed = true);
        }
        // A one-to-one has room for one, so a new member displaces even a holder that was not loaded.
        let displaces = relation.kind == RelationKind::OneToOneInverse && !members.is_empty();
        let is_whole = owner_key.is_some() && (displaces || (!is_stored && field.mode() != Mode::Unloaded));
        let matters = is_whole || !members.is_empty() || !removed.is_empty();
        Ok(matters.then_some(EditedList { node, owner, relation, is_whole, added: members, removed }))
    }

    /// Gives their foreign key to the added children that the save does not write otherwise.
    pub(crate) fn claim(&mut self, lists: &[EditedList<'a>]) -> Result<()> {
        for list in lists {
            for &(row, child) in &list.added {
                if self.rows[row].is_new() && !self.rows[row].is_written() {
                    return Err(self.unsaved(list.relation, child.is_some()));
                }
                if list.relation.junction.is_none() && child.is_none_or(|child| !self.roles[child].active) {
                    let cells = self.reference(list.node, &list.relation.local)?;
                    self.relink(row, list.relation, cells)?;
                }
            }
        }
        Ok(())
    }

    fn relink(&mut self, row: RowId, relation: &RelationMeta, cells: Cells) -> Result<()> {
        let target = &self.model.entities[relation.target];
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
            if let Some(junction) = &list.relation.junction {
                self.junction_rows(
                    list,
                    junction,
                    linked.targets.get(&index).map_or(&[], Vec::as_slice),
                    &mut changes,
                )?;
            }
            for &child in linked.children.get(&index).into_iter().flatten() {
                let has_moved = self.rows[child].changes_any(&list.relation.remote);
                if !has_moved && !claimed.contains(&(child, list.owner, &list.relation.remote)) {
                    self.orphan(list, child, &mut changes)?;
                }
            }
        }
        for &(row, _) in changes.orphans.iter().filter(|(_, policy)| *policy == Orphans::Delete) {
            self.rows[row].cells.clear();
        }
        // Both sides of a relation may ask for a link, and a link outweighs its removal.
        let mut seen = HashSet::with_capacity_and_hasher(changes.link.len(), Default::default());
        let firsts: Vec<bool> = changes.link.iter().chain(&changes.unlink).map(|row| seen.insert(row)).collect();
        let mut firsts = firsts.into_iter();
        changes.link.retain(|_| firsts.next() == Some(true));
        changes.unlink.retain(|_| firsts.next() == Some(true));
        Ok(changes)
    }

    fn orphan(&mut self, list: &EditedList<'a>, child: RowId, changes: &mut LinkChanges) -> Result<()> {
        let (relation, target) = (list.relation, &self.model.entities[list.relation.target]);
        let Some(back) = relation.inverse.map(|index| &target.relations[index]) else { return Ok(()) };
        let is_displaced = relation.kind == RelationKind::OneToOneInverse && !list.added.is_empty();
        let is_visible = Visibility::Live.admits(target, |column| self.rows[child].stored(column));
        if !is_visible && !is_displaced && list.is_whole {
            return Ok(());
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
        Ok(())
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
        let count = changes.link.len() + changes.unlink.len();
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
        let removed = list.removed.iter().filter_map(|&row| self.rows[row].before(target, &relation.remote)).map(cells);
        let dropped = stored.iter().map(|(key, _)| cells(key.clone())).filter(|key| stale.get(key) == Some(&true));
        if let Some(ours) = self.rows[list.owner].before(self.entity(list.node), &relation.local).map(cells) {
            for theirs in removed.chain(dropped) {
                changes.unlink.push(self.junction_row(relation, junction, &ours, theirs)?);
            }
        }
        if changes.link.len() + changes.unlink.len() > count && !self.rows[list.owner].is_new() {
            self.touch(list.node)?;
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
        let mut row = vec![Cell::NULL; columns.len()];
        let given = junction.local.iter().zip(ours.iter().cloned()).chain(junction.remote.iter().zip(theirs));
        for (&column, cell) in given {
            if row[column] != Cell::NULL && row[column] != cell {
                let name = &columns[column].name;
                return Err(error!(InvalidValue, "{relation}: the two sides differ in \"{name}\", which they share"));
            }
            row[column] = cell;
        }
        Ok((junction.table, row))
    }
}
