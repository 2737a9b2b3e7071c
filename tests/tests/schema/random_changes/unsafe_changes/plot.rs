//! A parent and a child as plain data, and changes to them that take no heed of the rows.

use orm_core::__private::{ColumnDef, EntityDef, FieldDef, FieldKind, JoinDef, RelationDef};
use orm_core::{ColumnType, Entities, Entity, EnumType};

use super::super::declare::{Pattern, declare, names, pattern};
use super::super::design::Dice;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Byte,
    Int,
    Long,
    Unsigned,
    Double,
    Cents,
    Short,
    Text,
    Label,
    Longs,
    Ints,
    Labels,
    Texts,
}

const SCALARS: [Kind; 9] = [
    Kind::Byte,
    Kind::Int,
    Kind::Long,
    Kind::Unsigned,
    Kind::Double,
    Kind::Cents,
    Kind::Short,
    Kind::Text,
    Kind::Label,
];
const LISTS: [Kind; 4] = [Kind::Longs, Kind::Ints, Kind::Labels, Kind::Texts];
/// Each key of the parent, by its fields.
const KEYS: [&[&str]; 4] = [&["a"], &["b"], &["a", "b"], &["b", "a"]];
/// What a field of the child may hold. The elements of a list stand between brackets.
const VALUES: [&str; 14] = [
    "7",
    "300",
    "-1",
    "5000000000",
    "1.5",
    "0.125",
    "one",
    "two",
    "longer",
    "[1,2]",
    "[1,5000000000]",
    "[one,two]",
    "[two]",
    "[]",
];

impl Kind {
    /// Whether a field of this kind can read a value of `VALUES`.
    pub fn reads(self, value: &str) -> bool {
        if let Some(items) = value.strip_prefix('[') {
            let element = match self {
                Self::Longs => Self::Long,
                Self::Ints => Self::Int,
                Self::Labels => Self::Label,
                Self::Texts => Self::Text,
                _ => return matches!(self, Self::Text) || (self == Self::Short && value.len() <= 4),
            };
            return items.trim_end_matches(']').split_terminator(',').all(|item| element.reads(item));
        }
        match self {
            Self::Byte => value.parse::<u8>().is_ok(),
            Self::Int => value.parse::<i32>().is_ok(),
            Self::Long => value.parse::<i64>().is_ok(),
            Self::Unsigned => value.parse::<u64>().is_ok(),
            Self::Double => value.parse::<f64>().is_ok(),
            Self::Cents => ["7", "300", "-1", "1.5"].contains(&value),
            Self::Short => value.len() <= 4,
            Self::Text => true,
            Self::Label => ["one", "two"].contains(&value),
            Self::Longs | Self::Ints | Self::Labels | Self::Texts => false,
        }
    }

    fn family(self) -> &'static [Self] {
        if LISTS.contains(&self) { &LISTS } else { &SCALARS }
    }

    pub fn has_labels(self) -> bool {
        matches!(self, Self::Label | Self::Labels)
    }
}

#[derive(Debug, Clone)]
pub struct Field {
    pub kind: Kind,
    name: String,
    /// The embedded field that it is in.
    within: Option<String>,
    hints: Vec<String>,
}

impl Field {
    pub fn column(&self) -> String {
        self.within.iter().chain([&self.name]).cloned().collect::<Vec<_>>().join("_")
    }

    pub fn draw_value(&self, dice: &mut Dice) -> &'static str {
        let is_list = LISTS.contains(&self.kind);
        let fitting = VALUES.into_iter().filter(|value| value.starts_with('[') == is_list && self.kind.reads(value));
        dice.pick(&fitting.collect::<Vec<_>>())
    }
}

#[derive(Debug, Clone)]
pub struct Plot {
    pub key: &'static [&'static str],
    key_kind: Kind,
    /// Whether the child's link names its columns, which then keep their names when the key changes.
    names_columns: bool,
    pub fields: Vec<Field>,
    /// Whether the label `two` has become `second`.
    pub is_relabelled: bool,
}

impl Plot {
    pub fn draw(dice: &mut Dice) -> Self {
        let key = dice.pick(&KEYS);
        let names_columns = dice.one_in(2);
        let field = |number| {
            let kind = if dice.one_in(3) { dice.pick(&LISTS) } else { dice.pick(&SCALARS) };
            let within = dice.one_in(3).then(|| format!("in{number}"));
            Field { kind, name: format!("f{number}"), within, hints: Vec::new() }
        };
        Self { key, key_kind: Kind::Int, names_columns, fields: (0..3).map(field).collect(), is_relabelled: false }
    }

    pub fn evolve(&self, dice: &mut Dice) -> Self {
        let mut next = self.clone();
        next.key = if dice.one_in(3) { dice.pick(&KEYS) } else { self.key };
        next.key_kind = dice.pick(&[Kind::Int, Kind::Int, Kind::Long, Kind::Short]);
        for (number, field) in next.fields.iter_mut().enumerate() {
            if dice.one_in(3) {
                field.kind = dice.pick(field.kind.family());
            }
            if dice.one_in(2) {
                field.hints = vec![field.within.iter().chain([&field.name]).cloned().collect::<Vec<_>>().join(".")];
                (field.name, field.within) = (format!("g{number}"), dice.one_in(2).then(|| format!("out{number}")));
                // A hint from long ago, whose name is in use again.
                field.hints.splice(..0, dice.one_in(3).then(|| "id".to_owned()));
            }
        }
        let keep_labels =
            self.fields.iter().zip(&next.fields).all(|(old, new)| old.kind.has_labels() == new.kind.has_labels());
        next.is_relabelled = keep_labels && dice.one_in(2);
        next
    }

    pub fn entities(&self) -> Entities {
        declare(2, |position, finder| {
            let (name, fields) =
                if position == 0 { ("Parent", self.parent()) } else { ("Child", self.child(finder(0))) };
            EntityDef { name, table: None, fields: fields.leak(), ..*Pattern::def() }
        })
    }

    fn parent(&self) -> Vec<FieldDef> {
        let others = ["a", "b"].into_iter().filter(|name| !self.key.contains(name));
        let field = |name| FieldDef { primary: self.key.contains(&name), ..self.plain(name, self.key_kind) };
        self.key.iter().copied().chain(others).map(field).chain([self.plain("tag", Kind::Text)]).collect()
    }

    fn child(&self, target: fn() -> &'static EntityDef) -> Vec<FieldDef> {
        let relation = |name, columns: &'static [&'static str]| {
            let FieldKind::Relation(def) = &pattern(name).kind else { unreachable!() };
            let join = JoinDef { columns, ..def.join };
            let inverse_join = JoinDef { ..def.inverse_join };
            let key_width = self.key.len();
            let kind = FieldKind::Relation(RelationDef {
                target,
                join,
                inverse_join,
                key_width,
                key_parameter: std::any::TypeId::of::<orm_core::PrimaryKey>,
                ..*def
            });
            FieldDef { kind, ..*pattern(name) }
        };
        let columns: &[&str] = if self.names_columns { &["x", "y"][..self.key.len()] } else { &[] };
        let id = FieldDef { primary: true, ..self.plain("id", Kind::Int) };
        let mut fields = vec![id, relation("link", columns), relation("links", &[])];
        fields.extend(self.fields.iter().map(|field| {
            let plain = self.plain(field.name.clone().leak(), field.kind);
            let inner = FieldDef { renamed_from: names(field.hints.clone()), ..plain };
            let Some(outer) = field.within.clone() else { return inner };
            let kind = FieldKind::Embedded {
                prefix: None,
                fields: vec![inner].leak(),
                form: orm_core::__private::EmbeddedForm::Struct,
                type_default: None,
            };
            FieldDef { name: outer.leak(), kind, ..*pattern("link") }
        }));
        fields
    }

    fn plain(&self, name: &'static str, kind: Kind) -> FieldDef {
        let FieldKind::Column(plain) = &pattern("id").kind else { unreachable!() };
        let (labels, renamed): (&[_], &[_]) =
            if self.is_relabelled { (&["one", "second"], &[("two", "second")]) } else { (&["one", "two"], &[]) };
        let label = ColumnType::Enum(Box::leak(Box::new(EnumType::new("Choice", None, labels, renamed))));
        let ty = match kind {
            Kind::Byte => ColumnType::U8,
            Kind::Int => ColumnType::I32,
            Kind::Long => ColumnType::I64,
            Kind::Unsigned => ColumnType::U64,
            Kind::Double => ColumnType::F64,
            Kind::Cents => ColumnType::Decimal,
            Kind::Short | Kind::Text => ColumnType::Text,
            Kind::Label => label,
            Kind::Longs => ColumnType::Array(&ColumnType::I64),
            Kind::Ints => ColumnType::Array(&ColumnType::I32),
            Kind::Labels => ColumnType::Array(Box::leak(Box::new(label))),
            Kind::Texts => ColumnType::Array(&ColumnType::Text),
        };
        let length = (kind == Kind::Short).then_some(4);
        let digits = (kind == Kind::Cents).then_some((6, 2));
        let (precision, scale) = digits.unzip();
        FieldDef {
            name,
            kind: FieldKind::Column(ColumnDef { ty, length, precision, scale, ..*plain }),
            ..*pattern("link")
        }
    }
}
