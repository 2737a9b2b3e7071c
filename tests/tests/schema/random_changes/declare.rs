//! Turns a design into the declarations that `#[derive(Entity)]` would write for it.

use std::sync::Mutex;

use orm_core::__private::{
    Action, ColumnDef, DefaultDef, EntityDef, FieldDef, FieldKind, IndexDef, IndexPartDef, JoinDef, RelationDef,
};
use orm_core::prelude::*;
use orm_core::{ColumnType, Entities, EnumType};

use super::design::{Design, Field, Kind, Table, View};

/// Lends the declaration of an index.
#[derive(Entity, Clone)]
#[orm(index(id, link))]
struct IndexPattern {
    #[orm(primary)]
    id: i32,
    link: i32,
}

/// Lends its declarations for all that a design leaves open.
#[derive(Entity, Clone)]
pub struct Pattern {
    #[orm(primary)]
    id: i32,
    #[orm(many_to_one)]
    link: Ref<Option<Pattern>>,
    #[orm(many_to_many, join_table)]
    links: Many<Pattern>,
}

/// A relation names its target by a plain function, so each declaration has one that finds it here. They are reused
/// in turn, and there are more than the tests that run at once can hold.
static DECLARED: Mutex<(usize, [Option<&'static EntityDef>; SLOTS])> = Mutex::new((0, [None; SLOTS]));
const SLOTS: usize = 256;

fn slot<const ROW: usize, const COLUMN: usize>() -> &'static EntityDef {
    DECLARED.lock().unwrap().1[ROW * 16 + COLUMN].unwrap()
}

macro_rules! finders {
    ($($number:literal)+) => { finders!(@rows [$($number)+] $($number)+) };
    (@rows $columns:tt $($row:literal)+) => { [$(finders!(@row $row $columns)),+] };
    (@row $row:literal [$($column:literal)+]) => { [$(slot::<$row, $column>),+] };
}

pub type Finder = fn() -> &'static EntityDef;
static FINDERS: [[Finder; 16]; 16] = finders!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

pub fn entities(design: &Design) -> Entities {
    declare(design.tables.len() + design.views.len(), |position, finder| {
        if let Some(position) = position.checked_sub(design.tables.len()) {
            return view(design, design.views[position]);
        }
        let by_id = |id| finder(design.tables.iter().position(|table| table.id == id).unwrap());
        entity(design, &design.tables[position], &by_id)
    })
}

/// So many entities. `make` gets the position of one, and the way to name another by its position.
pub fn declare(count: usize, make: impl Fn(usize, &dyn Fn(usize) -> Finder) -> EntityDef) -> Entities {
    let mut declared = DECLARED.lock().unwrap();
    let first = declared.0;
    declared.0 += count;
    let finder = |position: usize| {
        let slot = (first + position) % SLOTS;
        FINDERS[slot / 16][slot % 16]
    };
    let mut entities = Entities::new();
    for position in 0..count {
        let def = Box::leak(Box::new(make(position, &finder)));
        declared.1[(first + position) % SLOTS] = Some(def);
        entities = entities.declaration(def);
    }
    entities
}

pub fn names(names: impl IntoIterator<Item = String>) -> &'static [&'static str] {
    names.into_iter().map(|name| &*name.leak()).collect::<Vec<_>>().leak()
}

pub fn pattern(name: &str) -> &'static FieldDef {
    Pattern::def().fields.iter().find(|field| field.name == name).unwrap()
}

fn entity(design: &Design, table: &Table, finder: &dyn Fn(usize) -> Finder) -> EntityDef {
    let (kind, generated) = table.key;
    let key = FieldDef { kind: FieldKind::Column(ColumnDef { generated, ..column(design, kind) }), ..*pattern("id") };
    // The concurrent writer counts in this column.
    let counter = FieldKind::Column(ColumnDef { default: Some(DefaultDef::Int(0)), ..column(design, Kind::Big) });
    let counter = FieldDef { name: "hits", primary: false, kind: counter, ..*pattern("id") };
    let fields = table.fields.iter().map(|field| self::field(design, field, finder));
    EntityDef {
        name: table.name().to_uppercase().leak(),
        table: Some(table.name().leak()),
        renamed_from: names(table.renamed.then(|| format!("t{}", table.id))),
        fields: [key, counter].into_iter().chain(fields).collect::<Vec<_>>().leak(),
        checks: names(table.fields.iter().filter_map(Field::check)),
        indexes: table.fields.iter().filter_map(Field::expression).map(index).collect::<Vec<_>>().leak(),
        ..*Pattern::def()
    }
}

fn index(expression: String) -> IndexDef {
    IndexDef { parts: vec![IndexPartDef::Sql(expression.leak())].leak(), ..IndexPattern::def().indexes[0] }
}

/// The view `v` and the field's id, which shows the key as `id` and the field as `shown`.
fn view(design: &Design, view: View) -> EntityDef {
    let table = design.table(view.table).unwrap();
    let field = table.field(view.field).unwrap();
    let shown = |name, kind| {
        let kind = FieldKind::Column(ColumnDef { nullable: true, ..column(design, kind) });
        FieldDef { name, primary: false, kind, ..*pattern("id") }
    };
    EntityDef {
        name: format!("V{}", view.field).leak(),
        table: Some(format!("v{}", view.field).leak()),
        fields: vec![shown("id", table.key.0), shown("shown", field.kind)].leak(),
        view: Some(format!("SELECT id, {} AS shown FROM {}", field.name(), table.name()).leak()),
        materialized: view.is_materialized,
        read_only: true,
        ..*Pattern::def()
    }
}

fn field(design: &Design, field: &Field, finder: &dyn Fn(usize) -> Finder) -> FieldDef {
    let relation = |name, target, on_delete| {
        let FieldKind::Relation(pattern) = &pattern(name).kind else { unreachable!() };
        FieldKind::Relation(RelationDef {
            target: finder(target),
            optional: pattern.optional && field.nullable,
            join: JoinDef { on_delete, ..pattern.join },
            inverse_join: JoinDef { ..pattern.inverse_join },
            key_parameter: std::any::TypeId::of::<orm_core::PrimaryKey>,
            ..*pattern
        })
    };
    let kind = match field.kind {
        Kind::Link(target, cascades) => relation("link", target, cascades.then_some(Action::Cascade)),
        Kind::Links(target) => relation("links", target, None),
        kind => {
            let default = match kind {
                Kind::Date => DefaultDef::Text("2040-12-31"),
                Kind::Enum => DefaultDef::Text(design.labels().pop().unwrap()),
                Kind::Short | Kind::Wide | Kind::Text => DefaultDef::Text("it's"),
                _ => DefaultDef::Int(3),
            };
            let default = field.has_default.then_some(default);
            FieldKind::Column(ColumnDef { nullable: field.nullable, default, ..column(design, kind) })
        }
    };
    let has_column = !matches!(field.kind, Kind::Links(_));
    FieldDef {
        name: field.name().leak(),
        unique: field.unique && has_column,
        index: field.indexed && has_column,
        renamed_from: names(field.renamed.then(|| format!("f{}", field.id))),
        kind,
        ..*pattern("link")
    }
}

fn column(design: &Design, kind: Kind) -> ColumnDef {
    let FieldKind::Column(plain) = &pattern("id").kind else { unreachable!() };
    // The pattern's check would take only what an `i32` holds.
    let plain = &ColumnDef { check: |_| Ok(()), ..*plain };
    match kind {
        Kind::Big => ColumnDef { ty: ColumnType::I64, ..*plain },
        Kind::Double => ColumnDef { ty: ColumnType::F64, ..*plain },
        Kind::Decimal => ColumnDef { ty: ColumnType::Decimal, precision: Some(8), scale: Some(2), ..*plain },
        Kind::Short => ColumnDef { ty: ColumnType::Text, length: Some(8), ..*plain },
        Kind::Wide => ColumnDef { ty: ColumnType::Text, length: Some(80), ..*plain },
        Kind::Text => ColumnDef { ty: ColumnType::Text, ..*plain },
        Kind::Date => ColumnDef { ty: ColumnType::Date, ..*plain },
        Kind::Enum => {
            let renamed: &[_] = if design.relabelled { &[("it's", "second")] } else { &[] };
            let labels = Box::leak(Box::new(EnumType::new("Choice", None, design.labels().leak(), renamed)));
            ColumnDef { ty: ColumnType::Enum(labels), ..*plain }
        }
        Kind::Small | Kind::Link(..) | Kind::Links(_) => ColumnDef { ..*plain },
    }
}
