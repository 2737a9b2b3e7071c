//! What each call may answer and what it does to the tables, without a database or the ORM.
//!
//! The model makes four promises:
//!
//! 1. A save writes only the columns that differ from the struct's origin, so it undoes no edit of another column.
//! 2. A column that both the caller and somebody else have changed is a `Conflict`.
//! 3. A row that was deleted or soft-deleted comes back only for a new struct, or by `restore`.
//! 4. No call reads or writes a row outside its manager's tenant and scope.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::{Index, IndexMut};

use orm_core::ErrorKind::{self, Conflict, ForeignKeyViolation, InvalidValue, NotFound, UniqueViolation};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Account(i64),
    Card(i64),
}

impl Key {
    pub fn id(self) -> i64 {
        let (Self::Account(id) | Self::Card(id)) = self;
        id
    }
}

/// The columns of both tables. The model holds each as a number, and 0 is the default of its field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Column {
    Tenant,
    /// The column that scopes filter by.
    Region,
    Amount,
    /// A text, which can be too long for an origin to keep as it is.
    Note,
    /// The column that says `last_write_wins`.
    Seen,
    IsDeleted,
    /// The account of a card, or 0 if it has none.
    Owner,
}

use Column::{Amount, IsDeleted, Note, Owner, Region, Seen, Tenant};

pub const COLUMNS: [Column; 7] = [Tenant, Region, Amount, Note, Seen, IsDeleted, Owner];

/// A value for each of the [`COLUMNS`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Row(pub [i64; 7]);

/// Shows the columns that are not 0.
impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(COLUMNS.into_iter().zip(self.0).filter(|(_, value)| *value != 0)).finish()
    }
}

impl Row {
    fn with(mut self, column: Column, value: i64) -> Self {
        self[column] = value;
        self
    }

    fn is_deleted(&self) -> bool {
        self[IsDeleted] == 1
    }
}

impl Index<Column> for Row {
    type Output = i64;

    fn index(&self, column: Column) -> &i64 {
        &self.0[column as usize]
    }
}

impl IndexMut<Column> for Row {
    fn index_mut(&mut self, column: Column) -> &mut i64 {
        &mut self.0[column as usize]
    }
}

pub type Rows = BTreeMap<Key, Row>;

/// The tenant of a manager, and the region that it is scoped to.
#[derive(Debug, Clone, Copy)]
pub struct Viewpoint {
    pub tenant: i64,
    pub region: Option<i64>,
}

/// Whether a call reaches soft-deleted rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deleted {
    Hidden,
    Included,
}

/// One struct that a client holds.
#[derive(Debug, Clone, Copy)]
pub struct Held {
    pub key: Key,
    pub now: Row,
    /// What it was loaded or last saved as. A new struct has none.
    pub origin: Option<Row>,
}

impl Held {
    /// A struct that knows its row as soft-deleted still reaches that row.
    fn reach(&self) -> Deleted {
        if self.origin.is_some_and(|origin| origin.is_deleted()) { Deleted::Included } else { Deleted::Hidden }
    }
}

/// A card, or an account with its list of cards.
#[derive(Debug, Clone)]
pub struct Graph {
    pub root: Held,
    pub members: Vec<Held>,
    /// The cards that were in the list when it was loaded or last saved.
    pub listed: BTreeSet<Key>,
}

#[derive(Debug, Clone)]
pub enum Call {
    Find(Key, Deleted),
    Reload(Held),
    Save(Graph),
    Remove(Held),
    SoftRemove(Held),
    /// Upserts a literal by its primary key.
    Upsert(Key, Row),
    /// Adds 1 to the amount by `edit`.
    Edit(Key),
    /// Adds 1 to the amount by a filter.
    Increment(Key),
    /// Sets the note of every account to this number.
    UpdateAll(i64),
    DeleteById(Key),
    SoftDelete(Key),
    Restore(Key),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    Done,
    /// The number of rows that a filter matched.
    Count(u64),
    /// The structs that the call gave, or filled in.
    Shows(Rows),
}

/// A call as it was made and answered.
#[derive(Debug)]
pub struct Exchange {
    pub viewpoint: Viewpoint,
    pub call: Call,
    pub answer: orm_core::Result<Reply>,
}

/// Gives the tables after a call, or says why the model does not allow its answer.
pub fn replay(before: &Rows, exchange: &Exchange) -> Result<Rows, String> {
    let mut model =
        Model { viewpoint: exchange.viewpoint, before, after: before.clone(), errors: Vec::new(), must_fail: false };
    let reply = model.carry_out(&exchange.call);
    match &exchange.answer {
        Ok(given) if !model.must_fail && *given == reply => Ok(model.after),
        Err(error) if model.errors.contains(&error.kind()) => Ok(before.clone()),
        _ if model.must_fail => Err(format!("the call has to fail with one of {:?}", model.errors)),
        _ => Err(format!("the call has to answer {reply:?}, or fail with one of {:?}", model.errors)),
    }
}

struct Model<'a> {
    viewpoint: Viewpoint,
    /// Every check is made against the tables as the call found them.
    before: &'a Rows,
    after: Rows,
    /// The errors that the call may give. If a graph is wrong in several places, it may name any of them.
    errors: Vec<ErrorKind>,
    must_fail: bool,
}

impl Model<'_> {
    fn carry_out(&mut self, call: &Call) -> Reply {
        match *call {
            Call::Find(key, deleted) => self.find(key, deleted),
            Call::Reload(held) => self.reload(&held),
            Call::Save(ref graph) => self.save(graph),
            Call::Remove(held) => self.remove(&held),
            Call::SoftRemove(held) => self.soft_remove(&held),
            Call::Upsert(key, row) => self.upsert(key, row),
            Call::Edit(key) => self.edit(key),
            Call::Increment(key) => Reply::Count(self.update(key, |row| row[Amount] += 1)),
            Call::UpdateAll(note) => {
                let accounts = self.before.keys().filter(|key| matches!(key, Key::Account(_)));
                Reply::Count(accounts.map(|&key| self.update(key, |row| row[Note] = note)).sum())
            }
            Call::DeleteById(key) => Reply::Count(self.delete(key)),
            Call::SoftDelete(key) => Reply::Count(self.update(key, |row| row[IsDeleted] = 1)),
            Call::Restore(key) => Reply::Count(self.restore(key)),
        }
    }

    /// The stored row, if the call can see it.
    fn visible(&self, key: Key, deleted: Deleted) -> Option<Row> {
        let row = *self.before.get(&key)?;
        let is_in_scope = self.viewpoint.region.is_none_or(|region| row[Region] == region);
        let is_live_enough = !row.is_deleted() || deleted == Deleted::Included;
        (row[Tenant] == self.viewpoint.tenant && is_in_scope && is_live_enough).then_some(row)
    }

    fn refuse(&mut self, kind: ErrorKind) {
        self.errors.push(kind);
        self.must_fail = true;
    }

    /// Allows an error without demanding it.
    fn may_refuse(&mut self, kind: ErrorKind) {
        self.errors.push(kind);
    }

    fn find(&mut self, key: Key, deleted: Deleted) -> Reply {
        let Some(row) = self.visible(key, deleted) else {
            self.refuse(NotFound);
            return Reply::Done;
        };
        let mut rows = Rows::from([(key, row)]);
        if let Key::Account(id) = key {
            let live = self.before.keys().filter_map(|&key| Some((key, self.visible(key, Deleted::Hidden)?)));
            rows.extend(live.filter(|(_, card)| card[Owner] == id));
        }
        Reply::Shows(rows)
    }

    /// A struct that shows its row as soft-deleted can be reloaded. Its list is not loaded afterwards.
    fn reload(&mut self, held: &Held) -> Reply {
        let deleted = if held.now.is_deleted() { Deleted::Included } else { Deleted::Hidden };
        let Some(row) = self.visible(held.key, deleted) else {
            self.refuse(NotFound);
            return Reply::Done;
        };
        Reply::Shows(Rows::from([(held.key, row)]))
    }

    fn save(&mut self, graph: &Graph) -> Reply {
        let root = &graph.root;
        match root.origin {
            Some(origin) => self.write_edits(root, origin),
            None => self.insert(root.key, root.now),
        }
        if root.now[Owner] != root.origin.unwrap_or_default()[Owner] {
            self.require_account(root.now[Owner]);
        }
        for member in &graph.members {
            match member.origin {
                Some(origin) if graph.listed.contains(&member.key) => self.write_edits(member, origin),
                Some(origin) => self.move_card(member, origin),
                None => self.link_or_insert(member),
            }
        }
        self.save_list(graph);
        Reply::Done
    }

    /// Promises 1 to 3.
    fn write_edits(&mut self, held: &Held, origin: Row) {
        self.may_refuse_another_tenant(held);
        for column in COLUMNS {
            if held.now[column] == origin[column] {
                continue;
            }
            let Some(stored) = self.visible(held.key, held.reach()) else { return self.refuse(NotFound) };
            if stored[column] != origin[column] && column != Seen {
                self.refuse(Conflict);
            }
            self.set(held.key, column, held.now[column]);
        }
    }

    /// Putting a loaded card into a list is an edit of its account. It takes nothing from anyone if the card has none now.
    fn move_card(&mut self, card: &Held, origin: Row) {
        let Some(stored) = self.visible(card.key, card.reach()) else {
            self.may_refuse_another_tenant(card);
            return self.refuse(NotFound);
        };
        if ![0, origin[Owner]].contains(&stored[Owner]) {
            self.refuse(Conflict);
        }
        self.write_edits(card, origin.with(Owner, card.now[Owner]));
        self.set(card.key, Owner, card.now[Owner]);
    }

    fn insert(&mut self, key: Key, row: Row) {
        if self.before.contains_key(&key) {
            self.refuse(UniqueViolation);
        }
        if ![0, self.viewpoint.tenant].contains(&row[Tenant]) {
            self.refuse(InvalidValue);
        }
        self.after.insert(key, row.with(Tenant, self.viewpoint.tenant));
    }

    /// A new struct in a list is inserted. If its row exists, it is only linked, and may bring no values of its own.
    fn link_or_insert(&mut self, member: &Held) {
        let Some(stored) = self.visible(member.key, Deleted::Included) else {
            return self.insert(member.key, member.now);
        };
        if stored.is_deleted() {
            self.refuse(ForeignKeyViolation);
        }
        for column in [Tenant, Region, Amount, Note, Seen, IsDeleted] {
            if ![0, stored[column]].contains(&member.now[column]) {
                self.refuse(InvalidValue);
            }
        }
        self.set(member.key, Owner, member.now[Owner]);
    }

    /// Links the cards that were put into the list, and unlinks those that were taken out.
    fn save_list(&mut self, graph: &Graph) {
        let owner = &graph.root;
        let members: BTreeSet<Key> = graph.members.iter().map(|member| member.key).collect();
        if members != graph.listed && owner.origin.is_some() && self.visible(owner.key, owner.reach()).is_none() {
            self.refuse(NotFound);
        }
        let is_linked =
            |&card: &Key| self.visible(card, Deleted::Included).is_some_and(|card| card[Owner] == owner.key.id());
        if owner.origin.is_some() && !members.difference(&graph.listed).all(is_linked) {
            self.require_account(owner.key.id());
        }
        for &taken_out in graph.listed.difference(&members) {
            // A card that somebody has moved meanwhile is out of the list already. A soft-deleted one is unlinked, so that
            // it does not return to the list when it is restored.
            if self.visible(taken_out, Deleted::Included).is_some_and(|card| card[Owner] == owner.key.id()) {
                self.set(taken_out, Owner, 0);
            }
        }
    }

    /// A card can be pointed only at an account that the call can see.
    fn require_account(&mut self, id: i64) {
        if id != 0 && self.visible(Key::Account(id), Deleted::Hidden).is_none() {
            self.refuse(ForeignKeyViolation);
        }
    }

    /// A struct that names another tenant can be refused even if it has no edits.
    fn may_refuse_another_tenant(&mut self, held: &Held) {
        if ![0, self.viewpoint.tenant].contains(&held.now[Tenant]) {
            self.errors.extend([InvalidValue, NotFound, Conflict]);
        }
    }

    fn remove(&mut self, held: &Held) -> Reply {
        self.may_refuse_another_tenant(held);
        if self.delete(held.key) == 0 {
            self.may_refuse(NotFound);
        }
        Reply::Done
    }

    fn soft_remove(&mut self, held: &Held) -> Reply {
        self.may_refuse_another_tenant(held);
        if self.visible(held.key, Deleted::Included).is_none() {
            self.may_refuse(NotFound);
        }
        self.update(held.key, |row| row[IsDeleted] = 1);
        Reply::Done
    }

    fn upsert(&mut self, key: Key, row: Row) -> Reply {
        // The literal's `Ref` is not loaded, so a card keeps its account.
        if self.update(key, |stored| *stored = row.with(Tenant, stored[Tenant]).with(Owner, stored[Owner])) == 0 {
            self.insert(key, row);
        }
        Reply::Shows(Rows::from([(key, self.after[&key])]))
    }

    fn edit(&mut self, key: Key) -> Reply {
        if self.update(key, |row| row[Amount] += 1) == 0 {
            self.refuse(NotFound);
            return Reply::Done;
        }
        Reply::Shows(Rows::from([(key, self.after[&key])]))
    }

    /// Changes a row that a find would give, and counts it.
    fn update(&mut self, key: Key, change: impl FnOnce(&mut Row)) -> u64 {
        let Some(mut row) = self.visible(key, Deleted::Hidden) else { return 0 };
        change(&mut row);
        self.after.insert(key, row);
        1
    }

    /// A delete by key also reaches a soft-deleted row. The database then takes the account's key out of all its cards.
    fn delete(&mut self, key: Key) -> u64 {
        if self.visible(key, Deleted::Included).is_none() {
            return 0;
        }
        self.after.remove(&key);
        for card in self.after.values_mut().filter(|card| Key::Account(card[Owner]) == key) {
            card[Owner] = 0;
        }
        1
    }

    fn restore(&mut self, key: Key) -> u64 {
        if !self.visible(key, Deleted::Included).is_some_and(|row| row.is_deleted()) {
            return 0;
        }
        self.set(key, IsDeleted, 0);
        1
    }

    fn set(&mut self, key: Key, column: Column, value: i64) {
        self.after.entry(key).and_modify(|row| row[column] = value);
    }
}
