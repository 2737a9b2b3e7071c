//! How the fields of a struct, or of a variant, are numbered.
//!
//! A type's own fields come first, and then those of each embedded field; `entity/counts.rs` in `orm-core` has an example.
//! A derive cannot see how many fields an embedded type has, so an offset is emitted as a constant expression of the type
//! `FieldCounts`, which the compiler evaluates.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::Ident;

use super::types::{as_embedded, key_type};
use crate::parse::{Column, Field, FieldKind, Relation, Variant};

/// The fields, sorted by kind into the order in which they are numbered and read.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) columns: Vec<(&'a Field<'a>, &'a Column)>,
    pub(super) embedded: Vec<&'a Field<'a>>,
    pub(super) relations: Vec<(&'a Field<'a>, &'a Relation)>,
    pub(super) skipped: Vec<&'a Field<'a>>,
    /// The variant that has the fields, or `None` for a struct.
    pub(super) variant: Option<PlacedVariant<'a>>,
}

pub(super) struct PlacedVariant<'a> {
    pub(super) variant: &'a Variant<'a>,
    /// The name of a constant with the counts of all that comes before the variant in its enum.
    pub(super) start: Ident,
}

impl<'a> Layout<'a> {
    pub(super) fn of_struct(fields: &'a [Field<'a>]) -> Self {
        let mut layout = Self::default();
        for field in fields {
            match &field.kind {
                FieldKind::Column(column) => layout.columns.push((field, column)),
                FieldKind::Embedded { .. } => layout.embedded.push(field),
                FieldKind::Relation(relation) => layout.relations.push((field, relation)),
                FieldKind::Skip => layout.skipped.push(field),
            }
        }
        layout
    }

    pub(super) fn of_variant(variant: &'a Variant<'a>, start: Ident) -> Self {
        Self { variant: Some(PlacedVariant { variant, start }), ..Self::of_struct(&variant.fields) }
    }

    /// Whether one of the `columns` may really be an origin.
    pub(super) fn may_have_own_origin(&self) -> bool {
        self.columns.iter().any(|(field, _)| field.may_be_origin)
    }

    /// The number of the column field at a position in `columns`, which is how many true columns come before it.
    pub(super) fn field_number(&self, position: usize) -> TokenStream {
        if self.may_have_own_origin() { quote!(__orm::field_number(#position, __ORIGIN)) } else { quote!(#position) }
    }

    /// The counts of all that comes before the embedded field with this index.
    ///
    /// The keys of the type's own `Ref`s add nothing to the width here, because they are read after the embedded fields.
    pub(super) fn counts_before(&self, embedded_index: usize) -> TokenStream {
        let columns = self.field_number(self.columns.len());
        let relations = self.relations.len();
        let earlier = self.embedded[..embedded_index].iter().map(|field| as_embedded(field));
        quote! {
            (__orm::FieldCounts { fields: #columns, relations: #relations, width: #columns }) #(.plus(#earlier::COUNTS))*
        }
    }

    /// The counts of all fields, without the width of the type's own `Ref`s.
    pub(super) fn counts_without_keys(&self) -> TokenStream {
        self.counts_before(self.embedded.len())
    }

    /// The counts of all fields of a variant, whose only relations are `Ref`s.
    pub(super) fn variant_counts(&self) -> TokenStream {
        let without_keys = self.counts_without_keys();
        let keys = self.relations.iter().map(|(_, relation)| key_type(relation));
        quote! {
            #without_keys.plus(__orm::FieldCounts { fields: 0, relations: 0, width: 0 #(+ <#keys as __orm::Key>::WIDTH)* })
        }
    }

    /// `Self` for a struct, and `Self::Variant` for a variant.
    pub(super) fn path(&self) -> TokenStream {
        match &self.variant {
            Some(PlacedVariant { variant: Variant { name, .. }, .. }) => quote!(Self::#name),
            None => quote!(Self),
        }
    }

    /// The pattern of a variant, which binds each stored field for [`place`](Self::place).
    pub(super) fn pattern(&self) -> TokenStream {
        let columns = self.columns.iter().map(|(field, _)| field);
        let relations = self.relations.iter().map(|(field, _)| field);
        let bindings = columns.chain(&self.embedded).chain(relations).map(|field| {
            let name = field.name;
            let binding = binding(field);
            quote!(#name: #binding)
        });
        let path = self.path();
        quote!(#path { #(#bindings,)* .. })
    }

    /// A field of `self`, as an expression that can be borrowed and assigned.
    pub(super) fn place(&self, field: &Field<'_>) -> TokenStream {
        if self.variant.is_some() {
            let binding = binding(field);
            quote!((*#binding))
        } else {
            let name = field.name;
            quote!(self.#name)
        }
    }
}

/// The name that a pattern binds a field to. The prefix keeps a field named `index` or `value` from hiding a parameter.
fn binding(field: &Field<'_>) -> Ident {
    format_ident!("__{}", field.name, span = Span::call_site())
}
