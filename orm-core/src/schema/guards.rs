//! Queries that count the rows which stand in the way of a change. They all run before the first change, so they
//! use the old names and work out what the rows will hold.

use crate::catalog::is_variants_check;
use crate::catalog::{Check, Column, DdlStep, Delta, Directive, ForeignKey, Shape, TableDelta, TableName};
use crate::catalog::{Index, IndexKey};
use crate::dialect::ddl::{Ddl, DefaultForm, Fit, exact_fit, unreadable};
use crate::dialect::ddl::{NOCASE, enclosed};

#[derive(Debug, Clone)]
pub(super) struct Guard {
    pub(super) table: TableName,
    pub(super) column: Option<String>,
    /// Continues "3 rows", and ends with the way out.
    pub(super) problem: String,
    pub(super) sql: String,
    /// It converts values, which is only safe once the guards of the columns have passed.
    pub(super) is_late: bool,
}

impl Guard {
    pub(super) fn step(&self) -> DdlStep {
        DdlStep::from(self.sql.clone()).directed(Directive::Guard(format!("rows {}", self.problem)))
    }
}

/// What a column will hold in a row that exists now.
enum Future {
    Stored(String),
    Constant(String),
    /// NULL, or whatever the database makes up for each row.
    Open,
}

pub(super) struct Guards<'a> {
    pub(super) ddl: &'a dyn Ddl,
    pub(super) delta: &'a Delta<'a>,
    pub(super) table: &'a TableDelta<'a>,
}

impl Guards<'_> {
    pub(super) fn retype(&self, old: &Column, new: &Column) -> Option<Guard> {
        let value = self.quote(old.stored_name());
        let to = new.type_text();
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
        Some(self.on_column(new, Some(condition), &problem))
    }

    /// For rows that the column can hold, but its new field cannot read.
    pub(super) fn reread(&self, old: &Column, new: &Column) -> Option<Guard> {
        let reads = new.reads.as_ref().filter(|_| !new.reads_other_labels)?;
        let former: Vec<_> = new.reworded_from(old).into_iter().map(|(from, _)| from).collect();
        let accepted = reads.with_labels(&former);
        let is_certain = match (&old.reads, self.ddl.shape(old)) {
            (Some(before), _) => accepted.includes(before),
            (None, shape) => matches!(shape, Shape::Int { .. }) && !accepted.is_narrower_than(&shape),
        };
        let Future::Stored(value) = self.future(self.table, &new.name, "own.") else { return None };
        let misfit = unreadable(self.ddl, &value, new, &accepted).filter(|_| !is_certain)?;
        let sql = format!("SELECT count(*) FROM {} AS own WHERE {misfit}", self.source(self.table));
        let advice =
            if reads.labels().is_empty() { "choose a wider type" } else { "give their variant `renamed_from`" };
        let problem = format!("would be unreadable, as the field takes only {reads}: change them first, or {advice}");
        Some(self.on_rows(std::slice::from_ref(&new.name), sql, &problem))
    }

    /// Counts the rows that the field of an unchanged column cannot read as they stand.
    pub(super) fn misfits(&self, old: &Column, new: &Column) -> Option<String> {
        let value = format!("own.{}", self.quote(old.stored_name()));
        let misfit = unreadable(self.ddl, &value, new, new.reads.as_ref().filter(|_| !new.reads_other_labels)?)?;
        Some(format!("SELECT count(*) FROM {} AS own WHERE {misfit}", self.source(self.table)))
    }

    /// For a relation that comes to go by other columns of its target, as when the primary key moves or changes its
    /// order. Each link must lead to the same row by the new columns as by the old.
    pub(super) fn relink(&self, old: &ForeignKey, new: &ForeignKey) -> Option<Guard> {
        let target = self.delta.table(&old.target)?;
        let stored = |table: &TableDelta<'_>, name: &str| Some(self.quote(table.before.column(name)?.stored_name()));
        let mut conditions = Vec::new();
        let mut links = Vec::new();
        for (name, referenced) in old.pairs() {
            let own = stored(self.table, name)?;
            conditions.push(format!("child.{own} IS NOT NULL"));
            links.push(format!("parent.{} = child.{own}", stored(target, referenced)?));
        }
        for (name, referenced) in new.pairs() {
            links.push(match (self.future(self.table, name, "child."), self.future(target, referenced, "parent.")) {
                (Future::Stored(own) | Future::Constant(own), Future::Stored(other) | Future::Constant(other)) => {
                    format!("{other} = {own}")
                }
                _ => "FALSE".to_owned(),
            });
        }
        let child = self.source(self.table);
        let parent = self.source(target);
        let sql = format!(
            "SELECT count(*) FROM {child} AS child WHERE {} AND NOT EXISTS (\n  \
             SELECT 1 FROM {parent} AS parent WHERE {}\n)",
            conditions.join(" AND "),
            links.join(" AND ")
        );
        let problem = format!(
            "would lose or change their link to `{}`, which went by ({}) and would go by ({}): keep the old columns \
             with `references`, or add a second relation and fill it before you remove the first",
            old.target,
            old.referenced.join(", "),
            new.referenced.join(", ")
        );
        Some(self.on_rows(&old.columns, sql, &problem))
    }

    pub(super) fn require(&self, old: &Column, new: &Column) -> Guard {
        let problem = "would be NULL in a required column: fill them in first, or keep the field an `Option`";
        self.on_column(new, Some(format!("{} IS NULL", self.quote(old.stored_name()))), problem)
    }

    pub(super) fn add(&self, column: &Column) -> Option<Guard> {
        let problem = "would have no value in this new, required column: give it a `default`, or make it an `Option`";
        let name = self.quote(&column.name);
        // Where a check keeps each row to its variant, the guard of that check sees to this.
        let is_checked =
            self.table.after.checks.iter().any(|check| is_variants_check(&check.name) && check.sql.contains(&name));
        if let Some(holders) = column.required_where.as_ref().filter(|_| !is_checked) {
            let lacks = format!("{name} IS NULL AND ({holders})");
            let sql = format!("SELECT count(*) FROM {} WHERE {lacks}", self.future_rows(&lacks));
            return Some(self.on_rows(std::slice::from_ref(&column.name), sql, problem));
        }
        (column.blocks_inserts() && column.initial_value().is_none()).then(|| self.on_column(column, None, problem))
    }

    /// A column that starts to be computed loses the values that differ from what its expression gives.
    pub(super) fn compute(&self, old: &Column, formula: &str) -> Guard {
        let value = self.quote(&old.name);
        let computed = enclosed(formula);
        let differs = format!("{value} <> {computed} OR ({value} IS NOT NULL AND {computed} IS NULL)");
        let sql = format!("SELECT count(*) FROM {} WHERE {differs}", self.future_rows(&differs));
        let problem = "hold a value that the expression would replace by another: clear the column first";
        self.on_rows(std::slice::from_ref(&old.name), sql, problem)
    }

    pub(super) fn unique_index(&self, index: &Index) -> Option<Guard> {
        let Some(form) = &index.form else { return self.unique(&index.columns) };
        let dialect = self.ddl.dialect();
        let value = |key: &IndexKey| match self.table.after.column(&key.target) {
            _ if key.is_expression => enclosed(&key.target),
            Some(column) if self.ignores_case(column) => format!("lower({})", self.quote(&key.target)),
            _ => self.quote(&key.target),
        };
        let values: Vec<_> = form.keys.iter().map(value).collect();
        let filled = values.iter().filter(|_| !form.nulls_not_distinct).map(|value| format!("{value} IS NOT NULL"));
        let conditions: Vec<_> = form.filter.iter().map(|filter| enclosed(filter)).chain(filled).collect();
        let filter = if conditions.is_empty() { String::new() } else { format!(" WHERE {}", conditions.join(" AND ")) };
        let clauses = format!("{filter} GROUP BY {}", values.join(", "));
        let is_unknown =
            |column: &Column| column.computed.is_some() && self.table.before.column(&column.name).is_none();
        let is_open = self
            .table
            .after
            .columns
            .iter()
            .any(|column| is_unknown(column) && dialect.mentions(&clauses, &column.name));
        (!is_open).then(|| self.duplicates(&index.columns, &(self.future_rows(&clauses) + &clauses)))
    }

    fn duplicates(&self, columns: &[String], groups: &str) -> Guard {
        let sql =
            format!("SELECT coalesce(sum(n), 0) FROM (\n  SELECT count(*) AS n FROM {groups}\n) AS g WHERE n > 1");
        self.on_rows(columns, sql, "would share a value that must be unique: make them differ first")
    }

    /// Whether the column gets the collation `nocase`, which may not exist yet.
    pub(super) fn ignores_case(&self, column: &Column) -> bool {
        column.collation.as_ref() == Some(&self.ddl.collation(NOCASE))
    }

    pub(super) fn unique(&self, columns: &[String]) -> Option<Guard> {
        let mut values = Vec::new();
        for name in columns {
            match self.future(self.table, name, "") {
                Future::Stored(value) if self.table.after.column(name).is_some_and(|it| self.ignores_case(it)) => {
                    values.push(format!("lower({value})"))
                }
                Future::Stored(value) => values.push(value),
                Future::Constant(_) => {}
                Future::Open => return None,
            }
        }
        let source = self.source(self.table);
        let groups = match values.as_slice() {
            [] => source,
            _ => format!(
                "{source} WHERE {} IS NOT NULL GROUP BY {}",
                values.join(" IS NOT NULL AND "),
                values.join(", ")
            ),
        };
        Some(self.duplicates(columns, &groups))
    }

    pub(super) fn check(&self, check: &Check) -> Guard {
        let sql = format!("SELECT count(*) FROM {} WHERE NOT (\n  {}\n)", self.future_rows(&check.sql), check.sql);
        self.on_rows(&[], sql, &format!("would break the check `{}`: change them first", check.sql))
    }

    /// The table as a subquery, with the columns that `sql` names as they will be.
    fn future_rows(&self, sql: &str) -> String {
        let condition = sql.to_lowercase();
        let project = |column: &Column| {
            let value = match self.future(self.table, &column.name, "") {
                Future::Stored(value) | Future::Constant(value) => value,
                Future::Open => self.ddl.typed_value("NULL", column),
            };
            let name = self.quote(&column.name);
            if value == name { name } else { format!("{value} AS {name}") }
        };
        let mentioned =
            self.table.after.columns.iter().filter(|column| condition.contains(&column.name.to_lowercase()));
        let mut values: Vec<_> = mentioned.map(project).collect();
        values.extend(values.is_empty().then(|| "1".to_owned()));
        let values = values.join(", ");
        let source = self.source(self.table);
        let name = self.quote(&self.table.after.name.name);
        format!("(SELECT {values} FROM {source}) AS {name}")
    }

    pub(super) fn foreign_key(&self, key: &ForeignKey) -> Option<Guard> {
        let target = self.delta.table(&key.target);
        let mut conditions = Vec::new();
        let mut links = Vec::new();
        for (name, referenced) in key.pairs() {
            let (Future::Stored(value) | Future::Constant(value)) = self.future(self.table, name, "child.") else {
                return None;
            };
            conditions.push(format!("{value} IS NOT NULL"));
            links.push(match target.map(|target| self.future(target, referenced, "parent.")) {
                Some(Future::Stored(other) | Future::Constant(other)) => format!("{other} = {value}"),
                _ => "FALSE".to_owned(),
            });
        }
        conditions.extend(target.map(|target| {
            format!("NOT EXISTS (\n  SELECT 1 FROM {} AS parent WHERE {}\n)", self.source(target), links.join(" AND "))
        }));
        let sql =
            format!("SELECT count(*) FROM {} AS child WHERE {}", self.source(self.table), conditions.join(" AND "));
        let problem = format!("would refer to no row of `{}`: point them at one, or clear them first", key.target);
        Some(self.on_rows(&key.columns, sql, &problem))
    }

    fn future(&self, table: &TableDelta<'_>, name: &str, prefix: &str) -> Future {
        let Some(new) = table.after.column(name) else { return Future::Open };
        if let Some(old) = table.before.column(name) {
            let value = format!("{prefix}{}", self.quote(old.stored_name()));
            let is_plain = old.has_type_of(new) && new.labels.is_empty();
            return Future::Stored(if is_plain { value } else { self.ddl.converted(&value, old, new, true) });
        }
        if let Some((fill, read)) = new.fill_by_row.as_ref().filter(|_| prefix.is_empty()) {
            let is_as_stored = |name: &String| table.before.column(name).is_some_and(|old| old.origin.is_none());
            return if read.iter().all(is_as_stored) { Future::Stored(fill.clone()) } else { Future::Open };
        }
        match (new.initial_value(), self.ddl.dialect().default_form(new.initial_value(), &self.ddl.shape(new))) {
            (Some(value), DefaultForm::Literal(_) | DefaultForm::Now) => {
                Future::Constant(self.ddl.typed_value(value, new))
            }
            _ => Future::Open,
        }
    }

    fn on_column(&self, column: &Column, condition: Option<String>, problem: &str) -> Guard {
        let filter = condition.map(|condition| format!(" WHERE {condition}")).unwrap_or_default();
        let sql = format!("SELECT count(*) FROM {}{filter}", self.source(self.table));
        Guard { is_late: false, ..self.on_rows(std::slice::from_ref(&column.name), sql, problem) }
    }

    fn on_rows(&self, columns: &[String], sql: String, problem: &str) -> Guard {
        let table = self.table.after.name.clone();
        let (place, column) = match columns {
            [] => (table.to_string(), None),
            [column] => (format!("{table}.{column}"), Some(column.clone())),
            _ => (format!("{table} ({})", columns.join(", ")), None),
        };
        Guard { table, column, problem: format!("in `{place}` {problem}"), sql, is_late: true }
    }

    fn source(&self, table: &TableDelta<'_>) -> String {
        self.ddl.dialect().quote_table_name(table.before.stored_name())
    }

    fn quote(&self, name: &str) -> String {
        self.ddl.dialect().quote(name)
    }
}
