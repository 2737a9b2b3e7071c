//! `#[derive(ColumnEnum)]` and `#[derive(ColumnValue)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;

use super::{option, scoped};
use crate::model::{ColumnEnum, Labels, Newtype};

/// The `ColumnType` of an enum.
pub(super) fn enum_type(labels: &Labels<'_>, has_other: bool) -> TokenStream {
    let (text, type_name) = (labels.name.unraw().to_string(), option(labels.type_name.as_ref()));
    let renamed = labels.renamed.iter().map(|(old, new)| quote!((#old, #new)));
    let labels = labels.variants.iter().map(|(_, label)| label);
    quote!(__orm::ColumnType::Enum(
        &::orm_core::EnumType::new(#text, #type_name, &[#(#labels),*], &[#(#renamed),*]).with_other(#has_other)
    ))
}

pub(crate) fn column_enum(ColumnEnum { labels, other }: &ColumnEnum<'_>) -> TokenStream {
    let (name, ty, other) = (labels.name, enum_type(labels, other.is_some()), other.as_slice());
    let (variants, labels): (Vec<_>, Vec<_>) = labels.variants.iter().cloned().unzip();
    scoped(&quote! {
        #[automatically_derived]
        impl __orm::ColumnValue for #name {
            const TYPE: __orm::ColumnType = #ty;

            fn to_value(&self) -> __orm::Result<__orm::Value> {
                let label = match self {
                    #(Self::#variants => #labels,)*
                    #(Self::#other(label) => return __orm::other_label(label, &<Self as __orm::ColumnValue>::TYPE),)*
                };
                __orm::Ok(__orm::Value::Text(::core::convert::From::from(label)))
            }

            fn from_value(value: __orm::Value) -> __orm::Result<Self> {
                match __orm::label(&value) {
                    #(__orm::Some(#labels) => __orm::Ok(Self::#variants),)*
                    #(__orm::Some(label) => __orm::Ok(Self::#other(::core::convert::From::from(label))),)*
                    _ => __orm::Err(__orm::unknown_label(&value, &<Self as __orm::ColumnValue>::TYPE)),
                }
            }
        }

        #[automatically_derived]
        impl ::orm_core::ArrayElement for #name {}
    })
}

pub(crate) fn newtype(Newtype { name, member, inner }: &Newtype<'_>) -> TokenStream {
    scoped(&quote! {
        #[automatically_derived]
        impl __orm::ColumnValue for #name {
            const TYPE: __orm::ColumnType = <#inner as __orm::ColumnValue>::TYPE;
            const TAKES_ANY_NUMBER: bool = <#inner as __orm::ColumnValue>::TAKES_ANY_NUMBER;

            #[inline]
            fn to_value(&self) -> __orm::Result<__orm::Value> {
                <#inner as __orm::ColumnValue>::to_value(&self.#member)
            }

            #[inline]
            fn from_value(value: __orm::Value) -> __orm::Result<Self> {
                __orm::Ok(Self { #member: <#inner as __orm::ColumnValue>::from_value(value)? })
            }
        }

        // The lifetime makes the bound a condition rather than a demand.
        #[automatically_derived]
        impl ::orm_core::ArrayElement for #name where for<'a> #inner: ::orm_core::ArrayElement {}

        #[automatically_derived]
        impl ::orm_core::traits::Textual for #name where for<'a> #inner: ::orm_core::traits::Textual {}

        #[automatically_derived]
        impl ::orm_core::traits::Number for #name where for<'a> #inner: ::orm_core::traits::Number {
            type Sum = <#inner as ::orm_core::traits::Number>::Sum;
            type Average = <#inner as ::orm_core::traits::Number>::Average;
        }
    })
}
