//! How the fields of a struct, or of a variant, are numbered.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::declaration::key_type;
use super::types::as_embedded;
use crate::model::{Column, Field, FieldKind, Relation};

/// The fields, sorted by kind in the order in which they are numbered and read.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) columns: Vec<(&'a Field<'a>, &'a Column)>,
    pub(super) embedded: Vec<&'a Field<'a>>,
    pub(super) relations: Vec<(&'a Field<'a>, &'a Relation)>,
    pub(super) skipped: Vec<&'a Field<'a>>,
    /// The variant that has them, and the `Extent` of all that comes before it.
    pub(super) variant: Option<(&'a Ident, TokenStream)>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(fields: &'a [Field<'a>]) -> Self {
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

    /// The `Extent` of what comes before the embedded field with this index.
    pub(super) fn before(&self, embedded: usize) -> TokenStream {
        let (columns, relations) = (self.columns.len(), self.relations.len());
        let embedded = self.embedded.iter().take(embedded).map(|field| as_embedded(field));
        quote!((__orm::FieldCounts { fields: #columns, relations: #relations, width: #columns }) #(.plus(#embedded::COUNTS))*)
    }

    /// The `Extent` of all.
    pub(super) fn extent(&self) -> TokenStream {
        let (fields, keys) = (self.before(usize::MAX), self.relations.iter().map(|(_, relation)| key_type(relation)));
        quote!(#fields.plus(__orm::FieldCounts { fields: 0, relations: 0, width: 0 #(+ <#keys as __orm::Key>::WIDTH)* }))
    }

    /// The pattern of a variant, which binds each field for [`place`](Self::place).
    pub(super) fn pattern(&self) -> TokenStream {
        let columns = self.columns.iter().map(|(field, _)| field);
        let fields = columns.chain(&self.embedded).chain(self.relations.iter().map(|(field, _)| field));
        let (names, bound): (Vec<_>, Vec<_>) = fields.map(|field| (field.name, bound(field))).unzip();
        let variant = self.variant.as_ref().map(|(variant, _)| variant);
        quote!(Self::#variant { #(#names: #bound,)* .. })
    }

    /// A field of `self`, as an expression that can be borrowed and assigned.
    pub(super) fn place(&self, field: &Field<'_>) -> TokenStream {
        let (name, bound) = (field.name, bound(field));
        if self.variant.is_some() { quote!((*#bound)) } else { quote!(self.#name) }
    }
}

/// A name that no parameter of the generated functions has.
fn bound(field: &Field<'_>) -> Ident {
    format_ident!("__{}", field.name, span = proc_macro2::Span::call_site())
}
