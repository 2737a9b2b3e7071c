//! A schema as plain data, and the changes that its rows are sure to allow.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

pub struct Dice {
    source: TestRng,
    last_id: usize,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self { source: TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4)), last_id: 0 }
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.source.next_u32() as usize % choices.len()]
    }

    pub fn one_in(&mut self, sides: u32) -> bool {
        self.source.next_u32().is_multiple_of(sides)
    }

    fn id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Small,
    Big,
    Double,
    Decimal,
    Short,
    Wide,
    Text,
    /// The design's enum.
    Enum,
    Date,
    /// A relation to the table with this id, and whether it cascades.
    Link(usize, bool),
    /// A junction to the table with this id.
    Links(usize),
}

const NUMBERS: [Kind; 4] = [Kind::Small, Kind::Big, Kind::Double, Kind::Decimal];
const TEXTS: [Kind; 4] = [Kind::Short, Kind::Wide, Kind::Text, Kind::Enum];
const KEYS: [(Kind, bool); 5] =
    [(Kind::Small, true), (Kind::Big, true), (Kind::Small, false), (Kind::Big, false), (Kind::Short, false)];

/// The `id` of a table or field stays when it is renamed.
#[derive(Debug, Clone)]
pub struct Field {
    pub id: usize,
    pub renamed: bool,
    pub kind: Kind,
    pub nullable: bool,
    pub has_default: bool,
    pub unique: bool,
    pub indexed: bool,
    pub checked: bool,
    /// An index has the field inside an expression.
    pub in_expression: bool,
}

#[derive(Debug, Clone)]
pub struct Table {
    pub id: usize,
    pub renamed: bool,
    /// The key's type, and whether it is generated.
    pub key: (Kind, bool),
    pub fields: Vec<Field>,
}

/// A view of one field and its table's key, by their ids.
#[derive(Debug, Clone, Copy)]
pub struct View {
    pub table: usize,
    pub field: usize,
    pub is_materialized: bool,
}

#[derive(Debug, Clone)]
pub struct Design {
    pub tables: Vec<Table>,
    pub views: Vec<View>,
    /// The first two are in use. Whether the second is renamed, and whether there is a third.
    pub relabelled: bool,
    pub has_third_label: bool,
}

impl Field {
    /// A field that can be added to a table with rows, unless the table is new.
    fn draw(dice: &mut Dice, targets: &[usize], has_rows: bool) -> Self {
        let number = dice.pick(&NUMBERS);
        let text = dice.pick(&TEXTS);
        let link = Kind::Link(dice.pick(targets), dice.one_in(2));
        let links = Kind::Links(dice.pick(targets));
        let kind = dice.pick(&[number, number, text, text, Kind::Date, link, link, links]);
        let mut field = Self {
            id: dice.id(),
            renamed: false,
            kind,
            nullable: dice.one_in(2) || matches!(kind, Kind::Link(..)),
            has_default: dice.one_in(3) && !matches!(kind, Kind::Link(..)),
            unique: dice.one_in(5),
            indexed: dice.one_in(5),
            checked: dice.one_in(5),
            in_expression: dice.one_in(3),
        };
        field.has_default |= has_rows && !field.nullable;
        field.unique &= !(has_rows && field.has_default);
        field
    }

    fn evolve(&self, dice: &mut Dice) -> Self {
        let kind = match self.kind {
            kind if dice.one_in(2) => kind,
            kind if NUMBERS.contains(&kind) => dice.pick(&NUMBERS),
            kind if TEXTS.contains(&kind) => dice.pick(&TEXTS),
            Kind::Link(target, cascades) => Kind::Link(target, !cascades),
            kind => kind,
        };
        Self {
            id: self.id,
            renamed: dice.one_in(4),
            kind,
            nullable: self.nullable != dice.one_in(4),
            has_default: self.has_default != dice.one_in(4) && !matches!(kind, Kind::Link(..)),
            unique: self.unique != dice.one_in(5),
            indexed: self.indexed != dice.one_in(5),
            checked: self.checked != dice.one_in(5),
            in_expression: self.in_expression != dice.one_in(5),
        }
    }

    pub fn name(&self) -> String {
        format!("{}{}", if self.renamed { "g" } else { "f" }, self.id)
    }

    fn column(&self) -> Option<String> {
        match self.kind {
            Kind::Links(_) => None,
            Kind::Link(..) => Some(format!("{}_id", self.name())),
            _ => Some(self.name()),
        }
    }

    fn target(&self) -> Option<usize> {
        match self.kind {
            Kind::Link(target, _) | Kind::Links(target) => Some(target),
            _ => None,
        }
    }

    pub fn expression(&self) -> Option<String> {
        match self.kind {
            _ if !self.in_expression => None,
            Kind::Short | Kind::Wide | Kind::Text => Some(format!("lower({})", self.name())),
            kind => NUMBERS.contains(&kind).then(|| format!("abs({})", self.name())),
        }
    }

    /// Whether the field holds a value of its own, and is no relation.
    pub fn is_scalar(&self) -> bool {
        self.target().is_none()
    }

    pub fn check(&self) -> Option<String> {
        (self.checked && NUMBERS.contains(&self.kind)).then(|| format!("{} >= 0", self.name()))
    }
}

impl Table {
    fn draw(dice: &mut Dice, id: usize, targets: &[usize]) -> Self {
        let fields = (0..dice.pick(&[2, 3, 4, 5])).map(|_| Field::draw(dice, targets, false)).collect();
        Self { id, renamed: false, key: dice.pick(&KEYS), fields }
    }

    pub fn name(&self) -> String {
        format!("{}{}", if self.renamed { "u" } else { "t" }, self.id)
    }

    pub fn field(&self, id: usize) -> Option<&Field> {
        self.fields.iter().find(|field| field.id == id)
    }

    fn junction(&self, field: &Field) -> String {
        format!("{}_{}", self.name(), field.name())
    }
}

impl Design {
    pub fn draw(dice: &mut Dice) -> Self {
        let ids: Vec<_> = (0..dice.pick(&[2, 3])).map(|_| dice.id()).collect();
        let tables = ids.iter().map(|&id| Table::draw(dice, id, &ids)).collect();
        Self { tables, views: Vec::new(), relabelled: false, has_third_label: dice.one_in(2) }
    }

    pub fn evolve(&self, dice: &mut Dice) -> Self {
        let kept = &self.tables[usize::from(dice.one_in(4))..];
        let new = dice.one_in(3).then(|| dice.id());
        let ids: Vec<_> = kept.iter().map(|table| table.id).chain(new).collect();
        let mut tables: Vec<_> = new.map(|id| Table::draw(dice, id, &ids)).into_iter().collect();
        for table in kept {
            let mut fields = Vec::new();
            for field in table.fields.iter().filter(|field| field.target().is_none_or(|id| ids.contains(&id))) {
                // On the way down a required column comes back blank, which cannot be unique.
                if (field.unique && (!field.nullable || field.has_default)) || !dice.one_in(6) {
                    fields.push(field.evolve(dice));
                }
            }
            fields.extend((0..dice.pick(&[0, 1, 2])).map(|_| Field::draw(dice, &ids, true)));
            let key = if dice.one_in(3) { dice.pick(&KEYS) } else { table.key };
            tables.push(Table { id: table.id, renamed: dice.one_in(4), key, fields });
        }
        // A label is renamed only for the rows of an enum, so text and enum do not swap in the same step.
        let is_enum =
            |design: &[Table], id| design.iter().any(|table| table.field(id).is_some_and(|f| f.kind == Kind::Enum));
        let mut survivors = tables.iter().flat_map(|table| &table.fields).filter(|field| self.has_field(field.id));
        let relabelled =
            dice.one_in(3) && survivors.all(|field| is_enum(&self.tables, field.id) == is_enum(&tables, field.id));
        Self { tables, views: Vec::new(), relabelled, has_third_label: dice.one_in(2) }
    }

    /// Gives both designs the same views, of fields that both have.
    pub fn share_views(&mut self, next: &mut Self, dice: &mut Dice) {
        for (table, field) in self.surviving_scalars(next) {
            if dice.one_in(3) {
                next.views.push(View { table, field, is_materialized: dice.one_in(2) });
            }
        }
        self.views.clone_from(&next.views);
    }

    /// The ids of each table and field that stay, without the relations.
    pub fn surviving_scalars(&self, next: &Self) -> Vec<(usize, usize)> {
        let scalars = self
            .tables
            .iter()
            .flat_map(|table| table.fields.iter().filter(|field| field.is_scalar()).map(|field| (table.id, field.id)));
        scalars.filter(|&(table, field)| next.table(table).is_some_and(|table| table.field(field).is_some())).collect()
    }

    /// For a server that has no indexes on expressions.
    pub fn forget_expressions(&mut self) {
        for field in self.tables.iter_mut().flat_map(|table| &mut table.fields) {
            field.in_expression = false;
        }
    }

    /// A value that the field's type holds, and that none of the smaller types that it may have had does.
    pub fn telling_value(&self, field: &Field) -> String {
        match field.kind {
            Kind::Small => "2000000000".into(),
            Kind::Big => "9007199254740993".into(),
            Kind::Double => "0.0625".into(),
            Kind::Decimal => "999999.25".into(),
            Kind::Short => "anything".into(),
            Kind::Wide => "w".repeat(80),
            Kind::Text => "t".repeat(200),
            Kind::Enum => self.labels().pop().unwrap().into(),
            Kind::Date | Kind::Link(..) | Kind::Links(_) => "2041-01-01".into(),
        }
    }

    fn has_field(&self, id: usize) -> bool {
        self.tables.iter().any(|table| table.field(id).is_some())
    }

    pub fn table(&self, id: usize) -> Option<&Table> {
        self.tables.iter().find(|table| table.id == id)
    }

    pub fn keeps_a_table_of(&self, other: &Self) -> bool {
        self.tables.iter().any(|table| other.table(table.id).is_some())
    }

    pub fn labels(&self) -> Vec<&'static str> {
        let third = self.has_third_label.then_some("third");
        ["one", if self.relabelled { "second" } else { "it's" }].into_iter().chain(third).collect()
    }

    /// A stored value without what its type or the enum's new label adds.
    pub fn neutral(&self, value: &str) -> String {
        value.strip_suffix(".00").unwrap_or(value).replace("second", "it's")
    }

    /// Two rows for each table, which differ in every column and have no NULL.
    pub fn inserts(&self) -> String {
        let mut inserts = String::new();
        let mut links = String::new();
        for table in &self.tables {
            for (row, other, text) in [(1, 2, "one"), (2, 1, "it''s")] {
                let mut columns = vec!["id".to_owned()];
                let mut values = vec![format!("'{row}'")];
                for field in &table.fields {
                    let name = table.name();
                    let column = field.column().unwrap_or_default();
                    match field.kind {
                        Kind::Link(..) => {
                            links += &format!("UPDATE {name} SET {column} = '{other}' WHERE id = '{row}';")
                        }
                        Kind::Links(_) => {
                            links += &format!("INSERT INTO {} VALUES ('{row}', '1');", table.junction(field))
                        }
                        Kind::Date => values.push(format!("'2040-01-0{row}'")),
                        kind if TEXTS.contains(&kind) => values.push(format!("'{text}'")),
                        _ => values.push((field.id * 10 + row).to_string()),
                    }
                    columns.extend(field.column().filter(|_| field.target().is_none()));
                }
                inserts +=
                    &format!("INSERT INTO {} ({}) VALUES ({});", table.name(), columns.join(", "), values.join(", "));
            }
        }
        inserts + &links
    }

    pub fn queries_for_survivors(&self, next: &Self, names: &Self) -> Vec<String> {
        let mut queries = Vec::new();
        for old in &self.tables {
            let (Some(new), Some(table)) = (next.table(old.id), names.table(old.id)) else { continue };
            let mut columns = vec!["id".to_owned()];
            for field in
                old.fields.iter().filter(|field| new.field(field.id).is_some()).filter_map(|f| table.field(f.id))
            {
                match field.column() {
                    Some(column) => columns.push(column),
                    None => queries.push(format!("SELECT * FROM {} ORDER BY 1", table.junction(field))),
                }
            }
            queries.push(format!("SELECT {} FROM {} ORDER BY id", columns.join(", "), table.name()));
        }
        queries
    }

    /// Drops by hand what a sync to `next` has left.
    pub fn drops_on_the_way_to(&self, next: &Self) -> Vec<String> {
        let mut drops = Vec::new();
        let mut tables = Vec::new();
        for old in &self.tables {
            let new = next.table(old.id);
            for field in old.fields.iter().filter(|field| new.is_none_or(|new| new.field(field.id).is_none())) {
                match (field.column(), new) {
                    (None, _) => drops.push(format!("DROP TABLE {}", old.junction(field))),
                    (Some(column), Some(new)) => drops.push(format!("ALTER TABLE {} DROP COLUMN {column}", new.name())),
                    (Some(_), None) => {}
                }
            }
            tables.extend(new.is_none().then(|| format!("DROP TABLE {}", old.name())));
        }
        drops.extend(tables);
        drops
    }
}
