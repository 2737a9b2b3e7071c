//! Orders and filters that arrive as text.

use std::marker::PhantomData;

use super::expr::{equal, one_of, ordering};
use super::text::matching;
use super::{Filter, IntoExpr, Order};
use crate::dialect::query::{Comparison, Pattern};
use crate::error::{Error, Result, error};
use crate::statement::ExprNode;
use crate::value::{ColumnType, Field, Value};

const OPERATORS: &str = "eq, ne, gt, gte, lt, lte, in, null, contains, icontains, starts_with, ends_with";

/// The columns of `E` that a client may sort and filter by, under names of your choosing. Everything else is
/// `InvalidQuery`.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let allowed = orm_core::AllowList::new().allow("views", Post::VIEWS);
/// let found = posts.find().filter(allowed.filter("views", "gte", "20")?).order_by(allowed.order("-views")?);
/// assert_eq!(found.select(Post::ID).await?, [2, 3]);
/// # Ok(()) });
/// ```
#[must_use]
pub struct AllowList<E> {
    fields: Vec<Allowed>,
    entity: PhantomData<fn() -> E>,
}

#[derive(Clone)]
struct Allowed {
    name: String,
    node: ExprNode,
    /// Passes a value through the field's Rust type, which refuses what it cannot hold.
    vet: fn(Value) -> Result<Value>,
}

impl<E> AllowList<E> {
    /// A list that allows nothing.
    pub fn new() -> Self {
        Self { fields: Vec::new(), entity: PhantomData }
    }

    /// Allows a column or an expression under a name.
    pub fn allow<X: IntoExpr<E>>(mut self, name: impl Into<String>, value: X) -> Self {
        let vet = |value| X::Type::decode(value)?.encode();
        self.fields.push(Allowed { name: name.into(), node: value.into_expr().node, vet });
        self
    }

    /// The order that text such as `-created_at,title` names, where `-` means descending. Empty text is no order.
    ///
    /// # Errors
    /// `InvalidQuery` for a name that is not allowed.
    pub fn order(&self, text: &str) -> Result<Vec<Order<E>>> {
        let (mut order, mut seen) = (Vec::new(), Vec::new());
        for term in text.split(',').map(str::trim).filter(|_| !text.trim().is_empty()) {
            let field = find(&self.fields, term.strip_prefix(['-', '+']).unwrap_or(term))?;
            if seen.contains(&&field.name) {
                return Err(error!(InvalidQuery, "the order names `{}` twice", field.name));
            }
            seen.push(&field.name);
            order.push(Order::new(field.node.clone(), term.starts_with('-')));
        }
        Ok(order)
    }

    /// The filter that a name, an operator and a value stand for.
    ///
    /// The operators are `eq`, `ne`, `gt`, `gte`, `lt`, `lte`, `in` (values between commas), `null` (`true` or
    /// `false`), and for text `contains`, `icontains`, `starts_with` and `ends_with`.
    ///
    /// # Errors
    /// `InvalidQuery` for a name that is not allowed, an unknown operator, or a value of another type.
    pub fn filter(&self, name: &str, operator: &str, value: &str) -> Result<Filter<E>> {
        find(&self.fields, name)?.condition(operator, value).map(Filter::new)
    }
}

fn find<'a>(fields: &'a [Allowed], name: &str) -> Result<&'a Allowed> {
    fields.iter().rfind(|field| field.name == name).ok_or_else(|| {
        let allowed = fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>().join(", ");
        error!(InvalidQuery, "{:?} is not a field to sort or filter by; those are: {allowed}", shortened(name))
    })
}

fn shortened(text: &str) -> String {
    text.chars().take(40).collect()
}

impl Allowed {
    fn condition(&self, operator: &str, text: &str) -> Result<ExprNode> {
        let node = self.node.clone();
        let pattern: fn(&str) -> Pattern = match operator {
            "eq" => return Ok(equal(node, self.value(text)?)),
            "ne" => return Ok(equal(node, self.value(text)?).negated()),
            "gt" => return Ok(ordering(node, Comparison::Greater, self.value(text)?)),
            "gte" => return Ok(ordering(node, Comparison::AtLeast, self.value(text)?)),
            "lt" => return Ok(ordering(node, Comparison::Less, self.value(text)?)),
            "lte" => return Ok(ordering(node, Comparison::AtMost, self.value(text)?)),
            "null" => {
                let wants_null: bool = text.parse().map_err(|_| self.misfit())?;
                return Ok(if wants_null { node.is_null() } else { node.is_not_null() });
            }
            "in" => {
                let values = text.split(',').map(|text| self.value(text)).collect::<Result<Vec<_>>>()?;
                return Ok(one_of(node, &mut values.into_iter()));
            }
            "contains" => |text| Pattern::plain(true, text, true, false),
            "icontains" => |text| Pattern::plain(true, text, true, true),
            "starts_with" => |text| Pattern::plain(false, text, true, false),
            "ends_with" => |text| Pattern::plain(true, text, false, false),
            _ => {
                return Err(error!(
                    InvalidQuery,
                    "{:?} is not an operator; those are: {OPERATORS}",
                    shortened(operator)
                ));
            }
        };
        if node.ty != ColumnType::Text {
            return Err(error!(InvalidQuery, "`{operator}` is for text, which `{}` is not", self.name));
        }
        let found = matching(node, text, pattern);
        if found.args.is_empty() { Err(self.misfit()) } else { Ok(found) }
    }

    fn value(&self, text: &str) -> Result<ExprNode> {
        let ty = self.node.ty;
        let value = match ty {
            _ if text.contains('\0') => None,
            ColumnType::Bool => text.parse().ok().map(Value::Bool),
            ColumnType::F32 | ColumnType::F64 => {
                text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float)
            }
            _ if ty.is_integer() => text.parse().ok().map(Value::Int),
            _ => Some(Value::Text(text.to_owned())),
        };
        let value = value.and_then(|value| (self.vet)(value).ok()).ok_or_else(|| self.misfit())?;
        Ok(ExprNode::value(Ok(value), ty))
    }

    fn misfit(&self) -> Error {
        error!(InvalidQuery, "the value does not fit the field `{}`", self.name)
    }
}

impl<E> Default for AllowList<E> {
    fn default() -> Self {
        Self::new()
    }
}

impl<E> Clone for AllowList<E> {
    fn clone(&self) -> Self {
        Self { fields: self.fields.clone(), entity: PhantomData }
    }
}
