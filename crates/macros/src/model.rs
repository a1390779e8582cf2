//! `#[derive(Model)]`.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;
use syn::{DeriveInput, Error, Result};

use crate::association::Association;
use crate::field::{Field, MODEL_OPTIONS, Role};
use crate::input::{constant, named_fields, options, text};

pub(crate) fn expand(input: &DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let (mut fields, mut associations) = (Vec::new(), Vec::new());
    for (ident, source) in named_fields(input, "Model")? {
        match Association::parse(ident, source)? {
            Some(association) => associations.push(association),
            None => fields.push(Field::parse(ident, source, MODEL_OPTIONS)?),
        }
    }
    let (mut table, mut prefix) = (None, quote!(None));
    options(&input.attrs, &["table", "prefix", "timestamps"], |option_name, option| {
        match option_name {
            "table" => table = Some(text(option)?),
            "prefix" => prefix = text(option).map(|prefix| quote!(Some(#prefix)))?,
            _ => mark_timestamps(&mut fields, option.path.span())?,
        }
        Ok(())
    })?;
    let table = table.ok_or_else(|| Error::new(name.span(), "name the table: `#[quoin(table = \"…\")]`"))?;
    if let Some(second) = fields.iter().filter(|field| field.role == Role::Version).nth(1) {
        return Err(Error::new(second.ident.span(), "only one field can be the `version`"));
    }

    let shared = crate::fields::expand(input, &fields, &associations)?;
    let constants = associations
        .iter()
        .map(|association| association.expand(name, &fields))
        .collect::<Result<Vec<_>>>()?;
    let association_names = associations.iter().map(|association| constant(association.ident));
    let (idents, types): (Vec<_>, Vec<_>) =
        fields.iter().filter(|field| field.is_stored()).map(|field| (field.ident, field.ty)).unzip();
    let key: Vec<_> = fields.iter().filter(|field| field.key).map(|field| field.ty).collect();
    let keyed = (!key.is_empty()).then(|| {
        quote! {
            #[automatically_derived]
            impl ::quoin::Keyed for #name {
                type Key = (#(<#key as ::quoin::FieldType>::Base,)*);
            }
        }
    });

    Ok(quote! {
        #shared
        #keyed

        #[automatically_derived]
        #[allow(dead_code)]
        impl #name {
            #(#constants)*
        }

        #[automatically_derived]
        impl ::quoin::Model for #name {
            const TABLE: ::quoin::TableOf<Self> = ::quoin::TableOf::new(#table, ::core::option::Option::#prefix, || {
                static STRUCTURE: ::std::sync::OnceLock<::std::sync::Arc<::quoin::ddl::Table>> = ::std::sync::OnceLock::new();
                ::core::clone::Clone::clone(STRUCTURE.get_or_init(::quoin::__private::structure::<Self>))
            });

            fn unload_associations(&mut self, _changed: &dyn ::core::ops::Fn(&Self, usize) -> bool) {
                #(Self::#association_names.unload_if(self, _changed);)*
            }
        }

        #[automatically_derived]
        impl ::quoin::FromRow for #name {
            fn from_row(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                ::quoin::__private::model_by_name(row)
            }
        }

        #[automatically_derived]
        impl ::quoin::NewRow for #name {
            type Model = Self;

            fn into_changeset(self) -> ::quoin::Changeset<Self> {
                ::quoin::__private::from_whole(self)
            }

            fn into_cells(self) -> ::quoin::Result<::quoin::__private::Cells> {
                let cells = ::std::vec![#(::core::option::Option::Some(<#types as ::quoin::FieldType>::into_value(self.#idents))),*];
                ::core::result::Result::Ok(::quoin::__private::whole_cells(<Self as ::quoin::Fields>::FIELD_INFO, cells))
            }
        }
    })
}

fn mark_timestamps(fields: &mut [Field], option: Span) -> Result<()> {
    for (name, role) in [("inserted_at", Role::InsertedAt), ("updated_at", Role::UpdatedAt)] {
        let found = fields.iter_mut().find(|field| field.ident == name && field.is_stored());
        found
            .ok_or_else(|| Error::new(option, format!("`timestamps` needs a field `{name}: DateTime<Utc>`")))?
            .role = role;
    }
    Ok(())
}
