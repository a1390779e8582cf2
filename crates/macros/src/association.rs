//! A model's association fields.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Error, Ident, LitStr, Path, Result, Token, Type, parenthesized, token};

use crate::field::{Field, outer_type};
use crate::input::{constant, name_of, options, snake_case, text};

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    BelongsTo,
    HasOne,
    HasMany,
    ManyToMany,
}

pub(crate) struct Association<'a> {
    pub(crate) ident: &'a Ident,
    ty: &'a Type,
    target: &'a Type,
    sort: Sort,
    foreign_key: Vec<Ident>,
    references: Vec<Ident>,
    join_table: Option<String>,
    join_keys: Vec<LitStr>,
    through: Vec<Path>,
}

impl<'a> Association<'a> {
    /// `None` for a field that is not an association.
    pub(crate) fn parse(ident: &'a Ident, source: &'a syn::Field) -> Result<Option<Self>> {
        let Some((outer, Some(target))) = outer_type(&source.ty) else { return Ok(None) };
        let (sort, valid): (_, &[&str]) = match outer.to_string().as_str() {
            "BelongsTo" => (Sort::BelongsTo, &["foreign_key", "references"]),
            "HasOne" => (Sort::HasOne, &["foreign_key", "references", "through"]),
            "HasMany" => (Sort::HasMany, &["foreign_key", "references", "through"]),
            "ManyToMany" => (Sort::ManyToMany, &["join_table", "join_keys"]),
            _ => return Ok(None),
        };
        let mut association = Self {
            ident,
            ty: &source.ty,
            target,
            sort,
            foreign_key: Vec::new(),
            references: Vec::new(),
            join_table: None,
            join_keys: Vec::new(),
            through: Vec::new(),
        };
        options(&source.attrs, valid, |name, option| association.read(name, option))?;
        Ok(Some(association))
    }

    fn read(&mut self, name: &str, option: &ParseNestedMeta) -> Result<()> {
        match name {
            "foreign_key" => self.foreign_key = field_names(option.value()?)?,
            "references" => self.references = field_names(option.value()?)?,
            "join_table" => self.join_table = Some(text(option)?),
            "join_keys" => self.join_keys = list(option.input)?,
            _ => self.through = list(option.input)?,
        }
        match name {
            "join_keys" if self.join_keys.len() != 2 => {
                Err(option.error("give two columns: the owner's, then the target's"))
            }
            "through" if self.through.len() < 2 => {
                Err(option
                    .error("give at least two associations, as in `through(User::POSTS, Post::COMMENTS)`"))
            }
            _ if !self.through.is_empty() && self.foreign_key.len() + self.references.len() > 0 => {
                Err(option.error("`through` takes its keys from the associations that it follows"))
            }
            _ => Ok(()),
        }
    }

    fn label(&self, owner: &Ident) -> String {
        format!("{}.{}", name_of(owner), name_of(self.ident))
    }

    /// The field in a row that was just read.
    pub(crate) fn unloaded(&self, owner: &Ident) -> TokenStream {
        let (ident, ty, label) = (self.ident, self.ty, self.label(owner));
        quote!(#ident: <#ty>::unloaded(#label))
    }

    /// Its constant.
    pub(crate) fn expand(&self, owner: &Ident, fields: &[Field]) -> Result<TokenStream> {
        let (ident, target, label, name) = (self.ident, self.target, self.label(owner), constant(self.ident));
        let (kind, path) = match self.sort {
            _ if !self.through.is_empty() => (quote!(Through), self.chained(owner)?),
            Sort::BelongsTo => (quote!(BelongsTo), self.owned(fields)?),
            Sort::HasOne | Sort::HasMany => (quote!(Has), self.owning(owner)),
            Sort::ManyToMany => (quote!(ManyToMany), self.linked(owner)?),
        };
        let many = matches!(self.sort, Sort::HasMany | Sort::ManyToMany);
        let doc = format!("The association `{}`.", name_of(ident));
        Ok(quote! {
            #[doc = #doc]
            pub const #name: ::quoin::Association<Self, #target> =
                ::quoin::Association::new(#label, ::quoin::__private::Kind::#kind, #many, || #path, |owner| owner.#ident.slot());
        })
    }

    fn owned(&self, fields: &[Field]) -> Result<TokenStream> {
        let foreign_key = self.foreign_key_or(&name_of(self.ident));
        if let Some(missing) = foreign_key
            .iter()
            .find(|key| !fields.iter().any(|field| field.ident == *key && field.is_stored()))
        {
            let message = format!(
                "there is no field `{missing}` to hold the foreign key; add it, or name another with `#[quoin(foreign_key = …)]`"
            );
            return Err(Error::new(missing.span(), message));
        }
        let target = self.target;
        Ok(self.direct(self.side(&quote!(Self), &foreign_key), self.side(&quote!(#target), &self.references)))
    }

    fn owning(&self, owner: &Ident) -> TokenStream {
        let (target, foreign_key) = (self.target, self.foreign_key_or(&snake_case(owner)));
        self.direct(self.side(&quote!(Self), &self.references), self.side(&quote!(#target), &foreign_key))
    }

    fn foreign_key_or(&self, stem: &str) -> Vec<Ident> {
        match self.foreign_key.is_empty() {
            true => vec![format_ident!("{stem}_id", span = self.ident.span())],
            false => self.foreign_key.clone(),
        }
    }

    fn direct(&self, from: TokenStream, to: TokenStream) -> TokenStream {
        quote_spanned!(self.ident.span()=> ::quoin::__private::Path::direct(#from, #to))
    }

    /// These fields of `model`, or else its key.
    fn side(&self, model: &TokenStream, fields: &[Ident]) -> TokenStream {
        let constants = fields.iter().map(constant);
        match fields {
            [] => quote_spanned!(self.ident.span()=> ::quoin::__private::Side::<#model, _>::key()),
            _ => {
                quote_spanned!(self.ident.span()=> ::quoin::__private::IntoSide::side((#(<#model>::#constants,)*)))
            }
        }
    }

    fn linked(&self, owner: &Ident) -> Result<TokenStream> {
        let refuse = |message| Error::new(self.ident.span(), message);
        let table = self
            .join_table
            .as_ref()
            .ok_or_else(|| refuse("name the join table: `#[quoin(join_table = \"…\")]`"))?;
        let target =
            outer_type(self.target).map(|(name, _)| name).filter(|name| *name != "Self").unwrap_or(owner);
        let (from, to) = match self.join_keys.as_slice() {
            [from, to] => (from.value(), to.value()),
            _ => (format!("{}_id", snake_case(owner)), format!("{}_id", snake_case(target))),
        };
        if from == to {
            return Err(refuse("name the join table's two columns: `#[quoin(join_keys(\"…\", \"…\"))]`"));
        }
        Ok(quote_spanned!(self.ident.span()=> ::quoin::__private::Path::linked(#table, [#from, #to])))
    }

    fn chained(&self, owner: &Ident) -> Result<TokenStream> {
        let own = constant(self.ident);
        let is_itself = |step: &&Path| {
            let mut names = step.segments.iter().rev().map(|segment| &segment.ident);
            names.next() == Some(&own) && names.next().is_some_and(|model| model == owner || model == "Self")
        };
        if let Some(step) = self.through.iter().find(is_itself) {
            return Err(Error::new_spanned(step, "an association cannot go through itself"));
        }
        let mut steps = self.through.iter();
        let first = steps.next();
        let rest = steps.map(|step| quote_spanned!(step.span()=> .then(#step)));
        Ok(quote_spanned!(self.ident.span()=> ::quoin::__private::Path::of(#first) #(#rest)*))
    }
}

/// `field` or `(a, b)`.
fn field_names(input: ParseStream) -> Result<Vec<Ident>> {
    if input.peek(LitStr) {
        return Err(input.error("name the field without quotes"));
    }
    if input.peek(token::Paren) { list(input) } else { Ok(vec![input.parse()?]) }
}

fn list<T: Parse>(input: ParseStream) -> Result<Vec<T>> {
    let items;
    parenthesized!(items in input);
    Ok(items.parse_terminated(T::parse, Token![,])?.into_iter().collect())
}
