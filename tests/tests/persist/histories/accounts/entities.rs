//! The two entities, and how their structs and tables look as the model's rows.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_core::{Embed, Result};

use super::model::{Column, Key, Row, Rows};

/// The model's note `n` is a text of `n` times this length.
const NOTE_LENGTH: usize = 30;

/// Puts back the rows that every history starts with. The first tenant has two accounts in different regions, and the
/// second tenant has one. The key 4 is free in both tables.
pub const RESET: &str = "DELETE FROM card; DELETE FROM account; \
    INSERT INTO account (id, org, region, amount, note, seen) \
    VALUES (1, 1, 0, 0, '', 0), (2, 1, 1, 0, '', 0), (3, 2, 0, 0, '', 0); \
    INSERT INTO card (id, org, region, amount, note, seen, account_id) \
    VALUES (1, 1, 0, 1, '', 0, 1), (2, 1, 1, 0, '', 0, 1), (3, 2, 0, 0, '', 0, 3)";

#[derive(Embedded, Debug, Default, Clone)]
pub struct Base {
    #[orm(primary)]
    pub id: i64,
    #[orm(tenant)]
    pub org: i64,
    pub region: i64,
    pub amount: i64,
    pub note: String,
    #[orm(last_write_wins)]
    pub seen: i64,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    pub origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Account {
    #[orm(flatten, primary)]
    pub base: Base,
    #[orm(one_to_many, inverse = account, cascade)]
    pub cards: Many<Card>,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Card {
    #[orm(flatten, primary)]
    pub base: Base,
    #[orm(many_to_one, on_delete = set_null)]
    pub account: Ref<Option<Account>>,
}

/// Lets a filter be written once for both entities.
pub trait HasBase: Entity<Key = i64> {
    const FIELDS: Embed<Self, Base>;
}

impl HasBase for Account {
    const FIELDS: Embed<Self, Base> = Self::BASE;
}

impl HasBase for Card {
    const FIELDS: Embed<Self, Base> = Self::BASE;
}

pub fn note(number: i64) -> String {
    "x".repeat(number as usize * NOTE_LENGTH)
}

impl Base {
    /// A new struct with the values of `row` that a client can edit.
    pub fn literal(id: i64, row: Row) -> Self {
        let mut base = Self { id, ..Default::default() };
        for column in [Column::Region, Column::Amount, Column::Note, Column::Seen] {
            base.set(column, row[column]);
        }
        base
    }

    pub fn set(&mut self, column: Column, value: i64) {
        match column {
            Column::Region => self.region = value,
            Column::Amount => self.amount = value,
            Column::Note => self.note = note(value),
            Column::Seen => self.seen = value,
            Column::Tenant | Column::IsDeleted | Column::Owner => unreachable!("no client sets {column:?} this way"),
        }
    }

    fn row(&self, owner: i64) -> Row {
        let note = (self.note.len() / NOTE_LENGTH) as i64;
        Row([self.org, self.region, self.amount, note, self.seen, self.deleted_at.is_some().into(), owner])
    }
}

impl Account {
    pub fn entry(&self) -> (Key, Row) {
        (Key::Account(self.base.id), self.base.row(0))
    }
}

impl Card {
    pub fn entry(&self) -> (Key, Row) {
        (Key::Card(self.base.id), self.base.row(self.account.key().unwrap_or(0)))
    }
}

/// Reads both tables in one statement of plain SQL, which no tenant, scope or soft deletion narrows.
pub async fn stored(manager: &EntityManager) -> Result<Rows> {
    const SQL: &str = "SELECT 0, id, org, region, amount, note, seen, CASE WHEN deleted_at IS NULL THEN 0 ELSE 1 END, 0 \
        FROM account UNION ALL \
        SELECT 1, id, org, region, amount, note, seen, CASE WHEN deleted_at IS NULL THEN 0 ELSE 1 END, \
        COALESCE(account_id, 0) FROM card";
    let found = manager.all_tenants().query::<(i64, i64, i64, i64, i64, String, i64, i64, i64)>(SQL).await?;
    let rows = found.into_iter().map(|(table, id, tenant, region, amount, note, seen, is_deleted, owner)| {
        let key = if table == 0 { Key::Account(id) } else { Key::Card(id) };
        (key, Row([tenant, region, amount, (note.len() / NOTE_LENGTH) as i64, seen, is_deleted, owner]))
    });
    Ok(rows.collect())
}
