//! A client: the struct that it holds, its own record of what that was loaded as, and the real calls.

use std::collections::BTreeSet;

use orm_core::Result;
use orm_core::prelude::*;

use super::entities::{Account, Base, Card, HasBase, note};
use super::model::{COLUMNS, Call, Column, Deleted, Graph, Held, Key, Reply, Row, Rows, Viewpoint};

#[derive(Clone)]
pub enum Root {
    Account(Account),
    Card(Card),
}

/// Evaluates an expression for the struct in a [`Root`], whichever entity that is.
macro_rules! with_root {
    ($root:expr, $entity:ident => $body:expr) => {
        match $root {
            Root::Account($entity) => $body,
            Root::Card($entity) => $body,
        }
    };
}

impl Root {
    pub fn literal(key: Key, row: Row) -> Self {
        let base = Base::literal(key.id(), row);
        match key {
            Key::Account(_) => Self::Account(Account { base, ..Default::default() }),
            Key::Card(_) => Self::Card(Card { base, ..Default::default() }),
        }
    }

    /// The cards of an account's list, if that is loaded.
    pub fn members(&self) -> &[Card] {
        match self {
            Self::Account(account) => account.cards.get().unwrap_or_default(),
            Self::Card(_) => &[],
        }
    }

    fn entry(&self) -> (Key, Row) {
        with_root!(self, entity => entity.entry())
    }

    fn rows(&self) -> Rows {
        self.members().iter().map(Card::entry).chain([self.entry()]).collect()
    }
}

#[derive(Clone)]
pub struct Client {
    pub viewpoint: Viewpoint,
    pub root: Root,
    /// What each struct should know as its origin. A new struct has no entry.
    origins: Rows,
    /// The cards that were in the list when it was loaded or last saved.
    listed: BTreeSet<Key>,
}

/// What a client does to its struct between calls.
impl Client {
    /// A client whose struct is new.
    pub fn new(viewpoint: Viewpoint, root: Root) -> Self {
        Self { viewpoint, root, origins: Rows::new(), listed: BTreeSet::new() }
    }

    pub fn set(&mut self, column: Column, value: i64) {
        with_root!(&mut self.root, entity => entity.base.set(column, value));
    }

    pub fn set_in_member(&mut self, index: usize, column: Column, value: i64) -> Result<()> {
        if let Root::Account(account) = &mut self.root {
            account.cards.get_mut()?[index].base.set(column, value);
        }
        Ok(())
    }

    pub fn take_out(&mut self, index: usize) -> Result<()> {
        if let Root::Account(account) = &mut self.root {
            let (key, _) = account.cards.remove(index)?.entry();
            self.origins.remove(&key);
        }
        Ok(())
    }

    /// Puts a card into a loaded list that has never held it. `origin` is what the card was loaded as.
    pub fn push(&mut self, card: Card, origin: Option<Row>) {
        let (key, _) = card.entry();
        let is_known = self.listed.contains(&key) || self.root.rows().contains_key(&key);
        if let Root::Account(account) = &mut self.root
            && account.cards.is_loaded()
            && !is_known
        {
            account.cards.push(card);
            self.origins.extend(origin.map(|origin| (key, origin)));
        }
    }

    /// A clone of a member of the list as it was loaded, with what it should know as its origin.
    pub fn clone_member(&self, index: usize) -> Option<(Card, Row)> {
        let card = self.root.members().get(index)?;
        let (key, _) = card.entry();
        self.listed.get(&key)?;
        Some((card.clone(), *self.origins.get(&key)?))
    }

    /// Goes on with a member of the list alone.
    pub fn move_out(&mut self, index: usize) {
        if let Some((card, origin)) = self.clone_member(index) {
            self.origins = Rows::from([(card.entry().0, origin)]);
            self.listed.clear();
            self.root = Root::Card(card);
        }
    }

    pub fn mark_new(&mut self) {
        with_root!(&mut self.root, entity => entity.mark_new());
        self.origins.clear();
        self.listed.clear();
    }

    /// The struct as the model sees it.
    pub fn graph(&self) -> Graph {
        let held = |(key, now): (Key, Row)| Held { key, now, origin: self.origins.get(&key).copied() };
        let root = held(self.root.entry());
        let mut members: Vec<Held> = self.root.members().iter().map(|card| held(card.entry())).collect();
        // Putting a card into a list is an edit of its account.
        for member in members.iter_mut().filter(|member| !self.listed.contains(&member.key)) {
            member.now[Column::Owner] = root.key.id();
        }
        Graph { root, members, listed: self.listed.clone() }
    }
}

/// The calls.
impl Client {
    /// Narrows a plain manager to the client's tenant and scope.
    pub fn manager(&self, plain: &EntityManager) -> EntityManager {
        let manager = plain.for_tenant(self.viewpoint.tenant);
        let Some(region) = self.viewpoint.region else { return manager };
        manager.scoped(Account::BASE.field(Base::REGION).eq(region)).scoped(Card::BASE.field(Base::REGION).eq(region))
    }

    /// Makes a call outside a transaction, and notes what the struct should know afterwards.
    pub async fn call(&mut self, manager: &EntityManager, call: &Call) -> Result<Reply> {
        match *call {
            Call::Find(key, deleted) => Ok(self.hold(find(manager, key, deleted).await?)),
            Call::Reload(_) => {
                with_root!(&mut self.root, entity => manager.reload(entity).await?);
                Ok(self.hold(self.root.clone()))
            }
            Call::Save(_) => {
                self.save(manager).await?;
                self.note_stored();
                Ok(Reply::Done)
            }
            Call::Remove(_) => {
                with_root!(&self.root, entity => manager.remove(entity).await?);
                Ok(Reply::Done)
            }
            Call::SoftRemove(_) => {
                let before = self.graph();
                with_root!(&mut self.root, entity => manager.soft_remove(entity).await?);
                self.note_unsaved(&before);
                Ok(Reply::Done)
            }
            Call::Upsert(key, row) => {
                let mut root = Root::literal(key, row);
                match &mut root {
                    Root::Account(account) => manager.upsert(account, Account::BASE.field(Base::ID)).await?,
                    Root::Card(card) => manager.upsert(card, Card::BASE.field(Base::ID)).await?,
                }
                Ok(self.hold(root))
            }
            Call::Edit(Key::Account(id)) => {
                let account = manager.edit::<Account>(id, |account| account.base.amount += 1).await?;
                Ok(self.hold(Root::Account(account)))
            }
            Call::Edit(Key::Card(id)) => {
                let card = manager.edit::<Card>(id, |card| card.base.amount += 1).await?;
                Ok(self.hold(Root::Card(card)))
            }
            Call::UpdateAll(number) => {
                Ok(Reply::Count(manager.update_all(Account::BASE.field(Base::NOTE).set(note(number))).await?))
            }
            Call::Increment(key) | Call::DeleteById(key) | Call::SoftDelete(key) | Call::Restore(key) => match key {
                Key::Account(id) => write_by_key::<Account>(manager, id, call).await,
                Key::Card(id) => write_by_key::<Card>(manager, id, call).await,
            },
        }
    }

    pub async fn save(&mut self, manager: &EntityManager) -> Result<()> {
        with_root!(&mut self.root, entity => manager.save(entity).await)
    }

    fn hold(&mut self, root: Root) -> Reply {
        self.root = root;
        self.note_stored();
        Reply::Shows(self.root.rows())
    }

    /// Notes that the struct has no unsaved edits.
    pub fn note_stored(&mut self) {
        self.origins = self.root.rows();
        self.listed = self.root.members().iter().map(|card| card.entry().0).collect();
    }

    /// Notes a call that has left the edits unsaved. What the call itself put into the struct is no edit.
    pub fn note_unsaved(&mut self, before: &Graph) {
        let rows = self.root.rows();
        for held in before.members.iter().chain([&before.root]) {
            let Some(origin) = self.origins.get_mut(&held.key) else { continue };
            for column in COLUMNS {
                let shown = rows[&held.key][column];
                let is_pending_link = column == Column::Owner && held.now[column] != origin[column];
                if shown != held.now[column] && !is_pending_link {
                    origin[column] = shown;
                }
            }
        }
    }
}

async fn find(manager: &EntityManager, key: Key, deleted: Deleted) -> Result<Root> {
    macro_rules! found {
        ($find:expr) => {
            match deleted {
                Deleted::Hidden => $find.or_fail().await?,
                Deleted::Included => $find.with_deleted().or_fail().await?,
            }
        };
    }
    Ok(match key {
        Key::Account(id) => Root::Account(found!(manager.find_by_id::<Account>(id).with(Account::CARDS))),
        Key::Card(id) => Root::Card(found!(manager.find_by_id::<Card>(id))),
    })
}

async fn write_by_key<E: HasBase>(manager: &EntityManager, id: i64, call: &Call) -> Result<Reply> {
    let filter = E::FIELDS.field(Base::ID).eq(id);
    let count = match call {
        Call::Increment(_) => manager.increment(filter, E::FIELDS.field(Base::AMOUNT), 1).await?,
        Call::DeleteById(_) => manager.delete_by_id::<E>(id).await?,
        Call::SoftDelete(_) => manager.soft_delete(filter).await?,
        Call::Restore(_) => manager.restore(filter).await?,
        other => unreachable!("{other:?} is no write by key"),
    };
    Ok(Reply::Count(count))
}
