//! Entities and embedded structs, and their fields.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{DeriveInput, Ident, LitStr, Token, Type, Visibility};

use super::{Attributes, Column, Mistakes, Relation, RelationKind, named_fields};

pub(crate) struct Entity<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) visibility: &'a Visibility,
    pub(crate) table: Option<LitStr>,
    pub(crate) schema: Option<LitStr>,
    pub(crate) renamed_from: Vec<LitStr>,
    /// The paths of each index's fields, and whether it is unique.
    pub(crate) indexes: Vec<(Vec<String>, bool)>,
    pub(crate) checks: Vec<LitStr>,
    pub(crate) hooks: Option<Span>,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Embedded<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) visibility: &'a Visibility,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) primary: Option<Span>,
    pub(crate) unique: bool,
    pub(crate) index: bool,
    pub(crate) renamed_from: Vec<LitStr>,
    pub(crate) kind: FieldKind,
}

pub(crate) enum FieldKind {
    Skip,
    Column(Box<Column>),
    Embedded { prefix: Option<LitStr> },
    Relation(Box<Relation>),
}

impl<'a> Entity<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let mistakes = Mistakes::default();
        let fields = Field::parse_all(input, "an entity", &mistakes)?;
        // A mistake in a field may be hiding its `primary`.
        let keys = fields.iter().filter(|field| field.primary.is_some()).count();
        if keys == 0 && mistakes.is_empty() {
            mistakes.at(input.ident.span(), "an entity needs a key: mark a field `#[orm(primary)]`");
        } else if keys > 6 {
            mistakes.at(input.ident.span(), "a primary key has at most six fields");
        }
        let mut attributes = Attributes::new(&input.attrs, &mistakes);
        let mut indexes = Vec::new();
        for (name, unique) in [("index", false), ("unique", true)] {
            for item in attributes.take_all(name) {
                let paths: Vec<FieldPath> = attributes.elements(&item, "field, ..");
                indexes.push((paths.iter().map(|path| path.checked(&fields, &mistakes)).collect(), unique));
            }
        }
        let entity = Self {
            name: &input.ident,
            visibility: &input.vis,
            table: attributes.text("table"),
            schema: attributes.text("schema"),
            renamed_from: attributes.texts("renamed_from"),
            indexes,
            checks: attributes.texts("check"),
            hooks: attributes.flag("hooks"),
            fields,
        };
        attributes.finish("an entity");
        mistakes.or(entity)
    }
}

impl<'a> Embedded<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let mistakes = Mistakes::default();
        let fields = Field::parse_all(input, "an embedded struct", &mistakes)?;
        for field in &fields {
            if let Some(span) = field.primary {
                mistakes.at(span, "an embedded struct cannot hold the primary key");
            } else if matches!(field.kind, FieldKind::Relation(_)) {
                mistakes.at(field.name.span(), "an embedded struct cannot hold a relation");
            }
        }
        Attributes::new(&input.attrs, &mistakes).finish("an embedded struct");
        mistakes.or(Self { name: &input.ident, visibility: &input.vis, fields })
    }
}

impl<'a> Field<'a> {
    fn parse_all(input: &'a DeriveInput, what: &str, mistakes: &Mistakes) -> syn::Result<Vec<Self>> {
        Ok(named_fields(input, what)?.into_iter().map(|(name, field)| Self::parse(name, field, mistakes)).collect())
    }

    /// A field that cannot be understood is reported, and comes back as skipped.
    pub(crate) fn parse(name: &'a Ident, field: &'a syn::Field, mistakes: &Mistakes) -> Self {
        let mut attributes = Attributes::new(&field.attrs, mistakes);
        let ty = &field.ty;
        let kind = FieldKind::Skip;
        let mut this = Self { name, ty, primary: None, unique: false, index: false, renamed_from: Vec::new(), kind };
        if attributes.flag("skip").is_some() {
            attributes.finish("a skipped field");
        } else if let Some(item) = attributes.take("embedded") {
            let mut options = attributes.nested(&item);
            this.kind = FieldKind::Embedded { prefix: options.text("prefix") };
            this.renamed_from = attributes.texts("renamed_from");
            options.finish("`embedded`");
            attributes.finish("an embedded field");
        } else if Relation::is_meant(&attributes, ty) && attributes.span_of("json").is_none() {
            let Some(relation) = Relation::parse(&mut attributes, ty) else { return this };
            if relation.kind.holds_key() {
                this.parse_keys(&mut attributes);
            } else if relation.kind == RelationKind::ManyToMany {
                this.renamed_from = attributes.texts("renamed_from");
            }
            if let Some(span) = this.primary.filter(|_| relation.optional) {
                mistakes.at(span, "an optional relation cannot be part of the primary key");
            }
            attributes.finish(relation.place());
            this.kind = FieldKind::Relation(Box::new(relation));
        } else {
            this.parse_keys(&mut attributes);
            this.kind = FieldKind::Column(Box::new(Column::parse(&mut attributes, ty, this.primary)));
            attributes.finish("a column");
        }
        this
    }

    /// What every field with columns of its own can have.
    fn parse_keys(&mut self, attributes: &mut Attributes<'_>) {
        self.primary = attributes.flag("primary");
        self.unique = attributes.flag("unique").is_some();
        self.index = attributes.flag("index").is_some();
        self.renamed_from = attributes.texts("renamed_from");
    }
}

/// `field`, or `embedded.field`.
struct FieldPath(Punctuated<Ident, Token![.]>);

impl Parse for FieldPath {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Punctuated::parse_separated_nonempty(input).map(Self)
    }
}

impl FieldPath {
    fn checked(&self, fields: &[Field<'_>], mistakes: &Mistakes) -> String {
        if let Some(first) = self.0.first() {
            let has_columns = match fields.iter().find(|field| field.name == first).map(|field| &field.kind) {
                Some(FieldKind::Column(_)) => self.0.len() == 1,
                Some(FieldKind::Embedded { .. }) => true,
                Some(FieldKind::Relation(relation)) => relation.kind.holds_key() && self.0.len() == 1,
                Some(FieldKind::Skip) => !mistakes.is_empty(),
                None => false,
            };
            if !has_columns {
                mistakes.at(first.span(), format!("`{first}` is not a column or a `Ref` of this entity"));
            }
        }
        self.0.iter().map(|part| part.unraw().to_string()).collect::<Vec<_>>().join(".")
    }
}
