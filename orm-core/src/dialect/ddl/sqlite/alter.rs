//! SQLite's statements for making and changing tables.
//!
//! SQLite can add, rename and drop a column, and little else. For any other change the table is *rebuilt*: a copy with
//! the new definition gets the rows, the table is dropped, and the copy takes its name.

use super::Sqlite;
use super::rebuild::traits;
use crate::catalog::{
    Column, DdlStep, Delta, Directive, Index, Rebuild, Rename, Table, TableDelta, TableName, object_name, source_view,
};
use crate::catalog::{Dependents, Describe, Hazard, Object};
use crate::dialect::ddl::type_name::TypeName;
use crate::dialect::ddl::views;
use crate::dialect::ddl::{Ddl, DefaultForm, Timing, add_column, default_clause, when, words};

impl Sqlite {
    /// Renames and drops are SQLite's own, never part of a rebuild, so that it updates or checks views and triggers.
    pub(super) fn all_steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let (early, late): (Vec<&Table>, Vec<_>) =
            delta.dropped.iter().partition(|table| delta.is_dropped_early(table));
        let mut steps: Vec<_> =
            views::dropped(&self.dialect, delta).into_iter().flat_map(|view| self.dialect.drop_view(view)).collect();
        steps.extend(self.drop_searches(delta));
        steps.extend(early.iter().map(|table| self.dialect.drop_table(delta.stored_name(table))));
        steps.extend(delta.renames.steps().iter().map(|rename| match rename {
            Rename::Table { from, to } => self.dialect.rename_table(from, to),
            Rename::Column { table, from, to } => self.dialect.rename_column(table, from, to),
        }));
        // All tables share the names of indexes, so the old ones go before any new one comes.
        steps.extend(delta.kept.iter().flat_map(|table| self.drop_indexes(table)));
        for table in &delta.created {
            steps.push(self.create(table, &table.name));
            steps.extend(self.create_indexes(table, &table.indexes));
        }
        for table in &delta.kept {
            steps.extend(if self.needs_rebuild(table) { self.rebuild(table) } else { self.extend(table) });
        }
        steps.extend(late.iter().map(|table| self.dialect.drop_table(&table.name)));
        // No column can be dropped while a view is missing or still reads it.
        steps.extend(self.make_views(delta));
        for table in &delta.kept {
            // SQLite writes every row anew without the column.
            let drops = table.dropped_columns.iter().map(|column| self.dialect.drop_column(table, column));
            steps.extend(drops.map(|step| step.hazard(Hazard::TableRebuild)));
        }
        steps.extend(self.create_searches(delta));
        // With foreign keys on, DROP TABLE first deletes the rows, and that cascades.
        let drops_tables = !delta.dropped.is_empty() || delta.kept.iter().any(|table| self.needs_rebuild(table));
        if drops_tables && let Some(first) = steps.first_mut() {
            first.directives.insert(0, Directive::ForeignKeysOff);
        }
        steps
    }

    /// Drops the indexes that go, and those that are renamed, which SQLite cannot do in place.
    fn drop_indexes(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let going = table.indexes.dropped.iter().chain(table.indexes.renamed.iter().map(|(old, _)| old));
        let drop = |index: &&Index| {
            let sql = format!("DROP INDEX {}", self.dialect.quote(&index.name));
            DdlStep::on(&table.after.name, sql).drops(Object::Index(index.name.clone()))
        };
        going.filter(|index| !index.constraint && !index.is_search()).map(drop).collect()
    }

    fn drop_searches(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let mut indexes: Vec<&Index> = delta.dropped.iter().flat_map(|table| &table.indexes).collect();
        for table in &delta.kept {
            indexes.extend(&table.indexes.dropped);
            indexes.extend(self.renewed_indexes(table));
        }
        indexes.into_iter().filter(|index| index.is_search()).flat_map(|index| self.drop_search(index)).collect()
    }

    fn create_searches(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        for table in &delta.created {
            for index in table.indexes.iter().filter(|index| index.is_search()) {
                steps.extend(self.create_search(table, index));
            }
        }
        for table in &delta.kept {
            for index in table.indexes.added.iter().chain(self.renewed_indexes(table)).filter(|index| index.is_search())
            {
                steps.extend(self.create_search(table.after, index));
            }
        }
        steps
    }

    /// The unchanged indexes of a table that is rebuilt. A rebuild may convert the keys or the text that a search has
    /// stored, so a search among them is made anew.
    fn renewed_indexes<'a>(&self, table: &'a TableDelta<'a>) -> &'a [&'a Index] {
        if self.needs_rebuild(table) { &table.indexes.unchanged } else { &[] }
    }

    fn make_views(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        // The runner drops these itself, so that it can give them their triggers and indexes back.
        let mut set_aside = Dependents::default();
        for view in views::made(&self.dialect, delta) {
            let mut indexes: Vec<_> = view.indexes.iter().collect();
            match delta.view(view) {
                Some(change) if change.before.is_materialized == view.is_materialized => {
                    set_aside.views.push(view.name.clone());
                    if view.is_materialized {
                        set_aside.views.push(view.name.sibling(source_view(&view.name.name)));
                    }
                    set_aside.except_indexes.extend(change.former_index_names());
                    indexes.retain(|index| change.restates(index));
                }
                Some(change) => steps.extend(self.dialect.drop_view(change.before)),
                None => {}
            }
            let query = self.dialect.define_view("CREATE", view);
            if view.is_materialized {
                let table = [vec![self.create(view, &view.name)], self.create_indexes(view, indexes)].concat();
                steps.extend(views::make_copy(self, query, view, table));
            } else {
                steps.push(query);
            }
        }
        if !set_aside.views.is_empty() {
            steps[0].directives.push(Directive::SetAside(set_aside));
        }
        steps
    }

    fn needs_rebuild(&self, table: &TableDelta<'_>) -> bool {
        let indexes = &table.indexes;
        table.changes_key()
            || !table.changed_columns.is_empty()
            || !table.added_columns.iter().all(|column| self.can_be_added(column))
            || indexes.added.iter().chain(&indexes.dropped).any(|index| index.constraint)
            || indexes.renamed.iter().any(|(old, new)| old.constraint || new.constraint)
            || table.checks.adds_or_drops()
            || table.foreign_keys.adds_or_drops()
    }

    /// Whether `ADD COLUMN` takes the column, and gives the existing rows the right value. It can only give them a
    /// constant default.
    fn can_be_added(&self, column: &Column) -> bool {
        let DefaultForm::Literal(default) = self.dialect.default_form(column.default.as_deref(), &self.shape(column))
        else {
            return false;
        };
        column.computed.is_none() && (!default.is_null() || (column.nullable && column.backfill.value.is_none()))
    }

    /// Adds columns and indexes to a table that needs no rebuild.
    fn extend(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let add = |column: &&Column| {
            self.dialect.alter_table(&table.after.name, &[add_column(column, &self.column(table.after, column))])
        };
        let indexes = table.indexes.added.iter().chain(table.indexes.renamed.iter().map(|(_, new)| new)).copied();
        let indexes = self.create_indexes(table.after, indexes).into_iter();
        let indexes = indexes.map(|step| step.hazard(Hazard::IndexBlocksDatabase));
        table.added_columns.iter().filter_map(add).chain(indexes).collect()
    }

    fn rebuild(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let name = &table.after.name;
        // Columns keep their places, as a hand-made trigger or view may count on them.
        // A dropped column is copied too, and dropped afterwards.
        let staying = table.before.columns.iter().map(|old| match table.after.column(&old.name) {
            Some(new) => new.clone(),
            None => Column { increment: false, ..old.clone() },
        });
        let columns = staying.chain(table.added_columns.iter().copied().cloned()).collect();
        let copy = Table { columns, ..table.after.clone() };
        let copy_name = name.sibling(format!("orm_new_{}", name.name));

        let mut targets = Vec::new();
        let mut values = Vec::new();
        for column in &copy.columns {
            if let Some(value) = self.copied_value(table, column) {
                targets.push(self.dialect.quote(&column.name));
                values.push(value);
            }
        }
        // A full-text or spatial index that a person has made may know the rows by their `rowid`.
        if self.has_hidden_rowid(table.before) && self.has_hidden_rowid(&copy) {
            targets.push("rowid".to_owned());
            values.push("rowid".to_owned());
        }
        let old = self.dialect.quote_table_name(name);
        let new = self.dialect.quote_table_name(&copy_name);
        let kept = traits(&self.dialect, &copy);
        let without = traits(&self.dialect, table.before).into_iter().filter(|item| !kept.contains(item)).collect();
        let added = table.added_columns.iter().map(|column| column.name.clone()).collect();
        // A column that is about to be dropped may be anything.
        let changed = table.changed_columns.iter().map(|(_, new)| new).chain(&table.dropped_columns);
        let changed = changed.map(|column| column.name.clone()).collect();
        let meant = Rebuild { table: name.name.clone(), added, changed, without };
        let mut steps = vec![
            self.create(&copy, &copy_name).directed(Directive::Rebuild(meant)).hazard(Hazard::TableRebuild),
            // A conflict clause of the table would otherwise drop rows without a word.
            format!("INSERT OR ABORT INTO {new} ({})\nSELECT {} FROM {old}", targets.join(", "), values.join(", "))
                .into(),
            // Nobody sees the table missing, so neither of these two is a hazard.
            DdlStep::on(name, format!("DROP TABLE {old}")).drops(Object::Table),
            DdlStep::on(&copy_name, format!("ALTER TABLE {new} RENAME TO {old}")).renames(Object::Table, &name.name),
        ];
        steps.extend(self.create_indexes(&copy, copy.indexes.iter().filter(|index| table.restates(index))));
        if let Some(last) = steps.last_mut() {
            last.directives.push(Directive::EndRebuild);
        }
        steps
    }

    /// Whether the table numbers its rows, and none of its columns holds that number or has its name.
    fn has_hidden_rowid(&self, table: &Table) -> bool {
        let shows_it =
            |column: &Column| self.auto_increments(table, column) || column.name.eq_ignore_ascii_case("rowid");
        !table.options.to_lowercase().contains("rowid") && !table.columns.iter().any(shows_it)
    }

    /// What a rebuild inserts into a column of the copy, or `None` if the database supplies the value.
    fn copied_value(&self, table: &TableDelta<'_>, new: &Column) -> Option<String> {
        if new.computed.is_some() {
            return None;
        }
        let name = self.dialect.quote(&new.name);
        match table.before.column(&new.name) {
            Some(old) if old.has_type_of(new) => Some(name),
            Some(old) => Some(self.converted(&name, old, new, Timing::InDdl)),
            None => table.backfill(new).map(str::to_owned),
        }
    }

    fn create_indexes<'a>(&self, table: &Table, indexes: impl IntoIterator<Item = &'a Index>) -> Vec<DdlStep> {
        let standalone = indexes.into_iter().filter(|index| !index.constraint && !index.is_search());
        standalone.map(|index| self.dialect.create_index(&table.name, index)).collect()
    }

    fn create(&self, table: &Table, name: &TableName) -> DdlStep {
        let mut items: Vec<_> = table.columns.iter().map(|column| self.column(table, column)).collect();
        // `AUTOINCREMENT` can only follow a `PRIMARY KEY` in the column's own definition.
        if !table.primary_key.is_empty() && !table.columns.iter().any(|column| column.increment) {
            let list = table.key_list.clone().unwrap_or_else(|| self.dialect.quote_all(&table.primary_key));
            items.push(words([&format!("PRIMARY KEY ({list})"), &table.key_options]));
        }
        for index in table.indexes.iter().filter(|index| index.constraint) {
            let plain = format!("UNIQUE ({})", self.dialect.quote_all(&index.columns));
            items.push(self.dialect.constraint(&index.name, index.definition.as_ref().unwrap_or(&plain)));
        }
        items.extend(table.checks.iter().map(|check| self.dialect.check_clause(&check.name, &check.sql)));
        items.extend(table.foreign_keys.iter().map(|key| self.dialect.foreign_key_clause(key)));
        self.dialect.create_table(name, &items, &table.options)
    }

    fn column(&self, table: &Table, column: &Column) -> String {
        let name = self.dialect.quote(&column.name);
        let check = |kind, condition: String| {
            self.dialect
                .check_clause(&object_name(kind, &table.name.name, std::slice::from_ref(&column.name)), &condition)
        };
        let length =
            if column.checks_length { TypeName::parse(&self.dialect, &column.sql_type).number(0) } else { None };
        // A conflict clause is part of NOT NULL, so a column that becomes nullable loses it.
        let options = match column.options.strip_prefix("ON CONFLICT ") {
            Some(rest) if column.nullable => rest.split_once(' ').map_or("", |(_, rest)| rest),
            _ => &column.options,
        };
        words([
            &name,
            &column.sql_type,
            when(column.increment, &words(["PRIMARY KEY", &table.key_options, "AUTOINCREMENT"])),
            when(!column.nullable, "NOT NULL"),
            options,
            &column.collation.as_ref().map(|name| format!("COLLATE {}", self.dialect.quote(name))).unwrap_or_default(),
            &default_clause(column.default.as_deref()),
            column.computed.as_deref().unwrap_or(""),
            &length.map(|most| check("length", format!("length({name}) <= {most}"))).unwrap_or_default(),
            when(
                !column.labels.is_empty(),
                &check("enum", format!("{name} IN ({})", self.dialect.text_literals(&column.labels))),
            ),
        ])
    }
}
