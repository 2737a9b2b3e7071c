//! What is generated per field: its decoding, and access to it by number.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::layout::Layout;
use super::types::{as_embedded, as_field};
use crate::model::{Column, Field, inside_option};

/// The methods that reach fields by number: of a struct, or with several layouts of an enum. `tag` is its first slot.
pub(super) fn methods(layouts: &[Layout<'_>], tag: Option<&TokenStream>) -> TokenStream {
    // `otherwise` is for a number that the variant does not have.
    let body = |number: TokenStream,
                part: TokenStream,
                otherwise: TokenStream,
                arms: &dyn Fn(&Layout<'_>) -> Vec<TokenStream>| {
        let of_layout = |layout: &Layout<'_>| {
            let (arms, pattern) = (arms(layout), layout.pattern());
            let own = quote!(match #number { #(#arms,)* _ => #otherwise });
            let Some((_, start)) = &layout.variant else { return own };
            quote!(#pattern => match #number.checked_sub(#start.#part) { __orm::Some(#number) => #own, _ => #otherwise },)
        };
        let bodies = layouts.iter().map(of_layout);
        if tag.is_some() { quote!(match self { #(#bodies)* }) } else { quote!(#(#bodies)*) }
    };
    let get = body(quote!(slot), quote!(fields), quote!(__orm::Ok(__orm::Value::Null)), &|layout| layout.getters());
    let set = body(quote!(slot), quote!(fields), quote!(::core::mem::drop(value)), &|layout| layout.setters());
    let relation = |borrow: TokenStream, method: TokenStream| {
        body(quote!(index), quote!(relations), quote!(__orm::None), &|layout| layout.relation_arms(&borrow, &method))
    };
    let (shared, exclusive) =
        (relation(quote!(&), quote!(relation_at)), relation(quote!(&mut), quote!(relation_at_mut)));
    let tag = tag.map(
        |label| quote!(if slot == 0 { return __orm::Ok(__orm::Value::Text(::core::convert::From::from(#label))); }),
    );
    quote! {
        fn field_at(&self, slot: usize) -> __orm::Result<__orm::Value> { #tag #get }

        fn set_field_at(&mut self, slot: usize, value: __orm::Value) -> __orm::Result<()> {
            #set;
            __orm::Ok(())
        }

        fn relation_at(&self, index: usize) -> __orm::Option<&dyn __orm::RelationField> { #shared }

        fn relation_at_mut(&mut self, index: usize) -> __orm::Option<&mut dyn __orm::RelationField> { #exclusive }
    }
}

impl Layout<'_> {
    /// The struct or the variant, decoded from `reader`.
    pub(super) fn decoded(&self) -> TokenStream {
        let columns = self.columns.iter().map(|(field, column)| {
            let (name, value) = (field.name, decode(field, column, &quote!(decode_at(reader.column()))));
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
        let variant = self.variant.as_ref().map(|(variant, _)| quote!(::#variant));
        quote!(Self #variant { #(#fields),* })
    }

    /// An entity, decoded from `reader`, whose `Ref`s know the row that they were read for.
    pub(super) fn decoded_entity(&self) -> TokenStream {
        let refs = self.relations.iter().enumerate().filter(|(_, (_, relation))| relation.kind.holds_key());
        let stamps: Vec<_> = refs
            .map(|(index, (Field { name, .. }, _))| quote!(__orm::RefField::stamp(&mut entity.#name, row, #index);))
            .collect();
        let (built, has_own, own, all) =
            (self.decoded(), !stamps.is_empty(), self.relations.len(), self.before(usize::MAX));
        if !has_own && self.embedded.is_empty() {
            return built;
        }
        let embedded =
            (!self.embedded.is_empty()).then(|| quote!(__orm::stamp_embedded(&mut entity, row, #own..#all.relations);));
        quote!({
            let mut entity = #built;
            if #has_own || #all.relations > #own {
                if let __orm::Some(row) = __orm::RowStamp::of(&entity) { #(#stamps)* #embedded }
            }
            entity
        })
    }

    /// For a struct that has embedded fields, the method that leads on to one of them.
    pub(super) fn reread(&self) -> Option<TokenStream> {
        let arms = self.embedded.iter().enumerate().map(|(index, field)| {
            let (name, embedded) = (field.name, as_embedded(field));
            quote!([#index, rest @ ..] => #embedded::reread(&mut self.#name, rest, reader))
        });
        (!self.embedded.is_empty()).then(|| {
            quote! {
                fn reread(&mut self, path: &[usize], reader: &mut __orm::Reader<'_>) -> __orm::Result<()> {
                    match path { #(#arms,)* _ => __orm::Ok(()) }
                }
            }
        })
    }

    /// An arm for each embedded field, last first. `call` gets the trait, the field and the number inside it.
    fn embedded_arms(
        &self,
        (number, part): (TokenStream, TokenStream),
        call: impl Fn(TokenStream, TokenStream, TokenStream) -> TokenStream,
    ) -> impl Iterator<Item = TokenStream> {
        self.embedded.iter().enumerate().rev().map(move |(index, field)| {
            let before = self.before(index);
            let call = call(as_embedded(field), self.place(field), quote!(#number - const { #before.#part }));
            quote!(_ if #number >= const { #before.#part } => #call)
        })
    }

    fn getters(&self) -> Vec<TokenStream> {
        let columns = self.columns.iter().enumerate().map(|(slot, (field, column))| {
            let encoded = encode(field, column, &self.place(field));
            quote!(#slot => #encoded)
        });
        let call = |embedded, place, slot| quote!(#embedded::field_at(&#place, #slot));
        columns.chain(self.embedded_arms((quote!(slot), quote!(fields)), call)).collect()
    }

    fn setters(&self) -> Vec<TokenStream> {
        let columns = self.columns.iter().enumerate().map(|(slot, (field, column))| {
            let (place, decoded) = (self.place(field), decode(field, column, &quote!(decode(value))));
            quote!(#slot => #place = #decoded)
        });
        let call = |embedded, place, slot| quote!(#embedded::set_field_at(&mut #place, #slot, value)?);
        columns.chain(self.embedded_arms((quote!(slot), quote!(fields)), call)).collect()
    }

    fn relation_arms(&self, borrow: &TokenStream, method: &TokenStream) -> Vec<TokenStream> {
        let own = self.relations.iter().enumerate().map(|(index, (field, _))| {
            let place = self.place(field);
            quote!(#index => __orm::Some(#borrow #place))
        });
        let call = |embedded, place, index| quote!(#embedded::#method(#borrow #place, #index));
        own.chain(self.embedded_arms((quote!(index), quote!(relations)), call)).collect()
    }
}

fn encode(field: &Field<'_>, column: &Column, place: &TokenStream) -> TokenStream {
    let as_field = as_field(field, column);
    match inside_option(field.ty) {
        _ if !column.json => quote!(#as_field::encode(&#place)),
        Some(_) => quote!(#place.as_ref().map_or(__orm::Ok(__orm::Value::Null), ::orm_core::Json::encode_ref)),
        None => quote!(::orm_core::Json::encode_ref(&#place)),
    }
}

/// `call` is that of the function of `Field` which gives the value.
fn decode(field: &Field<'_>, column: &Column, call: &TokenStream) -> TokenStream {
    let as_field = as_field(field, column);
    match inside_option(field.ty) {
        _ if !column.json => quote!(#as_field::#call?),
        Some(_) => quote!(#as_field::#call?.map(|json| json.0)),
        None => quote!(#as_field::#call?.0),
    }
}
