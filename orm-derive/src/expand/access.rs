//! The methods that reach a field by its number.
//!
//! For a struct with the column `name` and the embedded field `address`, the getter is:
//!
//! ```text
//! match index {
//!     0 => Field::encode(&self.name),
//!     _ if index >= 1 => Embedded::field_at(&self.address, index - 1),
//!     _ => Ok(Value::Null),
//! }
//! ```
//!
//! An enum first matches on its variant, and subtracts the offset of that variant from the index.

use proc_macro2::TokenStream;
use quote::quote;

use super::decode::decode_column;
use super::layout::{Layout, PlacedVariant};
use super::types::{as_column_or_origin, as_embedded, as_field};
use crate::parse::{Column, Field, inside_option};

/// The four accessors of a struct.
pub(super) fn struct_accessors(layout: &Layout<'_>) -> TokenStream {
    accessors(&TokenStream::new(), |accessor| accessor.match_on_index(layout))
}

/// The four accessors of an enum, which has a layout for each variant.
pub(super) fn enum_accessors(layouts: &[Layout<'_>]) -> TokenStream {
    let variants = || layouts.iter().filter_map(|layout| Some((layout, layout.variant.as_ref()?)));
    let labels = variants().map(|(layout, PlacedVariant { variant, .. })| {
        let path = layout.path();
        let label = &variant.label;
        quote!(#path { .. } => #label)
    });
    // The tag is field 0. It has no setter, because another variant needs all of its fields at once: see `reread`.
    let get_tag = quote! {
        if index == 0 {
            return __orm::Ok(__orm::Value::Text(::core::convert::From::from(match self { #(#labels),* })));
        }
    };
    accessors(&get_tag, |accessor| {
        let numbering = accessor.numbering();
        let absent = accessor.when_absent();
        let arms = variants().map(|(layout, PlacedVariant { start, .. })| {
            let pattern = layout.pattern();
            let inside = accessor.match_on_index(layout);
            quote!(#pattern => match index.checked_sub(#start.#numbering) { __orm::Some(index) => #inside, _ => #absent })
        });
        quote!(match self { #(#arms,)* })
    })
}

fn accessors(get_tag: &TokenStream, body: impl Fn(Accessor) -> TokenStream) -> TokenStream {
    let get_field = body(Accessor::GetField);
    let set_field = body(Accessor::SetField);
    let relation = body(Accessor::Relation);
    let relation_mut = body(Accessor::RelationMut);
    quote! {
        fn field_at(&self, index: usize) -> __orm::Result<__orm::Value> {
            #get_tag
            #get_field
        }

        fn set_field_at(&mut self, index: usize, value: __orm::Value) -> __orm::Result<()> {
            #set_field;
            __orm::Ok(())
        }

        fn relation_at(&self, index: usize) -> __orm::Option<&dyn __orm::RelationField> {
            #relation
        }

        fn relation_at_mut(&mut self, index: usize) -> __orm::Option<&mut dyn __orm::RelationField> {
            #relation_mut
        }
    }
}

#[derive(Clone, Copy)]
enum Accessor {
    GetField,
    SetField,
    Relation,
    RelationMut,
}

impl Accessor {
    /// The member of `FieldCounts` that counts what this accessor reaches.
    fn numbering(self) -> TokenStream {
        match self {
            Self::GetField | Self::SetField => quote!(fields),
            Self::Relation | Self::RelationMut => quote!(relations),
        }
    }

    /// What the accessor does for a field of another variant.
    fn when_absent(self) -> TokenStream {
        match self {
            Self::GetField => quote!(__orm::Ok(__orm::Value::Null)),
            Self::SetField => quote!(::core::mem::drop(value)),
            Self::Relation | Self::RelationMut => quote!(__orm::None),
        }
    }

    fn match_on_index(self, layout: &Layout<'_>) -> TokenStream {
        let own = self.own_fields(layout).into_iter().enumerate().map(|(index, access)| quote!(#index => #access));
        // The last embedded field is tried first, so that each arm needs only a lower bound.
        let embedded = layout.embedded.iter().enumerate().rev().map(|(position, field)| {
            let before = layout.counts_before(position);
            let numbering = self.numbering();
            let offset = quote!(const { #before.#numbering });
            let call = self.call_on_embedded(field, &layout.place(field), &quote!(index - #offset));
            quote!(_ if index >= #offset => #call)
        });
        let absent = self.when_absent();
        let position = match self {
            Self::GetField | Self::SetField if layout.may_have_own_origin() => {
                quote!(__orm::field_position(index, __ORIGIN))
            }
            _ => quote!(index),
        };
        quote!(match #position { #(#own,)* #(#embedded,)* _ => #absent })
    }

    /// The access to each of the type's own fields, in the order of their numbers.
    fn own_fields(self, layout: &Layout<'_>) -> Vec<TokenStream> {
        let columns = layout.columns.iter().map(|(field, column)| (field, column, layout.place(field)));
        let relations = layout.relations.iter().map(|(field, _)| layout.place(field));
        match self {
            Self::GetField => columns.map(|(field, column, place)| encode_column(field, column, &place)).collect(),
            Self::SetField => columns
                .map(|(field, column, place)| {
                    let decoded = decode_column(field, column, &quote!(decode(value)));
                    quote!(#place = #decoded)
                })
                .collect(),
            Self::Relation => relations.map(|place| quote!(__orm::Some(&#place))).collect(),
            Self::RelationMut => relations.map(|place| quote!(__orm::Some(&mut #place))).collect(),
        }
    }

    fn call_on_embedded(self, field: &Field<'_>, place: &TokenStream, index: &TokenStream) -> TokenStream {
        let embedded = as_embedded(field);
        match self {
            Self::GetField => quote!(#embedded::field_at(&#place, #index)),
            Self::SetField => quote!(#embedded::set_field_at(&mut #place, #index, value)?),
            Self::Relation => quote!(#embedded::relation_at(&#place, #index)),
            Self::RelationMut => quote!(#embedded::relation_at_mut(&mut #place, #index)),
        }
    }
}

/// An expression of the type `Result<Value>` for the column field at `place`.
pub(super) fn encode_column(field: &Field<'_>, column: &Column, place: &TokenStream) -> TokenStream {
    if field.may_be_origin {
        let either = as_column_or_origin(field);
        quote!(#either::encode(&#place))
    } else if !column.is_json() {
        let as_field = as_field(field, column);
        quote!(#as_field::encode(&#place))
    } else if inside_option(field.ty).is_some() {
        quote!(#place.as_ref().map_or(__orm::Ok(__orm::Value::Null), ::orm_core::Json::encode_ref))
    } else {
        quote!(::orm_core::Json::encode_ref(&#place))
    }
}
