//! `#[derive(Projection)]`.
//!
//! For each field of a projection of an entity, the derive emits one function that names the field's source and its type:
//!
//! ```text
//! fn __field0(terms: Option<&mut Terms>) -> Projected<String> { project::<Post, String, _, _>(|| Post::TITLE, terms) }
//! ```
//!
//! All methods of the projection go through these functions. A field of the wrong type is thus one compile error, and not
//! one in each method.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Path};

use super::in_own_scope;
use crate::parse::{ProjectedField, Projection, constant_name};

pub(crate) fn projection(projection: &Projection<'_>) -> TokenStream {
    let items = match &projection.entity {
        Some(entity) => of_entity(projection, entity),
        None => for_raw_sql(projection),
    };
    in_own_scope(&items)
}

fn of_entity(projection: &Projection<'_>, entity: &Path) -> TokenStream {
    let name = projection.name;
    let field_count = projection.fields.len();
    let functions = function_names(projection);
    let definitions = projection
        .fields
        .iter()
        .zip(&functions)
        .map(|(field, function)| field_function(projection, entity, field, function));
    let (selection, is_flat) = if projection.parameters.is_empty() {
        (impl_projection(projection, entity), quote!(__orm::Terms::is_flat::<Self>(#field_count)))
    } else {
        (impl_parameterized(projection, entity), quote!((<Self as __orm::Parameterized>::width() == #field_count)))
    };
    let fields: Vec<_> = projection.fields.iter().map(|field| field.name).collect();
    let columns = column_names(projection);
    let skipped = skipped_fields(projection);
    quote! {
        #(#definitions)*
        #selection

        #[automatically_derived]
        impl __orm::FromRow for #name {
            fn shape() -> __orm::RowShape {
                __orm::RowShape::Names(#is_flat.then_some(&[#(#columns),*]))
            }

            fn read_row(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> {
                __orm::Ok(Self { #(#fields: (#functions(__orm::None).read)(reader)?,)* #skipped })
            }

            fn entities<'a>(&'a mut self, held: &mut __orm::HeldEntities<'a>) {
                #((#functions(__orm::None).entities)(&mut self.#fields, held);)*
            }
        }
    }
}

/// The function of one field, as in the example at the top of this file.
fn field_function(
    projection: &Projection<'_>,
    entity: &Path,
    field: &ProjectedField<'_>,
    function: &Ident,
) -> TokenStream {
    let ty = field.ty;
    let source = match &field.from {
        Some(from) => quote!(#from),
        None => {
            let constant = constant_name(field.name);
            quote!(#entity::#constant)
        }
    };
    if projection.parameters.is_empty() {
        return quote_spanned! {ty.span()=>
            #[inline]
            fn #function(terms: __orm::Option<&mut __orm::Terms>) -> __orm::Projected<#ty> {
                __orm::project::<#entity, #ty, _, _>(|| #source, terms)
            }
        };
    }
    let names = projection.parameters.iter().map(|parameter| &parameter.name);
    let types: Vec<_> = projection.parameters.iter().map(|parameter| &parameter.ty).collect();
    quote_spanned! {ty.span()=>
        #[inline]
        #[allow(unused_variables, reason = "not every field uses every value")]
        fn #function(given: __orm::Option<(&mut __orm::Terms, &(#(#types,)*))>) -> __orm::Projected<#ty> {
            __orm::project_given::<#entity, #ty, _, (#(#types,)*), _>(|(#(#names,)*)| #source, given)
        }
    }
}

fn impl_projection(projection: &Projection<'_>, entity: &Path) -> TokenStream {
    let name = projection.name;
    let functions = function_names(projection);
    let add_terms = add_terms_body(projection, &quote!(terms));
    let width = width_method(&functions);
    quote! {
        #[automatically_derived]
        impl ::orm_core::Projection for #name {
            type Entity = #entity;

            fn add_terms(terms: &mut __orm::Terms) {
                #add_terms
            }

            #width
        }
    }
}

/// The trait of a projection with `takes(..)`, and its function `with`.
fn impl_parameterized(projection: &Projection<'_>, entity: &Path) -> TokenStream {
    let Projection { name, visibility, parameters, .. } = projection;
    let names: Vec<_> = parameters.iter().map(|parameter| &parameter.name).collect();
    let types: Vec<_> = parameters.iter().map(|parameter| &parameter.ty).collect();
    let functions = function_names(projection);
    let add_terms = add_terms_body(projection, &quote!((terms, values)));
    let width = width_method(&functions);
    quote! {
        impl #name {
            /// This projection as a selection, with the values that it takes.
            #visibility fn with(#(#names: #types),*) -> ::orm_core::Given<Self> {
                ::orm_core::Given::__new((#(#names,)*))
            }
        }

        #[automatically_derived]
        impl __orm::Parameterized for #name {
            type Entity = #entity;
            type Values = (#(#types,)*);

            fn add_terms(terms: &mut __orm::Terms, values: &Self::Values) {
                #add_terms
            }

            #width
        }
    }
}

/// The statements that add the terms of each field. `argument` is what the function of a field takes for that.
fn add_terms_body(projection: &Projection<'_>, argument: &TokenStream) -> TokenStream {
    let mut statements = TokenStream::new();
    for (field, function) in projection.fields.iter().zip(function_names(projection)) {
        let column = field.name.unraw().to_string();
        let add = quote!(#function(__orm::Some(#argument)); terms.name(#column););
        statements.extend(if field.skips_serializing { quote!(terms.unserialized(|terms| { #add });) } else { add });
    }
    statements
}

fn width_method(functions: &[Ident]) -> TokenStream {
    quote! {
        fn width() -> usize {
            0 #(+ (#functions(__orm::None).width)())*
        }
    }
}

/// A projection without an entity reads each field from the column of the same name.
fn for_raw_sql(projection: &Projection<'_>) -> TokenStream {
    let name = projection.name;
    let fields = projection.fields.iter().map(|field| field.name);
    let types = projection.fields.iter().map(|field| field.ty);
    let columns = column_names(projection);
    let skipped = skipped_fields(projection);
    quote! {
        #[automatically_derived]
        impl __orm::FromRow for #name {
            fn shape() -> __orm::RowShape {
                __orm::RowShape::Names(__orm::Some(&[#(#columns),*]))
            }

            fn read_row(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> {
                __orm::Ok(Self { #(#fields: <#types as __orm::Field>::decode_at(reader.column())?,)* #skipped })
            }
        }
    }
}

fn function_names(projection: &Projection<'_>) -> Vec<Ident> {
    (0..projection.fields.len()).map(|index| format_ident!("__field{index}")).collect()
}

fn column_names(projection: &Projection<'_>) -> Vec<String> {
    projection.fields.iter().map(|field| field.name.unraw().to_string()).collect()
}

/// The fields that are marked `skip`, as the end of a struct expression.
fn skipped_fields(projection: &Projection<'_>) -> TokenStream {
    let fields = projection
        .skipped
        .iter()
        .map(|ProjectedField { name, ty, .. }| quote_spanned!(ty.span()=> #name: ::core::default::Default::default()));
    quote!(#(#fields,)*)
}
