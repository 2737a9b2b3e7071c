//! Filters and values that reach through a relation.

use super::operand::{KeyOperand, Presence, ToOne, through};
use super::{Expr, Filter, IntoExpr, Order};
use crate::entity::{Entity, Many, Ref, Related, Relation, Target};
use crate::error::Result;
use crate::ids::RelationId;
use crate::statement::{ExprNode, JoinStep, Op, RowSource, Select, SubqueryUse};
use crate::value::{ColumnType, ColumnValue, Key, KeyValues};

/// The type of a column of type `T` that is read through the relation field `F`.
type Through<F, T> = <<F as ToOne>::Presence as Presence>::Column<T>;

impl<E, F: Related> Relation<E, F> {
    /// At least one related row passes the filter. Soft-deleted rows do not count.
    pub fn has(self, filter: Filter<F::Entity>) -> Filter<E> {
        Filter::new(related(self.id, SubqueryUse::Exists, filter.node, Vec::new()))
    }

    /// There is a related row.
    pub fn exists(self) -> Filter<E> {
        self.has(Filter::default())
    }

    /// A column or expression of the one related entity. It is an `Option` if the relation is optional.
    pub fn field<X: IntoExpr<F::Entity>>(self, value: X) -> Expr<E, Through<F, X::Type>>
    where
        F: ToOne,
    {
        Expr::from_node(through::<F::Presence>(value.into_expr().node, &[JoinStep::Relation(self.id)]))
    }
}

impl<E, T: Entity> Relation<E, Many<T>> {
    /// The number of related rows.
    pub fn count(self) -> Expr<E, u64> {
        self.aggregate(Expr::count_all(), Filter::default())
    }

    /// An aggregate, such as `Post::VIEWS.sum()`, over the related rows that pass a filter.
    pub fn aggregate<V: crate::Field>(self, aggregate: Expr<T, V>, filter: Filter<T>) -> Expr<E, V> {
        Expr::from_node(if aggregate.node.has_aggregate() {
            related(self.id, SubqueryUse::Scalar, filter.node, vec![aggregate.node])
        } else {
            ExprNode::invalid(&crate::error::error!(
                InvalidQuery,
                "`aggregate` takes a count, sum, average, minimum or maximum"
            ))
        })
    }
}

fn related(relation: RelationId, purpose: SubqueryUse, filter: ExprNode, columns: Vec<ExprNode>) -> ExprNode {
    let mut query = Select { columns, ..Select::new(RowSource::Relation(relation)) };
    query.filter(filter);
    if purpose == SubqueryUse::Scalar {
        query.aggregate_entities();
    }
    ExprNode::condition(Op::Subquery(purpose, Box::new(query)), Vec::new())
}

/// A `Ref` is compared by its foreign key, without a join.
impl<E, T: Target, K: Key> Relation<E, Ref<T, K>> {
    /// Points at the row with this key, or at this entity. With `None` it is [`is_null`](Self::is_null).
    pub fn eq<M>(self, key: impl KeyOperand<E, T::Entity, K, M>) -> Filter<E> {
        self.is_in([key])
    }

    /// Points at another row than the one with this key.
    pub fn ne<M>(self, key: impl KeyOperand<E, T::Entity, K, M>) -> Filter<E> {
        self.not_in([key])
    }

    /// Points at a row with one of these keys.
    pub fn is_in<M>(self, keys: impl IntoIterator<Item: KeyOperand<E, T::Entity, K, M>>) -> Filter<E> {
        Filter::new(points_at(
            self.id,
            K::WIDTH,
            keys.into_iter().map(|key| key.into_key_values(self.id)).collect(),
            true,
        ))
    }

    /// Points at a row with none of these keys. An empty list matches everything.
    pub fn not_in<M>(self, keys: impl IntoIterator<Item: KeyOperand<E, T::Entity, K, M>>) -> Filter<E> {
        Filter::new(points_at(
            self.id,
            K::WIDTH,
            keys.into_iter().map(|key| key.into_key_values(self.id)).collect(),
            false,
        ))
    }

    /// Points at nothing.
    pub fn is_null(self) -> Filter<E> {
        self.eq(None::<K>)
    }

    /// Points at a row.
    pub fn is_not_null(self) -> Filter<E> {
        self.ne(None::<K>)
    }
}

impl<E, T: Target, K: ColumnValue + Clone> Relation<E, Ref<T, K>>
where
    Ref<T, K>: ToOne,
{
    /// The foreign key as a column.
    pub fn key(self) -> Expr<E, Through<Ref<T, K>, K>> {
        Expr::new(Op::Key { relation: self.id, part: 0 }, Vec::new())
    }

    /// By the foreign key, smallest first.
    pub fn asc(self) -> Order<E> {
        self.key().asc()
    }

    /// By the foreign key, greatest first.
    pub fn desc(self) -> Order<E> {
        self.key().desc()
    }
}

/// The columns of a foreign key, as far as comparing with values needs to know them.
fn key_parts(relation: RelationId, width: usize) -> Vec<ExprNode> {
    (0..width).map(|part| ExprNode::leaf(Op::Key { relation, part }, ColumnType::I64, true)).collect()
}

fn points_at(relation: RelationId, width: usize, keys: Result<Vec<Option<KeyValues>>>, wanted: bool) -> ExprNode {
    let keys = match keys {
        Ok(keys) => keys,
        Err(error) => return ExprNode::invalid(&error),
    };
    let (parts, count) = (key_parts(relation, width), keys.len());
    let keys: Vec<_> = keys.into_iter().flatten().collect();
    // A composite key with one NULL part is NULL, even where another part tells it from a key.
    let with_null = keys.len() < count || (!wanted && width > 1 && count > 0);
    let nulls = parts.iter().filter(|_| with_null).map(|part| part.clone().is_null()).collect::<Vec<_>>();
    let listed = (!keys.is_empty()).then(|| ExprNode::is_among(parts, &keys));
    let found = ExprNode::chain(&Op::Any, listed.into_iter().chain(nulls));
    if wanted { found } else { found.negated() }
}
