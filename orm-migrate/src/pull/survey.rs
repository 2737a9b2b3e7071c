//! Decides which tables, columns and foreign keys an entity can stand for, and notes the rest.

use orm_core::ColumnType;
use orm_core::schema::{Check, Column, FieldDefault, FieldSpec, ForeignKey, Rule, Schema, Table};

use super::mapped::{Mapped, PulledRelation};
use crate::dialect::MigrationDialect;
use crate::keys::{is_unique, same_columns};
use crate::runner::HISTORY_TABLE;

const LONGEST_NAME: usize = 63;
const WIDEST_KEY: usize = 6;

/// What can be mapped of a database.
pub(super) struct Survey<'a> {
    pub(super) tables: Vec<Mapped<'a>>,
    pub(super) notes: Vec<String>,
}

impl<'a> Survey<'a> {
    pub(super) fn of(schema: &'a Schema, dialect: &MigrationDialect) -> Self {
        let notes =
            schema.views.iter().map(|view| format!("{view}: a view, a virtual table or a part of one")).collect();
        let mut survey = Self { tables: Vec::new(), notes };
        for table in schema.tables.iter().filter(|table| table.name.name != HISTORY_TABLE) {
            match survey.columns(table, dialect) {
                Ok(columns) => survey.tables.push(Mapped { table, columns, links: Vec::new(), is_junction: false }),
                Err(reason) => survey.notes.push(format!("{}: {reason}", table.name)),
            }
        }
        super::widths::unify(&mut survey.tables, dialect);
        for source in 0..survey.tables.len() {
            let table = survey.tables[source].table;
            for key in &table.foreign_keys {
                match survey.link(source, key) {
                    Ok(link) => survey.tables[source].links.push(link),
                    Err(reason) => {
                        let (table, columns) = (&table.name, key.columns.join(", "));
                        survey.notes.push(format!("{table}: the foreign key on {columns} is no relation, as {reason}"));
                    }
                }
            }
        }
        for source in 0..survey.tables.len() {
            for link in 0..survey.tables[source].links.len() {
                survey.tables[source].links[link].replaces_columns = survey.can_replace_columns(source, link);
            }
            survey.tables[source].is_junction = survey.is_junction(source);
            survey.notes.extend(survey.tables[source].undeclarable());
        }
        survey
    }

    fn columns(
        &mut self,
        table: &'a Table,
        dialect: &MigrationDialect,
    ) -> Result<Vec<(&'a Column, FieldSpec)>, String> {
        let same_name = |other: &Table| {
            other.name.schema == table.name.schema && other.name.name.to_lowercase() == table.name.name.to_lowercase()
        };
        if table.primary_key.is_empty() {
            return Err("a table without a primary key".to_owned());
        } else if table.primary_key.len() > WIDEST_KEY {
            return Err(format!("its primary key has more than {WIDEST_KEY} columns"));
        } else if !table.has_declarable_key(dialect.backend) {
            return Err("its primary key is on the start of a long value".to_owned());
        } else if !is_name(&table.name.name) {
            return Err(format!("its name is empty or longer than {LONGEST_NAME} bytes"));
        } else if let Some(twin) = self.tables.iter().find(|other| same_name(other.table)) {
            return Err(format!("its name differs from {} only in case", twin.table.name));
        }
        let (mut columns, mut notes): (Vec<(&Column, FieldSpec)>, _) = (Vec::new(), Vec::new());
        for column in &table.columns {
            let spec = table.field_for(column, dialect.backend).or_else(|| as_text(column, dialect));
            let spec = spec.filter(|spec| spec.labels.iter().all(|label| is_label(label)));
            let reason = match spec {
                _ if column.computed.is_some() => "is computed by the database".to_owned(),
                _ if !is_name(&column.name) => format!("has a name that is empty or longer than {LONGEST_NAME} bytes"),
                _ if columns.iter().any(|(other, _)| other.name.eq_ignore_ascii_case(&column.name)) => {
                    "differs from another only in case".to_owned()
                }
                None if column.sql_type.is_empty() => "has no type".to_owned(),
                None => format!("has the type {}, which no Rust type maps", column.sql_type),
                Some(mut spec) => {
                    // SQLite would count up any integer key, but one that refers to another row is given its value.
                    spec.generated &=
                        column.increment || !table.foreign_keys.iter().any(|key| key.columns.contains(&column.name));
                    if column.increment && !spec.generated {
                        let (table, column) = (&table.name, &column.name);
                        notes.push(format!("{table}: the counter of {column}, so set that field in each new entity"));
                    }
                    columns.push((column, spec));
                    continue;
                }
            };
            // A sync would make such a column nullable, so that the entity can be inserted.
            let is_required =
                !column.nullable && column.default.is_none() && !column.increment && column.computed.is_none();
            if is_required || table.primary_key.contains(&column.name) {
                return Err(format!("its required column {} {reason}", column.name));
            }
            notes.push(format!("{}: the column {} {reason}", table.name, column.name));
        }
        self.notes.extend(notes);
        Ok(columns)
    }

    fn link(&self, source: usize, key: &'a ForeignKey) -> Result<PulledRelation<'a>, String> {
        let target = self.tables.iter().position(|other| other.table.name == key.target);
        let target = target.ok_or_else(|| format!("{} has no entity", key.target))?;
        let (table, other) = (self.tables[source].table, self.tables[target].table);
        let to_primary_key = same_columns(&other.primary_key, &key.referenced);
        if !is_unique(other, &key.referenced) || key.columns.len() > WIDEST_KEY {
            return Err("it refers to neither a primary key nor a unique index".to_owned());
        }
        let referenced = if to_primary_key { other.primary_key.clone() } else { key.referenced.clone() };
        let partner = |name| key.referenced.iter().zip(&key.columns).find(|(theirs, _)| *theirs == name);
        let columns: Vec<String> = referenced.iter().filter_map(partner).map(|(_, ours)| ours.clone()).collect();
        if self.tables[source].links.iter().any(|link| link.target == target && link.columns == columns) {
            return Err("it repeats another".to_owned());
        }
        if [key.on_delete, key.on_update].contains(&Rule::SetNull)
            && !columns.iter().all(|name| is_optional(table, name))
        {
            return Err("it would set a required column to NULL".to_owned());
        }
        for (ours, theirs) in columns.iter().zip(&referenced) {
            let specs = self.tables[source].spec(ours).zip(self.tables[target].spec(theirs));
            let (spec, wanted) = specs.ok_or("one of its columns has no field")?;
            if !same_rust_type(spec, wanted) {
                return Err(format!("{ours} and {}.{theirs} have different types", key.target));
            }
        }
        Ok(PulledRelation { key, target, columns, referenced, to_primary_key, replaces_columns: false })
    }

    fn links_to(&self, target: usize) -> impl Iterator<Item = &PulledRelation<'a>> {
        self.tables.iter().flat_map(|mapped| &mapped.links).filter(move |link| link.target == target)
    }

    fn can_replace_columns(&self, source: usize, link: usize) -> bool {
        let mapped = &self.tables[source];
        let (table, link) = (mapped.table, &mapped.links[link]);
        let columns = &link.columns;
        let touches = |list: &[String]| list.iter().any(|name| columns.contains(name));
        let holds_whole = |list: &[String]| !touches(list) || list.windows(columns.len()).any(|run| run == columns);
        let is_plain = |(ours, theirs): (&String, &String)| {
            mapped.spec(ours).zip(self.tables[link.target].spec(theirs)).is_some_and(|(ours, theirs)| {
                (ours.length, ours.precision, ours.scale, &ours.sql_type)
                    == (theirs.length, theirs.precision, theirs.scale, &theirs.sql_type)
                    && ours.default.is_none()
                    && !ours.generated
            })
        };
        columns.iter().zip(&link.referenced).all(is_plain)
            && columns.iter().all(|name| is_optional(table, name) == is_optional(table, &columns[0]))
            && mapped.links.iter().filter(|other| touches(&other.columns)).count() == 1
            && holds_whole(&table.primary_key)
            && table.indexes.iter().all(|index| index.special || holds_whole(&index.columns))
            && !self.links_to(source).any(|other| !other.to_primary_key && touches(&other.referenced))
            && !(touches(&table.primary_key) && self.key_is_made_of(link.target, source))
    }

    /// Whether a table's key is, or has a `Ref` to, the key of `part`.
    fn key_is_made_of(&self, table: usize, part: usize) -> bool {
        let mapped = &self.tables[table];
        let in_key =
            |link: &&PulledRelation<'_>| link.replaces_columns && mapped.table.primary_key.contains(&link.columns[0]);
        table == part || mapped.links.iter().filter(in_key).any(|link| self.key_is_made_of(link.target, part))
    }

    fn is_junction(&mut self, source: usize) -> bool {
        let is_referred_to = self.links_to(source).next().is_some();
        let Mapped { table, links, .. } = &self.tables[source];
        let [a, b] = &links[..] else { return false };
        let swapped = table.primary_key.starts_with(&b.columns);
        let (first, second) = if swapped { (b, a) } else { (a, b) };
        let is_pure = !is_referred_to
            && table.primary_key == [&first.columns[..], &second.columns].concat()
            && table.columns.len() == table.primary_key.len()
            && table.checks.is_empty()
            && !table.indexes.iter().any(|index| index.unique && !same_columns(&index.columns, &table.primary_key))
            && table.name.schema == self.tables[first.target].table.name.schema
            && links.iter().all(|link| link.replaces_columns && link.to_primary_key)
            && links.iter().all(|link| ![link.key.on_delete, link.key.on_update].contains(&Rule::SetDefault));
        if is_pure && swapped {
            self.tables[source].links.reverse();
        }
        is_pure
    }
}

impl Mapped<'_> {
    pub(super) fn spec(&self, name: &str) -> Option<&FieldSpec> {
        self.columns.iter().find(|(column, _)| column.name == name).map(|(_, spec)| spec)
    }

    /// An entity can only promise something of the columns that it has.
    pub(super) fn can_declare(&self, check: &Check) -> bool {
        self.table.columns.iter().all(|column| self.spec(&column.name).is_some() || !mentions(&check.sql, &column.name))
    }

    pub(super) fn is_enum(&self, check: &Check) -> bool {
        check
            .lists
            .as_ref()
            .is_some_and(|(column, labels)| self.spec(column).is_some_and(|spec| spec.labels == *labels))
    }

    /// Notes on the checks and indexes that use a column without a field.
    fn undeclarable(&self) -> Vec<String> {
        let Table { name, checks, indexes, .. } = self.table;
        let checks = checks.iter().filter(|check| !self.can_declare(check)).map(|check| format!("check {}", check.sql));
        let indexes = indexes
            .iter()
            .filter(|index| !index.special && index.columns.iter().any(|column| self.spec(column).is_none()));
        let indexes = indexes.map(|index| format!("index on {}", index.columns.join(", ")));
        checks.chain(indexes).map(|what| format!("{name}: the {what} uses a column without a field")).collect()
    }

    /// The place of the link that stands for a column.
    pub(super) fn replacing(&self, column: &String) -> Option<usize> {
        self.links.iter().position(|link| link.replaces_columns && link.columns.contains(column))
    }

    /// Whether the link is the whole key or has a unique index, in the order that `one_to_one` would ask for.
    pub(super) fn is_one_to_one(&self, link: &PulledRelation<'_>) -> bool {
        self.table.primary_key == link.columns
            || self.table.indexes.iter().any(|index| index.unique && !index.special && index.columns == link.columns)
    }
}

pub(super) fn is_optional(table: &Table, name: &String) -> bool {
    !table.primary_key.contains(name) && table.column(name).is_some_and(|column| column.nullable)
}

/// Whether SQL has a name as a word of its own, outside its strings.
fn mentions(sql: &str, name: &str) -> bool {
    let (code, name) = (sql.to_lowercase().split('\'').step_by(2).collect::<Vec<_>>().join(" "), name.to_lowercase());
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    code.match_indices(&name)
        .any(|(at, _)| !code[..at].ends_with(is_word) && !code[at + name.len()..].starts_with(is_word))
}

fn as_text(column: &Column, dialect: &MigrationDialect) -> Option<FieldSpec> {
    dialect.textual_types.split_whitespace().any(|name| name == column.sql_type).then(|| FieldSpec {
        ty: ColumnType::Text,
        list: false,
        labels: Vec::new(),
        enum_name: None,
        length: None,
        precision: None,
        scale: None,
        sql_type: Some(column.sql_type.clone()),
        generated: false,
        default: column.default.clone().map(FieldDefault::Sql),
    })
}

fn same_rust_type(a: &FieldSpec, b: &FieldSpec) -> bool {
    (a.ty, a.list, &a.labels, &a.enum_name) == (b.ty, b.list, &b.labels, &b.enum_name)
}

fn is_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
}

fn is_label(label: &str) -> bool {
    label.len() <= LONGEST_NAME && !label.ends_with(' ')
}
