//! Random filters, orders and pages give what the same logic gives in memory.

use std::cmp::Ordering;
use std::fmt::Debug;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use orm_core::prelude::*;
use orm_core::{Decimal, Order};
use orm_tests::Database;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::blog::{Role, ids};

const ROWS: i64 = 30;

#[derive(Entity, Debug, Default, Clone)]
struct Item {
    #[orm(primary)]
    id: i64,
    number: Option<i32>,
    word: Option<String>,
    role: Option<Role>,
    at: Option<DateTime<Utc>>,
    #[orm(precision = 8, scale = 2)]
    price: Option<Decimal>,
    #[orm(many_to_one)]
    parent: Ref<Option<Item>>,
    #[orm(one_to_many, inverse = parent)]
    children: Many<Item>,
}

/// Each column has five values, which sort as their numbers do, except for the three roles.
type Level = Option<u8>;

fn number(level: u8) -> i32 {
    i32::from(level) * 7 - 10
}

fn word(level: u8) -> String {
    ["", "a", "ab", "b", "ba"][usize::from(level)].into()
}

fn role(level: u8) -> Role {
    [Role::Reader, Role::Writer, Role::Admin][usize::from(level % 3)]
}

fn at(level: u8) -> DateTime<Utc> {
    DateTime::from_timestamp_micros(2_000_000_000_000_000 + [0, 1, 120_000, 120_001, 1_000_000][usize::from(level)])
        .unwrap()
}

fn price(level: u8) -> Decimal {
    Decimal::new([-150, 0, 5, 950, 1000][usize::from(level)], 2)
}

/// The numbers of the columns: five of the item's own, and its parent's `number`.
const COLUMNS: usize = 6;
const ROLE: usize = 2;

/// Runs `$body` with one of the columns, and the function that makes its values.
macro_rules! with_column {
    ($index:expr, |$column:ident, $value:pat_param| $body:expr) => {
        with_column!(@ $index, $column, $value, $body, 0 Item::NUMBER, number; 1 Item::WORD, word; 2 Item::ROLE, role;
            3 Item::AT, at; 4 Item::PRICE, price; _ Item::PARENT.field(Item::NUMBER), number)
    };
    (@ $index:expr, $column:ident, $value:pat, $body:expr, $($which:tt $handle:expr, $make:ident);+) => {
        match $index { $($which => { let ($column, $value) = ($handle, $make); $body })+ }
    };
}

#[derive(Debug)]
struct Row {
    id: i64,
    levels: [Level; 5],
    parent: Option<i64>,
}

fn canonical(column: usize, level: Level) -> Level {
    level.map(|level| if column == ROLE { level % 3 } else { level })
}

fn level(rows: &[Row], row: &Row, column: usize) -> Level {
    match row.levels.get(column) {
        Some(&level) => canonical(column, level),
        None => rows.iter().find(|other| Some(other.id) == row.parent)?.levels[0],
    }
}

#[derive(Debug, Clone)]
enum Test {
    Equal(usize, Level),
    Less(usize, u8),
    AtLeast(usize, u8),
    Between(usize, u8, u8),
    In(usize, Vec<Level>),
    Contains(u8),
    Children(Box<Test>),
    Parent(Box<Test>),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl Test {
    fn filter(&self) -> Filter<Item> {
        match self {
            Self::Equal(index, level) => with_column!(*index, |column, value| column.eq(level.map(value))),
            Self::Less(index, level) => with_column!(*index, |column, value| column.lt(value(*level))),
            Self::AtLeast(index, level) => with_column!(*index, |column, value| column.gte(value(*level))),
            Self::Between(index, low, high) => {
                with_column!(*index, |column, value| column.between(value(*low), value(*high)))
            }
            Self::In(index, levels) => {
                with_column!(*index, |column, value| column.is_in(levels.iter().map(|level| level.map(value))))
            }
            Self::Contains(level) => Item::WORD.contains(word(*level)),
            Self::Children(inner) => Item::CHILDREN.has(inner.filter()),
            Self::Parent(inner) => Item::PARENT.has(inner.filter()),
            Self::Not(inner) => !inner.filter(),
            Self::All(tests) => Filter::all(tests.iter().map(Self::filter)),
            Self::Any(tests) => Filter::any(tests.iter().map(Self::filter)),
        }
    }

    /// `None` is SQL's "unknown".
    fn holds(&self, rows: &[Row], row: &Row) -> Option<bool> {
        let compared = |column: usize, other: u8| Some(level(rows, row, column)?.cmp(&canonical(column, Some(other))?));
        let among = |related: &dyn Fn(&Row) -> bool, inner: &Self| {
            Some(rows.iter().any(|other| related(other) && inner.holds(rows, other) == Some(true)))
        };
        let decided_by = |decisive: bool, results: Vec<Option<bool>>| {
            if results.contains(&Some(decisive)) {
                Some(decisive)
            } else {
                (!results.contains(&None)).then_some(!decisive)
            }
        };
        match self {
            Self::Equal(column, None) => Some(level(rows, row, *column).is_none()),
            Self::Equal(column, Some(other)) => compared(*column, *other).map(Ordering::is_eq),
            Self::Less(column, other) => compared(*column, *other).map(Ordering::is_lt),
            Self::AtLeast(column, other) => compared(*column, *other).map(Ordering::is_ge),
            Self::Between(column, low, high) => {
                Some(compared(*column, *low)?.is_ge() && compared(*column, *high)?.is_le())
            }
            Self::In(column, levels) => {
                Self::Any(levels.iter().map(|level| Self::Equal(*column, *level)).collect()).holds(rows, row)
            }
            Self::Contains(piece) => row.levels[1].map(|level| word(level).contains(&word(*piece))),
            Self::Children(inner) => among(&|other| other.parent == Some(row.id), inner),
            Self::Parent(inner) => among(&|other| Some(other.id) == row.parent, inner),
            Self::Not(inner) => inner.holds(rows, row).map(|holds| !holds),
            Self::All(tests) => decided_by(false, tests.iter().map(|test| test.holds(rows, row)).collect()),
            Self::Any(tests) => decided_by(true, tests.iter().map(|test| test.holds(rows, row)).collect()),
        }
    }
}

/// A column, whether it is descending, and whether NULL comes first.
type Term = (usize, bool, Option<bool>);

fn order(&(index, descending, nulls_first): &Term) -> Order<Item> {
    let order = with_column!(index, |column, _| if descending { column.desc() } else { column.asc() });
    match nulls_first {
        Some(true) => order.nulls_first(),
        Some(false) => order.nulls_last(),
        None => order,
    }
}

fn compare(rows: &[Row], a: &Row, b: &Row, &(column, descending, nulls_first): &Term) -> Ordering {
    let a = level(rows, a, column);
    let b = level(rows, b, column);
    let reversed = if a.is_some() && b.is_some() { descending } else { !nulls_first.unwrap_or(!descending) };
    if reversed { b.cmp(&a) } else { a.cmp(&b) }
}

fn levels() -> impl Strategy<Value = Level> {
    prop::option::weighted(0.75, 0..5_u8)
}

fn tests() -> impl Strategy<Value = Test> {
    let leaf = prop_oneof![
        (0..COLUMNS, levels()).prop_map(|(column, level)| Test::Equal(column, level)),
        (0..COLUMNS, 0..5_u8).prop_map(|(column, level)| Test::Less(column, level)),
        (0..COLUMNS, 0..5_u8).prop_map(|(column, level)| Test::AtLeast(column, level)),
        (0..COLUMNS, 0..3_u8, 1..5_u8).prop_map(|(column, low, high)| Test::Between(column, low, high)),
        (0..COLUMNS, prop::collection::vec(levels(), 0..4)).prop_map(|(column, levels)| Test::In(column, levels)),
        (0..5_u8).prop_map(Test::Contains),
    ];
    leaf.prop_recursive(4, 24, 3, |inner| {
        prop_oneof![
            inner.clone().prop_map(|test| Test::Children(test.into())),
            inner.clone().prop_map(|test| Test::Parent(test.into())),
            inner.clone().prop_map(|test| Test::Not(test.into())),
            prop::collection::vec(inner.clone(), 0..3).prop_map(Test::All),
            prop::collection::vec(inner, 0..4).prop_map(Test::Any),
        ]
    })
}

fn draw<T: Debug>(runner: &mut TestRunner, strategy: impl Strategy<Value = T>) -> T {
    strategy.new_tree(runner).unwrap().current()
}

fn item(&Row { id, levels: [a, b, c, d, e], parent }: &Row) -> Item {
    let parent = parent.map_or_else(Ref::none, Ref::to);
    Item {
        id,
        number: a.map(number),
        word: b.map(word),
        role: c.map(role),
        at: d.map(at),
        price: e.map(price),
        parent,
        ..Item::default()
    }
}

#[orm_tests::on_every_database]
async fn agrees_with_memory(db: Database) {
    let items = db.open::<Item>().await?.repository::<Item>();
    let mut runner = TestRunner::deterministic();
    let mut rows = Vec::new();
    for id in 1..=ROWS {
        let (levels, parent) = draw(&mut runner, (prop::array::uniform5(levels()), 0..id.min(9)));
        rows.push(Row { id, levels, parent: (parent > 0).then_some(parent) });
    }
    items.insert_all(&mut rows.iter().map(item).collect::<Vec<_>>()).await?;

    let mut partial = 0;
    for _ in 0..150 {
        let terms = prop::collection::vec((0..COLUMNS, any::<bool>(), any::<Option<bool>>()), 0..4);
        let case = draw(&mut runner, (tests(), terms, 0..6_usize, 2..9_usize));
        let (test, terms, skip, take) = &case;
        let mut matching: Vec<_> = rows.iter().filter(|row| test.holds(&rows, row) == Some(true)).collect();
        matching
            .sort_by(|a, b| terms.iter().fold(Ordering::Equal, |so_far, term| so_far.then(compare(&rows, a, b, term))));
        let expected: Vec<_> = matching.iter().map(|row| row.id).collect();
        partial += usize::from((1..rows.len()).contains(&expected.len()));
        let orders = terms.iter().map(order).collect::<Vec<_>>();
        let size = *take as u64;

        let (found, total) =
            items.find_and_count().filter(test.filter()).order_by(orders.clone()).skip(*skip as u64).take(size).await?;
        let window: Vec<_> = expected.iter().copied().skip(*skip).take(*take).collect();
        assert_eq!((ids(&found), total), (window, expected.len() as u64), "{case:?}");

        let query = items.find().filter(test.filter()).order_by(orders.clone()).select(Item::ID);
        assert_eq!(query.clone().stream().batch_size(size * 2).try_collect::<Vec<_>>().await?, expected, "{case:?}");
        let mut page = query.clone().cursor_page(None, size).await?;
        for chunk in expected.chunks(*take).skip(1) {
            page = query.clone().cursor_page(page.next.as_deref(), size).await?;
            assert_eq!(page.items, chunk, "{case:?}");
        }
        assert_eq!(page.next, None, "{case:?}");
        for chunk in expected.chunks(*take).rev().skip(1) {
            page = query.clone().cursor_page(page.previous.as_deref(), size).await?;
            assert_eq!(page.items, chunk, "{case:?}");
        }
        assert_eq!(page.previous, None, "{case:?}");

        for parent in items.find().take(4).with(Item::CHILDREN.filter(test.filter()).order_by(orders).take(2)).await? {
            let children = matching.iter().filter(|row| row.parent == Some(parent.id)).take(2);
            assert_eq!(ids(parent.children.get()?), children.map(|row| row.id).collect::<Vec<_>>(), "{case:?}");
        }
    }
    assert!(partial > 60, "only {partial} filters told rows apart");
}
