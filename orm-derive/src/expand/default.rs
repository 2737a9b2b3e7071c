//! `#[derive(EntityDefault)]`, and the description of a type's `Default` with which a data source checks any other.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::declaration::default_def;
use super::in_own_scope;
use super::types::stored_type;
use crate::parse::{Column, DefaultValue, EntityDefault, Field, FieldKind, inside_option};

pub(crate) fn entity_default(EntityDefault { name, variant, fields }: &EntityDefault<'_>) -> TokenStream {
    let path = match variant {
        Some(variant) => quote!(Self::#variant),
        None => quote!(Self),
    };
    let names = fields.iter().map(|field| field.name);
    let values = fields.iter().map(initial_value);
    in_own_scope(&quote! {
        #[automatically_derived]
        impl ::core::default::Default for #name {
            fn default() -> Self {
                #path { #(#names: #values),* }
            }
        }
    })
}

fn initial_value(field: &Field<'_>) -> TokenStream {
    let ty = field.ty;
    let of_type = quote_spanned!(ty.span()=> <#ty as ::core::default::Default>::default());
    let FieldKind::Column(column) = &field.kind else { return of_type };
    let Some(default) = &column.default else { return of_type };
    // A save fills these fields in only while they are blank.
    if column.generated.is_some() || column.role.is_some() || field.tenant.is_some() {
        return of_type;
    }
    let stored = stored_type(field, column);
    match &default.value {
        DefaultValue::Path(path) => {
            let inner = inside_option(ty);
            let value_type = inner.unwrap_or(ty);
            let value = quote!(::core::convert::Into::<#value_type>::into(#path));
            if inner.is_some() { quote!(__orm::Some(#value)) } else { value }
        }
        DefaultValue::Sql(sql) => {
            let value = from_stored(field, column, &quote!(stored));
            quote!(match __orm::constant_default::<#stored>(#sql) { __orm::Some(stored) => #value, _ => #of_type })
        }
        literal @ (DefaultValue::Bool(_) | DefaultValue::Int(_) | DefaultValue::Float(_) | DefaultValue::Text(_)) => {
            let default = default_def(field, column, literal);
            from_stored(field, column, &quote!(__orm::declared_default::<#stored>(#default)))
        }
    }
}

/// Turns an expression of a field's stored type into one of its own type.
fn from_stored(field: &Field<'_>, column: &Column, stored: &TokenStream) -> TokenStream {
    if !column.is_json() {
        stored.clone()
    } else if inside_option(field.ty).is_some() {
        quote!(#stored.map(|json| json.0))
    } else {
        quote!(#stored.0)
    }
}

/// The `new_default` of an `EntityDef`, which is `None` if the entity has no `Default`.
pub(super) fn new_default(name: &Ident) -> TokenStream {
    quote!({
        use __orm::Unimplemented as _;
        <__orm::Probe<#name>>::NEW_DEFAULT
    })
}

/// The `TYPE_DEFAULT` of an embedded type, which is `None` if the type has no `Default`.
pub(super) fn type_default(name: &Ident) -> TokenStream {
    let name_text = name.unraw().to_string();
    quote!({
        use __orm::Unimplemented as _;
        __orm::TypeDefault::new(#name_text, <__orm::Probe<#name>>::DEFAULT_FIELD)
    })
}
