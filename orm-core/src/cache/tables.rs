//! The tables that a statement touches.

use smallvec::SmallVec;

use crate::metadata::{PerTable, TableId};

/// The tables that a statement reads or writes.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    known: SmallVec<[TableId; 4]>,
    /// The application wrote some of the SQL, so the statement may touch any table.
    has_unknown: bool,
}

impl Tables {
    /// The tables of a statement about which nothing is known.
    pub(crate) fn any() -> Self {
        Self { has_unknown: true, ..Self::default() }
    }

    pub(crate) fn add(&mut self, table: TableId) {
        if !self.known.contains(&table) {
            self.known.push(table);
        }
    }

    pub(crate) fn add_all(&mut self, other: &Self) {
        self.has_unknown |= other.has_unknown;
        for &table in &other.known {
            self.add(table);
        }
    }

    /// Notes a piece of the application's own SQL.
    pub(crate) fn add_unknown(&mut self) {
        self.has_unknown = true;
    }

    /// Which of all the model's tables the statement may touch.
    pub(super) fn among<T>(&self, all: &PerTable<T>) -> SmallVec<[TableId; 4]> {
        if self.has_unknown { all.keys().collect() } else { self.known.clone() }
    }
}

impl FromIterator<TableId> for Tables {
    fn from_iter<I: IntoIterator<Item = TableId>>(ids: I) -> Self {
        let mut tables = Self::default();
        for id in ids {
            tables.add(id);
        }
        tables
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_applications_sql_may_touch_every_table() {
        let all: PerTable<()> = vec![(); 3].into();
        let mut tables: Tables = [2, 2].map(TableId::new).into_iter().collect();
        assert_eq!(tables.among(&all).as_slice(), [TableId::new(2)]);
        tables.add_unknown();
        assert_eq!(tables.among(&all).as_slice(), [0, 1, 2].map(TableId::new));
    }
}
