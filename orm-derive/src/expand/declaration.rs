//! The static description of each field.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::types::{as_embedded, as_field};
use super::{option, variant};
use crate::model::{Column, DefaultValue, Field, FieldKind, Join, Relation, RelationKind, inside_option};
use crate::model::{FieldPath, Index, IndexPart, Sum};

pub(super) fn fields(fields: &[Field<'_>]) -> TokenStream {
    let fields = fields.iter().filter_map(|field| {
        let kind = match &field.kind {
            FieldKind::Skip => return None,
            FieldKind::Column(def) => column(field, def),
            FieldKind::Relation(def) => relation(def),
            FieldKind::Embedded { prefix } => {
                let (prefix, embedded) = (option(prefix.as_ref()), as_embedded(field));
                quote!(Embedded { prefix: #prefix, fields: #embedded::FIELDS, form: #embedded::FORM })
            }
        };
        let Field { unique, index, renamed_from, .. } = field;
        let (name, primary) = (field.name.unraw().to_string(), field.primary.is_some());
        let (comment, tenant) = (option(field.comment.as_ref()), field.tenant.is_some());
        Some(quote! {
            __orm::FieldDef {
                name: #name,
                primary: #primary,
                unique: #unique,
                index: #index, tenant: #tenant, comment: #comment,
                renamed_from: &[#(#renamed_from),*],
                kind: __orm::FieldKind::#kind,
            }
        })
    });
    quote!(&[#(#fields),*])
}

/// The tag, and then each variant as an embedded field.
pub(super) fn variants(Sum { labels, variants, tag, .. }: &Sum<'_>) -> TokenStream {
    let (name, index, renamed_from, sql_type) =
        (&tag.name, tag.index, &tag.renamed_from, option(tag.sql_type.as_ref()));
    let default = option(tag.default.as_ref().map(|label| quote!(__orm::DefaultDef::Text(#label))));
    let ty = super::values::enum_type(labels, false);
    let variants = labels.variants.iter().zip(variants).map(|((variant, label), inner)| {
        let (name, inner) = (Sum::prefix(variant).to_lowercase(), fields(inner));
        quote!(__orm::FieldDef::variant(#name, #label, #inner))
    });
    quote!(&[__orm::FieldDef::tag(__orm::TagDef { name: #name, ty: #ty, sql_type: #sql_type, default: #default, index: #index, renamed_from: &[#(#renamed_from),*] }), #(#variants),*])
}

fn column(field: &Field<'_>, column: &Column) -> TokenStream {
    let as_field = as_field(field, column);
    let [length, precision, scale] =
        [column.length, column.precision, column.scale].map(|number| option(number.map(|(number, _)| number)));
    let (name, sql_type) = (option(column.name.as_ref()), option(column.sql_type.as_ref()));
    let (generated, text) = (column.generated.is_some(), column.text.is_some());
    let default = option(column.default.as_ref().map(|(value, _)| default(field, column, value)));
    let role = option(column.role.map(|(role, _)| variant("Role", role)));
    let (computed, collation) = (option(column.computed.as_ref()), option(column.collation.as_ref()));
    let spelling = option(column.spelling.as_ref().map(|word| variant("Spelling", &word.to_string())));
    let (read_only, secret) = (column.read_only.is_some(), column.secret.is_some());
    quote! {
        Column(__orm::ColumnDef {
            name: #name,
            ty: #as_field::COLUMN,
            nullable: #as_field::NULLABLE,
            generated: #generated,
            length: #length,
            text: #text,
            precision: #precision,
            scale: #scale,
            sql_type: #sql_type,
            default: #default,
            role: #role,
            check: #as_field::accepts,
            is_plain_number: #as_field::IS_PLAIN_NUMBER,
            computed: #computed, read_only: #read_only, secret: #secret, collation: #collation, spelling: #spelling,
        })
    }
}

pub(super) fn default(field: &Field<'_>, column: &Column, value: &DefaultValue) -> TokenStream {
    let value = match value {
        DefaultValue::Bool(flag) => quote!(Bool(#flag)),
        DefaultValue::Int(number) => quote!(Int(#number)),
        DefaultValue::Float(digits) => quote!(Float(#digits)),
        DefaultValue::Text(text) => quote!(Text(#text)),
        DefaultValue::Sql(sql) => quote!(Sql(#sql)),
        DefaultValue::Path(path) => {
            let ty = inside_option(field.ty).unwrap_or(field.ty);
            let value = if column.json {
                quote_spanned!(path.span()=> ::orm_core::Json::<#ty>::encode_ref(&#path))
            } else {
                // The constant for a `String` is a `&str`.
                quote!(<#ty as __orm::Field>::encode(&::core::convert::Into::<#ty>::into(#path)))
            };
            quote_spanned!(path.span()=> Path(|| #value))
        }
    };
    quote!(__orm::DefaultDef::#value)
}

pub(super) fn relation_kind(kind: RelationKind) -> TokenStream {
    variant("RelationKind", &format!("{kind:?}"))
}

/// The type of the key in a `Ref`.
pub(super) fn key_type(relation: &Relation) -> TokenStream {
    let target = &relation.target;
    relation.key.as_ref().map_or_else(|| quote!(<#target as __orm::Entity>::Key), |key| quote!(#key))
}

fn relation(relation: &Relation) -> TokenStream {
    let Relation { target, optional, eager, cascade: [insert, update, remove, soft_remove, recover], .. } = relation;
    let (kind, key) = (relation_kind(relation.kind), key_type(relation));
    let inverse = option(relation.inverse.as_ref().map(FieldPath::text));
    let orphans = option(relation.orphans.as_ref().map(|word| variant("Orphans", &word.to_string())));
    let (junction, inverse_join) = (option(relation.junction.as_ref()), join(&relation.inverse_join));
    let has_primary_type = match &relation.key {
        Some(key) => quote!(__orm::same_type::<#key, <#target as __orm::Entity>::Key>),
        None if relation.kind.holds_key() => quote!(__orm::same_type::<(), ()>),
        None => quote!(__orm::same_type::<(), bool>),
    };
    let (join, tree) = (join(&relation.join), relation.tree.is_some());
    quote! {
        Relation(__orm::RelationDef {
            kind: #kind,
            target: <#target as __orm::Entity>::def,
            inverse: #inverse,
            optional: #optional,
            eager: #eager, tree: #tree,
            cascade: __orm::Cascade {
                insert: #insert,
                update: #update,
                remove: #remove,
                soft_remove: #soft_remove,
                recover: #recover,
            },
            orphans: #orphans,
            join: #join,
            junction: #junction,
            inverse_join: #inverse_join,
            key_width: <#key as __orm::Key>::WIDTH,
            has_primary_type: #has_primary_type,
        })
    }
}

fn join(join: &Join) -> TokenStream {
    let Join { is_unenforced, deferrable, .. } = join;
    let constraint_name = option(join.constraint_name.as_ref());
    let (columns, references) = (&join.columns, join.references.iter().map(|field| field.unraw().to_string()));
    let [on_delete, on_update] = [&join.on_delete, &join.on_update]
        .map(|action| option(action.as_ref().map(|word| variant("Action", &word.to_string()))));
    quote! {
        __orm::JoinDef {
            columns: &[#(#columns),*],
            references: &[#(#references),*],
            on_delete: #on_delete,
            on_update: #on_update,
            is_unenforced: #is_unenforced, constraint_name: #constraint_name, deferrable: #deferrable,
        }
    }
}

pub(super) fn index(index: &Index) -> TokenStream {
    let Index { unique, live, include, nulls_not_distinct, .. } = index;
    let [name, filter, using] = [&index.name, &index.filter, &index.using].map(|text| option(text.as_ref()));
    let parts = index.parts.iter().map(|part| match part {
        IndexPart::Field(path) => quote!(Field(#path)),
        IndexPart::Descending(path) => quote!(Descending(#path)),
        IndexPart::Sql(sql) => quote!(Sql(#sql)),
    });
    quote! {
        __orm::IndexDef {
            parts: &[#(__orm::IndexPartDef::#parts),*], unique: #unique, name: #name, live: #live, filter: #filter,
            using: #using, include: &[#(#include),*], nulls_not_distinct: #nulls_not_distinct,
        }
    }
}
