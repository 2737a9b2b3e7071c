//! Queries that count the rows which stand in the way of a change.
//!
//! All guards run before the first change, so that a refusal leaves the database as it was. A guard therefore uses the
//! stored names, and works out what the rows *will* hold. If `name` is renamed to `title` and gets the check
//! `title <> ''`, the guard of the check is:
//!
//! ```sql
//! SELECT count(*) FROM (SELECT "name" AS "title" FROM "post") AS "post" WHERE NOT (title <> '')
//! ```

use crate::catalog::{
    Check, Column, DdlStep, Delta, Directive, ForeignKey, Index, IndexKey, Readable, Shape, TableDelta, TableName,
    is_variants_check,
};
use crate::dialect::ddl::{Ddl, DefaultForm, Fit, NOCASE, Timing, enclosed, exact_fit, unreadable};

#[derive(Debug, Clone)]
pub(super) struct Guard {
    pub(super) table: TableName,
    pub(super) column: Option<String>,
    /// The rest of a sentence that starts with "3 rows". It ends with the way out.
    pub(super) problem: String,
    pub(super) sql: String,
    pub(super) phase: Phase,
    /// The change would alter a row that this guard has missed, where a constraint would refuse it.
    pub(super) is_only_defense: bool,
}

/// The guards of one phase all have to pass before those of the next run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// The guard reads values as they are stored.
    Stored,
    /// The guard may convert values to their new types, which would fail on a value that does not fit.
    Converted,
}

impl Guard {
    pub(super) fn only_defense(self) -> Self {
        Self { is_only_defense: true, ..self }
    }

    pub(super) fn step(&self) -> DdlStep {
        DdlStep::from(self.sql.clone()).directed(Directive::Guard(format!("rows {}", self.problem)))
    }
}

/// What a column will hold in a row that exists now.
enum FutureValue {
    /// An expression over the row's stored columns.
    OfRow(String),
    /// One value for all rows.
    Constant(String),
    /// NULL, or whatever the database makes up for each row.
    Unknown,
}

impl FutureValue {
    fn sql(self) -> Option<String> {
        match self {
            Self::OfRow(sql) | Self::Constant(sql) => Some(sql),
            Self::Unknown => None,
        }
    }
}

/// Writes the guards for the changes of one table. A method gives `None` if no row can stand in the way.
pub(super) struct Guards<'a> {
    pub(super) ddl: &'a dyn Ddl,
    pub(super) delta: &'a Delta<'a>,
    pub(super) table: &'a TableDelta<'a>,
}

impl Guards<'_> {
    /// Counts the values that a column's new type would not hold exactly.
    pub(super) fn conversion(&self, old: &Column, new: &Column) -> Option<Guard> {
        let value = self.stored_column(self.table, old);
        let to = new.type_text();
        // Giving a row its new label would leave the old one in the table's history, where the new type cannot hold it.
        if self.table.before.is_versioned && !new.labels.is_empty() && !new.renamed_labels_since(old).is_empty() {
            let lacks_label =
                format!("NOT ({})", self.ddl.dialect().has_label(self.table.stored_column(old), &new.labels));
            let problem =
                format!("would not fit {to}, as a system-versioned table cannot rename a label: keep the old one");
            return Some(self.on_stored(new, Some(lacks_label), &problem));
        }
        let (condition, problem) = match exact_fit(self.ddl, &value, old, new) {
            Fit::Always => return None,
            Fit::Unless(misfit) if new.labels.is_empty() => (
                format!("{value} IS NOT NULL AND ({misfit})"),
                format!("would not fit {to} exactly: change those values first, or choose a type that holds them"),
            ),
            Fit::Unless(misfit) => (
                format!("{value} IS NOT NULL AND ({misfit})"),
                format!("would not fit {to}: change those values first, or give their new variant `renamed_from`"),
            ),
            Fit::Never => (
                format!("{value} IS NOT NULL"),
                format!(
                    "cannot be converted from {} to {to}: keep that type with `sql_type`, \
                     or add a field and copy the values",
                    old.type_text()
                ),
            ),
        };
        Some(self.on_stored(new, Some(condition), &problem).only_defense())
    }

    /// Counts the values that a column can hold, but that its new field cannot read.
    pub(super) fn narrower_field(&self, old: &Column, new: &Column) -> Option<Guard> {
        let reads = new.field.limits()?;
        // The plan replaces the labels that are renamed, so those are no obstacle.
        let renamed: Vec<_> = new.renamed_field_labels_since(old).into_iter().map(|(from, _)| from).collect();
        let accepted = reads.with_labels(&renamed);
        let reads_all_old_values = match (&old.field.reads, self.ddl.shape(old)) {
            (Some(before), _) => accepted.includes(before),
            (None, shape) => matches!(shape, Shape::Int { .. }) && !accepted.is_narrower_than(&shape),
        };
        if reads_all_old_values {
            return None;
        }
        let FutureValue::OfRow(value) = self.future(self.table, &new.name, Some("own")) else { return None };
        let sql = self.count_unreadable(&value, new, &accepted)?;
        let advice =
            if reads.labels().is_empty() { "choose a wider type" } else { "give their variant `renamed_from`" };
        let problem = format!("would be unreadable, as the field takes only {reads}: change them first, or {advice}");
        Some(self.on_converted(std::slice::from_ref(&new.name), sql, &problem))
    }

    /// A query that counts the values which the field of an unchanged column cannot read.
    pub(super) fn misfits(&self, column: &Column) -> Option<String> {
        let value = format!("own.{}", self.stored_column(self.table, column));
        self.count_unreadable(&value, column, column.field.limits()?)
    }

    fn count_unreadable(&self, value: &str, column: &Column, reads: &Readable) -> Option<String> {
        let condition = unreadable(self.ddl, value, column, reads)?;
        Some(format!("SELECT count(*) FROM {} AS own WHERE {condition}", self.stored_table(self.table)))
    }

    /// Counts the links that would lead to another row, or to none, when a relation comes to go by other columns of its
    /// target. That happens when the target's primary key moves or changes its order.
    pub(super) fn moved_link(&self, old: &ForeignKey, new: &ForeignKey) -> Option<Guard> {
        let target = self.delta.table(&old.target)?;
        let mut conditions = Vec::new();
        let mut links = Vec::new();
        for (name, referenced) in old.pairs() {
            let own = self.stored_column(self.table, self.table.before.column(name)?);
            let other = self.stored_column(target, target.before.column(referenced)?);
            conditions.push(format!("child.{own} IS NOT NULL"));
            links.push(format!("orm_parent.{other} = child.{own}"));
        }
        for (name, referenced) in new.pairs() {
            let own = self.future(self.table, name, Some("child")).sql();
            links.push(equality(self.future(target, referenced, Some("orm_parent")).sql(), own));
        }
        conditions.push(self.has_no_parent(target, &links));
        let problem = format!(
            "would lose or change their link to `{}`, which went by ({}) and would go by ({}): keep the old columns \
             with `references`, or add a second relation and fill it before you remove the first",
            old.target,
            old.referenced.join(", "),
            new.referenced.join(", ")
        );
        Some(self.on_converted(&old.columns, self.count_children(&conditions), &problem).only_defense())
    }

    /// Counts the rows that a new foreign key would refuse.
    pub(super) fn foreign_key(&self, key: &ForeignKey) -> Option<Guard> {
        // A target that the plan creates has no rows, so then every link is an obstacle.
        let target = self.delta.table(&key.target);
        let mut conditions = Vec::new();
        let mut links = Vec::new();
        for (name, referenced) in key.pairs() {
            let own = self.future(self.table, name, Some("child")).sql()?;
            conditions.push(format!("{own} IS NOT NULL"));
            if let Some(target) = target {
                links.push(equality(self.future(target, referenced, Some("orm_parent")).sql(), Some(own)));
            }
        }
        if let Some(target) = target {
            conditions.push(self.has_no_parent(target, &links));
        }
        let problem = format!("would refer to no row of `{}`: point them at one, or clear them first", key.target);
        Some(self.on_converted(&key.columns, self.count_children(&conditions), &problem))
    }

    fn count_children(&self, conditions: &[String]) -> String {
        format!("SELECT count(*) FROM {} AS child WHERE {}", self.stored_table(self.table), conditions.join(" AND "))
    }

    fn has_no_parent(&self, target: &TableDelta<'_>, links: &[String]) -> String {
        let parent = self.stored_table(target);
        format!("NOT EXISTS (\n  SELECT 1 FROM {parent} AS orm_parent WHERE {}\n)", links.join(" AND "))
    }

    /// Counts the NULLs in a column that becomes required.
    pub(super) fn not_null(&self, column: &Column) -> Guard {
        let problem = "would be NULL in a required column: fill them in first, or keep the field an `Option`";
        self.on_stored(column, Some(format!("{} IS NULL", self.stored_column(self.table, column))), problem)
    }

    /// Counts the rows that would lack a value in a new column.
    pub(super) fn added_column(&self, column: &Column) -> Option<Guard> {
        let problem = "would have no value in this new, required column: give it a `default`, or make it an `Option`";
        let name = self.quote(&column.name);
        // Where a check keeps each row to its variant, the guard of that check finds these rows.
        let is_checked =
            self.table.after.checks.iter().any(|check| is_variants_check(&check.name) && check.sql.contains(&name));
        if !is_checked && let Some(is_required) = &column.field.required_where {
            let sql = self.count_future_rows(&format!("{name} IS NULL AND ({is_required})"));
            return Some(self.on_converted(std::slice::from_ref(&column.name), sql, problem));
        }
        // MySQL would give the rows a zero or an empty text.
        let lacks_value = column.needs_value() && column.initial_value().is_none();
        lacks_value.then(|| self.on_stored(column, None, problem).only_defense())
    }

    /// Counts the values that are lost when a column starts to be computed: those that differ from what it will give.
    pub(super) fn becomes_computed(&self, column: &Column, formula: &str) -> Guard {
        let value = self.quote(&column.name);
        let computed = enclosed(formula);
        let sql =
            self.count_future_rows(&format!("{value} <> {computed} OR ({value} IS NOT NULL AND {computed} IS NULL)"));
        let problem = "hold a value that the expression would replace by another: clear the column first";
        self.on_converted(std::slice::from_ref(&column.name), sql, problem).only_defense()
    }

    /// Counts the rows that a new check would refuse.
    pub(super) fn check(&self, check: &Check) -> Guard {
        let sql = format!("SELECT count(*) FROM {} WHERE NOT (\n  {}\n)", self.future_rows(&check.sql), check.sql);
        self.on_converted(&[], sql, &format!("would break the check `{}`: change them first", check.sql))
    }

    /// Counts the rows that a unique index would refuse.
    pub(super) fn unique_index(&self, index: &Index) -> Option<Guard> {
        let Some(form) = &index.form else { return self.unique(&index.columns) };
        let value = |key: &IndexKey| {
            if key.is_expression {
                enclosed(&key.target)
            } else {
                self.as_compared(&key.target, self.quote(&key.target))
            }
        };
        let values: Vec<_> = form.keys.iter().map(value).collect();
        let mut conditions: Vec<_> = form.filter.iter().map(|filter| enclosed(filter)).collect();
        if !form.nulls_not_distinct {
            conditions.extend(values.iter().map(|value| format!("{value} IS NOT NULL")));
        }
        let filter = if conditions.is_empty() { String::new() } else { format!(" WHERE {}", conditions.join(" AND ")) };
        let clauses = format!("{filter} GROUP BY {}", values.join(", "));
        // The values of a new computed column are not known yet, so the index itself has to find its duplicates.
        let is_unknown = |new: &&Column| new.computed.is_some() && self.ddl.dialect().mentions(&clauses, &new.name);
        if self.table.added_columns.iter().any(is_unknown) {
            return None;
        }
        Some(self.duplicates(&index.columns, &(self.future_rows(&clauses) + &clauses)))
    }

    /// Counts the rows that share their values in these columns with another row.
    pub(super) fn unique(&self, columns: &[String]) -> Option<Guard> {
        let mut values = Vec::new();
        for name in columns {
            match self.future(self.table, name, None) {
                FutureValue::OfRow(value) => values.push(self.as_compared(name, value)),
                // A value that all rows have tells none of them apart.
                FutureValue::Constant(_) => {}
                FutureValue::Unknown => return None,
            }
        }
        let mut groups = self.stored_table(self.table);
        if !values.is_empty() {
            groups +=
                &format!(" WHERE {} IS NOT NULL GROUP BY {}", values.join(" IS NOT NULL AND "), values.join(", "));
        }
        Some(self.duplicates(columns, &groups))
    }

    fn duplicates(&self, columns: &[String], groups: &str) -> Guard {
        let sql =
            format!("SELECT coalesce(sum(n), 0) FROM (\n  SELECT count(*) AS n FROM {groups}\n) AS g WHERE n > 1");
        self.on_converted(columns, sql, "would share a value that must be unique: make them differ first")
    }

    /// Whether the column has the collation `nocase`.
    pub(super) fn ignores_case(&self, column: &Column) -> bool {
        column.collation.as_ref() == Some(&self.ddl.collation(NOCASE))
    }

    /// A column's value as its index will compare it. `lower` stands in for `nocase`, which may not exist yet.
    fn as_compared(&self, column: &str, value: String) -> String {
        let ignores_case = self.table.after.column(column).is_some_and(|column| self.ignores_case(column));
        if ignores_case { format!("lower({value})") } else { value }
    }

    fn count_future_rows(&self, condition: &str) -> String {
        format!("SELECT count(*) FROM {} WHERE {condition}", self.future_rows(condition))
    }

    /// The table as a subquery, in which the columns that `sql` names have their new names and values.
    fn future_rows(&self, sql: &str) -> String {
        let sql = sql.to_lowercase();
        let mut items = Vec::new();
        for column in self.table.after.columns.iter().filter(|column| sql.contains(&column.name.to_lowercase())) {
            let value = self.future(self.table, &column.name, None).sql();
            let value = value.unwrap_or_else(|| self.ddl.typed_value("NULL", column));
            let name = self.quote(&column.name);
            items.push(if value == name { name } else { format!("{value} AS {name}") });
        }
        let items = if items.is_empty() { "1".to_owned() } else { items.join(", ") };
        let alias = self.quote(&self.table.after.name.name);
        format!("(SELECT {items} FROM {}) AS {alias}", self.stored_table(self.table))
    }

    /// What the column of this name will hold, in a query that calls its table by `alias`.
    fn future(&self, table: &TableDelta<'_>, name: &str, alias: Option<&str>) -> FutureValue {
        let Some(new) = table.after.column(name) else { return FutureValue::Unknown };
        if let Some(old) = table.before.column(name) {
            let column = self.stored_column(table, old);
            let value = alias.map_or(column.clone(), |alias| format!("{alias}.{column}"));
            // An enum is converted even if it stays as it is, so that it can be compared with one that changes.
            if old.has_type_of(new) && new.labels.is_empty() {
                return FutureValue::OfRow(value);
            }
            return FutureValue::OfRow(self.ddl.converted(&value, old, new, Timing::BeforeDdl));
        }
        // The expression names its columns without an alias, and by their new names.
        if let (Some(backfill), None) = (&new.backfill.by_row, alias) {
            let is_stored =
                |name: &String| table.before.column(name).is_some_and(|old| table.stored_column(old) == name);
            let can_run = backfill.reads.iter().all(is_stored);
            return if can_run { FutureValue::OfRow(backfill.sql.clone()) } else { FutureValue::Unknown };
        }
        let Some(value) = new.initial_value() else { return FutureValue::Unknown };
        match self.ddl.dialect().default_form(Some(value), &self.ddl.shape(new)) {
            DefaultForm::Literal(_) | DefaultForm::Now => FutureValue::Constant(self.ddl.typed_value(value, new)),
            DefaultForm::Expression(_) => FutureValue::Unknown,
        }
    }

    /// A guard that counts the rows whose stored values meet a condition. Without one, it counts all rows.
    fn on_stored(&self, column: &Column, condition: Option<String>, problem: &str) -> Guard {
        let filter = condition.map(|condition| format!(" WHERE {condition}")).unwrap_or_default();
        let mut problem = problem.to_owned();
        // The runner counts the earlier versions of the rows too, and no UPDATE can mend those.
        if self.table.before.is_versioned {
            problem += ". Earlier versions of the rows count too, until `DELETE HISTORY` removes them";
        }
        let sql = format!("SELECT count(*) FROM {}{filter}", self.stored_table(self.table));
        Guard { phase: Phase::Stored, ..self.on_converted(std::slice::from_ref(&column.name), sql, &problem) }
    }

    fn on_converted(&self, columns: &[String], sql: String, problem: &str) -> Guard {
        let table = self.table.after.name.clone();
        let (place, column) = match columns {
            [] => (table.to_string(), None),
            [column] => (format!("{table}.{column}"), Some(column.clone())),
            _ => (format!("{table} ({})", columns.join(", ")), None),
        };
        Guard {
            table,
            column,
            problem: format!("in `{place}` {problem}"),
            sql,
            phase: Phase::Converted,
            is_only_defense: false,
        }
    }

    fn stored_table(&self, table: &TableDelta<'_>) -> String {
        self.ddl.dialect().quote_table_name(table.stored_name())
    }

    fn stored_column(&self, table: &TableDelta<'_>, column: &Column) -> String {
        self.quote(table.stored_column(column))
    }

    fn quote(&self, name: &str) -> String {
        self.ddl.dialect().quote(name)
    }
}

/// The condition that two values are equal. A value that is not known equals nothing.
fn equality(left: Option<String>, right: Option<String>) -> String {
    match (left, right) {
        (Some(left), Some(right)) => format!("{left} = {right}"),
        _ => "FALSE".to_owned(),
    }
}
