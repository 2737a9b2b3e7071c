use super::*;
use crate::dialect::{Backend, Dialect};
use crate::entity::{Entities, Entity, EntitySnapshot, Ref};
use crate::error::ErrorKind;
use crate::metadata::Conventions;

#[derive(crate::Entity, Default, Clone)]
struct User {
    #[orm(primary, generated)]
    id: i64,
}

/// `author_id` and `author` share a column.
#[derive(crate::Entity, Default, Clone)]
struct Post {
    #[orm(primary, generated)]
    id: i64,
    author_id: i64,
    #[orm(many_to_one)]
    author: Ref<User>,
    #[orm(version)]
    version: i64,
}

#[derive(crate::Embedded, Clone)]
enum Shape {
    Circle { radius: i64 },
    Square { side: i64 },
}

#[derive(crate::Entity, Clone)]
struct Figure {
    #[orm(primary)]
    id: i64,
    #[orm(embedded)]
    shape: Shape,
}

fn with_builder<E: Entity, T>(run: impl FnOnce(&RowBuilder<'_>) -> Result<T>) -> Result<T> {
    let model = Model::resolve(&Entities::new().entity::<E>(), Conventions::Standard)?;
    let facts = Facts::declared(&model, &Dialect::new(Backend::Sqlite));
    run(&RowBuilder::new(&model, &facts, &GlobalFilters::default(), model.entity(E::def())?)?)
}

/// A row as text, with `-` for a column that gets no value.
fn text<'a>(values: impl Iterator<Item = Option<&'a Value>>) -> String {
    values.map(|value| value.map_or("-".into(), |value| value.to_json().to_string())).collect::<Vec<_>>().join(" ")
}

fn new_row<E: Entity>(entity: &E) -> Result<String> {
    with_builder::<E, _>(|builder| {
        let grid = builder.new_rows([entity as &dyn Record].into_iter(), &[])?;
        Ok(text(grid.rows().flatten().map(Option::as_ref)))
    })
}

/// The cells for a figure that was loaded as `before`, and whose row was read as `stored`.
fn edited_figure(before: Shape, after: Shape, stored: Shape) -> Result<String> {
    let figure = |shape| Figure { id: 1, shape };
    let snapshot = EntitySnapshot::of(&figure(before)).unwrap();
    with_builder::<Figure, _>(|builder| {
        let stored = builder.model.row(builder.entity, &figure(stored))?.into_iter().map(Some).collect();
        let input = RowInput {
            record: &figure(after),
            baseline: Baseline::Snapshot(&snapshot),
            stored: StoredState::Read(&stored),
            key: None,
            refs: &[],
        };
        let mut row = BuiltRow::default();
        builder.build(&input, &mut row)?;
        Ok(text(row.cells.iter().map(|cell| cell.as_ref().and_then(Cell::value))))
    })
}

#[test]
fn a_new_row_leaves_its_id_to_the_database_and_gets_its_first_version() {
    assert_eq!(new_row(&Post { author_id: 3, ..Post::default() }).unwrap(), "- 3 1");
}

#[test]
fn a_ref_fills_a_blank_field_that_shares_its_column() {
    assert_eq!(new_row(&Post { author: Ref::to(4), ..Post::default() }).unwrap(), "- 4 1");
}

#[test]
fn a_ref_and_a_field_that_disagree_are_refused() {
    let error = new_row(&Post { author_id: 3, author: Ref::to(4), ..Post::default() }).unwrap_err();
    assert!(error.to_string().contains("Post.author gives it a different value"), "{error}");
}

#[test]
fn a_ref_to_an_unsaved_struct_is_refused_without_cascades() {
    let error = new_row(&Post { author: User::default().into(), ..Post::default() }).unwrap_err();
    assert!(error.to_string().contains("only `save` cascades"), "{error}");
}

#[test]
fn a_new_row_has_null_in_the_columns_of_other_variants() {
    assert_eq!(new_row(&Figure { id: 1, shape: Shape::Square { side: 2 } }).unwrap(), r#"1 "square" null 2"#);
}

#[test]
fn an_edit_inside_a_variant_writes_only_that_field() {
    let circle = |radius| Shape::Circle { radius };
    assert_eq!(edited_figure(circle(1), circle(2), circle(1)).unwrap(), "- - 2 -");
}

#[test]
fn a_switch_of_the_variant_writes_all_columns_of_the_enum() {
    let circle = || Shape::Circle { radius: 1 };
    assert_eq!(edited_figure(circle(), Shape::Square { side: 2 }, circle()).unwrap(), r#"- "square" null 2"#);
}

#[test]
fn an_edit_inside_a_variant_that_the_row_has_left_is_a_conflict() {
    let circle = |radius| Shape::Circle { radius };
    let error = edited_figure(circle(1), circle(2), Shape::Square { side: 9 }).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conflict);
}
