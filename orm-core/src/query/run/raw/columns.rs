//! Decodes the rows of the application's own SQL, whose columns may come in any order.
//!
//! An entity reads its columns by position. For `SELECT title, id FROM post` and an entity that reads `id, title`, the
//! first row gives the positions `[1, 0]`, and every row is then shown to the entity in that order.

use std::sync::Arc;

use super::RawRows;
use crate::driver::{Row, RowSink};
use crate::entity::Reader;
use crate::error::{Error, Result, error};
use crate::manager::{EntityManager, Shared};
use crate::metadata::Model;
use crate::query::request::Outputs;
use crate::query::typed::RowShape;
use crate::value::Value;

/// The columns that a type of row is read from.
enum WantedColumns {
    /// All columns of the result, of which there must be this many.
    InOrder(usize),
    Named(Vec<String>),
}

impl WantedColumns {
    fn of(model: &Model, shape: RowShape) -> Result<Self> {
        match shape {
            RowShape::Positions(count) => Ok(Self::InOrder(count)),
            RowShape::Names(Some(names)) => Ok(Self::Named(names.iter().map(|&name| name.to_owned()).collect())),
            RowShape::Names(None) => {
                Err(error!(InvalidQuery, "raw SQL fills only projections with one column for each field"))
            }
            RowShape::Entity(def) => {
                let entity = model.entity(def)?;
                let columns = &model.tables[entity.id].columns;
                Ok(Self::Named(entity.read.iter().map(|&column| columns[column].name.clone()).collect()))
            }
        }
    }

    /// Where each of the columns is in a row of the result.
    fn positions(&self, row: &dyn Row) -> Result<Vec<usize>> {
        match self {
            Self::Named(names) => names.iter().map(|name| position_of(row, name)).collect(),
            Self::InOrder(count) if *count == row.width() => Ok((0..*count).collect()),
            Self::InOrder(count) => {
                Err(error!(Decode, "the result has {} columns, and its type takes {count}", row.width()))
            }
        }
    }
}

/// Finds the one column with this name. Case counts only if some column has the name exactly.
fn position_of(row: &dyn Row, name: &str) -> Result<usize> {
    let mut positions: Vec<usize> = (0..row.width()).filter(|&position| row.name(position) == name).collect();
    if positions.is_empty() {
        positions.extend((0..row.width()).filter(|&position| row.name(position).eq_ignore_ascii_case(name)));
    }
    let error = match positions[..] {
        [position] => return Ok(position),
        [] => error!(Decode, "the result has no column \"{name}\"; select it, or name one so with AS"),
        _ => error!(Decode, "the result has several columns \"{name}\"; select only one"),
    };
    Err(error.with_column(name))
}

/// Decodes each row by the names of its columns, or by their order if the type has no names.
pub(super) struct ByName {
    shared: Arc<Shared>,
    wanted: WantedColumns,
    /// The positions of the wanted columns, once the first row has shown the names.
    positions: Option<Vec<usize>>,
    outputs: Box<dyn Outputs>,
    count: u64,
}

impl ByName {
    pub(super) fn new(manager: &EntityManager, rows: RawRows) -> Result<Self> {
        let wanted = WantedColumns::of(manager.model(), rows.shape)?;
        Ok(Self { shared: Arc::clone(&manager.shared), wanted, positions: None, outputs: rows.outputs, count: 0 })
    }

    /// How many rows have been decoded.
    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn into_outputs(self) -> Box<dyn Outputs> {
        self.outputs
    }
}

impl RowSink for ByName {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let positions = match &self.positions {
            Some(positions) => positions,
            None => self.positions.insert(self.wanted.positions(row)?),
        };
        let rearranged = Rearranged { row, positions };
        let mut reader = Reader::new(&rearranged, 0);
        if let Err(error) = self.outputs.read(&mut reader) {
            // The reader has just passed the column at fault.
            let name = rearranged.name(reader.position().saturating_sub(1));
            return Err(in_column(&self.shared.model, name, error));
        }
        self.count += 1;
        Ok(())
    }

    fn reset(&mut self) {
        self.outputs.clear();
        self.positions = None;
        self.count = 0;
    }
}

/// Names the column of the result in an error. Its table is unknown, so it counts as `secret` if any of that name is.
fn in_column(model: &Model, name: &str, mut error: Error) -> Error {
    let mut columns = model.tables.iter().flat_map(|table| &table.columns);
    if columns.any(|column| column.is_secret && column.name.eq_ignore_ascii_case(name)) {
        error = error.without_values();
    }
    error.context(format_args!("column \"{name}\" of the result")).with_column(name)
}

/// Some columns of a row, in another order.
struct Rearranged<'a> {
    row: &'a dyn Row,
    positions: &'a [usize],
}

impl Row for Rearranged<'_> {
    fn width(&self) -> usize {
        self.positions.len()
    }

    fn name(&self, index: usize) -> &str {
        self.positions.get(index).map_or("", |&position| self.row.name(position))
    }

    fn get(&self, index: usize) -> Result<Value> {
        match self.positions.get(index) {
            Some(&position) => self.row.get(position),
            None => Err(error!(Decode, "the row has too few columns")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A row that has only names.
    struct Header(&'static [&'static str]);

    impl Row for Header {
        fn width(&self) -> usize {
            self.0.len()
        }

        fn name(&self, index: usize) -> &str {
            self.0[index]
        }

        fn get(&self, _: usize) -> Result<Value> {
            Ok(Value::Null)
        }
    }

    #[test]
    fn an_exact_name_goes_before_one_in_another_case() {
        let wanted = WantedColumns::Named(vec!["id".into(), "title".into()]);
        assert_eq!(wanted.positions(&Header(&["TITLE", "ID", "id"])).unwrap(), [2, 0]);
    }

    #[test]
    fn a_missing_or_repeated_name_is_an_error_that_names_it() {
        for header in [Header(&["title"]), Header(&["id", "id"])] {
            assert_eq!(position_of(&header, "id").unwrap_err().column(), Some("id"));
        }
    }
}
