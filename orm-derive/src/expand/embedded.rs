//! `#[derive(Embedded)]`, for structs and for enums.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::DeriveInput;

use super::constants::constants;
use super::layout::Layout;
use super::{access, checks, declaration, entity, scoped};
use crate::model::{Embedded, Sum};

pub(crate) fn embedded(embedded: &Embedded<'_>) -> TokenStream {
    let (name, layout) = (embedded.name, Layout::new(&embedded.fields));
    let (constants, type_checks) = (constants(&layout, embedded.visibility), checks::all(None, &layout));
    let (fields, (key_type, key)) = (declaration::fields(&embedded.fields), entity::key(&embedded.fields));
    let (decoded, reread, access) = (layout.decoded(), layout.reread(), access::methods(&[layout], None));
    scoped(&quote! {
        #[allow(dead_code, private_interfaces, reason = "generated for every field")]
        impl #name { #constants }

        #[automatically_derived]
        impl __orm::Embedded for #name {
            type Inner = Self;
            type Presence = __orm::Required;
            type Key = #key_type;

            const FIELDS: &'static [__orm::FieldDef] = #fields;

            fn __key(&self) -> __orm::Option<Self::Key> { #key }

            #[inline]
            fn read(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> { __orm::Ok(#decoded) }

            #access
            #reread
        }

        #type_checks
    })
}

pub(crate) fn sum(sum: &Sum<'_>) -> TokenStream {
    let (name, visibility) = (sum.labels.name, sum.visibility);
    let (variants, labels): (Vec<_>, Vec<_>) = sum.labels.variants.iter().cloned().unzip();
    // Where each variant starts, and then where the last one ends.
    let starts: Vec<_> = (0..=variants.len()).map(|index| format_ident!("__START_{index}")).collect();
    let (ends, last) = (&starts[1..], starts.last());
    let layouts = sum.variants.iter().zip(&variants).zip(&starts);
    let layouts: Vec<_> = layouts
        .map(|((fields, &variant), start)| Layout { variant: Some((variant, quote!(#start))), ..Layout::new(fields) })
        .collect();
    let (extents, decoded) = (layouts.iter().map(Layout::extent), layouts.iter().map(Layout::decoded));
    let names = variants.iter().map(|variant| format_ident!("{}", Sum::prefix(variant), span = variant.span()));
    let docs = variants.iter().map(|variant| format!("The variant `{variant}`, for queries."));
    let constants = layouts.iter().map(|layout| constants(layout, visibility));
    let (fields, type_checks) = (declaration::variants(sum), checks::variants(&layouts));
    let access = access::methods(&layouts, Some(&quote!(match self { #(Self::#variants { .. } => #labels),* })));
    scoped(&quote! {
        const __START_0: __orm::FieldCounts = __orm::FieldCounts { fields: 1, relations: 0, width: 1 };
        #(const #ends: __orm::FieldCounts = #starts.plus(#extents);)*

        #[allow(dead_code, private_interfaces, reason = "generated for every field")]
        impl #name {
            #(#[doc = #docs] #visibility const #names: ::orm_core::Variant<Self> = ::orm_core::Variant::__new(#labels);)*
            #(#constants)*
        }

        #[automatically_derived]
        impl __orm::Embedded for #name {
            type Inner = Self;
            type Presence = __orm::Required;
            type Key = __orm::NoKey;

            const FIELDS: &'static [__orm::FieldDef] = #fields;
            const FORM: __orm::EmbeddedForm = __orm::EmbeddedForm::Enum;

            #[inline]
            fn read(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> {
                __orm::Ok(match &*reader.label()? {
                    #(#labels => {
                        reader.skip(#starts.width - 1);
                        let variant = #decoded;
                        reader.skip(#last.width - #ends.width);
                        variant
                    })*
                    _ => return __orm::Err(__orm::unknown_tag(<Self as __orm::Embedded>::FIELDS)),
                })
            }

            #access
        }

        #type_checks
    })
}

/// Reports the mistakes in an embedded type, and implements enough that the entities with it add no errors of their own.
pub(crate) fn broken_embedded(input: &DeriveInput, mistakes: &syn::Error) -> TokenStream {
    let (errors, name) = (mistakes.to_compile_error(), &input.ident);
    let stand_in = scoped(&quote! {
        impl __orm::Embedded for #name {
            type Inner = Self;
            type Presence = __orm::Required;
            type Key = i64;

            const FIELDS: &'static [__orm::FieldDef] = &[];
            const IS_BROKEN: bool = true;

            fn read(_: &mut __orm::Reader<'_>) -> __orm::Result<Self> { loop {} }
            fn field_at(&self, _: usize) -> __orm::Result<__orm::Value> { loop {} }
            fn set_field_at(&mut self, _: usize, _: __orm::Value) -> __orm::Result<()> { loop {} }
            fn relation_at(&self, _: usize) -> __orm::Option<&dyn __orm::RelationField> { loop {} }
            fn relation_at_mut(&mut self, _: usize) -> __orm::Option<&mut dyn __orm::RelationField> { loop {} }
        }
    });
    if input.generics.params.is_empty() { quote!(#errors #stand_in) } else { errors }
}
