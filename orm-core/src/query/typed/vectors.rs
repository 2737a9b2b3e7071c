//! The methods of vector columns.

use super::expr::on_columns_and_expressions;
use super::{Expr, IntoExpr};
use crate::dialect::query::Function;
use crate::entity::Column;
use crate::error::error;
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnType, Distance, Field, Vector, vector_value};

/// A field type that has distances: a [`Vector`], or an `Option` of one.
///
/// ```
/// use orm_core::traits::VectorField;
/// use orm_core::{Column, Field, Order};
///
/// fn nearest_first<E, T: Field + VectorField>(embedding: Column<E, T>, probe: &[f32]) -> Order<E> {
///     embedding.cosine_distance(probe).asc()
/// }
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a vector")]
pub trait VectorField {
    /// The type of a distance, which is an `Option` if the vector is.
    type Distance: Field;
}

impl<const N: usize> VectorField for Vector<N> {
    type Distance = f64;
}

impl<const N: usize> VectorField for Option<Vector<N>> {
    type Distance = Option<f64>;
}

on_columns_and_expressions! {
    where [T: VectorField]

    /// One minus the cosine of the angle to `probe`: from 0 for the same direction, to 2 for the opposite one.
    ///
    /// As with the other distances, the query fails with `InvalidValue` if `probe` has another length, or a number that
    /// is not finite. In an order, a row without a vector is the farthest.
    pub fn cosine_distance(self, probe: impl AsRef<[f32]>) -> Expr<E, T::Distance> {
        Expr::from_node(distance(Distance::Cosine, self.into_expr().node, probe.as_ref()))
    }

    /// The length of the straight line to `probe`.
    pub fn l2_distance(self, probe: impl AsRef<[f32]>) -> Expr<E, T::Distance> {
        Expr::from_node(distance(Distance::L2, self.into_expr().node, probe.as_ref()))
    }

    /// The inner product with `probe`, negated so that less is nearer.
    pub fn inner_product_distance(self, probe: impl AsRef<[f32]>) -> Expr<E, T::Distance> {
        Expr::from_node(distance(Distance::InnerProduct, self.into_expr().node, probe.as_ref()))
    }
}

fn distance(kind: Distance, vector: ExprNode, probe: &[f32]) -> ExprNode {
    let ColumnType::Vector(length) = vector.ty else {
        return ExprNode::invalid(&error!(InvalidQuery, "a distance needs a column that is stored as a vector"));
    };
    let probe = ExprNode::value(vector_value(probe, length), vector.ty);
    let nullable = vector.nullable;
    ExprNode::new(Op::Function(Function::Distance(kind)), vec![vector, probe], ColumnType::F64, nullable)
}
