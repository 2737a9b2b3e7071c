//! Refuses a `secret` field that serializing its entity would show.
//!
//! A derive cannot see which other traits a type implements, so the compiler answers that: see `entity/probe.rs` in
//! `orm-core`. An embedded type does not know its entities. It hands the error message to them, in a constant.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Ident;
use syn::ext::IdentExt;

use super::types::as_embedded;
use crate::parse::{Field, FieldKind, Secret};

/// A compile error for each field of an entity that is, or holds, a secret which serde would write.
pub(super) fn check_secrets(entity: &Ident, fields: &[Field<'_>]) -> TokenStream {
    let is_serialized = quote!({
        use __orm::Unimplemented as _;
        <__orm::Probe<#entity>>::IS_SERIALIZE
    });
    let check = |(span, message): (Span, TokenStream)| {
        quote_spanned! {span=>
            const _: () = match #message {
                __orm::Some(message) if #is_serialized => ::core::panic!("{}", message),
                _ => {}
            };
        }
    };
    fields.iter().filter_map(|field| exposure(entity, field)).map(check).collect()
}

/// The constant `EXPOSED_SECRET` of an embedded type.
pub(super) fn exposed_secret<'a>(name: &Ident, fields: impl Iterator<Item = &'a Field<'a>>) -> TokenStream {
    let messages = fields.filter_map(|field| exposure(name, field)).map(|(_, message)| message);
    quote!(const EXPOSED_SECRET: __orm::Option<&'static str> = __orm::first_message(&[#(#messages),*]);)
}

/// For a field that may show a secret: where to point, and an `Option<&str>` with the message if it does show one.
fn exposure(owner: &Ident, field: &Field<'_>) -> Option<(Span, TokenStream)> {
    if field.skips_serializing {
        return None;
    }
    match &field.kind {
        FieldKind::Column(column) => {
            let Secret { span, is_serialized: false } = column.secret? else { return None };
            let message = format!(
                "serializing would show the secret `{}::{}`: add `#[serde(skip_serializing)]`, or write `secret(serialized)`",
                owner.unraw(),
                field.name.unraw(),
            );
            Some((span, quote!(__orm::Some(#message))))
        }
        FieldKind::Embedded { .. } => {
            let embedded = as_embedded(field);
            Some((field.name.span(), quote!(#embedded::EXPOSED_SECRET)))
        }
        FieldKind::Skip | FieldKind::Relation(_) => None,
    }
}
