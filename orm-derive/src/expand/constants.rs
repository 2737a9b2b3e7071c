//! The typed constant of each field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Visibility;

use super::layout::Layout;
use super::types::{as_field, stored_type};
use super::{constant_name, declaration};
use crate::model::{Entity, Field, Sum};

/// Those of a variant start with its name, and have the type of an optional field.
pub(super) fn constants(layout: &Layout<'_>, visibility: &Visibility) -> TokenStream {
    let (prefix, start) = layout.variant.as_ref().map(|(variant, start)| (Sum::prefix(variant), start)).unzip();
    let constant = |field: &Field<'_>, handle, ty, arguments| {
        let (name, doc) = (constant_name(field.name), format!("The field `{}`, for queries.", field.name));
        let name = prefix.as_ref().map_or(name.clone(), |prefix| format_ident!("{prefix}_{name}", span = name.span()));
        quote! {
            #[doc = #doc]
            #visibility const #name: ::orm_core::#handle<Self, #ty> = ::orm_core::#handle::__new(#arguments);
        }
    };
    let columns = layout.columns.iter().enumerate().map(|(slot, (field, column))| {
        let as_field = as_field(field, column);
        match start {
            Some(start) => {
                constant(field, quote!(Column), quote!(__orm::Option<#as_field::Inner>), quote!(#start.fields + #slot))
            }
            None => constant(field, quote!(Column), stored_type(field, column), quote!(#slot)),
        }
    });
    let embedded = layout.embedded.iter().enumerate().map(|(index, field @ Field { ty, .. })| {
        let before = layout.before(index);
        match start {
            Some(start) => constant(field, quote!(Embed), quote!(#ty, __orm::Optional), quote!(#start.plus(#before))),
            None => constant(field, quote!(Embed), quote!(#ty), before),
        }
    });
    let relations = layout.relations.iter().enumerate().map(|(index, (field @ Field { ty, .. }, relation))| {
        let (kind, target, key) =
            (declaration::relation_kind(relation.kind), &relation.target, declaration::key_type(relation));
        match start {
            Some(start) => {
                let ty = quote!(::orm_core::Ref<__orm::Option<#target>, #key>);
                constant(field, quote!(Relation), ty, quote!(#start.relations + #index, #kind))
            }
            None => constant(field, quote!(Relation), quote!(#ty), quote!(#index, #kind)),
        }
    });
    quote!(#(#columns)* #(#embedded)* #(#relations)*)
}

/// The constant of an entity with `search(..)`.
pub(super) fn search(Entity { searched, visibility, .. }: &Entity<'_>) -> Option<TokenStream> {
    (!searched.is_empty()).then(|| {
        quote! {
            /// The full-text search, for queries.
            #visibility const SEARCH: ::orm_core::Search<Self> = ::orm_core::Search::__new();
        }
    })
}
