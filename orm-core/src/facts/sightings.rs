//! Learns how a column spells its UUIDs from the rows that are read anyway.
//!
//! A sample of the first and the last rows misses one key in upper case in the middle of a table. A write would then
//! look for that key in lower case, find no row, and add a second one. But a struct with that key has come from a row
//! that some query has read, so each query watches the keys that it reads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Facts;
use crate::driver::{Row, RowWatch};
use crate::metadata::{ColumnId, TableId};
use crate::value::{Plain, Spelling, Value};

/// A column of a result that holds the UUIDs of a table's column.
pub(crate) struct WatchedColumn {
    pub(crate) position: usize,
    pub(crate) table: TableId,
    pub(crate) column: ColumnId,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Sighting {
    table: TableId,
    column: ColumnId,
    spelling: Spelling,
}

/// The spellings that queries have met, and that the facts did not have. They outlast each renewal of the facts.
#[derive(Debug, Default)]
pub(super) struct Sightings {
    list: Mutex<Vec<Sighting>>,
    /// The length of the list, which every call looks at.
    count: AtomicUsize,
}

impl Sightings {
    fn list(&self) -> MutexGuard<'_, Vec<Sighting>> {
        self.list.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn add(&self, sighting: Sighting) {
        let mut list = self.list();
        if !list.contains(&sighting) {
            list.push(sighting);
            self.count.store(list.len(), Relaxed);
        }
    }
}

impl Facts {
    /// What looks at these columns of each row of a result.
    pub(crate) fn watch(self: &Arc<Self>, columns: Vec<WatchedColumn>) -> RowWatch {
        let facts = Arc::clone(self);
        Arc::new(move |row: &dyn Row| {
            for &WatchedColumn { position, table, column } in &columns {
                let candidates = spellings_at(row, position);
                let known = facts[table].columns[column].known_spellings();
                if let Some(&spelling) = candidates.first()
                    && !candidates.iter().any(|candidate| known.contains(candidate))
                {
                    facts.sightings.add(Sighting { table, column, spelling });
                }
            }
        })
    }

    /// Whether queries have met spellings since these facts were made.
    pub(super) fn lack_sightings(&self) -> bool {
        self.sightings_learned < self.sightings.count.load(Relaxed)
    }

    /// These facts with all spellings that queries have met. A foreign key may be spelled as the key that it refers to.
    pub(super) fn with_sightings(&self) -> Self {
        let mut facts = self.clone();
        let sightings = self.sightings.list();
        for &Sighting { table, column, spelling } in sightings.iter() {
            let referrers = self[table].columns[column].referrers.iter().copied();
            for (table, column) in referrers.chain([(table, column)]) {
                let column = &mut facts.tables[table].columns[column];
                if !column.known_spellings().contains(&spelling) {
                    column.spellings = [column.known_spellings(), &[spelling]].concat();
                }
            }
        }
        facts.sightings_learned = sightings.len();
        facts
    }
}

/// The spellings that give the UUID in a column of a row.
fn spellings_at(row: &dyn Row, position: usize) -> &'static [Spelling] {
    match row.plain(position) {
        Plain::Null => &[],
        Plain::Text(text) => spellings_of(text.as_bytes()),
        _ => match row.get(position) {
            Ok(Value::Bytes(bytes)) => spellings_of(&bytes),
            Ok(Value::Text(text)) => spellings_of(text.as_bytes()),
            _ => &[],
        },
    }
}

/// Tells a UUID's spellings by its length and its case alone, since this is done for each row.
fn spellings_of(stored: &[u8]) -> &'static [Spelling] {
    let has_lower = stored.iter().any(u8::is_ascii_lowercase);
    let has_upper = stored.iter().any(u8::is_ascii_uppercase);
    match (stored.len(), has_lower, has_upper) {
        (16, ..) => &[Spelling::Bytes],
        (36, true, false) => &[Spelling::Lower],
        (36, false, true) => &[Spelling::Upper],
        (36, false, false) => &[Spelling::Lower, Spelling::Upper],
        (32, true, false) => &[Spelling::Hex],
        (32, false, true) => &[Spelling::UpperHex],
        (32, false, false) => &[Spelling::Hex, Spelling::UpperHex],
        _ => &[],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::ColumnType;

    #[test]
    fn the_quick_look_agrees_with_the_thorough_one() {
        for number in [0x12, 0xab] {
            for spelling in Spelling::OF_UUIDS {
                let stored = spelling.write(Value::Uuid(uuid::Uuid::from_u128(number)));
                let quick = match &stored {
                    Value::Text(text) => spellings_of(text.as_bytes()),
                    Value::Bytes(bytes) => spellings_of(bytes),
                    other => panic!("{other:?}"),
                };
                assert_eq!(quick, Spelling::of(&stored, &ColumnType::Uuid));
            }
        }
    }
}
