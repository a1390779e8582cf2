//! `#[derive(Enum)]` and `#[derive(Newtype)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error, Fields, Ident, Result};

use crate::field::outer_type;
use crate::input::{options, refuse_repeats, snake_case, text};

/// The bodies that make a type fit one column.
pub(crate) struct Conversions {
    pub(crate) plain: TokenStream,
    pub(crate) ty: TokenStream,
    pub(crate) to_value: TokenStream,
    pub(crate) from_value: TokenStream,
    pub(crate) cast: TokenStream,
}

impl Conversions {
    pub(crate) fn expand(self, name: &Ident) -> TokenStream {
        let Self { plain, ty, to_value, from_value, cast } = self;
        quote! {
            #[automatically_derived]
            #[diagnostic::do_not_recommend]
            impl ::quoin::FieldType for #name {
                type Base = Self;
                type Plain = #plain;

                fn ty() -> ::quoin::Type {
                    #ty
                }

                fn to_value(&self) -> ::quoin::Value {
                    #to_value
                }

                fn cast(input: &::quoin::serde_json::Value) -> ::core::result::Result<Self, ::std::vec::Vec<::quoin::FieldError>> {
                    #cast
                }
            }

            #[automatically_derived]
            impl ::quoin::FromValue for #name {
                fn from_value(value: ::quoin::ValueRef<'_>) -> ::quoin::Result<Self> {
                    #from_value
                }
            }

            #[automatically_derived]
            impl ::quoin::FromRow for #name {
                fn from_row(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                    <(Self,) as ::quoin::FromRow>::from_row(row).map(|(value,)| value)
                }
            }

            #[automatically_derived]
            impl ::core::convert::From<#name> for ::quoin::Value {
                fn from(value: #name) -> Self {
                    ::quoin::FieldType::into_value(value)
                }
            }
        }
    }
}

pub(crate) fn expand_newtype(input: &DeriveInput) -> Result<TokenStream> {
    let inner = match &input.data {
        Data::Struct(data) if data.fields.len() == 1 => {
            data.fields.iter().find(|field| field.ident.is_none())
        }
        _ => None,
    };
    let inner = &inner
        .ok_or_else(|| Error::new(input.ident.span(), "`Newtype` needs a tuple struct with one field"))?
        .ty;
    if outer_type(inner).is_some_and(|(name, _)| name == "Option") {
        return Err(Error::new_spanned(inner, "put the `Option` around the newtype, not inside it"));
    }
    let conversions = Conversions {
        plain: quote!(<#inner as ::quoin::FieldType>::Plain),
        ty: quote!(<#inner as ::quoin::FieldType>::ty()),
        to_value: quote!(<#inner as ::quoin::FieldType>::to_value(&self.0)),
        from_value: quote!(::quoin::__private::read::<#inner>(value).map(Self)),
        cast: quote!(<#inner as ::quoin::FieldType>::cast(input).map(Self)),
    };
    Ok(conversions.expand(&input.ident))
}

pub(crate) fn expand_enum(input: &DeriveInput) -> Result<TokenStream> {
    let variants = match &input.data {
        Data::Enum(data) if !data.variants.is_empty() => &data.variants,
        _ => return Err(Error::new(input.ident.span(), "`Enum` needs an enum with at least one variant")),
    };
    let mut int = false;
    options(&input.attrs, &["int"], |_, _| {
        int = true;
        Ok(())
    })?;
    let mut names = Vec::new();
    for variant in variants {
        if !matches!(variant.fields, Fields::Unit) {
            return Err(Error::new_spanned(&variant.fields, "a stored enum's variants cannot have fields"));
        }
        if int && variant.discriminant.is_none() {
            let message = format!(
                "give its number, as in `{} = 1`, so that reordering cannot change stored rows",
                variant.ident
            );
            return Err(Error::new(variant.ident.span(), message));
        }
        let mut name = snake_case(&variant.ident);
        options(&variant.attrs, &["rename"], |_, option| text(option).map(|given| name = given))?;
        names.push(name);
    }
    let idents: Vec<&Ident> = variants.iter().map(|variant| &variant.ident).collect();
    refuse_repeats(idents.iter().copied().zip(names.iter().map(String::as_str)))?;

    let (plain, ty) =
        if int { (quote!(i64), quote!(Int)) } else { (quote!(::std::string::String), quote!(String)) };
    let stored = idents
        .iter()
        .zip(&names)
        .map(|(ident, name)| if int { quote!((Self::#ident as i64)) } else { quote!(#name) });
    let stored: Vec<TokenStream> = stored.collect();
    let expected = format!("a variant of `{}`", input.ident);
    let conversions = Conversions {
        ty: quote!(::quoin::Type::#ty),
        to_value: quote!(match self { #(Self::#idents => ::quoin::Value::from(#stored),)* }),
        from_value: quote! {
            match ::quoin::__private::read::<#plain>(value)? {
                #(found if found == #stored => ::core::result::Result::Ok(Self::#idents),)*
                found => ::core::result::Result::Err(::quoin::Error::decode(#expected, ::quoin::Value::from(found).describe())),
            }
        },
        cast: quote!(::quoin::__private::variant(input, [#((#names, Self::#idents)),*])),
        plain,
    };
    Ok(conversions.expand(&input.ident))
}
