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
        let push = quote!(changes.push(#entity::#constant.__change(#value)?););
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

            fn changes(&self) -> __orm::Result<__orm::Vec<__orm::Change>> {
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
        let present = (field.optional && !own_way).then(|| quote!(#[serde(deserialize_with = "__orm::present")]));
        quote!(#(#serde)* #default #present #name: #ty)
    });
    let (text, names) = (name.to_string(), fields.iter().map(|field| field.name));
    let rename = (!mentions(serde, &["rename"])).then(|| quote!(#[serde(rename = #text, expecting = "an object")]));
    // With `default` on the struct, serde asks the twin for one.
    let default = mentions(serde, &["default"]).then(|| quote!(#[derive(::core::default::Default)]));
    quote! {
        #[derive(__orm::serde::Deserialize)]
        #default
        #[serde(crate = "::orm_core::__private::serde")]
        #rename
        #(#serde)*
        struct __Twin { #(#twin_fields),* }

        #[automatically_derived]
        impl<'de> __orm::serde::Deserialize<'de> for #name {
            fn deserialize<D: __orm::serde::Deserializer<'de>>(deserializer: D) -> __orm::Result<Self, D::Error> {
                let twin = <__Twin as __orm::serde::Deserialize>::deserialize(deserializer)?;
                __orm::Ok(Self { #(#names: twin.#names),* })
            }
        }
    }
}

fn mentions(attributes: &[&syn::Attribute], words: &[&str]) -> bool {
    let lists = attributes.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    let mut tokens = lists.flat_map(|list| list.tokens.to_token_stream());
    tokens.any(|token| words.contains(&token.to_string().as_str()))
}
