//! What a query can read in place of entities.

use std::any::{Any, TypeId};
use std::marker::PhantomData;

use super::operand::{Presence, ToOne};
use super::{Expr, FromRow, IntoExpr};
use crate::entity::{AlwaysPresent, Column, Embed, Embedded, Entity, FieldCounts, Reader, Ref, Relation, Target};
use crate::error::{Result, error};
use crate::query::request::{HeldEntities, Outputs, Selected};
use crate::query::request::{Term, Yield};
use crate::statement::{ExprNode, JoinPath};
use crate::value::{Field, Key};

/// What `select` takes from a row of `E`: a column, an expression, an embedded struct, a `Ref`'s key, a projection, a
/// selection through a relation or a join, or a tuple of these.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be selected from `{E}`")]
pub trait Selection<E> {
    /// What each row gives.
    type Output: Send + 'static;

    #[doc(hidden)]
    fn add_terms(self, terms: &mut Terms);

    /// How many columns `read` takes.
    #[doc(hidden)]
    fn width() -> usize {
        1
    }

    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self::Output>;

    #[doc(hidden)]
    fn entities<'a>(_output: &'a mut Self::Output, _held: &mut HeldEntities<'a>) {}
}

/// A struct that holds some of the columns of an entity, and of those related to it. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a projection",
    note = "add `#[derive(Projection)] #[orm(of = ..)]` to it"
)]
pub trait Projection: FromRow {
    /// The entity that it is read from.
    type Entity: Entity;

    /// This projection as a selection, to use in a tuple or through a join.
    fn fields() -> Fields<Self> {
        Fields(PhantomData)
    }

    #[doc(hidden)]
    fn add_terms(terms: &mut Terms);

    #[doc(hidden)]
    fn width() -> usize;
}

/// A selection in the making.
#[doc(hidden)]
#[derive(Default)]
pub struct Terms {
    pub(super) list: Vec<Term>,
    pub(super) path: JoinPath,
    /// The projections that are being added, of which none may contain itself.
    pub(super) open: Vec<TypeId>,
}

impl Terms {
    pub(super) fn add(&mut self, yields: Yield) {
        self.list.push(Term { path: self.path.clone(), yields, name: None });
    }

    fn add_projection(&mut self, id: TypeId, name: &str, add: &dyn Fn(&mut Self)) {
        if self.open.contains(&id) {
            return self
                .add(Yield::Value(ExprNode::invalid(&error!(InvalidQuery, "the projection {name} contains itself"))));
        }
        self.open.push(id);
        add(self);
        self.open.pop();
    }

    /// Names the term that has just been added.
    pub fn name(&mut self, field: &'static str) {
        self.list.last_mut().into_iter().for_each(|term| term.name = Some(field));
    }

    /// Whether a projection is read from one column for each of its fields.
    pub fn is_flat<P: Projection>(fields: usize) -> bool {
        let mut terms = Self::default();
        P::fields().add_terms(&mut terms);
        terms.list.len() == fields
            && terms.list.iter().all(|term| matches!(term.yields, Yield::Value(_) | Yield::Key(_)))
            && P::width() == fields
    }
}

struct SelectedRows<E, S: Selection<E>>(Vec<S::Output>, PhantomData<fn() -> E>);

impl<E: 'static, S: Selection<E>> Outputs for SelectedRows<E, S> {
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        S::read(reader).map(|output| self.0.push(output))
    }

    fn clear(&mut self) {
        self.0.clear();
    }

    fn entities(&mut self) -> HeldEntities<'_> {
        let mut held = HeldEntities::new();
        self.0.iter_mut().for_each(|output| S::entities(output, &mut held));
        held
    }

    fn into_rows(self: Box<Self>) -> Box<dyn Any + Send> {
        Box::new(self.0)
    }
}

pub(in crate::query) fn terms<E>(selection: impl Selection<E>) -> Vec<Term> {
    let mut terms = Terms::default();
    selection.add_terms(&mut terms);
    terms.list
}

pub(in crate::query) fn selected<E: 'static, S: Selection<E> + 'static>(selection: S) -> Selected {
    Selected { terms: terms(selection), new_outputs: || Box::new(SelectedRows::<E, S>(Vec::new(), PhantomData)) }
}

macro_rules! values {
    ($($handle:ident),+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, T: Field> Selection<E> for $handle<E, T> {
            type Output = T;

            fn add_terms(self, terms: &mut Terms) {
                terms.add(Yield::Value(self.into_expr().node));
            }

            #[inline]
            fn read(reader: &mut Reader<'_>) -> Result<T> {
                T::decode_at(reader.column())
            }
        }
    )+};
}

values!(Column, Expr);

#[diagnostic::do_not_recommend]
impl<E, S: Embedded, K: AlwaysPresent> Selection<E> for Embed<E, S, K> {
    type Output = S;

    fn add_terms(self, terms: &mut Terms) {
        terms.add(Yield::Embedded(self.read_range()));
    }

    fn width() -> usize {
        S::COUNTS.width
    }

    fn read(reader: &mut Reader<'_>) -> Result<S> {
        S::read(reader)
    }
}

#[diagnostic::do_not_recommend]
impl<E, T: Target, K: Key> Selection<E> for Relation<E, Ref<T, K>>
where
    Ref<T, K>: ToOne,
{
    type Output = <<Ref<T, K> as ToOne>::Presence as Presence>::Row<K>;

    fn add_terms(self, terms: &mut Terms) {
        terms.add(Yield::Key(self.id));
    }

    fn width() -> usize {
        K::WIDTH
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self::Output> {
        <Ref<T, K> as ToOne>::Presence::wrap(K::read(reader)?).ok_or_else(missing)
    }
}

#[cold]
pub(super) fn missing() -> crate::Error {
    error!(Decode, "found NULL, which only an `Option` can hold")
}

/// The selection of a [`Projection`].
pub struct Fields<P>(PhantomData<fn() -> P>);

#[diagnostic::do_not_recommend]
impl<E, P: Projection<Entity = E>> Selection<E> for Fields<P> {
    type Output = P;

    fn add_terms(self, terms: &mut Terms) {
        terms.add_projection(TypeId::of::<P>(), std::any::type_name::<P>(), &P::add_terms);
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

/// A projection that is declared with `takes(..)`.
#[doc(hidden)]
pub trait Parameterized: FromRow {
    type Entity: Entity;
    type Values;

    fn add_terms(terms: &mut Terms, values: &Self::Values);

    fn width() -> usize;
}

/// The selection of a projection that `takes` values, from its function `with`.
#[must_use]
pub struct Given<P>(Box<dyn Fn(&mut Terms) + Send + Sync>, PhantomData<fn() -> P>);

impl<P: Parameterized<Values: Send + Sync>> Given<P> {
    #[doc(hidden)]
    pub fn __new(values: P::Values) -> Self {
        Self(Box::new(move |terms| P::add_terms(terms, &values)), PhantomData)
    }
}

#[diagnostic::do_not_recommend]
impl<E, P: Parameterized<Entity = E>> Selection<E> for Given<P> {
    type Output = P;

    fn add_terms(self, terms: &mut Terms) {
        terms.add_projection(TypeId::of::<P>(), std::any::type_name::<P>(), &*self.0);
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

/// Selects the entity itself, beside other values or through a join: `select((Whole, User::POSTS.count()))`.
#[derive(Debug, Clone, Copy)]
pub struct Whole;

#[diagnostic::do_not_recommend]
impl<E: Entity> Selection<E> for Whole {
    type Output = E;

    fn add_terms(self, terms: &mut Terms) {
        terms.add(Yield::Entity);
    }

    fn width() -> usize {
        FieldCounts::of(E::def().fields).width
    }

    fn read(reader: &mut Reader<'_>) -> Result<E> {
        E::read(reader)
    }

    fn entities<'a>(output: &'a mut E, held: &mut HeldEntities<'a>) {
        held.push((E::def(), output));
    }
}

macro_rules! tuple {
    ($($part:ident $index:tt)+) => {
        #[diagnostic::do_not_recommend]
        impl<E, $($part: Selection<E>),+> Selection<E> for ($($part,)+) {
            type Output = ($($part::Output,)+);

            fn add_terms(self, terms: &mut Terms) {
                $(self.$index.add_terms(terms);)+
            }

            fn width() -> usize {
                0 $(+ $part::width())+
            }

            fn read(reader: &mut Reader<'_>) -> Result<Self::Output> {
                Ok(($($part::read(reader)?,)+))
            }

            fn entities<'a>(output: &'a mut Self::Output, held: &mut HeldEntities<'a>) {
                $($part::entities(&mut output.$index, held);)+
            }
        }
    };
}

for_each_tuple!(tuple);
