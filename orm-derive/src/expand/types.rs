//! How generated code names the type of a field.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use crate::parse::{Column, Field, Relation, inside_option};

/// The type that a column field is stored as: its own, or for a `json` field that type inside `Json`.
pub(super) fn stored_type(field: &Field<'_>, column: &Column) -> TokenStream {
    let ty = field.ty;
    if !column.is_json() {
        return quote!(#ty);
    }
    match inside_option(ty) {
        // The `Option` stays outside, so that `None` is NULL and not JSON's `null`.
        Some(inner) => quote_spanned!(ty.span()=> ::core::option::Option<::orm_core::Json<#inner>>),
        None => quote_spanned!(ty.span()=> ::orm_core::Json<#ty>),
    }
}

/// `<T as Field>`. Every use of a column's type is spelled in this one way, so that the compiler reports a bad type once.
pub(super) fn as_field(field: &Field<'_>, column: &Column) -> TokenStream {
    if field.may_be_origin {
        let either = as_column_or_origin(field);
        return quote_spanned!(field.ty.span()=> <#either::Column as __orm::Field>);
    }
    let ty = stored_type(field, column);
    quote!(<#ty as __orm::Field>)
}

/// `<T as ColumnOrOrigin>`, through which a field that may be an origin is read and written.
pub(super) fn as_column_or_origin(field: &Field<'_>) -> TokenStream {
    let ty = field.ty;
    quote_spanned!(ty.span()=> <#ty as __orm::ColumnOrOrigin>)
}

/// `<T as Embedded>`.
pub(super) fn as_embedded(field: &Field<'_>) -> TokenStream {
    let ty = field.ty;
    quote!(<#ty as __orm::Embedded>)
}

/// The type of the key in a `Ref`.
pub(super) fn key_type(relation: &Relation) -> TokenStream {
    let target = &relation.target;
    match &relation.key {
        Some(key) => quote!(<#key as __orm::RefKey>::Of<#target>),
        None => quote!(<#target as __orm::Entity>::Key),
    }
}
