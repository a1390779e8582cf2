//! One field of a model or an embedded struct, with its options.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Expr, Ident, Result, Token, Type};

use crate::input::{name_of, options, text};

pub(crate) const MODEL_OPTIONS: &[&str] = &[
    "key",
    "auto",
    "rename",
    "default",
    "virtual",
    "skip",
    "redact",
    "inserted_at",
    "updated_at",
    "version",
];
pub(crate) const EMBEDDED_OPTIONS: &[&str] =
    &["key", "auto", "rename", "default", "virtual", "skip", "redact"];

/// Who gives a field its value. Each option that decides this excludes the others.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Role {
    Plain,
    Defaulted,
    Auto,
    InsertedAt,
    UpdatedAt,
    Version,
    Virtual,
    Skipped,
}

pub(crate) struct Field<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) column: String,
    pub(crate) role: Role,
    pub(crate) key: bool,
    pub(crate) redacted: bool,
    pub(crate) default: Option<Expr>,
}

impl<'a> Field<'a> {
    pub(crate) fn parse(ident: &'a Ident, source: &'a syn::Field, valid: &[&str]) -> Result<Self> {
        let mut field = Self {
            ident,
            ty: &source.ty,
            column: name_of(ident),
            role: Role::Plain,
            key: false,
            redacted: false,
            default: None,
        };
        let mut given: Vec<String> = Vec::new();
        options(&source.attrs, valid, |name, option| {
            if let Some(other) = given.iter().find(|other| !compatible(name, other)) {
                return Err(option.error(format!("`{name}` cannot be combined with `{other}`")));
            }
            given.push(name.to_owned());
            match name {
                "key" => field.key = true,
                "redact" => field.redacted = true,
                "rename" => field.column = text(option)?,
                "default" if option.input.peek(Token![=]) => field.default = Some(option.value()?.parse()?),
                "default" if field.role == Role::Plain => field.role = Role::Defaulted,
                "default" => {}
                "auto" => field.role = Role::Auto,
                "inserted_at" => field.role = Role::InsertedAt,
                "updated_at" => field.role = Role::UpdatedAt,
                "version" => field.role = Role::Version,
                "virtual" => field.role = Role::Virtual,
                _ => field.role = Role::Skipped,
            }
            Ok(())
        })?;
        if field.key
            && field.role != Role::Auto
            && outer_type(field.ty).is_some_and(|(name, _)| name == "Option")
        {
            return Err(Error::new_spanned(field.ty, "a key cannot be an `Option`, unless it is `auto`"));
        }
        Ok(field)
    }

    pub(crate) fn is_stored(&self) -> bool {
        !matches!(self.role, Role::Virtual | Role::Skipped)
    }

    /// The default, as a `Value`.
    pub(crate) fn default_value(&self) -> Option<TokenStream> {
        let ty = self.ty;
        self.default
            .as_ref()
            .map(|value| quote_spanned!(value.span()=> ::quoin::IntoField::<#ty>::into_field(#value)))
    }

    /// Its `FieldInfo`.
    pub(crate) fn info(&self) -> TokenStream {
        let Self { ty, column, .. } = self;
        let name = name_of(self.ident);
        let role = Ident::new(&format!("{:?}", self.role), ty.span());
        let key = self.key.then(|| quote!(.key()));
        let redacted = self.redacted.then(|| quote!(.redacted()));
        let default =
            self.default_value().map(|value| quote!(.default(|| ::core::option::Option::Some(#value))));
        quote!(::quoin::__private::FieldInfo::new::<#ty>(#name, #column, ::quoin::__private::Role::#role) #key #redacted #default)
    }

    /// An item that compiles only if its type suits its role.
    pub(crate) fn role_check(&self) -> Option<TokenStream> {
        let check = match self.role {
            Role::Auto => quote!(assert_auto),
            Role::InsertedAt | Role::UpdatedAt => quote!(assert_timestamp),
            Role::Version => quote!(assert_version),
            _ => return None,
        };
        let ty = self.ty;
        Some(quote!(const _: () = ::quoin::__private::#check::<#ty>();))
    }
}

fn compatible(one: &str, other: &str) -> bool {
    let allows = |one, other| match one {
        "redact" => true,
        "rename" => !matches!(other, "virtual" | "skip"),
        "key" => matches!(other, "auto" | "default" | "inserted_at"),
        "virtual" => other == "default",
        _ => false,
    };
    allows(one, other) || allows(other, one)
}

/// The last name in a type's path, and its first type argument.
pub(crate) fn outer_type(ty: &Type) -> Option<(&Ident, Option<&Type>)> {
    let last = match ty {
        Type::Group(group) => return outer_type(&group.elem),
        Type::Path(path) => path.path.segments.last()?,
        _ => return None,
    };
    let argument = match &last.arguments {
        syn::PathArguments::AngleBracketed(list) => list.args.first(),
        _ => None,
    };
    Some((
        &last.ident,
        argument.and_then(|first| if let syn::GenericArgument::Type(ty) = first { Some(ty) } else { None }),
    ))
}
