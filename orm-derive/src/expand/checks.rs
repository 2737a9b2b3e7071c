//! The mistakes that only types can show, as constants that fail to compile at the attribute.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use super::layout::Layout;
use super::types::{as_embedded, as_field};
use super::{constant_name, declaration, require};
use crate::model::{Column, DefaultValue, Field, Relation};
use syn::ext::IdentExt;

/// `entity` is `None` for an embedded type.
pub(super) fn all(entity: Option<&Ident>, layout: &Layout<'_>) -> TokenStream {
    let columns = layout.columns.iter().map(|(field, def)| column(field, def));
    let embedded = layout.embedded.iter().map(|field| embedded(field, layout.variant.is_some()));
    columns.chain(embedded).chain(layout.relations.iter().map(|(_, def)| relation(entity, def))).collect()
}

/// The same for each variant, and that the fields which share a column have one type.
pub(super) fn variants(layouts: &[Layout<'_>]) -> TokenStream {
    let columns: Vec<_> = layouts.iter().flat_map(|layout| &layout.columns).collect();
    let shared = columns.iter().enumerate().filter_map(|(place, (field, column))| {
        let (first, def) = columns[..place].iter().find(|(other, _)| other.column_name() == field.column_name())?;
        let (ours, theirs) = (as_field(field, column), as_field(first, def));
        let check = quote!(const _: () = __orm::shares_with::<#ours::Inner, #theirs::Inner>(););
        (!column.json || !def.json).then(|| respan(check, field.name))
    });
    layouts.iter().map(|layout| all(None, layout)).chain(shared).collect()
}

fn embedded(field: &Field<'_>, is_in_variant: bool) -> TokenStream {
    let (embedded, is_primary) = (as_embedded(field), field.primary.is_some());
    let mistake = quote!(__orm::embedding_mistake(#embedded::FIELDS, #embedded::FORM, __orm::Embedding { is_primary: #is_primary, is_in_variant: #is_in_variant }));
    quote_spanned! {field.name.span()=>
        const _: () = match #mistake {
            __orm::Some(mistake) if !#embedded::IS_BROKEN => ::core::panic!("{}", mistake),
            _ => {}
        };
    }
}

fn column(field: &Field<'_>, column: &Column) -> TokenStream {
    let as_field = as_field(field, column);
    let is = |pattern| quote!(::core::matches!(#as_field::COLUMN, #pattern));
    let is_integer = quote!(#as_field::COLUMN.is_integer());
    let mut checks = Vec::new();
    if let Some((_, span)) = column.length {
        let condition = is(quote!(__orm::ColumnType::Text | __orm::ColumnType::Bytes));
        checks.push(require(span, &condition, "`length` is for `String` and `Vec<u8>`"));
    }
    if let Some(span) = column.text {
        checks.push(require(span, &is(quote!(__orm::ColumnType::Text)), "`text` is for `String`"));
    }
    if let Some(collation) = &column.collation {
        checks.push(require(collation.span(), &is(quote!(__orm::ColumnType::Text)), "`collation` is for `String`"));
    }
    match &column.spelling {
        Some(word) if word == "iso" => {
            let condition = is(quote!(__orm::ColumnType::Timestamp | __orm::ColumnType::DateTime));
            checks.push(require(word.span(), &condition, "this is for `DateTime<Utc>` and `NaiveDateTime`"));
        }
        Some(word) => checks.push(require(word.span(), &is(quote!(__orm::ColumnType::Uuid)), "this is for `Uuid`")),
        None => {}
    }
    if let Some((_, span)) = column.precision {
        checks.push(require(span, &is(quote!(__orm::ColumnType::Decimal)), "`precision` is for `Decimal`"));
    }
    match column.role {
        Some(("version", span)) => checks.push(require(span, &is_integer, "a `version` field is an integer")),
        Some((_, span)) => {
            let condition = is(quote!(__orm::ColumnType::Timestamp | __orm::ColumnType::DateTime));
            checks.push(require(span, &condition, "this is for `DateTime<Utc>` and `NaiveDateTime`"));
        }
        None => {}
    }
    match (&column.default, column.generated) {
        (Some((DefaultValue::Sql(_) | DefaultValue::Path(_), _)), _) | (None, None) => {}
        (Some((value, span)), _) => {
            let default = declaration::default(field, column, value);
            let condition = quote!(__orm::takes_default(#as_field::COLUMN, #default));
            checks.push(require(*span, &condition, "this default is not a value of the field's type"));
        }
        (None, Some(span)) => {
            let is_uuid = is(quote!(__orm::ColumnType::Uuid));
            let condition = if field.primary.is_some() { quote!(#is_uuid || #is_integer) } else { is_uuid };
            checks.push(require(span, &condition, "`generated` needs an integer key, a `Uuid` or a `default_sql`"));
        }
    }
    checks.into_iter().collect()
}

fn relation(entity: Option<&Ident>, relation: &Relation) -> TokenStream {
    let target = &relation.target;
    let mut checks = Vec::new();
    let path: Vec<_> = relation.inverse.iter().flat_map(|path| &path.0).collect();
    if let [inverse, inside @ ..] = &path[..] {
        let (other, kind) = (constant_name(inverse), declaration::relation_kind(relation.kind));
        let other = respan(quote!(<#target>::#other), inverse);
        let entity = entity.map(|entity| respan(quote!(#entity), inverse)).into_iter();
        let inside: Vec<_> = inside.iter().map(|name| name.unraw().to_string()).collect();
        let condition = if inside.is_empty() {
            quote_spanned! {inverse.span()=> {
                let other = #other;
                #(__orm::leads_to::<#entity, _>(&other);)*
                __orm::are_opposite(#kind, other.__kind())
            }}
        } else {
            quote_spanned! {inverse.span()=> {
                let other = #other.__kind_at(&[#(#inside),*]);
                other.is_some() && __orm::are_opposite(#kind, other)
            }}
        };
        checks.push(require(inverse.span(), &condition, &format!("`inverse` must name {}", relation.kind.opposite())));
    }
    if let Some((span, entity)) = relation.tree.zip(entity) {
        checks.push(respan(quote!(const _: () = __orm::is_tree_of::<#target, #entity>();), &Ident::new("tree", span)));
    }
    let key = declaration::key_type(relation);
    match (&relation.join.references[..], &relation.key) {
        _ if !relation.kind.holds_key() => {}
        ([field], _) => {
            let constant = constant_name(field);
            let check = quote!(const _: () = __orm::holds::<#key, _>(&<#target>::#constant););
            checks.push(respan(check, field));
        }
        ([], Some(key)) => {
            checks.push(respan(quote!(const _: () = __orm::is_key::<<#target as __orm::Entity>::Key, #key>();), key))
        }
        _ => {}
    }
    checks.into_iter().collect()
}

/// Makes the compiler point at `place` for any error in the tokens.
fn respan(tokens: TokenStream, place: &impl Spanned) -> TokenStream {
    let moved = tokens.into_iter().map(|mut token| {
        if let proc_macro2::TokenTree::Group(group) = &token {
            token = proc_macro2::Group::new(group.delimiter(), respan(group.stream(), place)).into();
        }
        token.set_span(token.span().located_at(place.span()));
        token
    });
    moved.collect()
}
