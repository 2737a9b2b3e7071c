//! What is generated per field: its constant, its decoding, and access to it by number.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Visibility;
use syn::spanned::Spanned;

use super::types::{as_embedded, as_field, stored_type};
use super::{constant_name, declaration};
use crate::model::{Column, Field, FieldKind, Relation, inside_option};

/// The fields of a struct, sorted by kind in the order in which they are numbered and read.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) columns: Vec<(&'a Field<'a>, &'a Column)>,
    embedded: Vec<&'a Field<'a>>,
    pub(super) relations: Vec<(&'a Field<'a>, &'a Relation)>,
    skipped: Vec<&'a Field<'a>>,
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

    /// The number of slots before the embedded field with this index.
    pub(super) fn slots_before(&self, embedded: usize) -> TokenStream {
        let (columns, embedded) =
            (self.columns.len(), self.embedded.iter().take(embedded).map(|field| as_embedded(field)));
        quote!((#columns #(+ #embedded::SLOTS)*))
    }

    pub(super) fn constants(&self, visibility: &Visibility) -> TokenStream {
        let constant = |field: &Field<'_>, handle, ty, arguments| {
            let (name, doc) = (constant_name(field.name), format!("The field `{}`, for queries.", field.name));
            quote! {
                #[doc = #doc]
                #visibility const #name: ::orm_core::#handle<Self, #ty> = ::orm_core::#handle::__new #arguments;
            }
        };
        let columns = self.columns.iter().enumerate().map(|(slot, (field, column))| {
            constant(field, quote!(Column), stored_type(field, column), quote!((#slot)))
        });
        let embedded = self.embedded.iter().enumerate().map(|(index, field @ Field { ty, .. })| {
            constant(field, quote!(Embed), quote!(#ty), self.slots_before(index))
        });
        let relations = self.relations.iter().enumerate().map(|(index, (field @ Field { ty, .. }, relation))| {
            let kind = declaration::relation_kind(relation.kind);
            constant(field, quote!(Relation), quote!(#ty), quote!((#index, #kind)))
        });
        quote!(#(#columns)* #(#embedded)* #(#relations)*)
    }

    pub(super) fn read(&self) -> TokenStream {
        let columns = self.columns.iter().map(|(field, column)| {
            let (name, value) = (field.name, decode(field, column, &quote!(reader.value()?)));
            quote!(#name: #value)
        });
        let embedded = self.embedded.iter().map(|field| {
            let (name, embedded) = (field.name, as_embedded(field));
            quote!(#name: #embedded::read(reader)?)
        });
        let by_default = |Field { name, ty, .. }: &Field<'_>| quote_spanned!(ty.span()=> #name: <#ty as ::core::default::Default>::default());
        let relations = self.relations.iter().map(|(field @ Field { name, .. }, relation)| {
            if relation.kind.holds_key() { quote!(#name: __orm::RefField::read(reader)?) } else { by_default(field) }
        });
        let fields = columns.chain(embedded).chain(relations).chain(self.skipped.iter().map(|field| by_default(field)));
        let refs = self.relations.iter().enumerate().filter(|(_, (_, relation))| relation.kind.holds_key());
        let stamps: Vec<_> = refs
            .map(|(index, (Field { name, .. }, _))| quote!(__orm::RefField::stamp(&mut entity.#name, row, #index);))
            .collect();
        let mut built = quote!(Self { #(#fields),* });
        if !stamps.is_empty() {
            built = quote!({
                let mut entity = #built;
                if let __orm::Some(row) = __orm::RowStamp::of(&entity) { #(#stamps)* }
                entity
            });
        }
        quote! {
            fn read(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> {
                __orm::Ok(#built)
            }
        }
    }

    pub(super) fn slots(&self) -> TokenStream {
        let (mut getters, mut setters) = (Vec::new(), Vec::new());
        for (slot, (field, column)) in self.columns.iter().enumerate() {
            let name = field.name;
            let (encoded, decoded) = (encode(field, column), decode(field, column, &quote!(value)));
            getters.push(quote!(#slot => #encoded));
            setters.push(quote!(#slot => self.#name = #decoded));
        }
        for (index, field) in self.embedded.iter().enumerate().rev() {
            let (name, embedded, first) = (field.name, as_embedded(field), self.slots_before(index));
            getters.push(quote!(_ if slot >= #first => #embedded::slot(&self.#name, slot - #first)));
            setters.push(quote!(_ if slot >= #first => #embedded::set_slot(&mut self.#name, slot - #first, value)?));
        }
        quote! {
            fn slot(&self, slot: usize) -> __orm::Result<__orm::Value> {
                match slot { #(#getters,)* _ => __orm::Ok(__orm::Value::Null) }
            }

            fn set_slot(&mut self, slot: usize, value: __orm::Value) -> __orm::Result<()> {
                match slot { #(#setters,)* _ => ::core::mem::drop(value) }
                __orm::Ok(())
            }
        }
    }

    pub(super) fn relation_access(&self) -> TokenStream {
        let names: Vec<_> = self.relations.iter().map(|(field, _)| field.name).collect();
        let indexes = 0..names.len();
        quote! {
            fn relation(&self, index: usize) -> __orm::Option<&dyn __orm::RelationField> {
                match index { #(#indexes => __orm::Some(&self.#names),)* _ => __orm::None }
            }

            fn relations_mut(&mut self) -> __orm::RelationsMut<'_> {
                let mut relations = __orm::RelationsMut::new();
                #(relations.push(&mut self.#names);)*
                relations
            }
        }
    }
}

fn encode(field: &Field<'_>, column: &Column) -> TokenStream {
    let (name, as_field) = (field.name, as_field(field, column));
    match inside_option(field.ty) {
        _ if !column.json => quote!(#as_field::encode(&self.#name)),
        Some(_) => quote!(self.#name.as_ref().map_or(__orm::Ok(__orm::Value::Null), ::orm_core::Json::encode_ref)),
        None => quote!(::orm_core::Json::encode_ref(&self.#name)),
    }
}

fn decode(field: &Field<'_>, column: &Column, value: &TokenStream) -> TokenStream {
    let as_field = as_field(field, column);
    match inside_option(field.ty) {
        _ if !column.json => quote!(#as_field::decode(#value)?),
        Some(_) => quote!(#as_field::decode(#value)?.map(|json| json.0)),
        None => quote!(#as_field::decode(#value)?.0),
    }
}
