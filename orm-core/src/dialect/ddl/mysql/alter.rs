//! MySQL's statements for making and changing tables.

use super::online::{FASTEST, IN_PLACE};
use super::{MySql, types};
use crate::catalog::{Check, Column, DdlStep, Delta, ForeignKey, Index, Rename, Shape, Table, TableDelta, TableName};
use crate::dialect::ddl::server::AlterInPlace;
use crate::dialect::ddl::{Ddl, default_clause, when, words};

impl AlterInPlace for MySql {
    const DISTURBS_KEYS: fn(&Column, &Column) -> bool = |_, _| true;

    fn lifts_key(&self, table: &TableDelta<'_>, key: &ForeignKey, is_renamed: bool) -> bool {
        let loses_index = table.indexes.dropped.iter().any(|index| index.columns.starts_with(&key.columns));
        is_renamed || loses_index || (table.changes_key() && table.before.primary_key.starts_with(&key.columns))
    }

    fn drop_key_clause(&self, key: &ForeignKey) -> String {
        format!("DROP FOREIGN KEY {}", self.0.quote(&key.name))
    }

    fn drop_check_clause(&self, name: &str) -> String {
        // MySQL before 8.0.16 never kept the check, and skips the comment.
        let name = self.0.quote(name);
        if self.is_mariadb() { format!("DROP CONSTRAINT {name}") } else { format!("/*!80016 DROP CHECK {name} */") }
    }

    fn rename_column(&self, delta: &Delta<'_>, table: &TableName, from: &str, to: &str) -> DdlStep {
        // MySQL 5.7 has no RENAME COLUMN.
        let change = |column| format!("CHANGE {} {}", self.0.quote(from), self.column(column));
        let clauses = |column| [vec![change(column)], self.restated_checks(delta, table, to)].concat();
        let step = delta.before.column(table, to).and_then(|column| self.0.alter_table(table, &clauses(column)));
        step.unwrap_or_else(|| self.0.rename_column(table, from, to))
    }

    fn alter(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let name = &table.after.name;
        let (mut steps, mut clauses) = (Vec::new(), Vec::new());
        clauses.extend(table.indexes.dropped.iter().map(|index| format!("DROP INDEX {}", self.0.quote(&index.name))));
        for (old, new) in &table.indexes.renamed {
            let clause = format!("RENAME INDEX {} TO {}", self.0.quote(&old.name), self.0.quote(&new.name));
            steps.extend(self.0.alter_table(name, &[clause]));
        }
        for (old, new) in &table.changed_columns {
            if !new.relabelled_from(old).is_empty() {
                // By way of text, which takes both labels even where they differ only by case.
                let text = Column { sql_type: "varchar(255)".into(), labels: Vec::new(), ..(*old).clone() };
                let to_text = self.0.alter_table(name, &[format!("MODIFY {}", self.column(&text))]);
                steps.extend(to_text.filter(|_| !old.labels.is_empty()));
                steps.push(self.update(table.before, new, &self.0.relabelled(&self.0.quote(&new.name), old, new)));
            }
            clauses.push(format!("MODIFY {}", self.column(new)));
        }
        for column in &table.added_columns {
            match column.fill.as_ref().filter(|_| column.default.is_none()) {
                None => clauses.push(format!("ADD COLUMN {}", self.column(column))),
                Some(fill) => {
                    let empty = Column { nullable: true, ..(*column).clone() };
                    steps.extend(self.0.alter_table(name, &[format!("ADD COLUMN {}", self.column(&empty))]));
                    steps.push(self.update(table.before, column, fill));
                    clauses.push(format!("MODIFY {}", self.column(column)));
                }
            }
        }
        if table.changes_key() {
            let stop_counting = |column: &&Column| Column { increment: false, ..(*column).clone() };
            let counters = table.dropped_columns.iter().filter(|column| column.increment).map(stop_counting);
            clauses.extend(counters.map(|column| format!("MODIFY {}", self.column(&column))));
            clauses.extend((!table.before.primary_key.is_empty()).then(|| "DROP PRIMARY KEY".to_owned()));
            clauses.extend(self.primary_key(table.after).map(|key| format!("ADD {key}")));
        }
        clauses.extend(table.indexes.added.iter().map(|index| format!("ADD {}", self.index(table.after, index))));
        let checks =
            table.checks.added.iter().map(|check| format!("ADD {}", self.0.check_clause(&check.name, &check.sql)));
        if delta.is_online && self.alters_in_place(table) && !clauses.is_empty() {
            let only_adds_columns = clauses.iter().all(|clause| clause.starts_with("ADD COLUMN"));
            clauses.push(if only_adds_columns { FASTEST } else { IN_PLACE }.to_owned());
            // A check copies the table, so it gets a statement of its own.
            steps.extend(self.0.alter_table(name, &std::mem::take(&mut clauses)));
        }
        clauses.extend(checks);
        steps.extend(self.0.alter_table(name, &clauses));
        steps
    }

    fn add_keys_online(&self, table: &TableName, keys: &[&ForeignKey]) -> Vec<DdlStep> {
        self.add_keys_on_trust(table, keys)
    }

    fn without_blocking(&self, table: &TableDelta<'_>, adds_or_drops_columns: bool) -> Option<&'static str> {
        let clauses = if adds_or_drops_columns { FASTEST } else { IN_PLACE };
        (self.stays_writable(table.before) && self.stays_writable(table.after)).then_some(clauses)
    }

    fn create(&self, table: &Table, keys: &[&ForeignKey]) -> Vec<DdlStep> {
        let mut items: Vec<_> = table.columns.iter().map(|column| self.column(column)).collect();
        items.extend(self.primary_key(table));
        items.extend(table.indexes.iter().map(|index| self.index(table, index)));
        items.extend(table.checks.iter().map(|check| self.0.check_clause(&check.name, &check.sql)));
        items.extend(keys.iter().map(|key| self.0.foreign_key_clause(key)));
        let options = words(["ENGINE=InnoDB", &collation_clause(table.collation.as_deref())]);
        vec![self.0.create_table(&table.name, &items, &options).into()]
    }
}

impl MySql {
    /// MySQL renames no column that a check uses, so the statement drops the check and makes it again.
    fn restated_checks(&self, delta: &Delta<'_>, table: &TableName, column: &str) -> Vec<String> {
        let renames = delta.renames.iter().filter_map(|rename| match rename {
            Rename::Column { table: other, from, to } if other == table => Some((from, to)),
            _ => None,
        });
        let later: Vec<_> = renames.skip_while(|(_, to)| *to != column).skip(1).collect();
        let checks = delta.table(table).filter(|_| !self.is_mariadb()).into_iter().flat_map(|table| {
            let stays = |old: &&Check| table.checks.unchanged.iter().any(|new| new.name == old.name);
            table.before.checks.iter().filter(stays)
        });
        let mut clauses = Vec::new();
        for check in checks {
            let undo = |sql: String, (from, to): &(&String, &String)| self.0.with_column_renamed(&sql, to, from);
            let sql = later.iter().rev().fold(check.sql.clone(), undo);
            if self.0.mentions(&sql, column) {
                let add = words(["ADD", &self.0.check_clause(&check.name, &sql), when(check.is_idle, "NOT ENFORCED")]);
                clauses.extend([self.drop_check_clause(&check.name), add]);
            }
        }
        clauses
    }

    /// The whole definition, because MODIFY drops what it does not restate.
    fn column(&self, column: &Column) -> String {
        let labels = format!("({})", self.0.text_literals(&column.labels));
        let shape = self.shape(column);
        let takes_collation = shape.is_textual() || column.sql_type.starts_with("set(");
        // An older server makes a `timestamp` NOT NULL unless told otherwise.
        let null = when(matches!(shape, Shape::DateTime { zoned: true, .. }), "NULL");
        // Older servers skip the comment, and would take a `*/` in the value for its end.
        let newer_default = column.newer_default.as_ref().filter(|sql| column.default.is_none() && !sql.contains("*/"));
        words([
            &self.0.quote(&column.name),
            &format!("{}{}", column.sql_type, when(!column.labels.is_empty(), &labels)),
            &collation_clause(column.collation.as_deref().filter(|_| takes_collation)),
            column.computed.as_deref().unwrap_or(""),
            if column.nullable { null } else { "NOT NULL" },
            &default_clause(column.default.as_deref()),
            &newer_default.map(|sql| format!("/*!80013 DEFAULT ({sql}) */")).unwrap_or_default(),
            when(column.increment, "AUTO_INCREMENT"),
            &column.options,
        ])
    }

    fn primary_key(&self, table: &Table) -> Option<String> {
        (!table.primary_key.is_empty()).then(|| format!("PRIMARY KEY ({})", self.0.quote_all(&table.primary_key)))
    }

    fn index(&self, table: &Table, index: &Index) -> String {
        let prefix = format!("({})", (768 / index.columns.len().max(1)).min(255));
        let part = |name: &String| {
            let is_long = table.column(name).is_some_and(|column| types::is_long(&self.0, column));
            format!("{}{}", self.0.quote(name), when(is_long && !index.unique, &prefix))
        };
        let parts = index.columns.iter().map(part).collect::<Vec<_>>().join(", ");
        words([when(index.unique, "UNIQUE"), "INDEX", &self.0.quote(&index.name), &format!("({parts})")])
    }

    /// Sets a column in every row, without the columns noticing that track the time of an update.
    pub(super) fn update(&self, table: &Table, column: &Column, value: &str) -> DdlStep {
        let clocks = table.columns.iter().filter(|other| other.options.starts_with("ON UPDATE"));
        let held: String = clocks.map(|clock| format!(", {0} = {0}", self.0.quote(&clock.name))).collect();
        format!("UPDATE {} SET {} = {value}{held}", self.0.quote_table_name(&table.name), self.0.quote(&column.name))
            .into()
    }
}

fn collation_clause(collation: Option<&str>) -> String {
    collation.map(|name| format!("CHARACTER SET {} COLLATE {name}", types::charset(name))).unwrap_or_default()
}
