//! Works out the schema to end up with: the wanted one, spelled as the present one wherever the two mean the same.
//! After that, a plain comparison finds exactly what has to change.

use super::declared;
use super::wanted::DEFERRED_KIND;
use super::wanted::{longest_first, new_index};
use crate::catalog::{Check, Column, ForeignKey, Index, Rule, Schema, Table, is_ours};
use crate::dialect::ddl::{Ddl, DefaultForm};
use crate::value::Value;

/// What becomes of the things that no entity calls for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Leftovers {
    /// All stay, except for the indexes and constraints that the ORM made.
    Keep,
    Drop,
}

pub(super) fn reconcile(ddl: &dyn Ddl, before: &mut Schema, wanted: &Schema, leftovers: Leftovers) -> Schema {
    let mut wanted = in_key_order(before, wanted);
    let is_declared = before.knows_fields;
    for table in wanted.tables.iter_mut().chain(&mut wanted.view_definitions) {
        declared::drop_unstored_comments(ddl, table);
        let olds = if table.query.is_some() { &mut before.view_definitions } else { &mut before.tables };
        if let Some(old) = olds.iter_mut().find(|old| old.name == table.name) {
            read_as_wanted(ddl, old, table);
            declared::narrow(ddl, old, table, is_declared);
        }
    }
    if leftovers == Leftovers::Keep {
        keep_other_labels(before, &mut wanted);
    }
    let mut after = arrive(ddl, before, &wanted, leftovers);
    for column in after.tables.iter_mut().flat_map(|table| &mut table.columns) {
        let shape = ddl.shape(column);
        column.reads.take_if(|reads| !reads.is_narrower_than(&shape));
    }
    if !before.knows_fields {
        presume_unchanged_fields(before, &after);
    }
    after
}

fn arrive(ddl: &dyn Ddl, before: &Schema, wanted: &Schema, leftovers: Leftovers) -> Schema {
    let reconciler = Reconciler { ddl, before, wanted, leftovers };
    let table = |new: &Table| before.table(&new.name).map_or_else(|| new.clone(), |old| reconciler.table(old, new));
    let mut after =
        Schema { tables: wanted.tables.iter().map(table).collect(), knows_fields: true, ..Schema::default() };
    after.view_definitions = wanted.view_definitions.iter().map(|view| reconciler.view(view)).collect();
    if leftovers == Leftovers::Keep {
        after
            .view_definitions
            .extend(before.view_definitions.iter().filter(|old| wanted.view(&old.name).is_none()).cloned());
        after.tables.extend(before.tables.iter().filter(|old| wanted.table(&old.name).is_none()).cloned());
        after.enums.clone_from(&before.enums);
        reconciler.keep_referenced_uniques(&mut after);
        reconciler.share_enums(&mut after);
    }
    // A column that refers to a key may itself be one.
    for _ in 0..after.tables.len() {
        if !reconciler.follow_keys(&mut after) {
            break;
        }
    }
    after.sort();
    after
}

/// A primary key keeps its order when its fields change places, and MySQL wants a foreign key to follow that order.
fn in_key_order(before: &Schema, wanted: &Schema) -> Schema {
    let mut wanted = wanted.clone();
    for table in &mut wanted.tables {
        for at in 0..table.foreign_keys.len() {
            let key = &table.foreign_keys[at];
            let Some(order) = before.table(&key.target).map(|target| &target.primary_key) else { continue };
            let partner = |name| key.pairs().find(|(_, referenced)| *referenced == name).map(|(own, _)| own.clone());
            let columns: Option<Vec<_>> = order.iter().map(partner).collect();
            let Some(columns) = columns.filter(|columns| columns.len() == key.columns.len()) else { continue };
            let index = Index { implied: true, ..new_index(table, columns.clone(), false) };
            if let Some(implied) = table.indexes.iter_mut().find(|old| old.implied && old.columns == key.columns) {
                *implied = index;
            }
            (table.foreign_keys[at].columns, table.foreign_keys[at].referenced) = (columns, order.clone());
        }
    }
    wanted
}

/// A field that reads every label leaves those in place that a newer version has added.
fn keep_other_labels(before: &Schema, wanted: &mut Schema) {
    for table in &mut wanted.tables {
        for new in table.columns.iter_mut().filter(|column| column.reads_other_labels && !column.labels.is_empty()) {
            let shared = before.enums.iter().find(|(name, _)| name == new.element_type()).map(|(_, labels)| labels);
            let old = shared.or(before.column(&table.name, &new.name).map(|old| &old.labels));
            let mut place = 0;
            for label in old.into_iter().flatten() {
                let renamed = new.renamed_labels.iter().find(|(from, _)| from == label && !new.labels.contains(from));
                match new.labels.iter().position(|known| known == renamed.map_or(label, |(_, to)| to)) {
                    Some(known) => place = known,
                    None => new.labels.insert(place, label.clone()),
                }
                place += 1;
            }
        }
    }
}

/// Where nothing tells what the fields were, a column that keeps its type is taken to keep its field too.
fn presume_unchanged_fields(before: &mut Schema, after: &Schema) {
    for table in &mut before.tables {
        for old in &mut table.columns {
            let Some(new) = after.column(&table.name, &old.name).filter(|new| new.has_type_of(old)) else { continue };
            old.newer_default.clone_from(&new.newer_default);
            if !new.has_misfits {
                old.reads.clone_from(&new.reads);
            }
        }
    }
}

/// Settles what the catalog leaves open, now that it is known what the table is meant to be.
fn read_as_wanted(ddl: &dyn Ddl, old: &mut Table, new: &Table) {
    for column in &mut old.columns {
        let Some(wanted) = new.column(&column.name) else { continue };
        let lists_labels = |lists: &Option<(String, _)>| lists.as_ref().is_some_and(|(name, _)| *name == column.name);
        if let Some(at) = old.checks.iter().position(|check| lists_labels(&check.lists))
            && column.labels.is_empty()
            && !wanted.labels.is_empty()
        {
            column.labels = old.checks.remove(at).lists.map(|(_, labels)| labels).unwrap_or_default();
        }
        let is_mangled =
            ddl.capabilities().mangles_defaults && column.default.as_ref().is_some_and(|sql| sql.contains('?'));
        if is_mangled
            && ddl.dialect().same_default(column.default.as_deref(), wanted.default.as_deref(), &ddl.shape(column))
        {
            column.default.clone_from(&wanted.default);
        }
    }
}

struct Reconciler<'a> {
    ddl: &'a dyn Ddl,
    before: &'a Schema,
    wanted: &'a Schema,
    leftovers: Leftovers,
}

impl Reconciler<'_> {
    fn keeps(&self, name: &str) -> bool {
        self.leftovers == Leftovers::Keep && !is_ours(name)
    }

    fn view(&self, new: &Table) -> Table {
        let Some(old) = self.before.view(&new.name).filter(|old| old.is_materialized == new.is_materialized) else {
            return new.clone();
        };
        let is_same =
            old.query.as_ref().zip(new.query.as_ref()).is_some_and(|(old, new)| self.ddl.dialect().same_sql(old, new));
        if !is_same {
            return new.clone();
        }
        let mut view = Table { query: old.query.clone(), is_materialized: new.is_materialized, ..self.table(old, new) };
        if !new.is_materialized || self.ddl.capabilities().has_materialized_views {
            view.columns.clone_from(&new.columns);
        }
        view
    }

    fn table(&self, old: &Table, new: &Table) -> Table {
        let has_same_key = (old.primary_key.len() == new.primary_key.len()
            && new.primary_key.iter().all(|column| old.primary_key.contains(column)))
            || (new.is_read_only && new.primary_key.is_empty());
        let mut table = Table {
            name: new.name.clone(),
            primary_key: if has_same_key { old } else { new }.primary_key.clone(),
            collation: old.collation.clone(),
            comment: new.comment.clone(),
            options: old.options.clone(),
            key_list: old.key_list.clone().filter(|_| has_same_key),
            key_options: old.key_options.clone(),
            ..Table::default()
        };
        for column in &new.columns {
            table.columns.push(match old.column(&column.name) {
                Some(present) => self.column([old, new], present, column),
                None => self.added_column(old, new, column),
            });
        }
        if self.leftovers == Leftovers::Keep {
            for column in old.columns.iter().filter(|column| new.column(&column.name).is_none()) {
                let mut column = column.clone();
                column.increment &= has_same_key || !old.primary_key.contains(&column.name);
                column.nullable |= column.blocks_inserts() && column.default.is_none() && !new.is_read_only;
                table.columns.push(column);
            }
        }
        self.checks(old, new, &mut table);
        self.foreign_keys(old, new, &mut table);
        self.indexes(old, new, &mut table);
        table
    }

    fn column(&self, tables: [&Table; 2], old: &Column, new: &Column) -> Column {
        // A field that does not say that its column is computed only reads it.
        if old.computed.is_some() && old.formula.is_none() {
            return Column { comment: new.comment.clone(), ..old.clone() };
        }
        let [table, _] = tables;
        let ddl = self.ddl;
        let capabilities = self.ddl.capabilities();
        let mut column = Column { options: old.options.clone(), ..new.clone() };
        // A counter that is not the whole key may be hand-made, so it stays even if its field does not declare it.
        let is_hand_made_counter = old.increment && table.primary_key != [old.name.as_str()];
        if is_hand_made_counter || (new.increment && ddl.counts_up(table, old)) {
            column.increment = old.increment;
        }
        let are_own_enums = !capabilities.shares_enums && !old.labels.is_empty() && !new.labels.is_empty();
        let needs_counter_type = !capabilities.counts_any_integer_type && column.increment && !old.increment;
        if (are_own_enums || ddl.serves_as(old, new)) && !needs_counter_type {
            column.sql_type.clone_from(&old.sql_type);
            column.checks_length = old.checks_length;
            if capabilities.shares_enums && new.labels.is_empty() {
                column.labels.clone_from(&old.labels);
                column.renamed_labels.retain(|_| old.labels.is_empty());
            }
        }
        let is_shared_enum = capabilities.shares_enums && !column.labels.is_empty();
        if column.sql_type == old.sql_type || (ddl.shape(&column).is_textual() && !is_shared_enum) {
            column.collation.clone_from(&old.collation);
        }
        declared::settle(ddl, tables, old, new, &mut column);
        column.nullable |=
            column.computed.is_some() && old.computed.is_some() && old.nullable && !self.before.knows_fields;
        let is_same_default = ddl.dialect().same_default(old.default.as_deref(), new.initial_value(), &ddl.shape(old));
        if column.has_type_of(old) && (is_same_default || new.managed) {
            column.default.clone_from(&old.default);
        }
        column
    }

    /// A new column takes every character, also in a table that was made for fewer.
    fn added_column(&self, old: &Table, new: &Table, column: &Column) -> Column {
        let charset =
            |table: &Table| table.collation.as_ref().and_then(|name| name.split('_').next().map(str::to_owned));
        let is_foreign = charset(old) != charset(new) && self.ddl.shape(column).is_textual();
        let named =
            new.collation_of(column).filter(|name| column.declares_collation && old.collation.as_ref() != Some(name));
        Column { collation: named.or(new.collation.as_ref().filter(|_| is_foreign)).cloned(), ..column.clone() }
    }

    fn checks(&self, old: &Table, new: &Table, table: &mut Table) {
        let loose = |sql: &str| self.ddl.dialect().loose_condition(sql);
        let mut unclaimed: Vec<_> = old.checks.iter().collect();
        for check in &new.checks {
            if !is_ours(&check.name) {
                let is_same = |old: &Check| !old.is_idle && self.ddl.dialect().same_sql(&old.sql, &check.sql);
                let namesake = old.checks.iter().find(|old| old.name == check.name && is_same(old));
                table.checks.push(namesake.unwrap_or(check).clone());
                continue;
            }
            // A pulled entity declares one of our own checks as the database has rewritten it.
            let is_restated = |present: &Check| present.sql == check.sql && old.origin.is_none();
            let is_equivalent = |present: &Check| !is_ours(&present.name) && loose(&present.sql) == loose(&check.sql);
            let hand_made = unclaimed.iter().position(|old| !old.is_idle && (is_restated(old) || is_equivalent(old)));
            let is_present = old.checks.iter().any(|old| old.name == check.name);
            table.checks.push(hand_made.filter(|_| !is_present).map_or(check, |at| unclaimed.remove(at)).clone());
        }
        unclaimed.retain(|old| {
            self.keeps(&old.name) && table.checks.iter().all(|check| old.name.is_empty() || check.name != old.name)
        });
        table.checks.extend(unclaimed.into_iter().cloned());
    }

    fn foreign_keys(&self, old: &Table, new: &Table, table: &mut Table) {
        let mut unclaimed: Vec<_> = old.foreign_keys.iter().collect();
        let mut unmatched = Vec::new();
        let was_declared =
            |old: &ForeignKey, key: &ForeignKey| key.is_named || old.name.starts_with(&format!("orm_{DEFERRED_KIND}"));
        for key in &new.foreign_keys {
            let agrees = |old: Rule, new: Rule| old == new || (old, new) == (Rule::SetDefault, Rule::NoAction);
            let matches = |old: &&ForeignKey| {
                old.links_the_same(key)
                    && agrees(old.on_delete, key.on_delete)
                    && agrees(old.on_update, key.on_update)
                    && (old.is_deferred() == key.is_deferred() || !(key.is_deferred() || was_declared(old, key)))
            };
            match unclaimed.iter().position(matches).map(|at| unclaimed.remove(at)) {
                Some(old) if (key.is_named || is_ours(&old.name)) && !self.ddl.capabilities().ignores_key_names => {
                    table.foreign_keys.push(ForeignKey { name: key.name.clone(), ..old.clone() });
                }
                Some(old) => table.foreign_keys.push(old.clone()),
                None => unmatched.push(key),
            }
        }
        for key in unmatched {
            // A key with other rules is replaced, whoever made it.
            let replaced = unclaimed
                .iter()
                .position(|old| old.links_the_same(key) || old.name == key.name)
                .map(|at| unclaimed.remove(at));
            let inherited = replaced.filter(|old| !key.is_deferred() && !was_declared(old, key));
            let options = inherited.unwrap_or(key).options.clone();
            table.foreign_keys.push(ForeignKey { options, ..key.clone() });
        }
        table.foreign_keys.extend(unclaimed.into_iter().filter(|old| self.keeps(&old.name)).cloned());
    }

    fn indexes(&self, old: &Table, new: &Table, table: &mut Table) {
        let mut unclaimed: Vec<_> = old.indexes.iter().collect();
        // The index that MySQL made for a foreign key goes with that key, or it would take the next one's name.
        for key in old.foreign_keys.iter().filter(|_| self.ddl.capabilities().keys_need_indexes) {
            let is_replaced = |new: &ForeignKey| new.links_the_same(key) && new.name != key.name;
            if table.foreign_keys.iter().any(is_replaced) {
                let has_its_name = |name: &String| *name == key.name || Some(name) == key.columns.first();
                unclaimed.retain(|index| index.unique || index.columns != key.columns || !has_its_name(&index.name));
            }
        }
        let mut claim = |index: &Index| {
            let serves = |old: &Index| match (&old.form, &index.form) {
                (None, None) => old.does_the_same(index),
                // The name of one of ours tells what it was declared as. Any other with these columns will do.
                (Some(_), None) => {
                    old.does_the_same(index) && !index.is_named && (!is_ours(&old.name) || old.name == index.name)
                }
                (Some(_), Some(_)) if is_ours(&old.name) && old.name == index.name => true,
                _ => self.ddl.dialect().same_index(old, index),
            };
            let is_spoken_for = |old: &Index| {
                old.name != index.name && new.indexes.iter().any(|other| other.name == old.name && other.is_named)
            };
            let matches = unclaimed.iter().enumerate().filter(|(_, old)| serves(old) && !is_spoken_for(old));
            let (at, _) = matches.min_by_key(|(_, old)| (old.name != index.name, !is_ours(&old.name)))?;
            let old = unclaimed.remove(at);
            Some(Index {
                name: if is_ours(&old.name) || index.is_named { index } else { old }.name.clone(),
                ..old.clone()
            })
        };
        for index in new.indexes.iter().filter(|index| !index.implied) {
            table.indexes.push(claim(index).unwrap_or_else(|| index.clone()));
        }
        let keys = longest_first(&table.foreign_keys);
        for key in &keys {
            if !table.is_indexed_by(&key.columns) {
                table.indexes.extend(claim(&new_index(table, key.columns.clone(), false)));
            }
        }
        // MySQL counts up only in a column that starts an index.
        let counter = table.columns.iter().find(|column| column.increment).map(|column| [column.name.clone()]);
        let counter = counter.filter(|name| self.ddl.capabilities().keys_need_indexes && !table.is_indexed_by(name));
        let is_needed = |old: &Index| counter.as_ref().is_some_and(|name| old.columns.starts_with(name));
        unclaimed.retain(|old| old.name.is_empty() || table.indexes.iter().all(|index| index.name != old.name));
        table.indexes.extend(unclaimed.into_iter().filter(|old| self.keeps(&old.name) || is_needed(old)).cloned());
        // Whoever made a foreign key without an index chose to, so that is left alone.
        for key in keys.into_iter().filter(|key| is_ours(&key.name) || self.ddl.capabilities().keys_need_indexes) {
            if !table.is_indexed_by(&key.columns) {
                table.indexes.push(new_index(table, key.columns, false));
            }
        }
    }

    /// A unique that is no longer declared stays while a hand-made foreign key needs it.
    fn keep_referenced_uniques(&self, after: &mut Schema) {
        let keys = after
            .tables
            .iter()
            .flat_map(|table| &table.foreign_keys)
            .filter(|key| self.wanted.table(&key.target).is_some());
        for key in keys.cloned().collect::<Vec<_>>() {
            let backs = |index: &&Index| index.unique && index.columns == key.referenced;
            let old = self.before.table(&key.target).and_then(|table| table.indexes.iter().find(backs));
            if let (Some(old), Some(target)) = (old, after.table_mut(&key.target))
                && target.primary_key != key.referenced
                && !target.indexes.iter().any(|index| backs(&index))
            {
                target.indexes.push(old.clone());
            }
        }
    }

    /// An enum type changes for every column that has it, mapped or not.
    fn share_enums(&self, after: &mut Schema) {
        for table in after.tables.iter_mut().filter(|_| self.ddl.capabilities().shares_enums) {
            for column in table.columns.iter_mut().filter(|column| !column.labels.is_empty()) {
                let declares =
                    |other: &&Column| !other.labels.is_empty() && other.element_type() == column.element_type();
                let Some(declared) = self.wanted.columns().find(declares) else { continue };
                let old = column.clone();
                column.labels.clone_from(&declared.labels);
                column.renamed_labels.clone_from(&declared.renamed_labels);
                let default = self.ddl.dialect().default_form(old.default.as_deref(), &self.ddl.shape(&old));
                let DefaultForm::Literal(Value::Text(label)) = default else { continue };
                if old.labels == column.labels {
                    continue;
                }
                match column.relabelled_from(&old).into_iter().find(|(from, _)| *from == label) {
                    Some((_, to)) => column.default = Some(self.ddl.literal(&Value::Text(to.to_owned()))),
                    // The column of a deleted field must not hold on to a deleted variant.
                    None if !column.labels.contains(&label) && self.wanted.table(&table.name).is_some() => {
                        (column.default, column.nullable) = (None, true);
                    }
                    None => {}
                }
            }
        }
    }

    /// Makes the columns of foreign keys agree with what they refer to. Tells whether any changed.
    fn follow_keys(&self, after: &mut Schema) -> bool {
        let mut followers = Vec::new();
        for table in &after.tables {
            for key in &table.foreign_keys {
                for (name, referenced) in key.pairs() {
                    let follower = self.follower(table, name, after.table(&key.target), referenced);
                    followers.extend(follower.map(|column| (table.name.clone(), column)));
                }
            }
        }
        let changed = !followers.is_empty();
        for (table, column) in followers {
            if let Some(place) = after.table_mut(&table).and_then(|table| table.column_mut(&column.name)) {
                *place = column;
            }
        }
        changed
    }

    fn follower(&self, table: &Table, name: &str, target: Option<&Table>, referenced: &str) -> Option<Column> {
        let present = table.column(name)?;
        let target = target?;
        let key = target.column(referenced)?;
        let mut column = present.clone();
        let is_retyped = self.before.column(&target.name, referenced).is_some_and(|old| !old.has_type_of(key));
        if is_retyped && self.wanted.column(&table.name, name).is_none() {
            column.take_type_of(key);
        }
        let is_text = self.ddl.shape(key).is_textual() && self.ddl.shape(&column).is_textual();
        if is_text
            && self.ddl.capabilities().keys_share_collation
            && table.collation_of(&column) != target.collation_of(key)
        {
            column.collation = target.collation_of(key).filter(|name| table.collation.as_ref() != Some(name)).cloned();
        }
        (!column.has_type_of(present)).then_some(column)
    }
}
