//! `Clone` and `Copy` for types whose parameters are only markers.
//!
//! `#[derive(Clone)]` on a `Filter<E>` would demand `E: Clone`, although the filter holds no `E`. Generic code would then
//! have to repeat that bound for every type parameter.

/// Implements `Clone` field by field, without bounds on the type's parameters.
macro_rules! impl_clone {
    ($name:ident<$($parameter:ident),+> { $($field:ident),+ }) => {
        impl<$($parameter),+> Clone for $name<$($parameter),+> {
            fn clone(&self) -> Self {
                Self { $($field: Clone::clone(&self.$field)),+ }
            }
        }
    };
}
pub(crate) use impl_clone;

/// Implements `Clone` and `Copy`, without bounds on the type's parameters.
macro_rules! impl_copy {
    ($name:ident<$($parameter:ident),+>) => {
        impl<$($parameter),+> Clone for $name<$($parameter),+> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($parameter),+> Copy for $name<$($parameter),+> {}
    };
}
pub(crate) use impl_copy;
