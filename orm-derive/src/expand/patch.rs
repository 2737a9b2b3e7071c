//! `#[derive(Patch)]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use super::{constant_name, scoped};
use crate::model::Patch;

pub(crate) fn patch(patch: &Patch<'_>) -> TokenStream {
    let Patch { name, entity, .. } = patch;
    let changes = patch.fields.iter().filter(|field| !field.skip).map(|field| {
        let (name, constant) = (field.name, constant_name(field.name));
        let value = quote_spanned!(field.ty.span()=> value);
        let target = field.to.as_ref().map_or_else(
            || quote!(#entity::#constant),
            |to| quote_spanned!(to.span()=> __orm::field_of::<#entity, _>(#to)),
        );
        let push = quote!(changes.push(#target.__update(#value)?););
        if field.optional {
            quote!(if let __orm::Some(#value) = &self.#name { #push })
        } else {
            quote!(let #value = &self.#name; #push)
        }
    });
    let deserialize = deserialize(patch);
    scoped(&quote! {
        #[automatically_derived]
        impl ::orm_core::Patch for #name {
            type Entity = #entity;

            fn changes(&self) -> __orm::Result<__orm::Vec<__orm::FieldUpdate>> {
                let mut changes = __orm::Vec::new();
                #(#changes)*
                __orm::Ok(changes)
            }
        }

        #deserialize
    })
}

/// serde reads `null` into the outer `Option`, which is how an absent field looks. A twin of the struct tells it not to.
fn deserialize(Patch { name, serde, fields, .. }: &Patch<'_>) -> TokenStream {
    let twin_fields = fields.iter().map(|field| {
        let (name, ty, serde) = (field.name, field.ty, &field.serde);
        let default = (field.optional && !mentions(serde, &["default"])).then(|| quote!(#[serde(default)]));
        let own_way = mentions(serde, &["with", "deserialize_with", "skip", "skip_deserializing"]);
        let present = match (field.optional, field.skip) {
            _ if own_way => None,
            (true, _) => Some(quote!(#[serde(deserialize_with = "__orm::present")])),
            // The type may be an alias of an `Option`, for which serde would take absence for `null`.
            (false, false) => Some(quote!(#[serde(deserialize_with = "__orm::serde::Deserialize::deserialize")])),
            (false, true) => None,
        };
        quote!(#(#serde)* #default #present #name: #ty)
    });
    let text = name.to_string();
    let rename = (!mentions(serde, &["rename"])).then(|| quote!(#[serde(rename = #text, expecting = "an object")]));
    // `remote` builds the patch itself, from its own `Default`; without `bound` serde would ask the twin for one too.
    quote! {
        #[derive(__orm::serde::Deserialize)]
        #[serde(crate = "::orm_core::__private::serde", remote = #text, bound = "")]
        #rename
        #(#serde)*
        struct __Twin { #(#twin_fields),* }

        #[automatically_derived]
        impl<'de> __orm::serde::Deserialize<'de> for #name {
            fn deserialize<D: __orm::serde::Deserializer<'de>>(deserializer: D) -> __orm::Result<Self, D::Error> {
                __Twin::deserialize(deserializer)
            }
        }
    }
}

fn mentions(attributes: &[&syn::Attribute], words: &[&str]) -> bool {
    let lists = attributes.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    let mut tokens = lists.flat_map(|list| list.tokens.to_token_stream());
    tokens.any(|token| words.contains(&token.to_string().as_str()))
}
