//! `#[derive(ColumnEnum)]` and `#[derive(ColumnValue)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;

use super::{option, scoped};
use crate::model::{ColumnEnum, Newtype};

pub(crate) fn column_enum(model: &ColumnEnum<'_>) -> TokenStream {
    let (name, text, type_name) = (model.name, model.name.unraw().to_string(), option(model.type_name.as_ref()));
    let (variants, labels): (Vec<_>, Vec<_>) = model.variants.iter().cloned().unzip();
    let renamed = model.renamed.iter().map(|(old, new)| quote!((#old, #new)));
    scoped(&quote! {
        #[automatically_derived]
        impl __orm::ColumnValue for #name {
            const TYPE: __orm::ColumnType =
                __orm::ColumnType::Enum(&::orm_core::EnumType::new(#text, #type_name, &[#(#labels),*], &[#(#renamed),*]));

            fn to_value(&self) -> __orm::Result<__orm::Value> {
                let label = match self { #(Self::#variants => #labels),* };
                __orm::Ok(__orm::Value::Text(::core::convert::From::from(label)))
            }

            fn from_value(value: __orm::Value) -> __orm::Result<Self> {
                match __orm::label(&value) {
                    #(__orm::Some(#labels) => __orm::Ok(Self::#variants),)*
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
        impl ::orm_core::Textual for #name where for<'a> #inner: ::orm_core::Textual {}

        #[automatically_derived]
        impl ::orm_core::Number for #name where for<'a> #inner: ::orm_core::Number {
            type Sum = <#inner as ::orm_core::Number>::Sum;
            type Average = <#inner as ::orm_core::Number>::Average;
        }
    })
}
