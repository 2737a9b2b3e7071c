//! SQLite's statements for making and changing tables.

use super::Sqlite;
use super::rebuild::traits;
use crate::catalog::{
    Column, DdlStep, Delta, Directive, Index, Rebuild, Rename, Table, TableDelta, TableName, is_ours, object_name,
};
use crate::catalog::{Dependents, Describe, Hazard, Object};
use crate::dialect::ddl::type_name::TypeName;
use crate::dialect::ddl::views;
use crate::dialect::ddl::{Ddl, DefaultForm, add_column, default_clause, when, words};

impl Sqlite {
    /// Renames and drops are SQLite's own, never part of a rebuild, so that it updates or checks views and triggers.
    pub(super) fn all_steps(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let (early, late): (Vec<&Table>, Vec<_>) = delta.dropped.iter().partition(|table| table.origin.is_some());
        let mut steps: Vec<_> =
            views::dropped(&self.0, delta).into_iter().flat_map(|view| self.0.drop_view(view)).collect();
        let going = delta.dropped.iter().flat_map(|table| &table.indexes);
        let going = going.chain(delta.kept.iter().flat_map(|table| self.renewed(table, &table.indexes.dropped)));
        steps.extend(going.filter(|index| index.is_search()).flat_map(|index| self.drop_search(index)));
        steps.extend(early.iter().map(|table| self.0.drop_table(table.stored_name())));
        steps.extend(delta.renames.iter().map(|rename| match rename {
            Rename::Table { from, to } => self.0.rename_table(from, to),
            Rename::Column { table, from, to } => self.0.rename_column(table, from, to),
        }));
        for table in &delta.kept {
            let going = table.indexes.dropped.iter().chain(table.indexes.renamed.iter().map(|(old, _)| old));
            let drop = |index: &&Index| {
                let sql = format!("DROP INDEX {}", self.0.quote(&index.name));
                DdlStep::on(&table.after.name, sql).drops(Object::Index(index.name.clone()))
            };
            steps.extend(going.filter(|index| !index.constraint && !index.is_search()).map(drop));
        }
        for table in &delta.created {
            steps.push(self.create(table, &table.name));
            steps.extend(self.create_indexes(table, &table.indexes));
        }
        for table in &delta.kept {
            steps.extend(if self.needs_rebuild(table) { self.rebuild(table) } else { self.extend(table) });
        }
        steps.extend(late.iter().map(|table| self.0.drop_table(&table.name)));
        // No column can be dropped while a view is missing or still reads it.
        steps.extend(self.make_views(delta));
        for table in &delta.kept {
            steps.extend(table.dropped_columns.iter().map(|column| self.0.drop_column(&table.after.name, column)));
        }
        let of_new = delta.created.iter().flat_map(|&table| table.indexes.iter().map(move |index| (table, index)));
        let of_kept = delta
            .kept
            .iter()
            .flat_map(|table| self.renewed(table, &table.indexes.added).map(|index| (table.after, index)));
        let searches = of_new.chain(of_kept).filter(|(_, index)| index.is_search());
        steps.extend(searches.flat_map(|(table, index)| self.create_search(table, index)));
        // With foreign keys on, DROP TABLE first deletes the rows, and that cascades.
        let drops_tables = !delta.dropped.is_empty() || delta.kept.iter().any(|table| self.needs_rebuild(table));
        if let Some(first) = steps.first_mut().filter(|_| drops_tables) {
            first.directives.insert(0, Directive::ForeignKeysOff);
        }
        steps
    }

    /// The given indexes, and all that stay if the table is rebuilt, since that may convert its keys or its text.
    fn renewed<'a>(&self, table: &TableDelta<'a>, given: &[&'a Index]) -> impl Iterator<Item = &'a Index> + use<'a> {
        [given, if self.needs_rebuild(table) { &table.indexes.unchanged } else { &[] }].concat().into_iter()
    }

    fn make_views(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        let made = views::made(&self.0, delta);
        for view in &made {
            let old = delta.before.view(&view.name).filter(|_| !views::stays_plain(delta, view));
            steps.extend(old.into_iter().flat_map(|old| self.0.drop_view(old)));
            let table = || [vec![self.create(view, &view.name)], self.create_indexes(view, &view.indexes)].concat();
            steps.extend(match view.is_materialized {
                true => views::make_copy(self, self.0.define_view("CREATE", view), view, table()),
                false => vec![self.0.define_view("CREATE", view)],
            });
        }
        let views: Vec<_> =
            made.iter().filter(|view| views::stays_plain(delta, view)).map(|view| view.name.clone()).collect();
        if let Some(first) = steps.first_mut().filter(|_| !views.is_empty()) {
            first.directives.push(Directive::SetAside(Dependents { views, ..Dependents::default() }));
        }
        steps
    }

    fn needs_rebuild(&self, table: &TableDelta<'_>) -> bool {
        let can_be_added = |column: &&Column| match self.0.default_form(column.default.as_deref(), &self.shape(column))
        {
            _ if column.computed.is_some() => false,
            DefaultForm::Literal(value) => !value.is_null() || (column.nullable && column.fill.is_none()),
            _ => false,
        };
        let indexes = &table.indexes;
        let checks = &table.checks;
        let keys = &table.foreign_keys;
        table.changes_key()
            || !table.changed_columns.is_empty()
            || !table.added_columns.iter().all(can_be_added)
            || indexes.added.iter().chain(&indexes.dropped).any(|index| index.constraint)
            || indexes.renamed.iter().any(|(old, new)| old.constraint || new.constraint)
            || checks.added.len() + checks.dropped.len() + keys.added.len() + keys.dropped.len() > 0
    }

    fn extend(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let add = |column: &&Column| {
            self.0.alter_table(&table.after.name, &[add_column(column, &self.column(table.after, column))])
        };
        let indexes = table.indexes.added.iter().chain(table.indexes.renamed.iter().map(|(_, new)| new)).copied();
        let indexes = self.create_indexes(table.after, indexes).into_iter();
        let indexes = indexes.map(|step| step.hazard(Hazard::IndexBlocksDatabase));
        table.added_columns.iter().filter_map(add).chain(indexes).collect()
    }

    fn rebuild(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let name = &table.after.name;
        // Columns keep their places, as a hand-made trigger or view may count on them.
        let staying = table.before.columns.iter().map(|old| match table.after.column(&old.name) {
            Some(new) => new.clone(),
            None => Column { increment: false, ..old.clone() },
        });
        let columns = staying.chain(table.added_columns.iter().copied().cloned()).collect();
        let copy = Table { columns, ..table.after.clone() };
        let copy_name = name.sibling(format!("orm_new_{}", name.name));

        let source = |new: &Column| {
            let quoted = self.0.quote(&new.name);
            let value = match table.before.column(&new.name) {
                _ if new.computed.is_some() => None,
                Some(old) if old.has_type_of(new) => Some(quoted.clone()),
                Some(old) => Some(self.converted(&quoted, old, new, false)),
                None => {
                    table.fill_by_row(new).or(new.fill.as_deref().filter(|_| new.default.is_none())).map(str::to_owned)
                }
            };
            Some(quoted).zip(value)
        };
        let (targets, values): (Vec<_>, Vec<_>) = copy.columns.iter().filter_map(source).unzip();
        let old = self.0.quote_table_name(name);
        let new = self.0.quote_table_name(&copy_name);
        let kept = traits(&self.0, &copy);
        let without = traits(&self.0, table.before).into_iter().filter(|item| !kept.contains(item)).collect();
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
        // The runner puts back the others from their own SQL, which may say more than is known here.
        let is_restated = |index: &&Index| {
            is_ours(&index.name)
                || table.indexes.added.contains(index)
                || table.indexes.renamed.iter().any(|(_, new)| new == index)
        };
        steps.extend(self.create_indexes(&copy, copy.indexes.iter().filter(is_restated)));
        if let Some(last) = steps.last_mut() {
            last.directives.push(Directive::EndRebuild);
        }
        steps
    }

    fn create_indexes<'a>(&self, table: &Table, indexes: impl IntoIterator<Item = &'a Index>) -> Vec<DdlStep> {
        let standalone = indexes.into_iter().filter(|index| !index.constraint && !index.is_search());
        standalone.map(|index| self.0.create_index(&table.name, index)).collect()
    }

    fn create(&self, table: &Table, name: &TableName) -> DdlStep {
        let mut items: Vec<_> = table.columns.iter().map(|column| self.column(table, column)).collect();
        if !table.primary_key.is_empty() && !table.columns.iter().any(|column| column.increment) {
            let list = table.key_list.clone().unwrap_or_else(|| self.0.quote_all(&table.primary_key));
            items.push(words([&format!("PRIMARY KEY ({list})"), &table.key_options]));
        }
        for index in table.indexes.iter().filter(|index| index.constraint) {
            let plain = format!("UNIQUE ({})", self.0.quote_all(&index.columns));
            items.push(self.0.constraint(&index.name, index.definition.as_ref().unwrap_or(&plain)));
        }
        items.extend(table.checks.iter().map(|check| self.0.check_clause(&check.name, &check.sql)));
        items.extend(table.foreign_keys.iter().map(|key| self.0.foreign_key_clause(key)));
        self.0.create_table(name, &items, &table.options)
    }

    fn column(&self, table: &Table, column: &Column) -> String {
        let name = self.0.quote(&column.name);
        let check = |kind, condition: String| {
            self.0.check_clause(&object_name(kind, &table.name.name, std::slice::from_ref(&column.name)), &condition)
        };
        let length = TypeName::parse(&self.0, &column.sql_type).number(0).filter(|_| column.checks_length);
        // A conflict clause is part of NOT NULL.
        let options = match column.options.strip_prefix("ON CONFLICT ").filter(|_| column.nullable) {
            Some(rest) => rest.split_once(' ').map_or("", |(_, rest)| rest),
            None => &column.options,
        };
        words([
            &name,
            &column.sql_type,
            when(column.increment, &words(["PRIMARY KEY", &table.key_options, "AUTOINCREMENT"])),
            when(!column.nullable, "NOT NULL"),
            options,
            &column.collation.as_ref().map(|name| format!("COLLATE {}", self.0.quote(name))).unwrap_or_default(),
            &default_clause(column.default.as_deref()),
            column.computed.as_deref().unwrap_or(""),
            &length.map(|most| check("length", format!("length({name}) <= {most}"))).unwrap_or_default(),
            when(
                !column.labels.is_empty(),
                &check("enum", format!("{name} IN ({})", self.0.text_literals(&column.labels))),
            ),
        ])
    }
}
