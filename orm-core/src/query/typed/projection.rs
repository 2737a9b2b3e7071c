//! Projections: structs that hold some of an entity's columns.
//!
//! For a field `author: Name`, the derive emits `project::<Post, Name, _, _>(|| Post::AUTHOR, ..)`. It does not know what
//! kind of field `Post::AUTHOR` is. The compiler picks the impl of [`Projects`] that fits both types, and that impl gives
//! the selection: here `Post::AUTHOR.select(Name::fields())`.

use std::any::{TypeId, type_name};
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Each, FromRow, IntoExpr, Nested, Selection, Terms, ToOne, With};
use crate::entity::{Column, Entity, Many, Optional, Reader, Relation, Required};
use crate::error::{Result, error};
use crate::query::request::{HeldEntities, Yield};
use crate::statement::ExprNode;
use crate::value::{Field, Json};

/// A struct that holds some of the columns of an entity, and of the entities related to it. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a projection",
    note = "add `#[derive(Projection)] #[orm(of = ..)]` to it"
)]
pub trait Projection: FromRow {
    /// The entity that the projection is read from.
    type Entity: Entity;

    /// This projection as a selection, to use in a tuple or through a join.
    fn fields() -> ProjectionFields<Self> {
        ProjectionFields(PhantomData)
    }

    #[doc(hidden)]
    fn add_terms(terms: &mut Terms);

    #[doc(hidden)]
    fn width() -> usize;
}

/// The projection `P` as a selection. [`Projection::fields`] makes it.
pub struct ProjectionFields<P>(PhantomData<fn() -> P>);

#[diagnostic::do_not_recommend]
impl<E, P: Projection<Entity = E>> Selection<E> for ProjectionFields<P> {
    type Output = P;

    fn add_terms(self, terms: &mut Terms) {
        terms.add_projection(TypeId::of::<P>(), type_name::<P>(), &P::add_terms);
    }

    fn width() -> usize {
        P::width()
    }

    fn read(reader: &mut Reader<'_>) -> Result<P> {
        P::read_row(reader)
    }

    fn entities<'a>(output: &'a mut P, held: &mut HeldEntities<'a>) {
        output.entities(held);
    }
}

/// A projection that is declared with `takes(..)`. It is no [`Projection`], because it cannot be selected without values.
#[doc(hidden)]
pub trait Parameterized: FromRow {
    type Entity: Entity;
    /// A tuple of the values that the projection takes.
    type Values;

    fn add_terms(terms: &mut Terms, values: &Self::Values);

    fn width() -> usize;
}

/// A projection that `takes` values, together with those values, as a selection. The projection's function `with` makes it.
#[must_use]
pub struct Given<P> {
    add_terms: Box<dyn Fn(&mut Terms) + Send + Sync>,
    projection: PhantomData<fn() -> P>,
}

impl<P: Parameterized<Values: Send + Sync>> Given<P> {
    #[doc(hidden)]
    pub fn __new(values: P::Values) -> Self {
        Self { add_terms: Box::new(move |terms| P::add_terms(terms, &values)), projection: PhantomData }
    }
}

#[diagnostic::do_not_recommend]
impl<E, P: Parameterized<Entity = E>> Selection<E> for Given<P> {
    type Output = P;

    fn add_terms(self, terms: &mut Terms) {
        terms.add_projection(TypeId::of::<P>(), type_name::<P>(), &*self.add_terms);
    }

    fn width() -> usize {
        P::width()
    }

    fn read(reader: &mut Reader<'_>) -> Result<P> {
        P::read_row(reader)
    }

    fn entities<'a>(output: &'a mut P, held: &mut HeldEntities<'a>) {
        output.entities(held);
    }
}

impl Terms {
    /// Adds the terms of a projection, unless it is nested in itself: that would add terms without end.
    fn add_projection(&mut self, id: TypeId, name: &str, add_terms: &dyn Fn(&mut Self)) {
        if self.open_projections.contains(&id) {
            let refusal = error!(InvalidQuery, "the projection {name} contains itself");
            self.add(Yield::Value(ExprNode::invalid(&refusal)));
            return;
        }
        self.open_projections.push(id);
        add_terms(self);
        self.open_projections.pop();
    }

    /// Whether each field of a projection is read from exactly one column, as it has to be for raw SQL.
    pub fn is_flat<P: Projection>(field_count: usize) -> bool {
        let mut terms = Self::default();
        P::fields().add_terms(&mut terms);
        // The width comes last: for a projection that contains itself, it would recurse without end.
        terms.list.len() == field_count
            && terms.list.iter().all(|term| matches!(term.yields, Yield::Value(_) | Yield::Key(_)))
            && P::width() == field_count
    }
}

/// A constant or an expression of `E` that a projection's field of type `T` can be read from.
///
/// `Way` is one of the markers in [`way`]. It is inferred, and keeps the impls from overlapping.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this field cannot be a `{T}`, as it is read from `{Self}`",
    label = "not the type that the query gives",
    note = "a column keeps its type; a relation is a projection, in an `Option` if it is optional and a `Vec` if it is a list"
)]
pub trait Projects<E, T, Way> {
    type Selection: Selection<E, Output = T>;

    fn project(self) -> Self::Selection;
}

mod way {
    /// The field has the type that the source gives.
    pub enum AsItIs {}
    /// The field is a projection of a required relation.
    pub enum ToRequired {}
    /// The field is an `Option` of a projection of an optional relation.
    pub enum ToOptional {}
    /// The field is a `Vec` of projections of a list.
    pub enum ToMany {}
    /// The field has the type of an entity's field that is marked `json`.
    pub enum FromJson {}
    /// The same, where that field is an `Option`.
    pub enum FromOptionalJson {}
}

#[diagnostic::do_not_recommend]
impl<E, T, S: Selection<E, Output = T>> Projects<E, T, way::AsItIs> for S {
    type Selection = S;

    fn project(self) -> S {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<E, F, P> Projects<E, P, way::ToRequired> for Relation<E, F>
where
    F: ToOne<Presence = Required>,
    P: Projection<Entity = F::Entity>,
{
    type Selection = Nested<E, F::Entity, Required, ProjectionFields<P>>;

    fn project(self) -> Self::Selection {
        self.select(P::fields())
    }
}

#[diagnostic::do_not_recommend]
impl<E, F, P> Projects<E, Option<P>, way::ToOptional> for Relation<E, F>
where
    F: ToOne<Presence = Optional>,
    P: Projection<Entity = F::Entity>,
{
    type Selection = Nested<E, F::Entity, Optional, ProjectionFields<P>>;

    fn project(self) -> Self::Selection {
        self.select(P::fields())
    }
}

#[diagnostic::do_not_recommend]
impl<E, T: Entity, P: Projection<Entity = T>> Projects<E, Vec<P>, way::ToMany> for Relation<E, Many<T>> {
    type Selection = Each<E, T, ProjectionFields<P>>;

    fn project(self) -> Self::Selection {
        self.select_each(P::fields())
    }
}

#[diagnostic::do_not_recommend]
impl<E, T: Entity, P: Projection<Entity = T>> Projects<E, Vec<P>, way::ToMany> for With<E, Many<T>> {
    type Selection = Each<E, T, ProjectionFields<P>>;

    fn project(self) -> Self::Selection {
        self.select_each(P::fields())
    }
}

#[diagnostic::do_not_recommend]
impl<E, T> Projects<E, T, way::FromJson> for Column<E, Json<T>>
where
    T: Serialize + DeserializeOwned + Send + Sync + 'static,
{
    type Selection = WithoutJson<E, Json<T>>;

    fn project(self) -> Self::Selection {
        WithoutJson(self)
    }
}

#[diagnostic::do_not_recommend]
impl<E, T> Projects<E, Option<T>, way::FromOptionalJson> for Column<E, Option<Json<T>>>
where
    T: Serialize + DeserializeOwned + Send + Sync + 'static,
{
    type Selection = WithoutJson<E, Option<Json<T>>>;

    fn project(self) -> Self::Selection {
        WithoutJson(self)
    }
}

/// Selects a field that is marked `json` as its own type, without the [`Json`] around it that its constant has.
#[doc(hidden)]
pub struct WithoutJson<E, T>(Column<E, T>);

#[diagnostic::do_not_recommend]
impl<E, T: Send + 'static> Selection<E> for WithoutJson<E, Json<T>>
where
    Json<T>: Field,
{
    type Output = T;

    fn add_terms(self, terms: &mut Terms) {
        terms.add(Yield::Value(self.0.into_expr().node));
    }

    fn read(reader: &mut Reader<'_>) -> Result<T> {
        Ok(Json::<T>::decode(reader.value()?)?.0)
    }
}

#[diagnostic::do_not_recommend]
impl<E, T: Send + 'static> Selection<E> for WithoutJson<E, Option<Json<T>>>
where
    Option<Json<T>>: Field,
{
    type Output = Option<T>;

    fn add_terms(self, terms: &mut Terms) {
        terms.add(Yield::Value(self.0.into_expr().node));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Option<T>> {
        Ok(Option::<Json<T>>::decode(reader.value()?)?.map(|json| json.0))
    }
}

/// The functions of the selection that fills one field of a projection.
///
/// Derived code uses this in place of the selection's own type, so that a field which does not fit gives one compile error,
/// and not one for each use.
#[doc(hidden)]
pub struct Projected<T> {
    pub width: fn() -> usize,
    pub read: fn(&mut Reader<'_>) -> Result<T>,
    pub entities: for<'a> fn(&'a mut T, &mut HeldEntities<'a>),
}

/// Gives the functions that read one field of a projection from `source`. With `terms`, it also adds the field's terms.
///
/// `source` is a function so that its expression is not built again for each row that is read.
#[doc(hidden)]
#[inline]
pub fn project<E, T, Way, S: Projects<E, T, Way>>(source: fn() -> S, terms: Option<&mut Terms>) -> Projected<T> {
    if let Some(terms) = terms {
        source().project().add_terms(terms);
    }
    Projected { width: S::Selection::width, read: S::Selection::read, entities: S::Selection::entities }
}

/// As [`project`], for a projection that takes the values `V`.
#[doc(hidden)]
#[inline]
pub fn project_given<E, T, Way, V: Clone, S: Projects<E, T, Way>>(
    source: fn(V) -> S,
    given: Option<(&mut Terms, &V)>,
) -> Projected<T> {
    if let Some((terms, values)) = given {
        source(values.clone()).project().add_terms(terms);
    }
    Projected { width: S::Selection::width, read: S::Selection::read, entities: S::Selection::entities }
}
