//! MySQL's statements for making and changing tables.

use super::online::{FASTEST, IN_PLACE};
use super::{MySql, types};
use crate::catalog::{Check, Column, DdlStep, Delta, ForeignKey, Index, Rename, Shape, Table, TableDelta, TableName};
use crate::catalog::{Clause, Describe, Hazard, Object};
use crate::dialect::ddl::server::AlterInPlace;
use crate::dialect::ddl::views;
use crate::dialect::ddl::{Ddl, add_column, default_clause, when, words};

impl AlterInPlace for MySql {
    const DISTURBS_KEYS: fn(&Column, &Column) -> bool = |_, _| true;
    const ADDING_KEYS: Hazard = Hazard::TableCopy;
    const DROPPING_COLUMNS: Option<Hazard> = Some(Hazard::TableCopy);

    fn lifts_key(&self, table: &TableDelta<'_>, key: &ForeignKey, is_renamed: bool) -> bool {
        let loses_index = table.indexes.dropped.iter().any(|index| index.columns.starts_with(&key.columns));
        is_renamed || loses_index || (table.changes_key() && table.before.primary_key.starts_with(&key.columns))
    }

    fn drop_key_clause(&self, key: &ForeignKey) -> Clause {
        Clause::new(format!("DROP FOREIGN KEY {}", self.0.quote(&key.name))).drops(Object::ForeignKey(key.name.clone()))
    }

    fn drop_check_clause(&self, name: &str) -> Clause {
        // MySQL before 8.0.16 never kept the check, and skips the comment.
        let quoted = self.0.quote(name);
        let sql = if self.is_mariadb() {
            format!("DROP CONSTRAINT {quoted}")
        } else {
            format!("/*!80016 DROP CHECK {quoted} */")
        };
        Clause::new(sql).drops(Object::Check(name.to_owned()))
    }

    fn rename_column(&self, delta: &Delta<'_>, table: &TableName, from: &str, to: &str) -> DdlStep {
        // MySQL 5.7 has no RENAME COLUMN.
        let change = |column| {
            Clause::new(format!("CHANGE {} {}", self.0.quote(from), self.column(column)))
                .renames(Object::Column(from.to_owned()), to)
                .hazard(Hazard::Rename)
        };
        let clauses = |column| {
            [vec![change(column)], self.restated_checks(delta, table, to), self.restated_formulas(delta, table, to)]
                .concat()
        };
        let step = delta.before.column(table, to).and_then(|column| self.alter_table(table, &clauses(column)));
        step.unwrap_or_else(|| self.0.rename_column(table, from, to))
    }

    fn alter(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let name = &table.after.name;
        let mut steps = Vec::new();
        let mut clauses = Vec::new();
        let dropped: Vec<_> = table
            .indexes
            .dropped
            .iter()
            .copied()
            .filter(|index| !index.is_search() && !hinders_renames(delta, table, index))
            .collect();
        clauses.extend(dropped.iter().map(|index| self.drop_index(index)));
        let is_changed = |column: &Column| table.changed_columns.iter().any(|(_, new)| new.name == column.name);
        let commented = table.commented_columns.iter().filter(|column| !is_changed(column));
        clauses.extend(commented.map(|column| self.modify(column)));
        if table.before.comment != table.after.comment {
            let comment = self.0.text_literal(table.after.comment.as_deref().unwrap_or_default());
            clauses.push(Clause::new(format!("COMMENT = {comment}")).hazard(Hazard::TableCopy));
        }
        for (old, new) in &table.indexes.renamed {
            let clause =
                Clause::new(format!("RENAME INDEX {} TO {}", self.0.quote(&old.name), self.0.quote(&new.name)));
            steps.extend(self.alter_table(name, &[clause.renames(Object::Index(old.name.clone()), &new.name)]));
        }
        for (old, new) in &table.changed_columns {
            if !new.relabelled_from(old).is_empty() {
                if !old.labels.is_empty() {
                    // By way of text, which takes both labels even where they differ only by case.
                    let text = Column { sql_type: "varchar(255)".into(), labels: Vec::new(), ..(*old).clone() };
                    steps.extend(self.alter_table(name, &[self.modify(&text)]));
                }
                steps.push(self.update(table.before, new, &self.0.relabelled(&self.0.quote(&new.name), old, new)));
            }
            clauses.push(self.modify(new));
        }
        let mut plain_new_columns = 0;
        for column in &table.added_columns {
            let add = |column: &Column| add_column(column, &self.column(column)).hazard(Hazard::TableCopy);
            match table.fill_by_row(column).or(column.fill.as_deref().filter(|_| column.default.is_none())) {
                None => {
                    clauses.push(add(column));
                    plain_new_columns += 1;
                }
                Some(fill) => {
                    let empty = Column { nullable: true, ..(*column).clone() };
                    steps.extend(self.alter_table(name, &[add(&empty)]));
                    steps.push(self.update(table.before, column, fill));
                    let breaks_inserts = column.blocks_inserts() && column.default.is_none();
                    clauses.push(self.modify(column).hazard(breaks_inserts.then_some(Hazard::RequiredColumn)));
                }
            }
        }
        if table.changes_key() {
            for counter in table.dropped_columns.iter().filter(|column| column.increment) {
                clauses.push(self.modify(&Column { increment: false, ..(*counter).clone() }));
            }
            if !table.before.primary_key.is_empty() {
                clauses.push(Clause::new("DROP PRIMARY KEY").hazard(Hazard::TableCopy));
            }
            if let Some(key) = self.primary_key(table.after) {
                clauses.push(Clause::new(format!("ADD {key}")).hazard(Hazard::TableCopy));
            }
        }
        let (plain, helped): (Vec<&Index>, Vec<_>) =
            table.indexes.added.iter().filter(|index| !index.is_search()).partition(|index| index.helpers.is_empty());
        let add = |index: &&Index| {
            Clause::new(format!("ADD {}", self.index(table.after, index)))
                .creates(Object::Index(index.name.clone()))
                .hazard(Hazard::TableCopy)
        };
        clauses.extend(plain.iter().map(add));
        if delta.is_online && self.alters_in_place(table) {
            let options = if plain_new_columns == clauses.len() { FASTEST } else { IN_PLACE };
            // A check copies the table, so it gets a statement of its own.
            let step = self.alter_table(name, &std::mem::take(&mut clauses));
            steps.extend(step.map(|step| step.refusing_to_copy(options)));
        }
        clauses.extend(table.checks.added.iter().map(|check| self.add_check(&check.name, &check.sql, "")));
        steps.extend(self.alter_table(name, &clauses));
        // An interrupted sync may have added a helper already.
        let helpers = helped.iter().flat_map(|index| self.helpers(table.after, index));
        let helpers = helpers.filter(|(helper, _)| table.before.column(helper).is_none()).map(|(helper, sql)| {
            Clause::new(format!("ADD COLUMN {sql}")).creates(Object::Column(helper.clone())).hazard(Hazard::TableCopy)
        });
        let is_online = delta.is_online && self.builds_in_place(table.after);
        for clauses in [helpers.collect::<Vec<_>>(), helped.iter().map(add).collect()] {
            let step = self.alter_table(name, &clauses);
            steps.extend(step.map(|step| if is_online { step.refusing_to_copy(IN_PLACE) } else { step }));
        }
        steps.extend(self.drop_helpers(table.after, &dropped));
        let searches = table.indexes.added.iter().filter(|index| index.is_search());
        steps.extend(searches.filter_map(|index| self.add_search(table.after, index)));
        steps
    }

    fn before_renames(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let early: Vec<_> =
            table.indexes.dropped.iter().copied().filter(|index| hinders_renames(delta, table, index)).collect();
        let clauses: Vec<_> = early.iter().map(|index| self.drop_index(index)).collect();
        let searches = table.indexes.dropped.iter().filter(|index| index.is_search());
        self.0
            .alter_table(table.before.stored_name(), &clauses)
            .into_iter()
            .chain(searches.filter_map(|index| self.drop_search(table.before, index)))
            .chain(self.drop_helpers(table.before, &early))
            .collect()
    }

    /// `ALTER VIEW` keeps who may read a view, and with whose rights it reads.
    fn make_views(&self, delta: &Delta<'_>) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        for view in views::made(&self.0, delta) {
            if views::stays_plain(delta, view) {
                steps.push(self.0.define_view("ALTER", view).repeatable());
                continue;
            }
            steps.extend(delta.before.view(&view.name).into_iter().flat_map(|old| self.0.drop_view(old)));
            let query = self.0.define_view("CREATE OR REPLACE", view).repeatable();
            steps.extend(match view.is_materialized {
                true => views::make_copy(self, query, view, self.create(view, &[])),
                false => vec![query],
            });
        }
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
        items.extend(table.indexes.iter().flat_map(|index| self.helpers(table, index)).map(|(_, sql)| sql));
        items.extend(self.primary_key(table));
        let (searches, indexes): (Vec<_>, Vec<_>) = table.indexes.iter().partition(|index| index.is_search());
        items.extend(indexes.into_iter().map(|index| self.index(table, index)));
        items.extend(searches.into_iter().flat_map(|index| self.search_items(index)));
        items.extend(table.checks.iter().map(|check| self.0.check_clause(&check.name, &check.sql)));
        items.extend(keys.iter().map(|key| self.0.foreign_key_clause(key)));
        let options = words([
            "ENGINE=InnoDB",
            &collation_clause(table.collation.as_deref()),
            &self.comment_clause(table.comment.as_deref()),
        ]);
        vec![self.0.create_table(&table.name, &items, &options)]
    }
}

impl MySql {
    /// An `ALTER TABLE` that leaves the same names in the catalog only restates definitions, so it can run twice.
    fn alter_table(&self, name: &TableName, clauses: &[Clause]) -> Option<DdlStep> {
        let step = self.0.alter_table(name, clauses)?;
        Some(if step.meaning.evidence().is_empty() { step.repeatable() } else { step })
    }

    fn modify(&self, column: &Column) -> Clause {
        Clause::new(format!("MODIFY {}", self.column(column))).hazard(Hazard::TableCopy)
    }

    pub(super) fn drop_index(&self, index: &Index) -> Clause {
        Clause::new(format!("DROP INDEX {}", self.0.quote(&index.name))).drops(Object::Index(index.name.clone()))
    }

    fn add_check(&self, name: &str, condition: &str, options: &str) -> Clause {
        Clause::new(words(["ADD", &self.0.check_clause(name, condition), options]))
            .creates(Object::Check(name.to_owned()))
            .hazard(Hazard::TableCopyForCheck)
    }

    /// An expression of the table with the names that its columns have once this one has been renamed, and before the
    /// later ones are.
    fn just_after_rename(&self, delta: &Delta<'_>, table: &TableName, column: &str, sql: &str) -> String {
        let renames = delta.renames.iter().filter_map(|rename| match rename {
            Rename::Column { table: other, from, to } if other == table => Some((from, to)),
            _ => None,
        });
        let later: Vec<_> = renames.skip_while(|(_, to)| *to != column).skip(1).collect();
        later.iter().rev().fold(sql.to_owned(), |sql, (from, to)| self.0.with_column_renamed(&sql, to, from))
    }

    /// MySQL renames no column that another is computed from, unless the statement restates that one too.
    fn restated_formulas(&self, delta: &Delta<'_>, table: &TableName, column: &str) -> Vec<Clause> {
        let columns =
            delta.before.table(table).filter(|_| !self.is_mariadb()).into_iter().flat_map(|table| &table.columns);
        let restate = |other: &Column| {
            let clause = self.just_after_rename(delta, table, column, other.computed.as_ref()?);
            let name = self.0.unquoted(&self.just_after_rename(delta, table, column, &self.0.quote(&other.name)));
            let is_due = self.0.mentions(&clause, column);
            is_due.then(|| self.modify(&Column { name, computed: Some(clause), ..other.clone() }))
        };
        columns.filter_map(restate).collect()
    }

    fn comment_clause(&self, comment: Option<&str>) -> String {
        comment.map(|text| format!("COMMENT {}", self.0.text_literal(text))).unwrap_or_default()
    }

    /// MySQL renames no column that a check uses, so the statement drops the check and makes it again.
    fn restated_checks(&self, delta: &Delta<'_>, table: &TableName, column: &str) -> Vec<Clause> {
        let checks = delta.table(table).filter(|_| !self.is_mariadb()).into_iter().flat_map(|table| {
            let stays = |old: &&Check| table.checks.unchanged.iter().any(|new| new.name == old.name);
            table.before.checks.iter().filter(stays)
        });
        let mut clauses = Vec::new();
        for check in checks {
            let sql = self.just_after_rename(delta, table, column, &check.sql);
            if self.0.mentions(&sql, column) {
                let add = self.add_check(&check.name, &sql, when(check.is_idle, "NOT ENFORCED"));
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
            if column.nullable { when(column.computed.is_none() || !self.is_mariadb(), null) } else { "NOT NULL" },
            &default_clause(column.default.as_deref()),
            &newer_default.map(|sql| format!("/*!80013 DEFAULT ({sql}) */")).unwrap_or_default(),
            when(column.increment, "AUTO_INCREMENT"),
            &self.comment_clause(column.comment.as_deref()),
            &column.options,
        ])
    }

    fn primary_key(&self, table: &Table) -> Option<String> {
        (!table.primary_key.is_empty()).then(|| format!("PRIMARY KEY ({})", self.0.quote_all(&table.primary_key)))
    }

    /// Sets a column in every row, without the columns noticing that track the time of an update.
    pub(super) fn update(&self, table: &Table, column: &Column, value: &str) -> DdlStep {
        let clocks = table.columns.iter().filter(|other| other.follows_updates());
        let held: String = clocks.map(|clock| format!(", {0} = {0}", self.0.quote(&clock.name))).collect();
        let name = self.0.quote_table_name(&table.name);
        let sql = format!("UPDATE {name} SET {} = {value}{held}", self.0.quote(&column.name));
        DdlStep::on(&table.name, sql).hazard(Hazard::AllRows)
    }
}

pub(super) fn collation_clause(collation: Option<&str>) -> String {
    if collation == Some(super::NOCASE_8) {
        // MySQL 5.7 skips the comment, and its default for this character set ignores case too.
        return format!("CHARACTER SET utf8mb4 /*!80000 COLLATE {} */", super::NOCASE_8);
    }
    collation.map(|name| format!("CHARACTER SET {} COLLATE {name}", types::charset(name))).unwrap_or_default()
}

/// MySQL renames no column that an index has in an expression.
fn hinders_renames(delta: &Delta<'_>, table: &TableDelta<'_>, index: &Index) -> bool {
    let is_here = |rename: &Rename| matches!(rename, Rename::Column { table: name, .. } if *name == table.after.name);
    index.form.as_ref().is_some_and(|form| form.expressions().next().is_some()) && delta.renames.iter().any(is_here)
}
