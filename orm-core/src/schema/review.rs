//! Describes a delta as a list of changes, and finds those that depend on the rows.

use super::change::{Change, Risk};
use super::guards::{Guard, Guards};
use crate::catalog::TableDelta;
use crate::catalog::{Column, Delta, ForeignKey, Index, Rename, TableName};
use crate::dialect::ddl::Ddl;
use crate::dialect::ddl::views;

#[derive(Default)]
pub(super) struct Review {
    pub(super) changes: Vec<Change>,
    pub(super) guards: Vec<Guard>,
    /// The tables, by their old names, in which a write between a guard and its change would be harmed unnoticed.
    pub(super) at_stake: Vec<TableName>,
}

impl Review {
    pub(super) fn of(ddl: &dyn Ddl, delta: &Delta<'_>) -> Self {
        let mut review = Self::default();
        for rename in delta.renames {
            match rename {
                Rename::Table { from, to } => review.add(to, format!("rename table `{from}` to `{to}`"), None),
                Rename::Column { table, from, to } => {
                    review.add(table, format!("rename column `{table}.{from}` to `{to}`"), None);
                }
            }
        }
        for table in &delta.created {
            review.add(&table.name, format!("create table `{}`", table.name), None);
        }
        for table in &delta.kept {
            let guards = Guards { ddl, delta, table };
            let earlier = review.guards.len();
            let relinks = review.links(&guards);
            review.columns(&guards);
            review.constraints(&guards);
            review.comments(table);
            if review.guards.len() > earlier && (relinks || table.retyped_columns().next().is_some()) {
                review.at_stake.push(table.before.stored_name().clone());
            }
        }
        for table in &delta.dropped {
            review.destroy(table.stored_name(), format!("drop table `{}`", table.stored_name()));
        }
        for view in views::dropped(ddl.dialect(), delta) {
            review.add(&view.name, format!("drop view `{}`", view.name), None);
        }
        let made = views::made(ddl.dialect(), delta);
        for view in &made {
            let verb = if delta.before.view(&view.name).is_some() { "replace" } else { "create" };
            review.add(&view.name, format!("{verb} view `{}`", view.name), None);
        }
        for view in delta.after.view_definitions.iter().filter(|view| !made.contains(view)) {
            delta.before.view(&view.name).into_iter().for_each(|old| review.comments(&TableDelta::new(old, view)));
        }
        review.guards.sort_by_key(|guard| guard.is_late);
        review
    }

    fn add(&mut self, table: &TableName, description: String, guard: Option<Guard>) {
        let risk = if guard.is_some() { Risk::DataDependent } else { Risk::Safe };
        self.changes.push(Change { table: table.to_string(), description, risk });
        self.guards.extend(guard);
    }

    fn destroy(&mut self, table: &TableName, description: String) {
        self.changes.push(Change { table: table.to_string(), description, risk: Risk::Destructive });
    }

    fn comments(&mut self, delta: &TableDelta<'_>) {
        let table = &delta.after.name;
        if delta.before.comment != delta.after.comment {
            self.add(table, format!("change the comment on `{table}`"), None);
        }
        for column in &delta.commented_columns {
            self.add(table, format!("change the comment on `{table}.{}`", column.name), None);
        }
    }

    fn columns(&mut self, guards: &Guards<'_>) {
        let table = &guards.table.after.name;
        for column in &guards.table.added_columns {
            self.add(table, format!("add column `{table}.{}` {}", column.name, column.type_text()), guards.add(column));
        }
        for (old, new) in &guards.table.changed_columns {
            self.column(guards, old, new);
        }
        for (old, new) in &guards.table.reread_columns {
            let guard = guards.reread(old, new);
            if old.has_type_of(new) {
                let reads = new.reads.as_ref().map_or("all that it holds".to_owned(), ToString::to_string);
                self.add(table, format!("read {reads} from `{table}.{}`", new.name), guard);
            } else if let Some(guard) = guard {
                let place = format!("`{table}.{}`", new.name);
                let retypes = self.changes.iter_mut().filter(|change| change.description.contains(&place));
                retypes.take(1).for_each(|change| change.risk = Risk::DataDependent);
                self.guards.push(guard);
            }
        }
        for column in &guards.table.dropped_columns {
            self.destroy(table, format!("drop column `{table}.{}`", column.stored_name()));
        }
    }

    /// Finds the relations that stay but go by other columns of their target, and tells whether there are any.
    fn links(&mut self, guards: &Guards<'_>) -> bool {
        let table = &guards.table.after.name;
        let keys = &guards.table.foreign_keys;
        let earlier = self.guards.len();
        for new in &keys.added {
            for old in guards.table.before.foreign_keys.iter().filter(|old| old.target == new.target) {
                let shares_column = old.columns.iter().any(|name| new.columns.contains(name));
                let has_same_ends = old.referenced.len() == new.referenced.len()
                    && old.referenced.iter().all(|name| new.referenced.contains(name));
                // Two relations may share some columns, such as a tenant's, and still be two.
                let is_same_place = new.columns.iter().all(|name| old.columns.contains(name));
                let is_gone = !guards.table.after.foreign_keys.iter().any(|key| key.links_the_same(old));
                let is_successor = match has_same_ends {
                    true => is_same_place,
                    false => is_gone || (shares_column && is_same_place),
                };
                if is_successor && !old.links_the_same(new) {
                    let text = format!("link `{table}` to `{}` by ({})", new.target, new.referenced.join(", "));
                    self.add(table, text, guards.relink(old, new));
                }
            }
        }
        self.guards.len() > earlier
    }

    fn column(&mut self, guards: &Guards<'_>, old: &Column, new: &Column) {
        let ddl = guards.ddl;
        let table = &guards.table.after.name;
        let column = format!("`{table}.{}`", new.name);
        if !old.has_type_of(new) {
            let text = match (old.type_text(), new.type_text()) {
                (from, to) if from == to && (old.declares_collation || new.declares_collation) => {
                    format!("change the collation of {column}")
                }
                (from, to) if from == to => format!("change the type of {column} to that of its key or enum"),
                (from, to) => format!("change {column} from {from} to {to}"),
            };
            self.add(table, text, guards.retype(old, new).filter(|_| old.computed.is_none() || new.computed.is_none()));
        }
        if guards.ignores_case(new) && !guards.ignores_case(old) {
            let indexes =
                guards.table.indexes.unchanged.iter().filter(|index| index.unique && index.columns.contains(&new.name));
            let key = &guards.table.after.primary_key;
            self.guards.extend(
                indexes
                    .filter_map(|index| guards.unique_index(index))
                    .chain(guards.unique(key).filter(|_| key.contains(&new.name))),
            );
        }
        match (&old.formula, &new.formula) {
            (None, Some(formula)) => {
                self.add(table, format!("compute {column} as {formula}"), Some(guards.compute(old, formula)))
            }
            (Some(before), Some(formula)) if before != formula => {
                self.add(table, format!("compute {column} as {formula}"), None)
            }
            (Some(_), None) => self.add(table, format!("stop computing {column}"), None),
            _ => {}
        }
        match (old.nullable, new.nullable) {
            (true, false) if new.computed.is_some() => self.add(table, format!("make {column} required"), None),
            (true, false) => self.add(table, format!("make {column} required"), Some(guards.require(old, new))),
            (false, true) => self.add(table, format!("make {column} nullable"), None),
            _ => {}
        }
        if !ddl.dialect().same_default(old.default.as_deref(), new.default.as_deref(), &ddl.shape(new)) {
            let set = new.default.as_ref().map(|default| format!("set the default of {column} to {default}"));
            self.add(table, set.unwrap_or_else(|| format!("remove the default of {column}")), None);
        }
        if old.newer_default != new.newer_default && old.default == new.default {
            self.add(table, format!("change the default of {column}"), None);
        }
        if old.increment != new.increment {
            self.add(table, format!("{} generating {column}", if new.increment { "start" } else { "stop" }), None);
        }
    }

    fn constraints(&mut self, guards: &Guards<'_>) {
        let delta = guards.table;
        let table = &guards.table.after.name;
        let index = |index: &Index| {
            let keys =
                index.form.as_ref().map(|form| form.keys.iter().map(|key| key.target.clone()).collect::<Vec<_>>());
            let filter = index
                .form
                .iter()
                .flat_map(|form| &form.filter)
                .map(|filter| format!(" where `{filter}`"))
                .collect::<String>();
            format!(
                "{} on `{table} ({})`{filter}",
                if index.unique { "unique" } else { "index" },
                keys.as_ref().unwrap_or(&index.columns).join(", ")
            )
        };
        let key =
            |key: &ForeignKey| format!("foreign key from `{table} ({})` to `{}`", key.columns.join(", "), key.target);

        if delta.changes_key() {
            let columns = &delta.after.primary_key;
            let guard = guards.unique(columns).filter(|_| !columns.is_empty());
            self.add(table, format!("change the primary key of `{table}` to ({})", columns.join(", ")), guard);
        }
        for old in &delta.indexes.dropped {
            self.add(table, format!("remove the {}", index(old)), None);
        }
        for (_, new) in &delta.indexes.renamed {
            self.add(table, format!("rename the {}", index(new)), None);
        }
        for new in &delta.indexes.added {
            self.add(table, format!("add the {}", index(new)), guards.unique_index(new).filter(|_| new.unique));
        }
        for old in &delta.checks.dropped {
            self.add(table, format!("remove the check `{}` from `{table}`", old.sql), None);
        }
        for new in &delta.checks.added {
            self.add(table, format!("add the check `{}` to `{table}`", new.sql), Some(guards.check(new)));
        }
        let keys = &delta.foreign_keys;
        for old in keys.dropped.iter().filter(|old| !keys.added.iter().any(|new| new.links_the_same(old))) {
            self.add(table, format!("remove the {}", key(old)), None);
        }
        for (_, new) in &keys.renamed {
            self.add(table, format!("rename the {}", key(new)), None);
        }
        for new in &keys.added {
            if keys.dropped.iter().any(|old| old.links_the_same(new)) {
                let rules =
                    format!("ON DELETE {} ON UPDATE {} {}", new.on_delete.sql(), new.on_update.sql(), new.options);
                let rules = rules.trim_end();
                self.add(table, format!("change the {} to {rules}", key(new)), None);
            } else {
                self.add(table, format!("add the {}", key(new)), guards.foreign_key(new));
            }
        }
    }
}
