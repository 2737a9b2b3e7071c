//! Holds the values of the typed API while their types are known only at run time.

use std::any::Any;

use orm_core::prelude::*;

use super::table::Item;
use super::values::Scalar;

/// A `Filter<Item>`, or for some scalar type `V` an `Expr<Item, V>`, an `Expr<Item, Option<V>>` or a plain `V`.
pub struct Typed(Box<dyn Any>);

/// What a method is called on. The ORM treats an expression that cannot be NULL differently, so both kinds are kept.
pub enum Subject<V> {
    Required(Expr<Item, V>),
    Optional(Expr<Item, Option<V>>),
}

impl Typed {
    pub fn new(value: impl Any) -> Self {
        Self(Box::new(value))
    }

    pub fn is<T: Any>(&self) -> bool {
        self.0.is::<T>()
    }

    pub fn take<T: Any>(self) -> T {
        match self.0.downcast() {
            Ok(value) => *value,
            Err(_) => panic!("a term was not built as a {}", std::any::type_name::<T>()),
        }
    }

    pub fn filter(self) -> Filter<Item> {
        self.take()
    }

    pub fn subject<V: Scalar>(self) -> Subject<V> {
        if self.is::<V>() {
            Subject::Required(Expr::<Item, V>::value(self.take::<V>()))
        } else if self.is::<Expr<Item, V>>() {
            Subject::Required(self.take())
        } else {
            Subject::Optional(self.take())
        }
    }
}

/// Evaluates `$body` with a [`Typed`] of the scalar type `$V` as an expression.
macro_rules! subject {
    ($typed:expr, $V:ty, |$name:ident| $body:expr) => {
        match $typed.subject::<$V>() {
            $crate::generated::typed::Subject::Required($name) => $body,
            $crate::generated::typed::Subject::Optional($name) => $body,
        }
    };
}

/// As `subject!`, but a constant stays a plain value, as it does on the right of a comparison.
macro_rules! operand {
    ($typed:expr, $V:ty, |$name:ident| $body:expr) => {{
        let typed = $typed;
        if typed.is::<$V>() {
            let $name = typed.take::<$V>();
            $body
        } else {
            subject!(typed, $V, |$name| $body)
        }
    }};
}
