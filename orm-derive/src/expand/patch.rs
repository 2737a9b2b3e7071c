//! `#[derive(Patch)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Attribute, Path};

use super::in_own_scope;
use crate::parse::{Patch, PatchField, constant_name, serde_mentions};

pub(crate) fn patch(patch: &Patch<'_>) -> TokenStream {
    let Patch { name, entity, .. } = patch;
    let updates = patch.fields.iter().filter(|field| !field.skip).map(|field| push_update(entity, field));
    let deserialize = impl_deserialize(patch);
    in_own_scope(&quote! {
        #[automatically_derived]
        impl ::orm_core::Patch for #name {
            type Entity = #entity;

            fn changes(&self) -> __orm::Result<__orm::Vec<__orm::FieldUpdate>> {
                let mut changes = __orm::Vec::new();
                #(#updates)*
                __orm::Ok(changes)
            }
        }

        #deserialize
    })
}

/// The statements that add a field's new value to `changes`, if the field is present.
fn push_update(entity: &Path, field: &PatchField<'_>) -> TokenStream {
    let name = field.name;
    // With this span, a value that does not fit the entity's field is reported at its type.
    let value = quote_spanned!(field.ty.span()=> value);
    let target = match &field.to {
        Some(to) => quote_spanned!(to.span()=> __orm::field_of::<#entity, _>(#to)),
        None => {
            let constant = constant_name(name);
            quote!(#entity::#constant)
        }
    };
    let push = quote!(changes.push(#target.__update(#value)?););
    if field.optional {
        quote!(if let __orm::Some(#value) = &self.#name { #push })
    } else {
        quote!(let #value = &self.#name; #push)
    }
}

/// Implements `Deserialize` so that `null` differs from an absent field.
///
/// For `bio: Option<Option<String>>`, serde's own derive reads `null` into the outer `Option`, which is how an absent field
/// looks. Attributes can change that, but a derive cannot add attributes to its input. So this emits a twin of the struct
/// that has them, and lets serde derive the twin as a `remote` of the patch.
fn impl_deserialize(Patch { name, serde, fields, .. }: &Patch<'_>) -> TokenStream {
    let twin_fields = fields.iter().map(twin_field);
    let name_text = name.to_string();
    // Without this, error messages would name the twin.
    let rename =
        (!mentions(serde, &["rename"])).then(|| quote!(#[serde(rename = #name_text, expecting = "an object")]));
    // With `#[serde(default)]`, `remote` takes the patch's own `Default`. The empty `bound` keeps serde from asking the twin
    // for one too.
    quote! {
        #[derive(__orm::serde::Deserialize)]
        #[serde(crate = "::orm_core::__private::serde", remote = #name_text, bound = "")]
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

fn twin_field(PatchField { name, ty, serde, optional, skip, .. }: &PatchField<'_>) -> TokenStream {
    let default = (*optional && !mentions(serde, &["default"])).then(|| quote!(#[serde(default)]));
    let deserializer = if mentions(serde, &["with", "deserialize_with", "skip", "skip_deserializing"]) {
        // The application has chosen how the field is read.
        None
    } else if *optional {
        Some(quote!(#[serde(deserialize_with = "__orm::present")]))
    } else if *skip {
        None
    } else {
        // The type may be an alias of an `Option`, for which serde would take an absent field for `null`, and so clear the
        // column. With `deserialize_with`, an absent field is an error.
        Some(quote!(#[serde(deserialize_with = "__orm::serde::Deserialize::deserialize")]))
    };
    quote!(#(#serde)* #default #deserializer #name: #ty)
}

fn mentions(attributes: &[&Attribute], words: &[&str]) -> bool {
    serde_mentions(attributes.iter().copied(), words)
}
