//! Describes a delta as a list of changes, and finds those that depend on the rows.

use super::change::{Change, Risk};
use super::guards::{Guard, Guards};
use crate::catalog::{Column, Delta, ForeignKey, Index, Rename, TableName};
use crate::dialect::ddl::Ddl;

#[derive(Default)]
pub(super) struct Review {
    pub(super) changes: Vec<Change>,
    pub(super) guards: Vec<Guard>,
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
            review.columns(&guards);
            review.constraints(&guards);
        }
        for table in &delta.dropped {
            review.destroy(table.stored_name(), format!("drop table `{}`", table.stored_name()));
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

    fn columns(&mut self, guards: &Guards<'_>) {
        let table = &guards.table.after.name;
        for column in &guards.table.added_columns {
            self.add(table, format!("add column `{table}.{}` {}", column.name, column.type_text()), guards.add(column));
        }
        for (old, new) in &guards.table.changed_columns {
            self.column(guards, old, new);
        }
        for column in &guards.table.dropped_columns {
            self.destroy(table, format!("drop column `{table}.{}`", column.stored_name()));
        }
    }

    fn column(&mut self, guards: &Guards<'_>, old: &Column, new: &Column) {
        let (ddl, table) = (guards.ddl, &guards.table.after.name);
        let column = format!("`{table}.{}`", new.name);
        if !old.has_type_of(new) {
            let text = match (old.type_text(), new.type_text()) {
                (from, to) if from == to => format!("change the type of {column} to that of its key or enum"),
                (from, to) => format!("change {column} from {from} to {to}"),
            };
            self.add(table, text, guards.retype(old, new));
        }
        match (old.nullable, new.nullable) {
            (true, false) => self.add(table, format!("make {column} required"), Some(guards.require(old, new))),
            (false, true) => self.add(table, format!("make {column} nullable"), None),
            _ => {}
        }
        if !ddl.dialect().same_default(old.default.as_deref(), new.default.as_deref(), &ddl.shape(new)) {
            let set = new.default.as_ref().map(|default| format!("set the default of {column} to {default}"));
            self.add(table, set.unwrap_or_else(|| format!("remove the default of {column}")), None);
        }
        if old.increment != new.increment {
            self.add(table, format!("{} generating {column}", if new.increment { "start" } else { "stop" }), None);
        }
    }

    fn constraints(&mut self, guards: &Guards<'_>) {
        let (delta, table) = (guards.table, &guards.table.after.name);
        let index = |index: &Index| {
            format!("{} on `{table} ({})`", if index.unique { "unique" } else { "index" }, index.columns.join(", "))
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
            self.add(table, format!("add the {}", index(new)), guards.unique(&new.columns).filter(|_| new.unique));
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
                let rules = format!("ON DELETE {} ON UPDATE {}", new.on_delete.sql(), new.on_update.sql());
                self.add(table, format!("change the {} to {rules}", key(new)), None);
            } else {
                self.add(table, format!("add the {}", key(new)), guards.foreign_key(new));
            }
        }
    }
}
