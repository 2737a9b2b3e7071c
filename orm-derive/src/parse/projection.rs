//! Structs that hold the result of a query.

use syn::parse::{Parse, ParseStream};
use syn::{DeriveInput, Expr, Ident, Path, Token, Type, Visibility};

use super::Errors;
use super::attributes::Attributes;
use super::syntax::{named_fields, skips_serializing};

pub(crate) struct Projection<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) visibility: &'a Visibility,
    /// The entity in `of`. A projection without one is for raw SQL.
    pub(crate) entity: Option<Path>,
    /// The parameters in `takes(..)`.
    pub(crate) parameters: Vec<Parameter>,
    /// The fields that are read.
    pub(crate) fields: Vec<ProjectedField<'a>>,
    /// The fields that get their default value.
    pub(crate) skipped: Vec<ProjectedField<'a>>,
}

pub(crate) struct ProjectedField<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) ty: &'a Type,
    /// The expression that is selected, in place of the entity's field of the same name.
    pub(crate) from: Option<Expr>,
    /// Whether serde leaves the field out.
    pub(crate) skips_serializing: bool,
}

/// `name: Type`
pub(crate) struct Parameter {
    pub(crate) name: Ident,
    pub(crate) ty: Type,
}

impl Parse for Parameter {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let name = input.parse()?;
        input.parse::<Token![:]>()?;
        Ok(Self { name, ty: input.parse()? })
    }
}

impl<'a> Projection<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let errors = Errors::default();
        let mut attributes = Attributes::new(&input.attrs, &errors);
        let entity: Option<Path> = attributes.value("of", "Entity");
        let takes = attributes.peek("takes");
        let parameters = attributes.list("takes", "viewer: i64, ..");
        if let Some(span) = takes
            && entity.is_none()
        {
            errors.report(span, "`takes` needs `of = Entity`");
        }
        attributes.finish("a projection");

        let mut fields = Vec::new();
        let mut skipped = Vec::new();
        for (name, field) in named_fields(input, "a projection")? {
            let mut attributes = Attributes::new(&field.attrs, &errors);
            let from = attributes.value("from", "Post::AUTHOR.field(User::EMAIL)");
            let skip = attributes.flag("skip");
            attributes.finish("a projection's field");
            let read_from =
                |from| ProjectedField { name, ty: &field.ty, from, skips_serializing: skips_serializing(&field.attrs) };
            match (from, skip) {
                (Some(_), Some(span)) => errors.report(span, "a field that is skipped has no `from`"),
                (Some(_), None) if entity.is_none() => {
                    errors.report(name.span(), "`from` needs `#[orm(of = Entity)]` on the struct");
                }
                (None, Some(_)) => skipped.push(read_from(None)),
                (from, None) => fields.push(read_from(from)),
            }
        }
        if fields.is_empty() && errors.is_empty() {
            errors.report(input.ident.span(), "a projection needs a field to read");
        }
        errors.finish()?;
        Ok(Self { name: &input.ident, visibility: &input.vis, entity, parameters, fields, skipped })
    }
}

#[cfg(test)]
mod tests {
    use syn::parse_quote;

    use super::*;
    use crate::parse::messages;

    #[test]
    fn skipped_fields_are_set_apart() -> syn::Result<()> {
        let input = parse_quote! {
            #[orm(of = Post, takes(viewer: i64, tags: Vec<String>))]
            struct Card { title: String, #[orm(skip)] note: String }
        };
        let projection = Projection::parse(&input)?;
        assert_eq!(projection.parameters.len(), 2);
        assert!(matches!(&projection.fields[..], [only] if only.name == "title"));
        assert!(matches!(&projection.skipped[..], [only] if only.name == "note"));
        Ok(())
    }

    #[test]
    fn expressions_need_an_entity() {
        let takes = parse_quote!(
            #[orm(takes(viewer: i64))]
            struct A {
                a: i64,
            }
        );
        assert_eq!(messages(Projection::parse(&takes)), ["`takes` needs `of = Entity`"]);
        let from = parse_quote!(
            struct A {
                #[orm(from = Post::ID)]
                a: i64,
            }
        );
        assert_eq!(messages(Projection::parse(&from)), ["`from` needs `#[orm(of = Entity)]` on the struct"]);
    }
}
