//! What a client does next, by the dice. There are few keys and values, so that clients meet.

use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Dice;

use super::client::{Client, Root};
use super::entities::{Base, Card};
use super::model::{Call, Column, Deleted, Key, Row, Viewpoint};

pub const VIEWPOINTS: [Viewpoint; 3] = [
    Viewpoint { tenant: 1, region: None },
    Viewpoint { tenant: 1, region: Some(0) },
    Viewpoint { tenant: 2, region: None },
];

pub struct Choices(pub Dice);

impl Choices {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0.below(limit)
    }

    fn one_of<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn id(&mut self) -> i64 {
        self.one_of(&[1, 1, 1, 1, 2, 2, 3, 4])
    }

    fn key(&mut self) -> Key {
        if self.below(5) < 3 { Key::Account(self.id()) } else { Key::Card(self.id()) }
    }

    fn change(&mut self) -> (Column, i64) {
        use Column::{Amount, Note, Region, Seen};
        match self.one_of(&[Amount, Amount, Amount, Note, Note, Seen, Region]) {
            Region => (Region, self.one_of(&[0, 1])),
            column => (column, self.one_of(&[0, 1, 2, 5])),
        }
    }

    /// The values of a literal: only defaults, or one value of its own.
    fn row(&mut self) -> Row {
        let mut row = Row::default();
        if self.below(2) == 0 {
            let (column, value) = self.change();
            row[column] = value;
        }
        row
    }

    /// Changes the client's struct, or the manager that it uses, without a call.
    pub fn edit(&mut self, client: &mut Client, other: &Client) -> Result<()> {
        let (column, value) = self.change();
        let members = client.root.members().len();
        let member = self.below(members.max(1));
        match (self.below(24), &mut client.root) {
            (0, _) => client.viewpoint = self.one_of(&VIEWPOINTS),
            (1, _) => client.mark_new(),
            (2, _) => *client = Client::new(client.viewpoint, Root::literal(self.key(), self.row())),
            (3..=8, Root::Card(card)) => {
                card.account = if self.below(4) == 0 { Ref::none() } else { Ref::to(self.id()) };
            }
            (3..=6, _) if members > 0 => client.set_in_member(member, column, value)?,
            (7, _) if members > 0 => client.take_out(member)?,
            (8, _) => client.move_out(member),
            (9 | 10, _) => {
                let base = Base::literal(self.one_of(&[1, 2, 3, 4, 4]), self.row());
                client.push(Card { base, ..Default::default() }, None);
            }
            (11 | 12, _) => {
                if let Some((card, origin)) = other.clone_member(self.below(2)) {
                    client.push(card, Some(origin));
                }
            }
            _ => client.set(column, value),
        }
        Ok(())
    }

    /// A write that is atomic, so that it can run at the same time as another.
    pub fn write(&mut self, client: &Client) -> Call {
        match self.below(26) {
            0 => Call::Remove(client.graph().root),
            1 => Call::SoftRemove(client.graph().root),
            2 => Call::Upsert(self.key(), self.row()),
            3 | 4 => Call::Edit(self.key()),
            5 => Call::Increment(self.key()),
            6 => Call::DeleteById(self.key()),
            7 => Call::SoftDelete(self.key()),
            8 => Call::Restore(self.key()),
            _ => Call::Save(client.graph()),
        }
    }

    /// Any call. The reads and `update_all` look at several rows without one snapshot, so they only run alone.
    pub fn call(&mut self, client: &Client) -> Call {
        match self.below(16) {
            0 | 1 => Call::Find(self.key(), self.one_of(&[Deleted::Hidden, Deleted::Included])),
            2 => Call::Reload(client.graph().root),
            3 => Call::UpdateAll(self.one_of(&[0, 1, 5])),
            _ => self.write(client),
        }
    }
}
