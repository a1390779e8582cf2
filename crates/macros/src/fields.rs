//! What models and embedded structs share: the `Fields` trait, the constants and a redacting `Debug`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Error, Result};

use crate::association::Association;
use crate::field::{Field, Role};
use crate::input::{constant, name_of, named_fields, refuse_repeats};

pub(crate) fn expand(
    input: &DeriveInput,
    fields: &[Field],
    associations: &[Association],
) -> Result<TokenStream> {
    let stored: Vec<&Field> = fields.iter().filter(|field| field.is_stored()).collect();
    if stored.is_empty() {
        return Err(Error::new(input.ident.span(), "at least one field must be stored"));
    }
    refuse_repeats(stored.iter().map(|field| (field.ident, field.column.as_str())))?;
    let known: Vec<&Field> =
        stored.iter().copied().chain(fields.iter().filter(|field| field.role == Role::Virtual)).collect();

    let (name, label) = (&input.ident, name_of(&input.ident));
    let infos = known.iter().map(|field| field.info());
    let checks = fields.iter().map(Field::role_check);
    let indexes: Vec<usize> = (0..known.len()).collect();
    let idents: Vec<_> = known.iter().map(|field| field.ident).collect();
    let types: Vec<_> = known.iter().map(|field| field.ty).collect();
    let constants = idents.iter().map(|ident| constant(ident));
    let docs = idents.iter().map(|ident| format!("The field `{}`.", name_of(ident)));
    let decoded = stored.iter().enumerate().map(|(at, Field { ident, ty, .. })| {
        quote!(#ident: ::quoin::__private::field::<#ty>(row, #at, &<Self as ::quoin::Fields>::FIELD_INFO[#at])?)
    });
    let unstored = fields.iter().filter(|field| !field.is_stored()).map(|field| {
        let Field { ident, ty, .. } = field;
        match field.default_value() {
            Some(value) => {
                quote!(#ident: ::quoin::FromValue::from_value(::core::convert::Into::into(#value))?)
            }
            None => quote!(#ident: <#ty as ::core::default::Default>::default()),
        }
    });
    let unloaded = associations.iter().map(|association| association.unloaded(name));
    let debug = redacting_debug(input, fields)?;

    Ok(quote! {
        #(#checks)*

        #[automatically_derived]
        #[allow(dead_code)]
        impl #name {
            #(#[doc = #docs] pub const #constants: ::quoin::Col<Self, #types> = ::quoin::Col::at(#indexes);)*
        }

        #[automatically_derived]
        impl ::quoin::Fields for #name {
            const STRUCT_NAME: &'static str = #label;
            const FIELD_INFO: &'static [::quoin::__private::FieldInfo] = &[#(#infos),*];

            fn decode_fields(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                ::core::result::Result::Ok(Self { #(#decoded,)* #(#unstored,)* #(#unloaded,)* })
            }

            fn field_value(&self, index: usize) -> ::quoin::Value {
                match index {
                    #(#indexes => <#types as ::quoin::FieldType>::to_value(&self.#idents),)*
                    _ => ::quoin::Value::Null,
                }
            }

            fn assign_field(&mut self, index: usize, value: ::quoin::ValueRef<'_>) -> ::quoin::Result<()> {
                match index {
                    #(#indexes => self.#idents = ::quoin::__private::read::<#types>(value)?,)*
                    _ => {}
                }
                ::core::result::Result::Ok(())
            }
        }

        #debug
    })
}

/// With `#[derive(Debug)]` beside it this does not compile, so a redacted field cannot leak that way.
fn redacting_debug(input: &DeriveInput, fields: &[Field]) -> Result<Option<TokenStream>> {
    if !fields.iter().any(|field| field.redacted) {
        return Ok(None);
    }
    let (name, label) = (&input.ident, name_of(&input.ident));
    let entries = named_fields(input, "Model")?.into_iter().map(|(ident, _)| {
        let label = name_of(ident);
        match fields.iter().any(|field| field.ident == ident && field.redacted) {
            true => quote!(.field(#label, &::core::format_args!("<redacted>"))),
            false => quote!(.field(#label, &self.#ident)),
        }
    });
    Ok(Some(quote! {
        #[automatically_derived]
        impl ::core::fmt::Debug for #name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                f.debug_struct(#label) #(#entries)* .finish()
            }
        }
    }))
}
