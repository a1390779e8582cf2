//! `#[derive(Embedded)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Result};

use crate::field::{EMBEDDED_OPTIONS, Field};
use crate::input::{named_fields, options};
use crate::scalar::Conversions;

pub(crate) fn expand(input: &DeriveInput) -> Result<TokenStream> {
    options(&input.attrs, &[], |_, _| Ok(()))?;
    let fields = named_fields(input, "Embedded")?.into_iter();
    let fields = fields
        .map(|(ident, source)| Field::parse(ident, source, EMBEDDED_OPTIONS))
        .collect::<Result<Vec<_>>>()?;
    let shared = crate::fields::expand(input, &fields, &[])?;
    let name = &input.ident;
    let conversions = Conversions {
        plain: quote!(Self),
        ty: quote!(::quoin::__private::embedded_type::<Self>()),
        to_value: quote!(::quoin::__private::embedded_to_value(self)),
        from_value: quote!(::quoin::__private::embedded_from_value(value)),
        cast: quote!(::quoin::__private::cast_embedded(input)),
    };
    let conversions = conversions.expand(name);
    Ok(quote! {
        #shared
        #conversions

        #[automatically_derived]
        impl ::quoin::Embedded for #name {}
    })
}
