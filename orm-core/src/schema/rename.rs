//! Finds the renames that the hints call for, and gives a schema the new names.

use std::fmt::Display;

use crate::catalog::{Column, ForeignKey, Rename, Schema, Table, TableName, fitted_name};
use crate::dialect::ddl::Ddl;
use crate::error::{Result, error};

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
    /// database that ignores case, another case is the same name. Hints that can be read in two ways are refused.
    pub(super) fn follow(mut self, wanted: &Schema, is_live: bool) -> Result<Self> {
        refuse_swaps(wanted)?;
        // One rename can free the name for another.
        while let Some((from, to)) = self.next_table(wanted)? {
            if self.schema.ignores_table_case && from.name.eq_ignore_ascii_case(&to.name) {
                self.name_table(&from, &to);
            } else {
                self.apply(Rename::Table { from, to });
            }
        }
        for table in &wanted.tables {
            while let Some((from, to)) = self.next_column(table)? {
                if is_live && self.ddl.capabilities().ignores_column_case && from.eq_ignore_ascii_case(&to) {
                    self.name_column(&table.name, &from, &to);
                } else {
                    self.apply(Rename::Column { table: table.name.clone(), from, to });
                }
            }
        }
        Ok(self)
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

    fn next_table(&self, wanted: &Schema) -> Result<Option<(TableName, TableName)>> {
        let mut claims = Vec::new();
        for table in wanted.tables.iter().filter(|table| self.schema.table(&table.name).is_none()) {
            let find = |name: &String| {
                let is_it = |old: &&Table| {
                    let folds = self.schema.ignores_table_case && old.name.name.eq_ignore_ascii_case(name);
                    // A junction's former names are inferred, and must not take an entity's table.
                    let is_claimed = (table.is_junction || old.name.name != *name) && wanted.table(&old.name).is_some();
                    old.origin.is_none()
                        && old.name.schema == table.name.schema
                        && (old.name.name == *name || folds)
                        && !is_claimed
                };
                self.schema.tables.iter().find(is_it).map(|old| &old.name)
            };
            let sources = match find(&table.name.name) {
                Some(own) => vec![own],
                None => table.renamed_from.iter().filter_map(find).collect(),
            };
            let source = only_source(&table.name, sources, |name| wanted.table(name).is_some())?;
            claims.extend(source.map(|source| (source, &table.name)));
        }
        first_claim(&claims)
    }

    fn next_column(&self, table: &Table) -> Result<Option<(String, String)>> {
        let Some(old_table) = self.schema.table(&table.name) else { return Ok(None) };
        let is_mapped = |name: &String| table.column(name).is_some();
        let find = |name: &String| {
            let is_it = |old: &&Column| {
                let folds = self.ddl.capabilities().ignores_column_case
                    && old.name.eq_ignore_ascii_case(name)
                    && !is_mapped(&old.name);
                old.origin.is_none() && (old.name == *name || folds)
            };
            old_table.columns.iter().find(is_it).map(|old| &old.name)
        };
        let within = |error: crate::Error| error.context(format_args!("in `{}`", table.name));
        let mut claims = Vec::new();
        for column in table.columns.iter().filter(|column| old_table.column(&column.name).is_none()) {
            let by_likelihood: [Vec<&String>; 4] = [
                find(&column.name).into_iter().collect(),
                column.renamed_from.iter().filter_map(find).collect(),
                column.moved_from.iter().filter_map(find).filter(|name| !is_mapped(name)).collect(),
                junction_column(old_table, table, column).into_iter().collect(),
            ];
            let sources = by_likelihood.into_iter().find(|sources| !sources.is_empty()).unwrap_or_default();
            let source = only_source(&column.name, sources, is_mapped).map_err(within)?;
            claims.extend(source.map(|source| (source, &column.name)));
        }
        // The two columns of a junction from a table to itself infer the same former names, and take them in turn.
        claims.truncate(if table.is_junction { 1 } else { usize::MAX });
        first_claim(&claims).map_err(within)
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
            let Some(form) = &mut index.form else { continue };
            let keys = form.keys.iter_mut().filter(|key| !key.is_expression).map(|key| &mut key.target);
            keys.chain(&mut form.include).for_each(rename);
            // An expression that keeps the old name differs from the declared one, so its index is made anew.
            form.expressions_mut().filter(|_| self.ddl.capabilities().renames_in_indexes).for_each(rewrite);
        }
        for check in &mut table.checks {
            rewrite(&mut check.sql);
            check.lists.iter_mut().for_each(|(column, _)| rename(column));
        }
        for column in &mut table.columns {
            rename(&mut column.name);
            column.computed.iter_mut().chain(&mut column.formula).chain([&mut column.options]).for_each(rewrite);
        }
    }
}

/// The former name that `new` goes back to. One that is in use again tells of an earlier rename, if there is another.
fn only_source<'a, N: Display + PartialEq>(
    new: &N,
    mut sources: Vec<&'a N>,
    is_in_use: impl Fn(&N) -> bool,
) -> Result<Option<&'a N>> {
    if !sources.iter().all(|name| is_in_use(name)) {
        sources.retain(|name| !is_in_use(name));
    }
    match sources.iter().find(|other| **other != sources[0]) {
        Some(other) => Err(error!(
            Schema,
            "`{new}` is renamed from `{}` and from `{other}`, which both exist: keep only the `renamed_from` of the \
             one that has its data",
            sources[0]
        )),
        None => Ok(sources.first().copied()),
    }
}

/// The first pair of an old and a new name, unless another new name wants that old one too.
fn first_claim<N: Display + PartialEq + Clone>(claims: &[(&N, &N)]) -> Result<Option<(N, N)>> {
    let [(from, to), others @ ..] = claims else { return Ok(None) };
    match others.iter().find(|(other, _)| other == from) {
        Some((_, rival)) => Err(error!(
            Schema,
            "`{to}` and `{rival}` are both renamed from `{from}`: keep the `renamed_from` only where its data belongs"
        )),
        None => Ok(Some(((*from).clone(), (*to).clone()))),
    }
}

/// Names that change places look the same before and after, so nobody can tell whether that has been done.
fn refuse_swaps(wanted: &Schema) -> Result<()> {
    fn hints<'a>(former: &'a [String], name: &'a String) -> impl Iterator<Item = (&'a String, &'a String)> {
        former.iter().map(move |old| (old, name))
    }
    let entities = || wanted.tables.iter().filter(|table| !table.is_junction);
    let mut groups: Vec<Vec<_>> = vec![entities().flat_map(|t| hints(&t.renamed_from, &t.name.name)).collect()];
    for table in entities() {
        groups.push(table.columns.iter().flat_map(|column| hints(&column.renamed_from, &column.name)).collect());
        groups.extend(table.columns.iter().map(|column| column.renamed_labels.iter().map(|(a, b)| (a, b)).collect()));
    }
    for mut hints in groups {
        hints.retain(|(from, to)| from != to);
        // What is left after the ends of all chains have been taken off is a circle.
        while let Some(end) = hints.iter().position(|(_, to)| hints.iter().all(|(from, _)| from != to)) {
            hints.swap_remove(end);
        }
        if let Some((from, to)) = hints.first() {
            return Err(error!(
                Schema,
                "the `renamed_from` hints that lead from `{from}` to `{to}` go round in a circle: to swap names, \
                 rename one to a spare name first"
            ));
        }
    }
    Ok(())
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
