//! Finds the renames that the hints call for, and gives a schema the new names.

use crate::catalog::{Column, ForeignKey, Rename, Schema, Table, TableName, fitted_name};
use crate::dialect::ddl::Ddl;

/// A schema on its way to new names.
pub(super) struct Renamer<'a> {
    ddl: &'a dyn Ddl,
    pub(super) schema: Schema,
    pub(super) renames: Vec<Rename>,
}

impl<'a> Renamer<'a> {
    pub(super) fn new(ddl: &'a dyn Ddl, schema: &Schema) -> Self {
        Self { ddl, schema: schema.clone(), renames: Vec::new() }
    }

    /// Follows the hints of `wanted`. One applies while the new name is free and the old one is there. In a live
    /// database that ignores case, another case is the same name.
    pub(super) fn follow(mut self, wanted: &Schema, is_live: bool) -> Self {
        // One rename can free the name for another.
        while let Some((from, to)) = wanted.tables.iter().find_map(|table| self.table_source(wanted, table)) {
            if self.schema.ignores_table_case && from.name.eq_ignore_ascii_case(&to.name) {
                self.name_table(&from, &to);
            } else {
                self.apply(Rename::Table { from, to });
            }
        }
        for table in &wanted.tables {
            while let Some((from, to)) = table.columns.iter().find_map(|column| self.column_source(table, column)) {
                if is_live && self.ddl.capabilities().ignores_column_case && from.eq_ignore_ascii_case(&to) {
                    self.name_column(&table.name, &from, &to);
                } else {
                    self.apply(Rename::Column { table: table.name.clone(), from, to });
                }
            }
        }
        self
    }

    /// Undoes renames. Whatever has since taken an old name is about to be dropped, and is moved aside.
    pub(super) fn undo(mut self, renames: &[Rename]) -> Self {
        let mut tables = Vec::new();
        for rename in renames.iter().rev() {
            let Rename::Table { from, to } = rename else { continue };
            if self.schema.table(from).is_some() {
                self.move_table(from, &from.sibling(format!("orm_dropped_{}", from.name)));
            }
            self.apply(Rename::Table { from: to.clone(), to: from.clone() });
            tables.push((to, from));
        }
        for rename in renames.iter().rev() {
            let Rename::Column { table, from, to } = rename else { continue };
            let table = tables.iter().find(|(new, _)| *new == table).map_or(table, |(_, old)| *old);
            if self.schema.column(table, from).is_some() {
                let aside = fitted_name(format!("orm_dropped_{from}"));
                self.apply(Rename::Column { table: table.clone(), from: from.clone(), to: aside });
            }
            self.apply(Rename::Column { table: table.clone(), from: to.clone(), to: from.clone() });
        }
        self
    }

    fn table_source(&self, wanted: &Schema, table: &Table) -> Option<(TableName, TableName)> {
        if self.schema.table(&table.name).is_some() {
            return None;
        }
        let find = |name: &String| {
            self.schema.tables.iter().find(|old| {
                let folds = self.schema.ignores_table_case && old.name.name.eq_ignore_ascii_case(name);
                // A junction's former names are inferred, and must not take an entity's table.
                let is_claimed = (table.is_junction || old.name.name != *name) && wanted.table(&old.name).is_some();
                old.origin.is_none()
                    && old.name.schema == table.name.schema
                    && (old.name.name == *name || folds)
                    && !is_claimed
            })
        };
        let old = [&table.name.name].into_iter().chain(&table.renamed_from).find_map(find)?;
        Some((old.name.clone(), table.name.clone()))
    }

    fn column_source(&self, table: &Table, column: &Column) -> Option<(String, String)> {
        let old_table = self.schema.table(&table.name).filter(|old| old.column(&column.name).is_none())?;
        let find = |name: &String| {
            old_table.columns.iter().find(|old| {
                let folds = self.ddl.capabilities().ignores_column_case
                    && old.name.eq_ignore_ascii_case(name)
                    && table.column(&old.name).is_none();
                old.origin.is_none() && (old.name == *name || folds)
            })
        };
        let hinted = [&column.name].into_iter().chain(&column.renamed_from).find_map(find).map(|old| &old.name);
        let old = hinted.or_else(|| junction_column(old_table, table, column))?;
        Some((old.clone(), column.name.clone()))
    }

    fn apply(&mut self, rename: Rename) {
        match &rename {
            Rename::Table { from, to } => self.move_table(from, to),
            Rename::Column { table, from, to } => {
                if let Some(column) = self.schema.table_mut(table).and_then(|table| table.column_mut(from)) {
                    column.origin.get_or_insert_with(|| from.clone());
                }
                self.name_column(table, from, to);
            }
        }
        self.renames.push(rename);
    }

    fn move_table(&mut self, from: &TableName, to: &TableName) {
        if let Some(table) = self.schema.table_mut(from) {
            table.origin.get_or_insert_with(|| from.clone());
        }
        self.name_table(from, to);
    }

    fn name_table(&mut self, from: &TableName, to: &TableName) {
        for table in &mut self.schema.tables {
            let names = table.foreign_keys.iter_mut().map(|key| &mut key.target).chain([&mut table.name]);
            names.filter(|name| *name == from).for_each(|name| name.clone_from(to));
        }
    }

    fn name_column(&mut self, table: &TableName, from: &str, to: &str) {
        let rename = |name: &mut String| {
            if name == from {
                to.clone_into(name);
            }
        };
        let keys = self.schema.tables.iter_mut().flat_map(|table| &mut table.foreign_keys);
        keys.filter(|key| key.target == *table).flat_map(|key| &mut key.referenced).for_each(rename);
        let Some(table) = self.schema.table_mut(table) else { return };
        let rewrite = |sql: &mut String| *sql = self.ddl.dialect().with_column_renamed(sql, from, to);
        table.primary_key.iter_mut().for_each(rename);
        table.key_list.iter_mut().for_each(rewrite);
        table.foreign_keys.iter_mut().flat_map(|key| &mut key.columns).for_each(rename);
        for index in &mut table.indexes {
            index.columns.iter_mut().for_each(rename);
            index.definition.iter_mut().for_each(rewrite);
        }
        for check in &mut table.checks {
            rewrite(&mut check.sql);
            check.lists.iter_mut().for_each(|(column, _)| rename(column));
        }
        for column in &mut table.columns {
            rename(&mut column.name);
            column.computed.iter_mut().chain([&mut column.options]).for_each(rewrite);
        }
    }
}

/// A junction's columns have no fields to carry a hint. Each is known by its place in the key and what it refers to.
fn junction_column<'a>(old: &'a Table, new: &Table, column: &Column) -> Option<&'a String> {
    let refers_to = |table: &Table, name: &String| {
        let target = |key: &ForeignKey| key.columns.contains(name).then(|| key.target.clone());
        table.foreign_keys.iter().find_map(target)
    };
    let name = old.primary_key.get(new.primary_key.iter().position(|name| *name == column.name)?)?;
    let is_same_link = refers_to(old, name).is_some_and(|target| refers_to(new, &column.name) == Some(target));
    let is_same_shape = new.is_junction && old.primary_key.len() == new.primary_key.len();
    (is_same_shape && is_same_link && new.column(name).is_none()).then_some(name)
}
