//! `#[derive(Entity)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::DeriveInput;
use syn::ext::IdentExt;

use super::constants::{constants, search};
use super::layout::Layout;
use super::types::as_embedded;
use super::{access, checks, declaration, option, scoped};
use crate::model::{Entity, Field, FieldKind, Mistakes, inside_option, named_fields};

pub(crate) fn entity(entity: &Entity<'_>) -> TokenStream {
    let Entity { name, renamed_from, checks, materialized, read_only, searched, .. } = entity;
    let search = search(entity);
    let layout = Layout::new(&entity.fields);
    let (constants, type_checks) = (constants(&layout, entity.visibility), checks::all(Some(name), &layout));
    let (decoded, reread, access) = (layout.decoded_entity(), layout.reread(), access::methods(&[layout], None));
    let (key_type, key) = key(&entity.fields);
    let (text, fields) = (name.unraw().to_string(), declaration::fields(&entity.fields));
    let (table, schema) = (option(entity.table.as_ref()), option(entity.schema.as_ref()));
    let indexes = entity.indexes.iter().map(declaration::index);
    let named_checks = entity.named_checks.iter().map(|(name, sql)| quote!((#name, #sql)));
    let (comment, view) = (option(entity.comment.as_ref()), option(entity.view.as_ref()));
    let has_hooks = entity.hooks.is_some();
    let hooks = entity
        .hooks
        .map(|span| quote_spanned!(span=> __orm::inventory::submit!(__orm::HooksRegistration::of::<#name>());));
    scoped(&quote! {
        #[allow(dead_code, private_interfaces, reason = "generated for every field")]
        impl #name {
            #constants
            #search
        }

        static __DECLARATION: __orm::EntityDef = __orm::EntityDef {
            name: #text,
            module: ::core::module_path!(),
            table: #table,
            schema: #schema,
            searched: &[#(#searched),*],
            renamed_from: &[#(#renamed_from),*],
            fields: #fields,
            indexes: &[#(#indexes),*],
            checks: &[#(#checks),*],
            named_checks: &[#(#named_checks),*],
            comment: #comment,
            view: #view,
            materialized: #materialized,
            read_only: #read_only,
            new_records: __orm::new_records::<#name>,
            has_hooks: #has_hooks,
        };

        #[automatically_derived]
        impl __orm::Entity for #name {
            type Key = #key_type;
            const READ_ONLY: bool = #read_only;

            fn key(&self) -> __orm::Option<Self::Key> {
                #key
            }

            fn def() -> &'static __orm::EntityDef {
                &__DECLARATION
            }

            fn read(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> { __orm::Ok(#decoded) }
        }

        #[automatically_derived]
        impl __orm::Record for #name {
            #access
            #reread

            fn boxed(&self) -> __orm::Box<dyn __orm::Record> {
                __orm::boxed(self)
            }

            fn assign(&mut self, other: __orm::Box<dyn __orm::Record>) -> __orm::Result<()> {
                __orm::assign(self, other)
            }
        }

        #[automatically_derived]
        impl __orm::FromRow for #name {
            fn shape() -> __orm::RowShape {
                __orm::RowShape::Entity(&__DECLARATION)
            }

            fn read_row(reader: &mut __orm::Reader<'_>) -> __orm::Result<Self> {
                __orm::Entity::read(reader)
            }

            fn entities<'a>(&'a mut self, held: &mut __orm::HeldEntities<'a>) {
                held.push((&__DECLARATION, self));
            }
        }

        __orm::inventory::submit!(__orm::Registration(&__DECLARATION));
        #hooks
        #type_checks
    })
}

/// The type of the key, and the code that gets it.
pub(super) fn key(fields: &[Field<'_>]) -> (TokenStream, TokenStream) {
    let parts = fields.iter().filter(|field| field.primary.is_some()).map(|field @ Field { name, ty, kind, .. }| {
        let embedded = as_embedded(field);
        match (kind, inside_option(ty)) {
            (FieldKind::Relation(relation), _) => (declaration::key_type(relation), quote!(self.#name.key()?)),
            (FieldKind::Embedded { .. }, _) => (quote!(#embedded::Key), quote!(#embedded::__key(&self.#name)?)),
            (_, Some(inner)) => (quote!(#inner), quote!(__orm::generated(self.#name.as_ref()?)?)),
            (FieldKind::Column(column), _) if column.generated.is_some() => {
                (quote!(#ty), quote!(__orm::generated(&self.#name)?))
            }
            _ => (quote!(#ty), quote!(::core::clone::Clone::clone(&self.#name))),
        }
    });
    let (types, values): (Vec<_>, Vec<_>) = parts.unzip();
    match (&types[..], &values[..]) {
        ([], _) => (quote!(__orm::NoKey), quote!(__orm::None)),
        ([ty], [value]) => (quote!(#ty), quote!(let key = #value; __orm::Some(key))),
        _ => (quote!((#(#types),*)), quote!(__orm::Some((#(#values),*)))),
    }
}

/// Reports the mistakes in an entity, and implements enough that its uses do not add errors of their own.
pub(crate) fn broken_entity(input: &DeriveInput, mistakes: &syn::Error) -> TokenStream {
    let errors = mistakes.to_compile_error();
    let Ok(fields) = named_fields(input, "") else { return errors };
    let fields: Vec<_> =
        fields.into_iter().map(|(name, field)| Field::parse(name, field, &Mistakes::default())).collect();
    let (name, constants) = (&input.ident, constants(&Layout::new(&fields), &input.vis));
    let key_type = if fields.iter().any(|field| field.primary.is_some()) { key(&fields).0 } else { quote!(i64) };
    let stand_in = scoped(&quote! {
        #[allow(dead_code, private_interfaces, reason = "generated for every field")]
        impl #name {
            #constants
        }

        impl __orm::Entity for #name {
            type Key = #key_type;
            fn key(&self) -> __orm::Option<Self::Key> { loop {} }
            fn def() -> &'static __orm::EntityDef { loop {} }
            fn read(_: &mut __orm::Reader<'_>) -> __orm::Result<Self> { loop {} }
        }

        impl __orm::Record for #name {
            fn field_at(&self, _: usize) -> __orm::Result<__orm::Value> { loop {} }
            fn set_field_at(&mut self, _: usize, _: __orm::Value) -> __orm::Result<()> { loop {} }
            fn relation_at(&self, _: usize) -> __orm::Option<&dyn __orm::RelationField> { loop {} }
            fn relation_at_mut(&mut self, _: usize) -> __orm::Option<&mut dyn __orm::RelationField> { loop {} }
            fn boxed(&self) -> __orm::Box<dyn __orm::Record> { loop {} }
            fn assign(&mut self, _: __orm::Box<dyn __orm::Record>) -> __orm::Result<()> { loop {} }
        }
    });
    quote!(#errors #stand_in)
}
