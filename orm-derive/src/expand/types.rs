//! How generated code names the type of a field.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use crate::model::{Column, Field, inside_option};

/// The type that is a `Field`: the field's own, or that wrapped in `Json`.
pub(super) fn stored_type(field: &Field<'_>, column: &Column) -> TokenStream {
    let ty = field.ty;
    match inside_option(ty) {
        _ if !column.json => quote!(#ty),
        Some(inner) => quote_spanned!(ty.span()=> ::core::option::Option<::orm_core::Json<#inner>>),
        None => quote_spanned!(ty.span()=> ::orm_core::Json<#ty>),
    }
}

/// Every use of a field's type goes through here, so that the compiler reports a bad one once.
pub(super) fn as_field(field: &Field<'_>, column: &Column) -> TokenStream {
    let ty = stored_type(field, column);
    quote!(<#ty as __orm::Field>)
}

pub(super) fn as_embedded(Field { ty, .. }: &Field<'_>) -> TokenStream {
    quote!(<#ty as __orm::Embedded>)
}
