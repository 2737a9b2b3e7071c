//! The schema that a database has.

use crate::catalog::{Column, Schema, Shape, Table, TableName};
use crate::dialect::ddl::{Ddl, DefaultForm};
use crate::driver::{Session, Statement};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::value::Value;

impl Schema {
    /// Every table of the database, read in a fixed number of queries.
    pub async fn from_database(manager: &EntityManager) -> Result<Self> {
        Self::read(&manager.session.on_primary()).await
    }

    async fn read(session: &Session) -> Result<Self> {
        let ddl = session.dialect().ddl();
        let mut results = Vec::new();
        for query in ddl.catalog_queries() {
            results.push(session.rows(Statement::read(query, Vec::new())).await?);
        }
        let mut schema = ddl.read_catalog(results)?;
        for index in schema.tables.iter_mut().flat_map(|table| &mut table.indexes) {
            index.special |= index.columns.iter().enumerate().any(|(at, name)| index.columns[..at].contains(name));
        }
        for table in &mut schema.tables {
            let Some(query) = ddl.garbled_defaults_query(table) else { continue };
            match session.rows(Statement::read(query, Vec::new())).await {
                Ok(rows) => ddl.read_garbled_defaults(table, rows.concat()),
                Err(error) if error.is_outage() => return Err(error),
                // It may be another application's table, which this user may see but not read.
                Err(_) => {}
            }
        }
        if let Some(query) = ddl.view_columns_query().filter(|_| !schema.view_definitions.is_empty()) {
            let rows = session.rows(Statement::read(query, Vec::new())).await;
            for row in rows.or_else(|error| if error.is_outage() { Err(error) } else { Ok(Vec::new()) })? {
                let [Value::Text(view), Value::Text(name), Value::Text(sql_type)] = &row[..] else { continue };
                let column = Column {
                    name: name.clone(),
                    sql_type: sql_type.to_lowercase(),
                    nullable: true,
                    ..Column::default()
                };
                let views = schema.view_definitions.iter_mut().filter(|other| other.name.name == *view);
                views.for_each(|view| view.columns.push(column.clone()));
            }
        }
        for column in schema.tables.iter_mut().flat_map(|table| &mut table.columns) {
            column.formula = column.computed.as_ref().map(|clause| session.dialect().formula_in(clause));
        }
        schema.sort();
        Ok(schema)
    }

    /// The same, with the SQL of `wanted` wherever the server says that its own means the same.
    pub async fn from_database_for(manager: &EntityManager, wanted: &Self) -> Result<Self> {
        Self::read_for(&manager.session.on_primary(), wanted).await
    }

    pub(super) async fn read_for(session: &Session, wanted: &Self) -> Result<Self> {
        let ddl = session.dialect().ddl();
        let mut live = Self::read(session).await?;
        let wanted = wanted.seen_from(&live);
        super::respell::respell(session, &mut live, &wanted).await?;
        let mut doubts = Vec::new();
        for table in &mut live.tables {
            let Some(declared) = wanted.table(&table.name) else { continue };
            for column in &mut table.columns {
                let sql = declared.column(&column.name).and_then(|new| default_in_doubt(&*ddl, column, new));
                doubts.extend(sql.map(|sql| (column, sql)));
            }
        }
        let both =
            doubts.iter().flat_map(|(old, new)| [(old.default.as_deref().unwrap_or("NULL"), &**old), (*new, &**old)]);
        if let Some(query) = ddl.spelling_query(&both.collect::<Vec<_>>()) {
            let rows = session.rows(Statement::read(query, Vec::new())).await;
            let spellings = ddl.read_spellings(rows.map_err(|error| error.context("a `default_sql` is not valid"))?);
            for ((column, sql), pair) in doubts.into_iter().zip(spellings.chunks_exact(2)) {
                if pair[0] == pair[1] {
                    column.default = Some(sql.to_owned());
                }
            }
        }
        Ok(live)
    }

    /// Refuses to make a table that would hide one further along the search path, and that table's rows with it.
    pub(super) fn check_none_is_hidden(&self, live: &Self) -> Result<()> {
        let is_new = |table: &&Table| table.name.schema.is_none() && live.table(&table.name).is_none();
        for table in self.tables.iter().filter(is_new) {
            let is_it = |other: &&TableName| other.name == table.name.name || table.renamed_from.contains(&other.name);
            if let Some(hidden) = live.further_on_path.iter().find(|other| is_it(other) && self.table(other).is_none())
            {
                let first = live.default_namespace.as_deref().unwrap_or_default();
                let name = &table.name;
                let message = error!(
                    Schema,
                    "queries find `{hidden}` on the search path, and a new `{first}.{name}` would hide its rows: put \
                     its schema first on the path, or take it off the path to give `{first}` tables of its own"
                );
                return Err(message.with_table(&name.name));
            }
        }
        Ok(())
    }

    /// Refuses to make a view in the place of a table.
    pub(super) fn check_views_are_free(&self, live: &Self) -> Result<()> {
        match self.view_definitions.iter().find(|view| live.table(&view.name).is_some()) {
            Some(view) => {
                Err(error!(Schema, "`{}` is a table, and a sync does not drop it to make the view", view.name))
            }
            None => Ok(()),
        }
    }

    /// These tables as `live` names them, and without those that it has as views, which are not ours to change.
    pub(super) fn seen_from(&self, live: &Self) -> Self {
        let mut schema = self.clone();
        for table in schema.tables.iter_mut().chain(&mut schema.view_definitions) {
            for name in table.foreign_keys.iter_mut().map(|key| &mut key.target).chain([&mut table.name]) {
                name.schema.take_if(|namespace| live.default_namespace.as_ref() == Some(namespace));
            }
            table.foreign_keys.retain(|key| !live.views.contains(&key.target));
        }
        schema.tables.retain(|table| !live.views.contains(&table.name));
        schema.sort();
        schema
    }
}

/// The wanted default, if it reads differently from the present one but only the server knows what it means.
fn default_in_doubt<'a>(ddl: &dyn Ddl, old: &Column, new: &'a Column) -> Option<&'a str> {
    let present = old.default.as_deref()?;
    let wanted = new.default.as_deref()?;
    if present == wanted || new.managed || !old.labels.is_empty() || !ddl.serves_as(old, new) {
        return None;
    }
    let shape = ddl.shape(old);
    let is_opaque =
        shape == Shape::Other || matches!(ddl.dialect().default_form(Some(wanted), &shape), DefaultForm::Expression(_));
    (is_opaque && !ddl.dialect().same_default(Some(present), Some(wanted), &shape)).then_some(wanted)
}
