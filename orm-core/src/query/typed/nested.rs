//! Selections that reach through a relation, and what the fields of a projection stand for.

use std::marker::PhantomData;

use super::operand::{Optional, Presence, Required, ToOne};
use super::selection::{Fields, Projection, Selection, Terms, missing};
use super::{IntoExpr, With};
use crate::entity::{Column, Entity, Many, Reader, Relation};
use crate::error::Result;
use crate::query::request::HeldEntities;
use crate::query::request::Yield;
use crate::statement::{JoinPath, JoinStep};
use crate::value::{Field, Json, Value, ValueRow};

/// A selection from the row of `T` that a row of `E` is joined to.
pub struct Nested<E, T, P, S> {
    path: JoinPath,
    selection: S,
    types: PhantomData<fn(P) -> (E, T)>,
}

impl<E, T, P, S> Nested<E, T, P, S> {
    pub(super) fn new(path: JoinPath, selection: S) -> Self {
        Self { path, selection, types: PhantomData }
    }
}

#[diagnostic::do_not_recommend]
impl<E, T, P: Presence, S: Selection<T>> Selection<E> for Nested<E, T, P, S> {
    type Output = P::Row<S::Output>;

    fn add_terms(self, terms: &mut Terms) {
        let length = terms.path.len();
        terms.path.extend(self.path);
        if P::OPTIONAL {
            terms.add(Yield::Presence);
        }
        self.selection.add_terms(terms);
        terms.path.truncate(length);
    }

    fn width() -> usize {
        usize::from(P::OPTIONAL) + S::width()
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self::Output> {
        let found = if P::OPTIONAL && reader.value()?.is_null() {
            reader.skip(S::width());
            None
        } else {
            Some(S::read(reader)?)
        };
        P::wrap(found).ok_or_else(missing)
    }

    fn entities<'a>(output: &'a mut Self::Output, held: &mut HeldEntities<'a>) {
        P::found(output).into_iter().for_each(|found| S::entities(found, held));
    }
}

impl<E, F: ToOne> Relation<E, F> {
    /// A selection from the one related entity. Through an optional relation it is one `Option`, which is `None` if
    /// the row is missing.
    pub fn select<S: Selection<F::Entity>>(self, selection: S) -> Nested<E, F::Entity, F::Presence, S> {
        Nested::new(vec![JoinStep::Relation(self.id)], selection)
    }
}

/// A selection from each of the rows of `T` that a row of `E` is related to.
pub struct Each<E, T, S> {
    with: With<E, Many<T>>,
    selection: S,
}

macro_rules! lists {
    ($($handle:ident),+) => {$(
        impl<E, T: Entity> $handle<E, Many<T>> {
            /// A selection from each related row, as a `Vec`. It takes one more statement.
            pub fn select_each<S: Selection<T>>(self, selection: S) -> Each<E, T, S> {
                Each { with: self.into(), selection }
            }
        }
    )+};
}

lists!(Relation, With);

#[diagnostic::do_not_recommend]
impl<E, T, S: Selection<T>> Selection<E> for Each<E, T, S> {
    type Output = Vec<S::Output>;

    fn add_terms(self, terms: &mut Terms) {
        let mut inner = Terms { open: terms.open.clone(), ..Terms::default() };
        self.selection.add_terms(&mut inner);
        terms.add(Yield::List(Box::new(self.with.load), inner.list));
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self::Output> {
        let Value::Array(rows) = reader.value()? else { return Err(missing()) };
        let read = |row: &Value| match row {
            Value::Array(row) => S::read(&mut Reader::new(&ValueRow(row), 0)),
            _ => Err(missing()),
        };
        rows.iter().map(read).collect()
    }

    fn entities<'a>(output: &'a mut Self::Output, held: &mut HeldEntities<'a>) {
        output.iter_mut().for_each(|item| S::entities(item, held));
    }
}

/// What a field of type `T` in a projection takes from the entity's field of the same name. `M` only keeps the ways apart.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this field cannot be a `{T}`, as it is read from `{Self}`",
    label = "not the type that the query gives",
    note = "a column keeps its type; a relation is a projection, in an `Option` if it is optional and a `Vec` if it is a list"
)]
pub trait Projects<E, T, M> {
    type Selection: Selection<E, Output = T>;

    fn project(self) -> Self::Selection;
}

macro_rules! projects {
    ($($way:literal [$($generics:tt)*] $handle:ty => $field:ty, $selection:ty, |$this:ident| $make:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, $($generics)*> Projects<E, $field, [(); $way]> for $handle {
            type Selection = $selection;

            fn project(self) -> $selection {
                let $this = self;
                $make
            }
        }
    )+};
}

projects! {
    0 [T, S: Selection<E, Output = T>] S => T, S, |selection| selection;
    1 [F: ToOne<Presence = Required>, P: Projection<Entity = F::Entity>] Relation<E, F> => P,
        Nested<E, F::Entity, Required, Fields<P>>, |relation| relation.select(P::fields());
    2 [F: ToOne<Presence = Optional>, P: Projection<Entity = F::Entity>] Relation<E, F> => Option<P>,
        Nested<E, F::Entity, Optional, Fields<P>>, |relation| relation.select(P::fields());
    3 [T: Entity, P: Projection<Entity = T>] Relation<E, Many<T>> => Vec<P>,
        Each<E, T, Fields<P>>, |relation| relation.select_each(P::fields());
    4 [T: Entity, P: Projection<Entity = T>] With<E, Many<T>> => Vec<P>,
        Each<E, T, Fields<P>>, |with| with.select_each(P::fields());
    5 [T: serde::Serialize + serde::de::DeserializeOwned + Send + Sync + 'static] Column<E, Json<T>> => T,
        Unwrapped<E, Json<T>>, |column| Unwrapped(column);
    6 [T: serde::Serialize + serde::de::DeserializeOwned + Send + Sync + 'static] Column<E, Option<Json<T>>> => Option<T>,
        Unwrapped<E, Option<Json<T>>>, |column| Unwrapped(column);
}

/// A column of a field that is marked `json`, read as that field's own type.
#[doc(hidden)]
pub struct Unwrapped<E, T>(Column<E, T>);

macro_rules! unwrapped {
    ($($stored:ty => $output:ty, |$json:ident| $unwrap:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, T: Send + 'static> Selection<E> for Unwrapped<E, $stored> where $stored: Field {
            type Output = $output;

            fn add_terms(self, terms: &mut Terms) {
                terms.add(Yield::Value(self.0.into_expr().node));
            }

            fn read(reader: &mut Reader<'_>) -> Result<$output> {
                <$stored>::decode(reader.value()?).map(|$json| $unwrap)
            }
        }
    )+};
}

unwrapped! {
    Json<T> => T, |json| json.0;
    Option<Json<T>> => Option<T>, |json| json.map(|json| json.0);
}

/// How one field of a projection is read. It does not name the selection's type, so that a field that does not fit
/// gives one compile error rather than one for each use.
#[doc(hidden)]
pub struct Projected<T> {
    pub width: fn() -> usize,
    pub read: fn(&mut Reader<'_>) -> Result<T>,
    pub entities: for<'a> fn(&'a mut T, &mut HeldEntities<'a>),
}

/// Makes the selection only if there are terms to add it to.
#[doc(hidden)]
#[inline]
pub fn project<E, T, M, S: Projects<E, T, M>>(source: fn() -> S, terms: Option<&mut Terms>) -> Projected<T> {
    if let Some(terms) = terms {
        source().project().add_terms(terms);
    }
    Projected { width: S::Selection::width, read: S::Selection::read, entities: S::Selection::entities }
}

/// The same for a projection that takes values.
#[doc(hidden)]
#[inline]
pub fn project_given<E, T, M, V: Clone, S: Projects<E, T, M>>(
    source: fn(V) -> S,
    given: Option<(&mut Terms, &V)>,
) -> Projected<T> {
    if let Some((terms, values)) = given {
        source(values.clone()).project().add_terms(terms);
    }
    Projected { width: S::Selection::width, read: S::Selection::read, entities: S::Selection::entities }
}
