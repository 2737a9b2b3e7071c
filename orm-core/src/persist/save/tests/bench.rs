//! Runs the reading and planning of a save without a database.

use futures_util::FutureExt;
use serde_json::Value as Json;

use super::{Account, Board, Person, User, Wallet};
use crate::dialect::{Backend, Dialect};
use crate::entity::{Entities, Entity, Record, RelationField};
use crate::error::{ErrorKind, Result};
use crate::facts::{Facts, TableFacts};
use crate::ids::DatabaseId;
use crate::metadata::{ColumnId, Conventions, Model, PerColumn, TableId};
use crate::persist::row_builder::{Cell, RowId};
use crate::persist::save::fetch::Fetch;
use crate::persist::save::plan::{Races, SavePlan, Step, Transport, plan_save};
use crate::persist::save::read::{Answer, Filter, FirstRead, FoundRow, Read};
use crate::persist::save::read_stored;
use crate::persist::save::rows::Rows;
use crate::persist::save::structs::{SaveContext, Structs};
use crate::persist::store::{IdSource, StoredRow};
use crate::persist::{Root, pick};
use crate::shortcuts::Shortcuts;
use crate::statement::GlobalFilters;
use crate::value::{KeyValues, Value};

/// A model, and the rows that its tables are taken to hold. Their text keys ignore case.
pub(super) struct Bench {
    pub(super) database: DatabaseId,
    model: Model,
    dialect: Dialect,
    facts: Facts,
    pub(super) shortcuts: Shortcuts,
    pub(super) first_read: FirstRead,
    stored: Vec<(TableId, PerColumn<Value>)>,
}

/// What a save has read and planned.
#[derive(Debug)]
pub(super) struct Planned {
    /// Such as `Post by author (1): Update`, with the purpose of the read at the end.
    pub(super) reads: Vec<String>,
    /// Such as `update Post 7 (title="Hi")`.
    pub(super) steps: Vec<String>,
    pub(super) transport: &'static str,
    pub(super) id_sources: Vec<IdSource>,
    /// The entities that values are read back for.
    pub(super) read_backs: Vec<String>,
}

impl Bench {
    pub(super) fn new() -> Self {
        Self::on(Backend::Sqlite)
    }

    pub(super) fn on(backend: Backend) -> Self {
        let entities = Entities::new()
            .entity::<User>()
            .entity::<Board>()
            .entity::<Account>()
            .entity::<Person>()
            .entity::<Wallet>();
        let model = Model::resolve(&entities, Conventions::Standard).unwrap();
        let dialect = Dialect::new(backend);
        let mut facts = Facts::declared(&model, &dialect);
        for table in model.tables.keys() {
            facts[table].exists = true;
        }
        Self {
            database: DatabaseId::unique(),
            model,
            dialect,
            facts,
            shortcuts: Shortcuts::On,
            first_read: FirstRead::Locked,
            stored: Vec::new(),
        }
    }

    fn table(&self, owner: &str) -> TableId {
        self.model.tables.position(|table| table.owner == owner).unwrap()
    }

    pub(super) fn facts_of(&mut self, owner: &str) -> &mut TableFacts {
        let table = self.table(owner);
        &mut self.facts[table]
    }

    /// Stores rows, each given as a list of its columns' values.
    pub(super) fn with(mut self, owner: &str, rows: Json) -> Self {
        let value = |json: &Json| match json {
            Json::Null => Value::Null,
            Json::String(text) => Value::Text(text.clone()),
            number => Value::Int(number.as_i64().unwrap()),
        };
        for row in rows.as_array().unwrap() {
            self.stored.push((self.table(owner), row.as_array().unwrap().iter().map(value).collect()));
        }
        self
    }

    /// Marks the list `name`, such as `User.posts`, as loaded for the owner with this id.
    pub(super) fn mark_loaded(&self, list: &mut dyn RelationField, name: &str, owner: i64) {
        let mut relations = self.model.entities.iter().flat_map(|entity| &entity.relations);
        let relation = relations.find(|relation| relation.to_string() == name).unwrap();
        list.settle(relation.stamp(&[Value::Int(owner)]), None);
    }

    pub(super) fn save<E: Entity>(&self, roots: &[E]) -> Planned {
        self.try_save::<E>(roots.iter().map(|root| root as &dyn Root).collect()).unwrap()
    }

    pub(super) fn refusal<E: Entity>(&self, roots: &[E]) -> (ErrorKind, String) {
        let error = self.try_save::<E>(roots.iter().map(|root| root as &dyn Root).collect()).unwrap_err();
        (error.kind(), error.to_string())
    }

    pub(super) fn try_save<E: Entity>(&self, roots: Vec<&dyn Root>) -> Result<Planned> {
        let Self { model, dialect, facts, shortcuts, .. } = self;
        let filters = GlobalFilters::default();
        let context =
            SaveContext { database: self.database, model, facts, dialect, filters: &filters, shortcuts: *shortcuts };
        let outer_origins: Vec<_> = roots.iter().map(|root| root.outer_origin()).collect();
        let records: Vec<&dyn Record> = roots.iter().map(|root| root.record()).collect();
        let structs = Structs::walk(context, model.entity(E::def())?.id, records, &outer_origins)?;

        let mut memory = Memory { bench: self, reads: Vec::new(), races: Races::None };
        let survey = read_stored(&mut memory, &structs, self.first_read).now_or_never().unwrap()?;
        let SavePlan { rows, steps, transport, read_back_rows, .. } = plan_save(survey, memory.races)?;
        let id_source = |step: &Step| if let Step::Insert { ids, .. } = step { Some(*ids) } else { None };
        Ok(Planned {
            reads: memory.reads,
            steps: steps.iter().map(|step| Printer { model, rows: &rows }.step(step)).collect(),
            transport: match transport {
                Transport::Alone => "alone",
                Transport::Transaction => "transaction",
                Transport::Bundle(_) => "bundle",
            },
            id_sources: steps.iter().filter_map(id_source).collect(),
            read_backs: read_back_rows.keys().map(|&table| model.tables[table].owner.clone()).collect(),
        })
    }
}

/// Answers reads from the rows of a bench, and notes them.
struct Memory<'a> {
    bench: &'a Bench,
    reads: Vec<String>,
    races: Races,
}

impl Fetch for Memory<'_> {
    async fn fetch(&mut self, read: &Read<'_>) -> Result<Vec<FoundRow>> {
        let table = &self.bench.model.tables[read.table];
        let by = joined(read.by.iter().map(|&column| table.columns[column].name.clone()));
        let keys = joined(read.keys.iter().flatten().map(text));
        let bars = if read.bars_children { ", barring children" } else { "" };
        self.reads.push(format!("{} by {by} ({keys}): {:?}{bars}", table.owner, read.purpose));

        let folded = |key: &[Value]| joined(key.iter().map(text)).to_lowercase();
        let mut found = Vec::new();
        for (_, row) in self.bench.stored.iter().filter(|(table, _)| *table == read.table) {
            if matches!(&read.filter, Filter::PrimaryKeys(keys) if !keys.contains(&pick(row, &table.primary_key))) {
                continue;
            }
            for (position, key) in read.keys.iter().enumerate() {
                if folded(key) == folded(&pick(row, read.by)) {
                    let values = StoredRow::new(table, row.keys().zip(row.iter().cloned().map(Ok)));
                    found.push(FoundRow { key: (read.answer != Answer::Rows).then_some(position), values });
                }
            }
        }
        Ok(found)
    }

    fn presume_absent(&mut self, _table: TableId, keys: Vec<KeyValues>) {
        if !keys.is_empty() {
            self.races = Races::ForNewKeys;
        }
    }
}

struct Printer<'a> {
    model: &'a Model,
    rows: &'a Rows,
}

impl Printer<'_> {
    fn step(&self, step: &Step) -> String {
        let table = step.table();
        let given = |&id: &RowId| self.cells(table, self.rows[id].given_cells());
        let updated = |id: &RowId| format!("{} {}", self.key(id), given(id));
        let link = |cells: &PerColumn<Cell>| format!("({})", joined(cells.iter().map(|cell| self.cell(cell))));
        let (verb, rows) = match step {
            Step::Insert { rows, .. } => ("insert", joined(rows.iter().map(given))),
            Step::Update { rows, .. } => {
                let versioned = |id: &RowId| match &self.rows[*id].expected_version {
                    Some(version) => format!("{} from version {}", updated(id), text(version)),
                    None => updated(id),
                };
                ("update", joined(rows.iter().map(versioned)))
            }
            Step::UpdateIfUnchanged { row, expected, .. } => {
                let expected: Vec<_> =
                    expected.iter().map(|(column, value)| (*column, Cell::Value(value.clone()))).collect();
                let expected = self.cells(table, expected.iter().map(|(column, cell)| (*column, cell)));
                ("update", format!("{} if {expected}", updated(row)))
            }
            Step::Adjust { rows, .. } => {
                let adjusted = rows.iter().map(|adjustment| {
                    let cells = adjustment.cells.iter().map(|(&column, cell)| (column, cell));
                    format!("{} {}", self.key(&adjustment.row), self.cells(table, cells))
                });
                ("adjust", joined(adjusted))
            }
            Step::Rewrite { rows, .. } => ("rewrite", joined(rows.iter().map(|id| self.key(id)))),
            Step::Delete { rows, .. } => ("delete", joined(rows.iter().map(|id| self.key(id)))),
            Step::SoftDelete { rows, .. } => ("soft-delete", joined(rows.iter().map(|id| self.key(id)))),
            Step::Link { links, .. } => ("link", joined(links.iter().map(link))),
            Step::Unlink { links, .. } => ("unlink", joined(links.iter().map(link))),
        };
        format!("{verb} {} {rows}", self.model.tables[table].owner)
    }

    fn key(&self, id: &RowId) -> String {
        joined(self.rows[*id].key.iter().map(|cell| self.cell(cell)))
    }

    fn cells<'c>(&self, table: TableId, cells: impl Iterator<Item = (ColumnId, &'c Cell)>) -> String {
        let columns = &self.model.tables[table].columns;
        format!("({})", joined(cells.map(|(column, cell)| format!("{}={}", columns[column].field, self.cell(cell)))))
    }

    /// A value, or `<User.id>` for one that is yet to be generated.
    fn cell(&self, cell: &Cell) -> String {
        match cell {
            Cell::Value(value) => text(value),
            Cell::Of(row, column) => {
                let table = &self.model.tables[self.rows[*row].entity];
                format!("<{}.{}>", table.owner, table.columns[*column].field)
            }
        }
    }
}

fn text(value: &Value) -> String {
    match value {
        Value::Text(text) => text.clone(),
        other => other.to_json().to_string(),
    }
}

fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}
