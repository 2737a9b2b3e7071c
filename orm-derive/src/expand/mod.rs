//! Emits the code of each derive.

mod access;
mod checks;
mod constants;
mod declaration;
mod embedded;
mod entity;
mod layout;
mod patch;
mod types;
mod values;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;
use syn::ext::IdentExt;

pub(crate) use embedded::{broken_embedded, embedded, sum};
pub(crate) use entity::{broken_entity, entity};
pub(crate) use patch::patch;
pub(crate) use values::{column_enum, newtype};

/// The name of the constant that stands for a field.
pub(crate) fn constant_name(field: &Ident) -> Ident {
    Ident::new(&field.unraw().to_string().to_uppercase(), field.span())
}

/// Keeps the items out of the user's namespace, and gives them `__orm` for the support module.
pub(crate) fn scoped(items: &TokenStream) -> TokenStream {
    quote! {
        const _: () = {
            use ::orm_core::__private as __orm;
            #items
        };
    }
}

fn option(value: Option<impl ToTokens>) -> TokenStream {
    value.map_or_else(|| quote!(__orm::None), |value| quote!(__orm::Some(#value)))
}

/// The variant of one of the support module's enums that a word in an attribute names.
fn variant(of: &str, word: &str) -> TokenStream {
    use heck::ToUpperCamelCase;
    let [of, variant] = [of, &word.to_upper_camel_case()].map(|name| Ident::new(name, Span::call_site()));
    quote!(__orm::#of::#variant)
}

/// A compile error at `span` unless the constant condition holds.
fn require(span: Span, condition: &TokenStream, message: &str) -> TokenStream {
    quote_spanned!(span=> const _: () = ::core::assert!(#condition, #message);)
}
