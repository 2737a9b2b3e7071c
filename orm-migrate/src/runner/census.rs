//! Follows the values of a database through the statements of a revert, and counts those that are dropped.
//!
//! If one down file renames `note.title` to `name` and the next drops `name`, the loss is that of `note.title`. That is
//! the name by which it can be counted before anything has run.

use orm_core::schema::{Schema, ScriptRun, TableName};
use orm_core::{EntityManager, Result, tooling};

use super::interrupted::leaves_outcome_unknown;
use crate::script::{CopiedValue, Effect, Rows};

/// A table, or one of its columns.
#[derive(Clone)]
pub(super) struct Place {
    pub(super) table: TableName,
    column: Option<String>,
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.column {
            Some(column) => write!(f, "{}.{column}", self.table),
            None => write!(f, "{}", self.table),
        }
    }
}

/// Values that a statement drops.
pub(super) struct Loss {
    /// Where the values are before the revert starts.
    pub(super) stored: Place,
    /// Where they are when the statement runs, unless it drops their whole schema.
    pub(super) current: Option<Place>,
    pub(super) rows: Rows,
    /// The catalog has shown the table, so a failure to count its rows does not mean that it is missing.
    pub(super) is_listed: bool,
}

impl Loss {
    /// The end of the message for a count that fails.
    pub(super) fn problem(&self) -> String {
        format!("that the revert drops from `{}` (--allow-drop leaves them uncounted)", self.stored)
    }

    pub(super) fn describe(&self, rows: u64, is_exact: bool) -> String {
        let number =
            format!("{}{rows} {}", if is_exact { "" } else { "up to " }, if rows == 1 { "row" } else { "rows" });
        match self.stored.column {
            Some(_) => format!("the values of `{}` in {number}", self.stored),
            None => format!("{number} of `{}`", self.stored),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Count {
    pub(super) rows: u64,
    /// If this is false, the rows could not be told from the others of their table, and all were counted.
    pub(super) is_exact: bool,
}

/// The rows of a table of the database, on their way through the statements. A copy of them is followed as another
/// one, with the same `stored_name`.
struct FollowedTable {
    stored_name: TableName,
    name: TableName,
    /// The columns that are not computed.
    columns: Vec<FollowedColumn>,
    /// The stored names of the tables that its foreign keys refer to.
    parents: Vec<TableName>,
}

#[derive(Clone)]
struct FollowedColumn {
    stored_name: String,
    name: String,
    sql_type: String,
}

impl FollowedTable {
    fn loss(&self, column: Option<&FollowedColumn>, rows: Rows) -> Loss {
        let stored = Place { table: self.stored_name.clone(), column: column.map(|column| column.stored_name.clone()) };
        let current = Place { table: self.name.clone(), column: column.map(|column| column.name.clone()) };
        Loss { stored, current: Some(current), rows, is_listed: true }
    }

    /// The rows as they arrive in another table, where a column may have another name.
    fn copy(&self, name: TableName, values: Option<&[CopiedValue]>) -> Self {
        let arriving = |column: &FollowedColumn| {
            let Some(values) = values else { return Some(column.clone()) };
            let is_own = |name: &String| name.eq_ignore_ascii_case(&column.name);
            let carriers = values.iter().filter(|value| value.sources.iter().any(is_own));
            // A column may also serve to fill another, but it lives on in its namesake.
            let carrier = carriers.min_by_key(|value| !value.target.as_ref().is_some_and(is_own))?;
            let name = carrier.target.as_ref().unwrap_or(&column.name).clone();
            Some(FollowedColumn { name, ..column.clone() })
        };
        let columns = self.columns.iter().filter_map(arriving).collect();
        Self { stored_name: self.stored_name.clone(), name, columns, parents: self.parents.clone() }
    }

    fn drop_columns(&mut self, is_dropped: impl Fn(&FollowedColumn) -> bool) -> Vec<Loss> {
        let dropped: Vec<_> = self.columns.extract_if(.., |column| is_dropped(column)).collect();
        dropped.iter().map(|column| self.loss(Some(column), Rows::All)).collect()
    }
}

/// The values that the database has, and where each statement of a revert will find them.
pub(super) struct Census<'a> {
    manager: &'a EntityManager,
    current_schema: &'a str,
    tables: Vec<FollowedTable>,
    /// The names that hold no values of their own: views, search indexes, and tables that the revert makes or has dropped.
    empty: Vec<TableName>,
}

impl<'a> Census<'a> {
    /// A census that knows no table, which is enough to count the rows of one that a statement names.
    pub(super) fn without_catalog(manager: &'a EntityManager, current_schema: &'a str) -> Self {
        Self { manager, current_schema, tables: Vec::new(), empty: Vec::new() }
    }

    pub(super) async fn new(manager: &'a EntityManager, current_schema: &'a str) -> Result<Self> {
        let live = Schema::from_database(manager).await?;
        let mut tables = Vec::new();
        for table in live.tables {
            let columns = table.columns.into_iter().filter(|column| column.computed.is_none()).map(|column| {
                FollowedColumn { stored_name: column.name.clone(), name: column.name, sql_type: column.sql_type }
            });
            let columns = columns.collect();
            let parents = table.foreign_keys.into_iter().map(|key| key.target).collect();
            tables.push(FollowedTable { stored_name: table.name.clone(), name: table.name, columns, parents });
        }
        Ok(Self {
            manager,
            current_schema,
            tables,
            empty: live.view_definitions.into_iter().map(|view| view.name).collect(),
        })
    }

    /// A name as the catalog has it. It may differ in case, if no table has it as it is.
    fn resolve(&self, mut name: TableName) -> TableName {
        name.schema.take_if(|schema| schema == self.current_schema);
        let mut known = self.tables.iter().map(|table| &table.name).chain(&self.empty);
        if known.clone().any(|other| *other == name) {
            return name;
        }
        known
            .find(|other| other.schema == name.schema && other.name.eq_ignore_ascii_case(&name.name))
            .cloned()
            .unwrap_or(name)
    }

    fn named(&mut self, name: TableName) -> impl Iterator<Item = &mut FollowedTable> {
        let name = self.resolve(name);
        self.tables.iter_mut().filter(move |table| table.name == name)
    }

    /// Applies one effect, and gives the values that it drops.
    pub(super) fn follow(&mut self, effect: Effect) -> Vec<Loss> {
        match effect {
            Effect::CreateTable(name) => self.empty.push(self.resolve(name)),
            Effect::RenameTable { from, to } => self.rename(&self.resolve(from), to),
            Effect::RenameColumn { table, from, to } => {
                let columns = self.named(table).flat_map(|table| &mut table.columns);
                for column in columns.filter(|column| column.name.eq_ignore_ascii_case(&from)) {
                    column.name.clone_from(&to);
                }
            }
            Effect::Copy { from, to, values } => {
                let to = self.resolve(to);
                let sources = self.named(from).filter(|table| table.name != to && !is_search_table(&to));
                let copies: Vec<_> = sources.map(|table| table.copy(to.clone(), values.as_deref())).collect();
                self.tables.extend(copies);
            }
            Effect::DropTable(name) => return self.drop_table(self.resolve(name)),
            Effect::DropColumn { table, column } => {
                let is_dropped = |other: &FollowedColumn| other.name.eq_ignore_ascii_case(&column);
                return self.named(table).flat_map(|table| table.drop_columns(is_dropped)).collect();
            }
            Effect::Delete { table, rows } => return self.rows_of(&self.resolve(table), &rows),
            Effect::TruncateCascade(name) => return self.rows_with_children(self.resolve(name)),
            Effect::DropSchema(schema) => {
                let is_inside = |table: &TableName| table.schema.as_deref().unwrap_or(self.current_schema) == schema;
                let names: Vec<_> = self.tables.iter().map(|table| table.name.clone()).filter(is_inside).collect();
                let losses = names.into_iter().flat_map(|name| self.drop_table(name));
                return losses.map(|loss| Loss { current: None, ..loss }).collect();
            }
            Effect::DropType(name) => {
                let has_type = |column: &FollowedColumn| {
                    let own = column.sql_type.trim_end_matches("[]").rsplit('.').next();
                    own.is_some_and(|own| own.trim_matches('"') == name)
                };
                return self.tables.iter_mut().flat_map(|table| table.drop_columns(has_type)).collect();
            }
        }
        Vec::new()
    }

    fn rename(&mut self, from: &TableName, mut to: TableName) {
        to.schema.take_if(|schema| schema == self.current_schema);
        let names = self.tables.iter_mut().map(|table| &mut table.name);
        for name in names.chain(&mut self.empty).filter(|name| *name == from) {
            name.clone_from(&to);
        }
    }

    pub(super) fn rows_of(&self, name: &TableName, rows: &Rows) -> Vec<Loss> {
        if is_search_table(name) {
            return Vec::new();
        }
        let named = self.tables.iter().filter(|table| table.name == *name);
        let losses: Vec<_> = named.map(|table| table.loss(None, rows.clone())).collect();
        if !losses.is_empty() || self.empty.contains(name) {
            return losses;
        }
        // The catalog does not list partitions, virtual tables, or the tables of other databases.
        let place = Place { table: name.clone(), column: None };
        vec![Loss { stored: place.clone(), current: Some(place), rows: rows.clone(), is_listed: false }]
    }

    /// The rows of a table, and of all the tables from which foreign keys lead to it.
    fn rows_with_children(&self, name: TableName) -> Vec<Loss> {
        let mut names = vec![name];
        loop {
            let is_emptied = |parent: &TableName| {
                self.tables.iter().any(|table| table.stored_name == *parent && names.contains(&table.name))
            };
            let mut others = self.tables.iter().filter(|table| !names.contains(&table.name));
            let Some(child) = others.find(|table| table.parents.iter().any(is_emptied)) else { break };
            names.push(child.name.clone());
        }
        names.iter().flat_map(|name| self.rows_of(name, &Rows::All)).collect()
    }

    fn drop_table(&mut self, name: TableName) -> Vec<Loss> {
        let mut losses = self.rows_of(&name, &Rows::All);
        let dropped: Vec<_> = self.tables.extract_if(.., |table| table.name == name).collect();
        for table in &dropped {
            let copies: Vec<_> = self.tables.iter().filter(|other| other.stored_name == table.stored_name).collect();
            if copies.is_empty() {
                continue;
            }
            // The rows live on in their copy, as in the rebuild of a table on SQLite.
            losses.retain(|loss| loss.stored.table != table.stored_name);
            for column in &table.columns {
                let mut copied = copies.iter().flat_map(|copy| &copy.columns);
                if !copied.any(|other| other.stored_name == column.stored_name) {
                    losses.push(table.loss(Some(column), Rows::All));
                }
            }
        }
        self.empty.push(name);
        losses
    }

    pub(super) fn query(&self, place: &Place, rows: &Rows) -> String {
        if let Rows::Matching(source) = rows {
            return format!("SELECT count(*) FROM {source}");
        }
        let quote = |name: &String| tooling::quote(self.manager, name);
        let table: Vec<_> = place.table.schema.iter().chain([&place.table.name]).map(quote).collect();
        let counted = place.column.as_ref().map_or("*".to_owned(), quote);
        format!("SELECT count({counted}) FROM {}", table.join("."))
    }

    /// Gives `None` for a table that does not exist.
    pub(super) async fn count(&self, loss: &Loss) -> Result<Option<Count>> {
        let problem = loss.problem();
        // The condition of a `DELETE` may use names that only an earlier statement of the revert brings about.
        if matches!(loss.rows, Rows::Matching(_))
            && loss.current.as_ref().is_some_and(|current| current.table == loss.stored.table)
            && let Ok(rows) = ScriptRun::count(self.manager, &self.query(&loss.stored, &loss.rows), &problem).await
        {
            return Ok(Some(Count { rows, is_exact: true }));
        }
        match ScriptRun::count(self.manager, &self.query(&loss.stored, &Rows::All), &problem).await {
            Ok(rows) => Ok(Some(Count { rows, is_exact: loss.rows == Rows::All })),
            Err(cause) if loss.is_listed || leaves_outcome_unknown(&cause) => Err(cause),
            Err(_) => Ok(None),
        }
    }
}

/// Whether a table is a search index, which only repeats the values of another table.
fn is_search_table(table: &TableName) -> bool {
    table.name.starts_with("orm_search")
}
