//! `#[derive(Partial)]` and `#[derive(FromRow)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{DeriveInput, Error, Result, Type};

use crate::input::{constant, name_of, named_fields, options, text};

pub(crate) fn expand_partial(input: &DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let fields = named_fields(input, "Partial")?;
    fields.iter().try_for_each(|(_, field)| options(&field.attrs, &[], |_, _| Ok(())))?;
    let mut model: Option<Type> = None;
    options(&input.attrs, &["of"], |_, option| option.value()?.parse().map(|ty| model = Some(ty)))?;
    let model = model.ok_or_else(|| Error::new(name.span(), "name the model: `#[quoin(of = …)]`"))?;

    let indexes = fields.iter().map(|(ident, field)| {
        let (ty, constant) = (&field.ty, constant(ident));
        let column = quote_spanned!(ty.span()=> <#model>::#constant);
        quote_spanned!(ty.span()=> ::quoin::__private::stored_index::<#model, #ty>(#column))
    });
    let positions = 0..fields.len();
    let (idents, types): (Vec<_>, Vec<_>) = fields.iter().map(|&(ident, field)| (ident, &field.ty)).unzip();
    let cells = quote!(::quoin::__private::partial_cells::<Self>([#(<#types as ::quoin::FieldType>::into_value(self.#idents)),*]));
    Ok(quote! {
        #[automatically_derived]
        impl ::quoin::Partial for #name {
            type Of = #model;
            const FIELD_INDEXES: &'static [usize] = &[#(#indexes),*];

            fn decode_fields(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                let info = |at: usize| &<#model as ::quoin::Fields>::FIELD_INFO[<Self as ::quoin::Partial>::FIELD_INDEXES[at]];
                ::core::result::Result::Ok(Self { #(#idents: ::quoin::__private::field::<#types>(row, #positions, info(#positions))?,)* })
            }
        }

        // Evaluated here, so that a virtual field is reported even where the struct is not used.
        const _: &[usize] = <#name as ::quoin::Partial>::FIELD_INDEXES;

        #[automatically_derived]
        impl ::quoin::FromRow for #name {
            fn from_row(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                ::quoin::__private::partial_by_name(row)
            }
        }

        #[automatically_derived]
        impl ::quoin::NewRow for #name {
            type Model = #model;

            fn into_changeset(self) -> ::quoin::Changeset<#model> {
                ::quoin::__private::from_cells(#cells)
            }

            fn into_cells(self) -> ::quoin::Result<::quoin::__private::Cells> {
                ::core::result::Result::Ok(#cells)
            }
        }
    })
}

pub(crate) fn expand_from_row(input: &DeriveInput) -> Result<TokenStream> {
    options(&input.attrs, &[], |_, _| Ok(()))?;
    let name = &input.ident;
    let (mut columns, mut decoded) = (Vec::new(), Vec::new());
    for (at, (ident, field)) in named_fields(input, "FromRow")?.into_iter().enumerate() {
        let (mut column, ty) = (name_of(ident), &field.ty);
        options(&field.attrs, &["rename"], |_, option| text(option).map(|given| column = given))?;
        columns.push(column);
        decoded.push(quote!(#ident: row.get::<#ty>(#at)?));
    }
    Ok(quote! {
        #[automatically_derived]
        impl ::quoin::FromRow for #name {
            fn from_row(row: &dyn ::quoin::Row) -> ::quoin::Result<Self> {
                ::quoin::__private::by_name(row, [#(#columns),*].into_iter(), |row| ::core::result::Result::Ok(Self { #(#decoded),* }))
            }
        }
    })
}
